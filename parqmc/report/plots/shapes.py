"""Pictures of a job's part, and of how it varies from sample to sample."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.job.job import Job
from parqmc.report.digits import format_value
from parqmc.report.part.cutting import PartCutter
from parqmc.report.part.deviations import Deviations, exaggerate, moved_points
from parqmc.report.part.slices import Plane, axis_names, feature_planes, slice_part
from parqmc.report.plots import painting
from parqmc.report.plots.part import Panel, PartPainter, View, panels_figure
from parqmc.report.plots.style import BLUE, INK, PALE_BLUE, as_label, styled

_WIDTH = 5.8
_MOST_OUTLINES = 16
_MOST_TILES = 6
_MOST_CLOSE_UPS = 3
_PARAMETERS_SHOWN = 3
_LOCAL_SHARE = 0.4
"""Parameters that move no more than this share of the part's width have a place that a label can point to."""


class Feature(NamedTuple):
    """The piece of the boundary that some parameters move, such as a hole."""

    label: str
    points: np.ndarray
    """(dim, points) on it."""


class Shapes:
    """A job's part at the parameters' medians, and the samples `omegas` that deviate from it."""

    def __init__(self, job: Job, omegas: np.ndarray) -> None:
        self.job, self.omegas = job, np.asarray(omegas, dtype=float)[:_MOST_OUTLINES]
        self.cutter = PartCutter(job)
        self.nominal = self.cutter.part(job.medians)
        self.painter = PartPainter(job, job.medians)
        self.random = self.cutter.is_random and len(self.omegas) > 0

    @cached_property
    def planes(self) -> list[Plane]:
        return feature_planes(self.nominal) if self.job.dimension == 3 and len(self.nominal.cells) else []

    def features(self, groups: Mapping[str, Sequence[str]]) -> list[Feature]:
        """Where each group of parameters acts.

        Those that act on much of the boundary, or none, are left out.
        """
        if not (self.random and len(self.nominal.facets)):
            return []
        job, points = self.job, self.nominal.points.T[self.nominal.facets].mean(axis=1).T
        width, box = np.ptp(points, axis=1).max(), self.cutter.box
        # On the box's sides the level set changes too, but they stay where they are.
        points = points[:, (np.abs(points[:, None] - box[:, :, None]) > 1e-9 * width).all(axis=(0, 1))]
        shape = Program([job.expression("geometry.level_set")], job.parameter_names, AXES[: job.dimension])
        found = []
        for label, names in groups.items():
            columns = [job.parameter_names.index(name) for name in names]
            farthest = self.omegas[np.argmax(np.abs(self.omegas - job.medians)[:, columns].prod(axis=1))]
            moved = points[
                :, moved_points(lambda omega: shape(points, omega)[0], job.medians, farthest, columns)
            ]
            # The median, as a bore through a 3D part is long along one axis.
            if moved.size and np.median(np.ptp(moved, axis=1)) <= _LOCAL_SHARE * width:
                found.append(Feature(label, moved))
        return found

    def nominal_panel(self, title: str = "", features: Sequence[Feature] = ()) -> Panel:
        """The part at the medians, with a label on each of these features."""
        if self.job.dimension == 3:
            panel, projection = self.painter.solid(title, self.nominal), View(self.nominal).rotation
        else:
            window = painting.window_around(self.nominal, self.cutter.box)
            panel, projection = self.painter.flat(title, self.nominal, window), np.eye(2)

        def draw(axes: Axes) -> None:
            panel.draw(axes)
            _point_out(axes, panel.window, {each.label: projection @ each.points for each in features})

        return panel._replace(draw=draw)

    def variation(self, features: Sequence[Feature] = ()) -> list[list[Panel]]:
        """Rows of panels: the samples' outlines, in 3D on slices; then close-ups, or the first samples
        apart."""
        if self.job.dimension == 3:
            slices = [self._outlines_panel(PartCutter(self.job, plane), plane)[0] for plane in self.planes]
            return [slices] if slices else []
        if not self.random:
            return []
        overlay, deviations = self._outlines_panel(self.cutter)
        close_ups = [self._close_up(feature) for feature in features[:_MOST_CLOSE_UPS]]
        tiles = self._tiles(overlay.window) if deviations.factor == 1 and not close_ups else []
        return [row for row in ([overlay], close_ups, tiles[:3], tiles[3:]) if row]

    def _outlines_panel(
        self, cutter: PartCutter, plane: Plane | None = None, name: str = "", window: np.ndarray | None = None
    ) -> tuple[Panel, Deviations]:
        if plane:
            part = slice_part(self.nominal, plane.nudged(self.cutter.box))
        else:
            part = self.nominal if cutter is self.cutter else cutter.part(self.job.medians)
        width = np.ptp(painting.window_around(part, cutter.box) if window is None else window, axis=1).max()
        omegas = self.omegas if self.random else self.omegas[:0]
        # A close-up is drawn small, so its deviations must be larger to be seen.
        deviations = exaggerate(cutter.outline, self.job.medians, omegas, 2.5 * width if name else width)
        if window is None:
            ends = np.concatenate([deviations.nominal, *deviations.outlines]).reshape(-1, 2)
            window = painting.with_margin(painting.bounds_of(ends.T) if len(ends) else cutter.box)

        def draw(axes: Axes) -> None:
            if plane:
                self.painter.draw_flat(axes, part, plane, pixels=700)
            else:
                painting.fill(axes, part, PALE_BLUE)
            for outline in deviations.outlines:
                painting.draw_lines(axes, outline, 0.5, BLUE, opacity=0.7)
            if not plane:
                painting.draw_lines(axes, deviations.nominal, 0.8)

        title = plane.title if plane else as_label(name, 14) if name else f"{len(omegas)} samples"
        if deviations.factor > 1:
            title += (",\n" if name else ", deviations ") + f"exaggerated ×{deviations.factor:,}"
        elif self.random:
            title += ", to scale"
        return Panel(title, window, axis_names(plane, self.job.length_unit), draw), deviations

    def _close_up(self, feature: Feature) -> Panel:
        bounds = painting.bounds_of(feature.points)
        reach = max(0.9 * np.ptp(bounds, axis=1).max(), 1e-3 * np.ptp(self.cutter.box, axis=1).max())
        window, wider = (bounds.mean(axis=1)[:, None] + [-size, size] for size in (reach, 1.1 * reach))
        return self._outlines_panel(PartCutter(self.job, window=wider), name=feature.label, window=window)[0]

    def _tiles(self, window: np.ndarray) -> list[Panel]:
        def tile(number: int, omega: np.ndarray) -> Panel:
            part, painter = self.cutter.part(omega), PartPainter(self.job, omega)
            caption = self._caption(number)
            return Panel(caption, window, None, lambda axes: painter.draw_flat(axes, part, pixels=500))

        return [tile(*each) for each in enumerate(self.omegas[:_MOST_TILES])] if len(self.omegas) > 1 else []

    def _caption(self, sample: int) -> str:
        names = self.job.parameter_names
        values = [
            f"{as_label(name, 12)} = {format_value(column[sample], np.ptp(column) / 20)}"
            for name, column in zip(names[:_PARAMETERS_SHOWN], self.omegas.T, strict=False)
        ]
        while len(values) > 1 and len(", ".join(values)) > 28:
            values.pop()
        return ", ".join(values if len(values) == len(names) else [*values, "…"])


