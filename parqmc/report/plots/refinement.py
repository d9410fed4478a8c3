"""The plots of the convergence, preconditioner and alpha studies."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from parqmc.report.plots.style import (
    COLORS,
    MUTED,
    as_label,
    label_powers,
    new_figure,
    reference_slope,
    styled,
)
from parqmc.studies.alpha import AlphaStudy
from parqmc.studies.convergence import KINDS, Convergence
from parqmc.studies.preconditioners import PRECONDITIONERS, PreconditionerRun

_TITLES = {"l2": "L² norm", "h1": "H¹ seminorm"}
_MARKERS = "osD^v"


@styled()
def convergence_figure(study: Convergence, title: str) -> Figure:
    """Each norm's errors against h, beside the slope that smooth problems reach."""
    figure = new_figure(9, 3.8)
    against = "the exact solution" if study.reference == "exact" else "the finest level"
    figure.suptitle(f"{as_label(title)}: errors against {against}")
    sizes = [level.h for level in study.measured]
    slopes = (study.element_order + 1, study.element_order)
    for axes, kind, slope in zip(figure.subplots(1, 2), KINDS, slopes, strict=True):
        columns = {
            field: [level.errors[f"{field}_{kind}"] for level in study.measured] for field in study.fields
        }
        for series, (field, errors) in enumerate(columns.items()):
            order = study.mean_orders[f"{field}_{kind}"]
            _draw(axes, series, sizes, errors, field + (f", order {order:.2f}" if order else ""))
        _finish(axes, _TITLES[kind], "mesh size h")
        if coarsest := [errors[0] for errors in columns.values() if errors[0]]:
            reference_slope(axes, (sizes[0], sizes[-1]), min(coarsest) / 3, slope, "h" + " ²³⁴"[slope - 1])
            axes.legend(loc="lower left")
            axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
            axes.xaxis.minorticks_off()
            axes.margins(x=0.09)
            axes.invert_xaxis()
    return figure


@styled()
def preconditioners_figure(trials: Sequence[PreconditionerRun], title: str) -> Figure:
    """Condition numbers, iterations and times against the unknowns."""
    figure = new_figure(10.5, 3.8)
    figure.suptitle(f"{as_label(title)}: conjugate gradients on K")
    panels = figure.subplots(1, 3)
    for series, name in enumerate(PRECONDITIONERS):
        own = [trial for trial in trials if trial.preconditioner == name]
        columns: tuple[Sequence[float | None], ...] = (
            [trial.condition for trial in own],
            [trial.iterations for trial in own],
            [trial.solve_seconds and trial.setup_seconds + trial.solve_seconds for trial in own],
        )
        for axes, values in zip(panels, columns, strict=True):
            _draw(axes, series, [trial.dofs for trial in own], values, name)
    headings = ("Condition number", "Iterations", "CPU seconds to set up and solve")
    for axes, heading in zip(panels, headings, strict=True):
        _finish(axes, heading, "unknowns")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


@styled()
def alpha_figure(study: AlphaStudy, title: str) -> Figure:
    """Misfit against effort, with each point's alpha beside it, and both against alpha."""
    figure = new_figure(10.5, 3.8)
    figure.suptitle(f"{as_label(title)}: what the control achieves, and at what effort")
    tradeoff, *by_alpha = figure.subplots(1, 3, width_ratios=(3, 2, 2))
    misfits, efforts = (
        [row.quantities[name] for row in study.rows] for name in ("misfit_norm", "control_norm")
    )
    _draw(tradeoff, 0, efforts, misfits, "")
    tradeoff.set(xscale="linear", ylabel="misfit_norm")
    _finish(tradeoff, "Misfit against effort", "control_norm")
    tradeoff.margins(0.2, 0.1)
    tradeoff.autoscale_view()
    last = (math.inf, math.inf)
    for row, effort, misfit in zip(study.rows, efforts, misfits, strict=True):
        place = (tradeoff.transScale + tradeoff.transLimits).transform((effort, misfit))
        if abs(place[0] - last[0]) > 0.2 or abs(place[1] - last[1]) > 0.07:  # or the labels would overlap
            tradeoff.annotate(
                f"α = {row.alpha:g}", (effort, misfit), (4, 5), textcoords="offset points", color=MUTED
            )
            last = place
    positive = [index for index, row in enumerate(study.rows) if row.alpha > 0]
    for series, (axes, values) in enumerate(zip(by_alpha, (misfits, efforts), strict=True)):
        _draw(
            axes,
            series,
            [study.rows[index].alpha for index in positive],
            [values[index] for index in positive],
            "",
        )
        _finish(axes, ("misfit_norm", "control_norm")[series], "alpha")
    return figure


def _draw(axes: Axes, series: int, x: Sequence[float], y: Sequence[float | None], label: str) -> None:
    """What is unknown or zero has no place on logarithmic axes."""
    if points := [(at, value) for at, value in zip(x, y, strict=True) if value]:
        axes.loglog(*zip(*points, strict=True), color=COLORS[series], marker=_MARKERS[series], label=label)


def _finish(axes: Axes, title: str, x_label: str) -> None:
    axes.set(title=title, xlabel=x_label)
    if not axes.lines:
        axes.text(0.5, 0.5, "all zero or unknown", color=MUTED, ha="center", transform=axes.transAxes)
        return
    axes.grid(True)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() != "log":
            continue
        low, high = axis.get_view_interval()
        label_powers(axis)
        if high < 40 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
