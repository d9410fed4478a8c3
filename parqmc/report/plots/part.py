"""Drawing a part as its job states it: each material, boundary and region in a colour of its own."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from parqmc.fem.cut.clipping import ClippedMesh
from parqmc.formula.names import AXES
from parqmc.job.job import Job
from parqmc.report.part.labels import inside_of, labels_of
from parqmc.report.part.raster import Raster, edges_of, rasterize
from parqmc.report.part.slices import Plane, axis_names
from parqmc.report.plots import painting
from parqmc.report.plots.style import INK, MUTED, PALE_BLUE, as_label, new_figure

_MATERIAL_COLORS = ("#b9dcc0", "#dcc3e3", "#e9e6a3", "#b3b9c2", "#f3b9b3", "#f2d3a0", "#a9d6dc", "#d3b79c")
_BOUNDARY_COLORS = ("#d9701a", "#1f8fd6", "#2a9d78", "#c2378a", "#6d5bb5", "#a88b10", "#c62828", "#00838f")
_REGION_COLORS = ("#c62828", "#6d5bb5", "#1b7f5c", "#a86a00", "#c2378a", "#1f6fb2")
_PLAIN_COLOR = "#8795a3"
_MOST_IN_LEGEND = 24
_LIGHT = np.array([-0.35, 0.6, 0.72])


class Panel(NamedTuple):
    """One view of a part, which a figure lays out beside others."""

    title: str
    window: np.ndarray
    axis_names: Sequence[str] | None
    """None for a view that shows no axes."""
    draw: Callable[[Axes], None]


class PartPainter:
    """Makes panels of one job's part, and remembers what they show for their common legend."""

    def __init__(self, job: Job, omega: np.ndarray) -> None:
        self._job, self._omega, self._labels = job, omega, labels_of(job)
        labels = self._labels
        self._material_colors = [PALE_BLUE, *_cycled(_MATERIAL_COLORS, len(labels.materials) - 1)]
        # One insulated boundary stays grey, so that those where something happens stand out.
        last = len(labels.boundaries) - 1
        self._plain = next((i for i in range(1, last) if labels.boundaries[i].endswith(": insulated")), last)
        self._boundary_colors = [INK, *_cycled(_BOUNDARY_COLORS, last - 1)]
        self._boundary_colors.insert(self._plain, _PLAIN_COLOR)
        self._region_colors = _cycled(_REGION_COLORS, len(labels.regions))
        self._materials_seen: set[int] = set()
        self._boundaries_seen: set[int] = set()
        self._regions_seen: set[int] = set()

    def flat(self, title: str, part: ClippedMesh, window: np.ndarray, plane: Plane | None = None) -> Panel:
        """A 2D part, or the slice of a 3D one on this plane."""
        return Panel(
            title,
            window,
            axis_names(plane, self._job.length_unit),
            lambda axes: self.draw_flat(axes, part, plane),
        )

    def draw_flat(
        self, axes: Axes, part: ClippedMesh, plane: Plane | None = None, pixels: int = painting.PIXELS
    ) -> None:
        if not len(part.cells):
            painting.say_empty(axes)
            return
        corners = part.points.T[part.cells]
        raster = rasterize(corners, painting.bounds_of(part.points), pixels)
        materials = part.materials[raster.owners]
        colors = raster.image(to_rgba_array(self._material_colors)[materials], 0.0)
        colors[edges_of(raster.image(materials))] = to_rgba(MUTED)
        if self._labels.regions:
            points = raster.interpolate(corners).T
            self._hatch_regions(colors, raster, plane.lift(points) if plane else points)
        painting.show(axes, raster, colors)
        self._materials_seen.update(part.materials.tolist())
        for index in np.unique(part.boundaries).tolist():
            segments = part.points.T[part.facets[part.boundaries == index]]
            is_named = index not in (0, self._plain)
            painting.draw_lines(axes, segments, 2.0 if is_named else 1.1, self._boundary_colors[index])
            self._boundaries_seen.add(index)

    def solid(self, title: str, part: ClippedMesh, from_behind: bool = False) -> Panel:
        """A lit view of a 3D part.

        Its surface has its boundary's colour, or if that has no name its material's.
        """
        view = View(part, from_behind)

        def draw(axes: Axes) -> None:
            if not len(part.facets):
                painting.say_empty(axes)
                return
            raster = view.raster()
            boundaries, materials = part.boundaries[raster.owners], part.facet_materials[raster.owners]
            is_named = (boundaries > 0) & (boundaries != self._plain)
            fills = to_rgba_array(self._material_colors)[materials]
            tints = 0.25 + 0.75 * to_rgba_array(self._boundary_colors)[boundaries]
            fills[is_named] = tints[is_named]
            if part.boundaries.any():
                fills[boundaries == 0] = to_rgba(MUTED)
            colors = raster.image(fills, 0.0)
            colors[edges_of(raster.image(materials)), :3] *= 0.6
            if self._labels.regions:
                self._hatch_regions(colors, raster, raster.interpolate(part.points.T[part.facets]).T)
            view.show(axes, raster, colors)
            self._materials_seen.update(materials.tolist())
            self._boundaries_seen.update(boundaries.tolist())

        return Panel(title, view.window, None, draw)

    def legend(self) -> list[Artist]:
        """What the panels that were drawn show.

        Nothing for a part of one material and one unnamed boundary.
        """
        labels, keys = self._labels, list[Artist]()
        if self._materials_seen - {0}:
            for index in sorted(self._materials_seen, key=lambda index: (index == 0, index)):
                label = as_label(labels.materials[index], 30)
                keys.append(
                    Patch(facecolor=self._material_colors[index], edgecolor=MUTED, lw=0.4, label=label)
                )
        if self._boundaries_seen - {0}:
            for index in sorted(self._boundaries_seen, key=lambda index: (index == 0, index)):
                label = as_label(labels.boundaries[index], 44)
                keys.append(Line2D([], [], color=self._boundary_colors[index], linewidth=2.2, label=label))
        for index in sorted(self._regions_seen):
            label, hatch = as_label(labels.regions[index][0], 30), "\\\\\\\\\\" if index % 2 else "/////"
            keys.append(
                Patch(facecolor="none", edgecolor=self._region_colors[index], hatch=hatch, label=label)
            )
        if len(keys) > _MOST_IN_LEGEND:
            keys[_MOST_IN_LEGEND - 1 :] = [
                Patch(color="none", label=f"and {len(keys) - _MOST_IN_LEGEND + 1} more")
            ]
        return keys

    def _hatch_regions(self, colors: np.ndarray, raster: Raster, points: np.ndarray) -> None:
        rows, columns = np.indices(raster.owner.shape)
        for index, (_, region) in enumerate(self._labels.regions):
            inside = raster.image(inside_of(self._job, [region], points, self._omega))
            stripes = (rows + columns if index % 2 else rows - columns) % 16 < 2
            colors[edges_of(inside) | (stripes & (inside == 1))] = to_rgba(self._region_colors[index])
            if (inside == 1).any():
                self._regions_seen.add(index)


