"""Drawing functions and lines on a 2D part, or on a slice of a 3D one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize, to_rgba
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from parqmc.fem.cut.clipping import ClippedMesh
from parqmc.report.part.raster import Raster, edges_of, rasterize
from parqmc.report.plots.style import FAINT, INK, MUTED

PIXELS = 1000
"""Along the longer side of a panel."""
_FLATTEST, _TALLEST = 0.2, 1.3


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
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    reach = max(-low, high)
    # A boundary value of 0 is met only weakly, so a function of one sign overshoots a little.
    if min(-low, high) > 0.05 * reach or not reach:
        return Scale(colormaps["RdBu_r"], -(reach or 1), reach or 1)
    if high - low < 1e-9 * reach:
        low, high = min(low, 0.0), max(high, 0.0)
    half = np.linspace(0.5, 1, 256) if high > -low else np.linspace(0, 0.5, 256)
    return Scale(ListedColormap(colormaps["RdBu_r"](half)), low, high)


def paint(axes: Axes, part: ClippedMesh, values: np.ndarray, scale: Scale, pixels: int = PIXELS) -> None:
    """Colour a 2D part by the values at its points, or at its cells' corners, with isolines and its outline.

    Cells whose values are NaN are grey.
    """
    if not len(part.cells):
        say_empty(axes)
        return
    raster = rasterize(part.points.T[part.cells], bounds_of(part.points), pixels)
    field = raster.interpolate(values[part.cells] if values.ndim == 1 else values)
    colors = colors_of(raster, field, scale)
    colors[edges_of(raster.image(part.materials[raster.owners]))] = to_rgba(MUTED)
    show(axes, raster, colors)
    draw_lines(axes, part.points.T[part.facets], width=0.9)


def colors_of(raster: Raster, field: np.ndarray, scale: Scale) -> np.ndarray:
    """The image (rows, columns, RGBA) of a field at the covered pixels, with darker isolines."""
    colors = raster.image(scale.colors.with_extremes(bad=FAINT)(scale.norm(field)), 0.0)
    levels = np.array(MaxNLocator(12).tick_values(scale.low, scale.high), dtype=float)
    margin = 0.02 * (scale.high - scale.low)
    # A level at an end of the scale, or at zero, would trace the noise in a region where the field is flat.
    levels = levels[
        (levels > scale.low + margin) & (levels < scale.high - margin) & (np.abs(levels) > margin)
    ]
    bands = np.where(np.isnan(field), np.nan, np.searchsorted(levels, field))
    colors[edges_of(raster.image(bands)), :3] *= 0.85
    return colors


def show(axes: Axes, raster: Raster, colors: np.ndarray) -> None:
    """Put an image (rows, columns, RGBA) where its raster lies, and leave the axes' limits as they are."""
    (left, right), (bottom, top) = raster.window
    image = AxesImage(axes, origin="lower", extent=(left, right, bottom, top), interpolation="antialiased")
    image.set_data(np.round(255 * colors).astype(np.uint8))
    axes.add_image(image)


def fill(axes: Axes, part: ClippedMesh, color: str) -> None:
    fill_triangles(axes, part.points.T[part.cells], color)


def fill_triangles(axes: Axes, triangles: np.ndarray, color: str, pixels: int = PIXELS) -> None:
    """Fill triangles (triangles, 3, 2) with one colour."""
    if len(triangles):
        raster = rasterize(triangles, bounds_of(triangles.reshape(-1, 2).T), pixels)
        show(axes, raster, raster.covered[:, :, None] * np.array(to_rgba(color)))


def say_empty(axes: Axes) -> None:
    axes.text(0.5, 0.5, "no material here", transform=axes.transAxes, ha="center", va="center", color=MUTED)


def draw_lines(
    axes: Axes, segments: np.ndarray, width: float, color: str = INK, opacity: float = 1.0
) -> None:
    """Draw segments (segments, 2 ends, 2 coordinates)."""
    # As one path, which is quick, and does not darken where the ends of segments overlap.
    path = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    lines = LineCollection([path], colors=color, linewidths=width, alpha=opacity, capstyle="butt")
    lines.set(rasterized=True, snap=False)
    axes.add_collection(lines, autolim=False)


def frame(axes: Axes, names: Sequence[str], window: np.ndarray) -> None:
    """Show the window (2, 2) undistorted."""
    axes.set(xlim=tuple(window[0]), ylim=tuple(window[1]), aspect="equal")
    axes.set_xlabel(names[0], labelpad=1)
    axes.set_ylabel(names[1], labelpad=6, rotation=0 if len(names[1]) == 1 else 90)
    axes.locator_params(nbins=4)


def bounds_of(points: np.ndarray) -> np.ndarray:
    """The smallest box (dim, 2) around points (dim, points)."""
    return np.stack([points.min(axis=1), points.max(axis=1)], axis=1)


def window_around(part: ClippedMesh, box: np.ndarray) -> np.ndarray:
    """The rectangle (2, 2) in which to show a 2D part; for an empty one, the box."""
    return with_margin(bounds_of(part.points) if len(part.cells) else box)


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
