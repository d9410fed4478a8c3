"""The picture of one sample: its part on the mesh, and the state, adjoint and control."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from parqmc.fem.cut.clipping import ClippedMesh, zero_set
from parqmc.mesh.mesh import Mesh
from parqmc.report.part.slices import Plane, axis_names, feature_planes, slice_part
from parqmc.report.part.values import Fields, fields_on, sampled_part
from parqmc.report.plots import painting
from parqmc.report.plots.part import Panel, PartPainter, View, panels_figure
from parqmc.report.plots.style import styled

if TYPE_CHECKING:
    from parqmc.model.solution import SolvedSample

_CUT_CELL_COLOR = "#f6c9a0"
_MOST_EDGED_CELLS = 40_000
"""With more triangles than this, their edges would cover all else."""


@styled()
def solution_figure(solution: "SolvedSample", title: str, planes: Sequence[Plane] = ()) -> Figure:
    """A panel for the mesh and one for each field.

    In 3D, the part's surface and a row of panels for each slice.
    """
    mesh, sampled = solution.system.mesh, sampled_part(solution)
    part = sampled.part
    painter, whole = PartPainter(solution.job, solution.omega), fields_on(solution, sampled)
    # Over the whole part: scaled to a slice on which it vanishes, a field would show only its error.
    scales = {name: painting.scale_of(whole.all_values(name)) for name in whole.names}

    if "control" in scales:  # from zero, or the weakest heater would seem to be off
        scales["control"] = painting.scale_of(np.append(whole.all_values("control"), 0.0))

    def panels(flat: ClippedMesh, plane: Plane | None) -> list[Panel]:
        fields = fields_on(solution, sampled._replace(part=flat), plane) if plane else whole
        window = painting.window_around(flat, mesh.box[plane.kept] if plane else mesh.box)
        where, pixels = (f" at {plane.title}", 700) if plane else ("", painting.PIXELS)

        names = axis_names(plane, solution.job.length_unit)

        def field_panel(name: str) -> Panel:
            def draw(axes: Axes) -> None:
                _draw_field(axes, flat, fields, name, scales[name], pixels)

            return Panel(name.capitalize() + where, window, names, draw)

        def draw_mesh(axes: Axes) -> None:
            _draw_mesh(axes, mesh, sampled.active, flat, plane, painter, pixels)

        return [Panel(f"Mesh{where}", window, names, draw_mesh), *map(field_panel, whole.names)]

    def legend() -> list[Artist]:
        return [*painter.legend(), Patch(color=_CUT_CELL_COLOR, label="cut cells, beyond the part")]

    if mesh.dimension == 2:
        every = panels(part, None)
        columns = 1 if painting.height_over_width(every[0].window) < 0.3 else 2
        rows = [every[start : start + columns] for start in range(0, len(every), columns)]
        return panels_figure(rows, 11, legend, title)
    planes = planes or feature_planes(part, whole.magnitudes())
    rows = [panels(slice_part(part, plane.nudged(mesh.box)), plane) for plane in planes]
    surfaces = [painter.solid("Part", part), _state_on_surface(part, whole, scales["state"])]
    return panels_figure([surfaces, *rows], max(11, 3.6 * len(rows[0])), legend, title)


def _draw_field(
    axes: Axes, part: ClippedMesh, fields: Fields, name: str, scale: painting.Scale, pixels: int
) -> None:
    painting.paint(axes, part, fields.in_cells[name], scale, pixels)
    if name == "control":
        flux = fields.boundary_control.mean(axis=1)
        acting = np.isfinite(flux)
        segments = list(part.points.T[part.facets[acting]])
        lines = LineCollection(segments, array=flux[acting], cmap=scale.colors, norm=scale.norm, linewidths=4)
        lines.set(rasterized=True, capstyle="round", zorder=1.5, clip_on=False)
        axes.add_collection(lines, autolim=False)
    painting.add_color_bar(axes, scale)


def _draw_mesh(
    axes: Axes,
    mesh: Mesh,
    active: np.ndarray,
    part: ClippedMesh,
    plane: Plane | None,
    painter: PartPainter,
    pixels: int,
) -> None:
    """The part over the cells that hold some of it, and the edges of all cells."""
    points, triangles = mesh.points.T, mesh.cells
    if plane:
        section = zero_set(mesh.cells, mesh.points[plane.axis] - plane.nudged(mesh.box).position)
        points, triangles = section.interpolation @ points[:, plane.kept], section.simplices
        active = active[section.origins]
    painting.fill_triangles(axes, points[triangles[active]], _CUT_CELL_COLOR, pixels)
    painter.draw_flat(axes, part, plane, pixels)
    if 0 < active.sum() <= _MOST_EDGED_CELLS:
        edges = np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1)
        width = min(0.3, 10 / np.sqrt(active.sum()))
        painting.draw_lines(axes, points[np.unique(edges, axis=0)], width, "#5b6775", opacity=0.6)


def _state_on_surface(part: ClippedMesh, fields: Fields, scale: painting.Scale) -> Panel:
    view = View(part)

    def draw(axes: Axes) -> None:
        raster = view.raster()
        view.show(
            axes, raster, painting.colors_of(raster, raster.interpolate(fields.boundary_state), scale), 0.3
        )
        painting.add_color_bar(axes, scale)

    return Panel("State on the surface", view.window, None, draw)
