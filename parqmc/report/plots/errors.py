"""How a campaign's errors fell: with more samples, and with finer meshes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from parqmc.report.plots.style import (
    BLUE,
    COLORS,
    INK,
    ORANGE,
    as_label,
    label_powers,
    new_figure,
    reference_slope,
    styled,
)
from parqmc.store.results import Results

_SLOPES = {-0.5: "−½", -1.0: "−1", -2.0: "−2"}


@styled()
def sampling_error_figure(results: Results, name: str) -> Figure | None:
    """The sampling error after each round, against the work done. None without two rounds that show one."""
    sampling, final = results.job.sampling, results.summary["quantities"][name]
    rounds = [each["quantities"][name] for each in results.history]
    work = np.array([_work(each["levels"]) for each in results.history])
    key, label = "sampling_error", "sampling error"
    if sampling.criterion == "shift-rms":
        key, label = "shift_rms", "RMS over the shifts"
    errors = _positive([each[key] for each in rounds])
    if final[key] is None and final["mean"] is not None:
        errors = np.abs(np.array([each["mean"] for each in rounds], dtype=float) - final["mean"])
        errors, label = _positive(errors), "distance to the last mean"
    known = np.isfinite(errors)
    if known.sum() < 2:
        return None

    figure, axes = _panel(name)
    axes.loglog(work[known], errors[known], "o-", color=BLUE, label=label)
    mesh_errors = _positive([each["mesh_error"] for each in rounds])
    if sampling.multilevel and np.isfinite(mesh_errors).any():
        axes.plot(work, mesh_errors, "s-", color=ORANGE, label="mesh error", markersize=3.5)
    elif final["mesh_error"]:
        axes.axhline(final["mesh_error"], color=ORANGE, label="mesh error")
    if final["tolerance"]:
        axes.axhline(final["tolerance"], color=INK, linestyle=":", linewidth=1, label="tolerance")
    ends = work[known][0], work[known][-1]
    for slope, text in _SLOPES.items():
        # A slope far steeper than the data would only squeeze them.
        if slope >= -1 or errors[known][-1] < errors[known][0] * (ends[1] / ends[0]) ** -1.1:
            reference_slope(axes, ends, errors[known][0], slope, text)
    axes.set_xscale("log", base=2)
    axes.set_xlim(right=ends[1] * (ends[1] / ends[0]) ** 0.13)
    axes.set_xlabel("work, in samples of level 0" if sampling.multilevel else "samples")
    label_powers(axes.xaxis, 2)
    return _finish(figure, axes)


@styled()
def level_figure(results: Results, name: str) -> Figure | None:
    """The mean and the spread of a quantity's change from each level to the next. None below three levels."""
    rows = results.summary["levels"][1:]
    levels = np.array([row["level"] for row in rows])
    figures = [row["quantities"][name] for row in rows]
    means = _positive([each["mean"] and abs(each["mean"]) for each in figures])
    deviations = np.sqrt(_positive([each["variance"] for each in figures]))
    if np.isfinite(means).sum() < 2:
        return None

    figure, axes = _panel(name)
    axes.loglog(2.0**levels, means, "s-", color=ORANGE, label="size of the mean")
    if np.isfinite(deviations).any():
        axes.plot(2.0**levels, deviations, "o-", color=COLORS[2], label="standard deviation")
    ends, start = (2.0 ** levels[0], 2.0 ** levels[-1]), float(means[np.isfinite(means)][0])
    for order, text in ((1, "h"), (2, "h²")):
        reference_slope(axes, ends, 1.5 * start, -order, text)
    axes.set_xlim(right=ends[1] * (ends[1] / ends[0]) ** 0.13)
    axes.set_xticks(2.0**levels, [str(level) for level in levels])
    axes.set_xlabel("level")
    return _finish(figure, axes)


def _work(levels: list[dict[str, Any]]) -> float:
    return sum(level["samples"] * level["cost"] for level in levels if not level["probe"])


def _positive(values: Any) -> np.ndarray:
    """What a logarithmic axis can show; NaN in place of the rest."""
    numbers = np.array(values, dtype=float)
    return np.where(numbers > 0, numbers, np.nan)


def _panel(name: str) -> tuple[Figure, Axes]:
    figure = new_figure(3.5, 3.0)
    axes = figure.add_subplot()
    axes.set_title(as_label(name, 36), loc="left")
    axes.grid(True)
    return figure, axes


def _finish(figure: Figure, axes: Axes) -> Figure:
    low, high = np.log10(axes.get_ylim())
    if np.floor(high) - np.ceil(low) < 1:
        axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    axes.yaxis.set_major_locator(LogLocator(numticks=7))
    label_powers(axes.yaxis)
    axes.minorticks_off()
    spacing = {"handlelength": 1.3, "handletextpad": 0.4, "columnspacing": 0.9, "borderpad": 0}
    figure.legend(loc="outside lower center", ncols=3, fontsize=8, **spacing)
    return figure