class View:
    """A 3D part's surface as seen from above its front right corner, or from below the opposite one."""

    def __init__(self, part: ClippedMesh, from_behind: bool = False) -> None:
        turn, tilt = np.radians((212, -30) if from_behind else (32, 30))
        self.rotation = np.array(
            [
                [math.cos(turn), math.sin(turn), 0],
                [-math.sin(tilt) * math.sin(turn), math.sin(tilt) * math.cos(turn), math.cos(tilt)],
                [math.cos(tilt) * math.sin(turn), -math.cos(tilt) * math.cos(turn), math.sin(tilt)],
            ]
        )
        """Its rows point to the right, up, and towards the viewer."""
        self._triangles = part.points.T[part.facets] @ self.rotation.T
        corners = self._triangles.reshape(-1, 3)[:, :2].T if len(part.facets) else np.eye(2)
        self._bounds = painting.bounds_of(corners)
        self.window = painting.with_margin(self._bounds)

    def raster(self) -> Raster:
        return rasterize(self._triangles, self._bounds, painting.PIXELS)

    def show(self, axes: Axes, raster: Raster, colors: np.ndarray, shade: float = 0.42) -> None:
        """Light the surface's image (rows, columns, RGBA), trace its edges, and add arrows for the axes."""
        spans = self._triangles[:, 1:] - self._triangles[:, :1]
        normals = np.cross(spans[:, 0], spans[:, 1])
        normals *= (np.sign(normals[:, 2]) / (np.linalg.norm(normals, axis=1) + 1e-300))[:, None]
        normals = raster.image(normals[raster.owners], 0.0)
        colors[:, :, :3] *= 1 - shade * (1 - np.clip(normals @ _LIGHT, 0, 1)[:, :, None])
        depth = raster.image(raster.interpolate(self._triangles[:, :, 2]))
        step = 0.015 * np.ptp(self._bounds, axis=1).max()
        colors[edges_of(normals, 0.45) | edges_of(depth, step)] = to_rgba("#3d4b59")
        painting.show(axes, raster, colors)
        for name, direction in zip(AXES, self.rotation[:2].T, strict=True):
            arrow = {"arrowstyle": "<-", "color": MUTED, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
            style: dict[str, Any] = {
                "color": MUTED,
                "fontsize": 8,
                "ha": "center",
                "va": "center",
                "arrowprops": arrow,
            }
            axes.annotate(name, (0.04, 0.08), 24 * direction, "axes fraction", "offset points", **style)


def panels_figure(
    rows: Sequence[Sequence[Panel]],
    width: float,
    legend: Callable[[], Iterable[Artist]] = list,
    title: str = "",
) -> Figure:
    """Rows of panels over a legend, which is asked for once they are drawn. `width` is in inches."""
    heights = [_row_height(row, width) for row in rows]
    figure = new_figure(width, 1)
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.06)
    grid = figure.add_gridspec(len(rows), 1, height_ratios=heights)
    for number, row in enumerate(rows):
        cells = grid[number].subgridspec(1, len(row))
        for column, panel in enumerate(row):
            axes = figure.add_subplot(cells[column])
            painting.frame(axes, panel.axis_names or "  ", panel.window)
            panel.draw(axes)
            if panel.axis_names is None:
                axes.set_axis_off()
            axes.set_title(panel.title, loc="left", fontsize=9.5 if panel.axis_names else 8.5)
    keys, extra = list(legend()), 0.35 if title else 0.0
    if keys:
        longest = max(len(str(key.get_label())) for key in keys)
        columns = max(1, min(len(keys), int(width / (0.7 + 0.068 * longest))))
        figure.legend(handles=keys, loc="outside lower center", ncols=columns, columnspacing=1.2)
        extra += 0.15 + 0.2 * math.ceil(len(keys) / columns)
    if title:
        figure.suptitle(as_label(title, int(10 * width)), fontsize=12)
    figure.set_figheight(sum(heights) + extra)
    return figure


def _row_height(row: Sequence[Panel], width: float) -> float:
    framed = any(panel.axis_names for panel in row)
    across = width / len(row) - (0.8 if framed else 0.1)
    tallest = max(painting.height_over_width(panel.window) for panel in row)
    return min(across * tallest, 5.0) + (0.55 if framed else 0.1) + (0.25 if row[0].title else 0.0)


def _cycled(colors: Sequence[str], count: int) -> list[str]:
    return [colors[index % len(colors)] for index in range(count)]
