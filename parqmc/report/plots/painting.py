"""Drawing functions and lines on a section of the mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from parqmc.fem.cut.clipping import ClippedMesh
from parqmc.mesh.mesh import Mesh
from parqmc.mesh.refinement import refine
from parqmc.report.plots.slices import Slice, outline, zero_set
from parqmc.report.plots.style import INK

_FLATTEST, _TALLEST = 0.28, 1.3
_FEWEST_TRIANGLES = 3000


class Scale(NamedTuple):
    """Which colour stands for which value."""

    colors: Colormap
    low: float
    high: float

    @property
    def norm(self) -> Normalize:
        return Normalize(self.low, self.high)


def scale_of(values: np.ndarray) -> Scale:
    """Red above zero and blue below it, equally strong, if both occur; else one hue over the range."""
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    reach = max(-low, high)
    # A boundary value of 0 is met only weakly, so a function of one sign overshoots a little.
    if min(-low, high) > 0.05 * reach or not reach:
        return Scale(colormaps["RdBu_r"], -(reach or 1), reach or 1)
    if high - low < 1e-9 * reach:
        low, high = min(low, 0.0), max(high, 0.0)
    half = np.linspace(0.5, 1, 256) if high > -low else np.linspace(0, 0.5, 256)
    return Scale(ListedColormap(colormaps["RdBu_r"](half)), low, high)


def paint(axes: Axes, domain: ClippedMesh, values: np.ndarray, scale: Scale) -> None:
    """Colour the domain by the values at its points, with isolines and its outline."""
    if not len(domain.cells):
        axes.text(0.5, 0.5, "misses the domain", transform=axes.transAxes, ha="center", va="center")
        return
    _shade(axes, domain, values, scale)
    # Matplotlib's own contours follow neighbouring triangles, and lose their way among slivers.
    mesh = Mesh(np.zeros((2, 2)), domain.points, np.sort(domain.cells, axis=1), ())
    low, high = scale.low, scale.high
    levels = np.array(MaxNLocator(12).tick_values(low, high), dtype=float)
    margin = 0.02 * (high - low)
    for level in levels[(levels > low + margin) & (levels < high - margin) & (np.abs(levels) > margin)]:
        isoline = zero_set(mesh, values - level)
        draw_lines(axes, isoline.points.T[isoline.cells], width=0.4, opacity=0.3)
    draw_lines(axes, outline(domain), width=0.9)


def _shade(axes: Axes, domain: ClippedMesh, values: np.ndarray, scale: Scale) -> None:
    # Matplotlib widens each shaded triangle by a pixel, which turns a sliver into a streak.
    corners = domain.points.T[domain.cells]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    points, cells = domain.points, np.sort(domain.cells[areas >= 1e-3 * areas.max()], axis=1)
    # It also blends colours and not values, which on a large triangle gives grey between red and blue.
    while len(cells) < _FEWEST_TRIANGLES:
        points, cells, parents = refine(points, cells)
        values = values[parents].mean(axis=1)
    triangles = Triangulation(points[0], points[1], cells)
    axes.tripcolor(triangles, values, shading="gouraud", cmap=scale.colors, norm=scale.norm, rasterized=True)


def draw_lines(axes: Axes, segments: np.ndarray, width: float, opacity: float = 1.0) -> None:
    """Draw segments (segments, 2 ends, 2 coordinates)."""
    ends = "round" if opacity == 1 else "butt"
    lines = LineCollection(list(segments), colors=INK, linewidths=width, alpha=opacity, capstyle=ends)
    lines.set(rasterized=True, snap=False)
    axes.add_collection(lines, autolim=False)


def frame(axes: Axes, names: Sequence[str], window: np.ndarray) -> None:
    """Show the window (2, 2) undistorted."""
    axes.set(xlim=tuple(window[0]), ylim=tuple(window[1]), aspect="equal")
    axes.set_xlabel(names[0], labelpad=1)
    axes.set_ylabel(names[1], labelpad=6, rotation=0)
    axes.locator_params(nbins=4)


def window_around(section: Slice, vertices: np.ndarray) -> np.ndarray:
    """The rectangle (2, 2) around the cells of these background vertices (a mask); without any, the box."""
    points = section.mesh.points[:, section.mesh.cells[section.touching(vertices)].ravel()]
    return with_margin(
        np.stack([points.min(axis=1), points.max(axis=1)], axis=1) if points.size else section.mesh.box
    )


def with_margin(bounds: np.ndarray) -> np.ndarray:
    """With a margin: a wide one beside a thin part, so that titles and colour bars have room."""
    width, height = sides = np.ptp(bounds, axis=1)
    wanted = np.array([max(width, height / _TALLEST), max(height, width * _FLATTEST)])
    return bounds + np.outer((wanted - sides) / 2 + 0.02 * sides.max(), [-1, 1])


def height_over_width(window: np.ndarray) -> float:
    width, height = np.ptp(window, axis=1)
    return float(height / width)


def add_color_bar(axes: Axes, scale: Scale) -> None:
    """Beside the panel and as tall as it, whatever its shape."""
    bar, colors = axes.inset_axes((1.03, 0, 0.035, 1)), ScalarMappable(scale.norm, scale.colors)
    axes.figure.colorbar(colors, cax=bar, ticks=MaxNLocator(5)).outline.set_visible(False)
    bar.yaxis.set_offset_position("left")