@styled()
def shapes_figure(job: Job, omegas: np.ndarray) -> Figure:
    """The part as the job states it, and how these samples deviate from it, in one picture."""
    shapes = Shapes(job, omegas)
    first = [shapes.nominal_panel("At the parameters' medians" if shapes.random else "")]
    holes = dict(list(job.parameter_groups.items())[:_MOST_CLOSE_UPS])
    rows = shapes.variation(shapes.features(holes))
    if job.dimension == 3:
        first.append(shapes.painter.solid("From behind and below", shapes.nominal, from_behind=True))
    elif rows and painting.height_over_width(first[0].window) > 0.3:
        first += rows.pop(0)
        rows = [[tile for row in rows for tile in row]] if rows else []
    return panels_figure([first, *rows], 2 * _WIDTH if rows or len(first) > 1 else 8, shapes.painter.legend)


@styled()
def part_figure(shapes: Shapes, features: Sequence[Feature]) -> Figure:
    """The part at the medians, with its names."""
    return panels_figure([[shapes.nominal_panel(features=features)]], _WIDTH, shapes.painter.legend)


@styled()
def variation_figures(shapes: Shapes, features: Sequence[Feature]) -> list[Figure]:
    """The other views, for a page that lays them out itself."""
    rows = shapes.variation(features)
    if shapes.job.dimension == 3:
        behind = shapes.painter.solid("From behind and below", shapes.nominal, from_behind=True)
        panels = [panel for row in rows for panel in row]
        return [panels_figure([[panel]], _WIDTH, shapes.painter.legend) for panel in (*panels, behind)]
    return [panels_figure(group, _WIDTH) for group in (rows[:1], rows[1:]) if group]


def _point_out(axes: Axes, window: np.ndarray, features: Mapping[str, np.ndarray]) -> None:
    """Label each feature, given as points (right, up and in 3D towards the viewer), clear of the other
    labels."""
    size = np.ptp(window, axis=1).max()
    taken: list[np.ndarray] = []
    for label, points in features.items():
        if len(points) == 3:  # the end of a bore that faces the viewer
            points = points[:2, points[2] >= np.quantile(points[2], 0.8)]
        centre, radius = points.mean(axis=1), np.ptp(points, axis=1).max() / 2
        angles = np.radians([60, 120, 300, 240, 90, 270, 0, 180])
        places = centre + (radius + 0.09 * size) * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        room = np.minimum(places - window[:, 0], window[:, 1] - places) / size - [0.06, 0.02]
        clear = [
            min((np.max(np.abs(each - other) / size - [0.16, 0.05]) for other in taken), default=1)
            for each in places
        ]
        taken.append(places[np.argmax(np.minimum(np.minimum(room.min(axis=1), clear), 0))])
        nearest = points[:, np.argmin(np.linalg.norm(points.T - taken[-1], axis=1))]
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": INK, "linewidth": 0.5}
        line = {"arrowstyle": "-", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            as_label(label, 20),
            tuple(nearest),
            tuple(taken[-1]),
            ha="center",
            va="center",
            bbox=box,
            arrowprops=line,
        )
