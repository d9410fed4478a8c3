"""Pictures of a design: the costs under three controls, and the chosen one if it is a field."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from parqmc.fem.cut.clipping import ClippedMesh, clip_mesh, measures
from parqmc.job.job import Job
from parqmc.report.design import LABELS
from parqmc.report.field_mesh import union_of_shapes
from parqmc.report.part.cutting import PartCutter
from parqmc.report.part.labels import control_boundaries, control_regions, inside_of
from parqmc.report.part.slices import Plane, axis_names, feature_planes, slice_part
from parqmc.report.plots import painting
from parqmc.report.plots.part import View
from parqmc.report.plots.style import BLUE, COLORS, FAINT, MUTED, ORANGE, new_figure, styled
from parqmc.store.design import ControlField
from parqmc.store.results import Results

_COLORS = {"nominal": ORANGE, "per_shape": COLORS[2], "design": BLUE}
_MOST_STEPS = 400
_SHAPES_IN_UNION = 64


@styled()
def cost_figure(costs: Mapping[str, np.ndarray], tail: float | None) -> Figure:
    """The three histograms, and under them the share of parts above each cost, which shows the tails."""
    figure = new_figure(5.8, 4.3)
    spread, exceeding = figure.subplots(2, sharex=True, height_ratios=(1, 1.25))
    count, everything = len(costs["design"]), np.concatenate(list(costs.values()))
    edges = np.linspace(everything.min(), everything.max(), int(np.clip(3 * count ** (1 / 3), 10, 60)) + 1)
    ranks = np.unique(np.geomspace(1, count, _MOST_STEPS).round().astype(int))
    for name, color in _COLORS.items():
        shares = np.histogram(costs[name], edges)[0] / count
        spread.stairs(shares, edges, color=color, alpha=0.13, fill=True)
        spread.stairs(shares, edges, color=color, linewidth=1.3)
        falling = np.sort(costs[name])[::-1]
        exceeding.semilogy(falling[ranks - 1], ranks / count, color=color, label=LABELS[name])
    if tail:
        exceeding.axhline(tail, color=MUTED, linewidth=0.8, linestyle=(0, (4, 3)))
    spread.set(ylabel="share of parts")
    spread.locator_params(axis="y", nbins=3)
    spread.yaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=" %"))
    exceeding.set(xlabel="cost", ylabel="parts that cost more", ylim=(min(1 / count, 0.05), 1.3))
    exceeding.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g} %")
    exceeding.minorticks_off()
    exceeding.grid(True)
    exceeding.locator_params(axis="x", nbins=5)
    figure.legend(loc="outside upper center", ncols=3, reverse=True, columnspacing=1.0, handlelength=1.2)
    return figure


@styled()
def control_figure(results: Results, job: Job, field: ControlField) -> Figure:
    """A field on the part is drawn wherever some shape uses it, and one on a boundary on the median shape."""
    cutter = PartCutter(job)
    if job.control_kind == "boundary":
        return _on_boundary(job, field, cutter.part(job.medians), cutter.box)
    omegas = np.vstack([job.medians, results.levels[0].omega[:_SHAPES_IN_UNION]])
    union = union_of_shapes(results, cutter.mesh, omegas)
    assert union is not None  # the cutter has found the level set

    def values_on(part: ClippedMesh, plane: Plane | None) -> np.ndarray:
        points = plane.lift(part.points) if plane else part.points
        values = field(points.T)[part.cells]
        if (regions := control_regions(job)) is not None:
            centres = points[:, part.cells].mean(axis=2)
            values[~np.any([inside_of(job, regions, centres, omega) for omega in omegas], axis=0)] = np.nan
        return values

    part, plane, nominal = clip_mesh(cutter.mesh, union), None, cutter
    if job.dimension == 3:
        slices = {each: slice_part(part, each.nudged(cutter.box)) for each in feature_planes(part)}

        def control_shown(plane: Plane) -> float:
            flat = slices[plane]
            return float(measures(flat.points, flat.cells) @ np.nan_to_num(values_on(flat, plane)[:, 0]) ** 2)

        plane = max(slices, key=control_shown)
        part, nominal = slices[plane], PartCutter(job, plane)
    values = values_on(part, plane)
    scale, window = painting.scale_of(values), painting.window_around(part, nominal.box)
    figure, axes = _panel(window, f"The control at {plane.title}" if plane else "The control", scale)
    painting.paint(axes, part, values, scale)
    painting.draw_lines(axes, nominal.outline(job.medians), 0.5, opacity=0.7)
    painting.frame(axes, axis_names(plane), window)
    return figure


def _on_boundary(job: Job, field: ControlField, part: ClippedMesh, box: np.ndarray) -> Figure:
    corners = part.points.T[part.facets]
    controlled = np.isin(part.boundaries, control_boundaries(job))
    values = np.where(controlled, field(corners.mean(axis=1)), np.nan)
    scale, title = painting.scale_of(values), "The control on the median shape's boundary"
    if job.dimension == 2:
        window = painting.window_around(part, box)
        figure, axes = _panel(window, title, scale)
        painting.fill(axes, part, FAINT)
        painting.draw_lines(axes, corners[controlled], 6.0)
        colors = scale.colors(scale.norm(values[controlled]))
        lines = LineCollection(list(corners[controlled]), colors=colors, linewidths=5, capstyle="round")
        axes.add_collection(lines, autolim=False).set_rasterized(True)
        painting.frame(axes, axis_names(None), window)
        return figure
    views = [(view, view.raster()) for view in (View(part), View(part, from_behind=True))]
    view, raster = max(views, key=lambda pair: controlled[pair[1].owners].sum())
    figure, axes = _panel(view.window, title, scale)
    painting.frame(axes, "  ", view.window)
    view.show(axes, raster, painting.colors_of(raster, values[raster.owners], scale), shade=0.2)
    axes.set_axis_off()
    return figure


def _panel(window: np.ndarray, title: str, scale: painting.Scale) -> tuple[Figure, Axes]:
    figure = new_figure(5.8, min(4.5 * painting.height_over_width(window), 3.8) + 0.75)
    axes = figure.add_subplot()
    axes.set_title(title, loc="left")
    painting.add_color_bar(axes, scale)
    return figure, axes
