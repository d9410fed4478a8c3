"""Pictures of a job's domain for several ω, on a grid of their own and not on the job's mesh."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, FigureBase

from parqmc.errors import SampleError
from parqmc.fem.coefficients import Data
from parqmc.job.job import Job
from parqmc.mesh.mesh import Mesh, grid_mesh
from parqmc.report.digits import format_value
from parqmc.report.plots import painting
from parqmc.report.plots.slices import zero_set
from parqmc.report.plots.style import BLUE, INK, MUTED, PALE_BLUE, as_label, new_figure, styled

_VERTICES = {2: 90_000, 3: 80_000}
_WIDTH = 5.8
_MOST_OUTLINES = 32
_MOST_TILES = 6
_PARAMETERS_SHOWN = 3
# Rows: to the right, up, and towards a viewer who looks down on the box from its front right corner.
_TURN, _TILT = math.radians(32), math.radians(26)
_VIEW = np.array(
    [
        [math.cos(_TURN), math.sin(_TURN), 0],
        [-math.sin(_TILT) * math.sin(_TURN), math.sin(_TILT) * math.cos(_TURN), math.cos(_TILT)],
        [math.cos(_TILT) * math.sin(_TURN), -math.cos(_TILT) * math.cos(_TURN), math.sin(_TILT)],
    ]
)
_LIGHT = np.array([-0.35, 0.6, 0.72])


class Shapes:
    """The level set of each ω on a grid that overhangs the box by one cell, so that every shape is closed."""

    def __init__(self, job: Job, omegas: np.ndarray) -> None:
        self.job, box = job, np.array(job.geometry.box)
        sides = np.ptp(box, axis=1)
        size = (sides.prod() / _VERTICES[job.dimension]) ** (1 / job.dimension)
        counts = np.clip(np.round(sides / size), 12, 1500 if job.dimension == 2 else 150).astype(int)
        grid = grid_mesh(box + np.outer(sides / counts, [-1, 1]), counts + 2)
        # The overhanging cells are pressed flat against the box.
        self.mesh = Mesh(box, np.clip(grid.points, box[:, :1], box[:, 1:]), grid.cells, (), tuple(counts + 2))
        formulas = {"geometry.level_set": job.expression("geometry.level_set")}
        level_set = Data(self.mesh, formulas, job.parameter_names)
        self.omegas = omegas[: _MOST_OUTLINES if job.dimension == 2 else _MOST_TILES]
        self.phis = [self._evaluate(level_set, omega, grid.sides > 0) for omega in self.omegas]
        self.boundaries = [self._boundary(phi) for phi in self.phis]
        """For each ω, (facets, corners, coordinates)."""

    def _evaluate(self, level_set: Data, omega: np.ndarray, overhang: np.ndarray) -> np.ndarray:
        try:
            phi = level_set(self.mesh.points, omega)[0]
        except SampleError:  # it may be undefined only between the vertices of the job's mesh
            phi = level_set.program(self.mesh.points, omega)[0]
            phi[~np.isfinite(phi)] = 0.0
        return np.where(overhang, np.abs(phi), phi)

    def _boundary(self, phi: np.ndarray) -> np.ndarray:
        facets = zero_set(self.mesh, phi)
        return facets.points.T[facets.cells]

    @cached_property
    def window(self) -> np.ndarray:
        """The rectangle (2, 2) that holds every shape as it is drawn."""
        corners = np.concatenate([each.reshape(-1, self.job.dimension) for each in self.boundaries])
        corners = corners if len(corners) else self.mesh.points.T
        flat = corners if self.job.dimension == 2 else corners @ _VIEW[:2].T
        return painting.with_margin(np.stack([flat.min(axis=0), flat.max(axis=0)], axis=1))


@styled()
def shapes_figure(job: Job, omegas: np.ndarray) -> Figure:
    """All views of these shapes in one picture."""
    shapes = Shapes(job, np.asarray(omegas, dtype=float))
    views = _views(shapes)
    figure = new_figure(_WIDTH * len(views), max(height for _, height in views))
    for part, (draw, _) in zip(figure.subfigures(1, len(views), squeeze=False)[0], views, strict=True):
        draw(part, shapes)
    return figure


@styled()
def separate_shape_figures(job: Job, omegas: np.ndarray) -> list[Figure]:
    """The same views one by one, for a page that lays them out itself."""
    shapes, figures = Shapes(job, omegas), []
    for draw, height in _views(shapes):
        figures.append(new_figure(_WIDTH, height))
        draw(figures[-1], shapes)
    return figures


def _views(shapes: Shapes) -> list[tuple[Callable[[FigureBase, Shapes], None], float]]:
    """How to draw each view, and its height: in 2D all outlines in one, and then the first shapes apart."""
    shape, (rows, columns) = painting.height_over_width(shapes.window), _tiling(shapes)
    outlines = _draw_overlay, min(0.9 * _WIDTH * shape, 4.2) + 0.5
    tiles = _draw_tiles, rows * (min(_WIDTH / columns * shape, 3.6) + 0.3)
    return (
        [tiles] if shapes.job.dimension == 3 else [outlines] if len(shapes.omegas) == 1 else [outlines, tiles]
    )


def _tiling(shapes: Shapes) -> tuple[int, int]:
    tiles = min(len(shapes.omegas), _MOST_TILES)
    columns = min(tiles, 2 if painting.height_over_width(shapes.window) < 0.5 else 3)
    return math.ceil(tiles / columns), columns


def _draw_tiles(figure: FigureBase, shapes: Shapes) -> None:
    for tile in range(min(len(shapes.omegas), _MOST_TILES)):
        axes = figure.add_subplot(*_tiling(shapes), tile + 1)
        if shapes.job.dimension == 2:
            _fill(axes, shapes, shapes.phis[tile])
            painting.draw_lines(axes, shapes.boundaries[tile], width=0.7)
        else:
            _shade(axes, shapes.boundaries[tile])
        axes.set(xlim=shapes.window[0], ylim=shapes.window[1], aspect="equal")
        axes.set_axis_off()
        axes.set_title(_caption(shapes, tile), fontsize=8.5, color=MUTED, pad=3)


def _draw_overlay(figure: FigureBase, shapes: Shapes) -> None:
    draw_outlines(figure.add_subplot(), shapes)


def draw_outlines(axes: Axes, shapes: Shapes) -> None:
    """All outlines of a 2D job, around the part that they have in common."""
    _fill(axes, shapes, np.max(shapes.phis, axis=0))
    few = len(shapes.omegas) <= 2
    for boundary in shapes.boundaries:
        # One path for each outline: separate segments would darken where their ends overlap.
        lines = LineCollection(
            [_joined(boundary)], colors=INK if few else BLUE, linewidths=0.9 if few else 0.6
        )
        lines.set(alpha=1 if few else 0.7, rasterized=True, snap=False)
        axes.add_collection(lines, autolim=False)
    painting.frame(axes, "xy", shapes.window)


def _joined(segments: np.ndarray) -> np.ndarray:
    return np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def _fill(axes: Axes, shapes: Shapes, phi: np.ndarray) -> None:
    if phi.min() < 0:
        layout = [count + 1 for count in reversed(shapes.mesh.grid or ())]
        x, y, values = (row.reshape(layout) for row in (*shapes.mesh.points, phi / -phi.min()))
        axes.contourf(x, y, values, levels=[-2, -1e-300], colors=[PALE_BLUE]).set_rasterized(True)


def _shade(axes: Axes, triangles: np.ndarray) -> None:
    """A lit view of a surface: far triangles first, so that near ones cover them."""
    seen = triangles @ _VIEW.T
    seen = seen[np.argsort(seen[:, :, 2].mean(axis=1))]
    normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    real = areas > 1e-4 * areas.max(initial=0)
    facing = normals[real] * (np.sign(normals[real, 2]) / areas[real])[:, None]
    light = np.clip(facing @ _LIGHT, 0, 1)[:, None]
    colors = (1 - light) * to_rgb("#164a78") + light * to_rgb("#c4dcf1")
    # An edge of the same colour closes the seams that antialiasing leaves between triangles.
    surface = PolyCollection(seen[real, :, :2], facecolors=colors, edgecolors=colors, linewidths=0.25)
    surface.set_rasterized(True)
    axes.add_collection(surface, autolim=False)


def _caption(shapes: Shapes, tile: int) -> str:
    names = shapes.job.parameter_names
    values = [
        f"{as_label(name, 12)} = {format_value(column[tile], np.ptp(column) / 20)}"
        for name, column in zip(names[:_PARAMETERS_SHOWN], shapes.omegas.T, strict=False)
    ]
    while len(values) > 1 and len(", ".join(values)) > 28:
        values.pop()
    empty = "" if len(shapes.boundaries[tile]) else "\n(empty)"
    return ", ".join(values + ["…"] * (len(values) < len(names))) + empty
