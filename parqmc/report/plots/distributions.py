"""The samples of one quantity: how they are spread, and how they follow each parameter."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from parqmc.report.plots.style import BLUE, INK, ORANGE, PALE_BLUE, as_label, label_powers, new_figure, styled
from parqmc.sampling.analysis.statistics import exceedance

_MOST_DOTS = 1024
_THRESHOLDS = 24


@styled()
def histogram_figure(name: str, values: np.ndarray, marked: Sequence[float] = ()) -> Figure:
    """`marked` limits get a line, unless they lie so far off that they would squeeze the bars."""
    figure, axes = _panel(name, "share of samples")
    bins = int(np.clip(1.5 * len(values) ** (1 / 3), 5, 48))
    counts, edges = np.histogram(values, np.linspace(values.min(), values.max(), bins + 1))
    axes.bar(
        edges[:-1],
        counts / len(values),
        np.diff(edges),
        align="edge",
        color="#8db8de",
        edgecolor="white",
        linewidth=0.6,
    )
    axes.axvline(float(values.mean()), color=INK, linewidth=1)
    axes.annotate(
        "mean",
        (values.mean(), 1),
        (0, 2),
        ("data", "axes fraction"),
        "offset points",
        ha="center",
        fontsize=8,
    )
    for limit in marked:
        if values.min() - np.ptp(values) <= limit <= values.max() + np.ptp(values):
            axes.axvline(limit, color=ORANGE, linewidth=1.2)
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=" %"))
    return figure


@styled()
def exceedance_figure(name: str, values: np.ndarray, shifts: np.ndarray, marked: Sequence[float]) -> Figure:
    """P(Q > t) with its 95 % band, on a scale that shows the tail. `marked` thresholds get a line."""
    figure, axes = _panel(name, "probability of more")
    tail = np.quantile(values, 1 - np.geomspace(0.5, 1 / len(values), _THRESHOLDS))
    thresholds = np.union1d(np.linspace(values.min(), values.max(), _THRESHOLDS), tail)
    thresholds = thresholds[thresholds < values.max()]
    shares, low, high = np.array([exceedance(values, float(each), shifts) for each in thresholds]).T
    axes.fill_between(thresholds, low, high, color=PALE_BLUE, linewidth=0)
    axes.semilogy(thresholds, shares, color=BLUE)
    for threshold in marked:
        if values.min() <= threshold <= values.max():
            axes.axvline(threshold, color=ORANGE, linewidth=1)
    axes.set_ylim(min(0.09, shares[-1] / 2), 1.2)
    label_powers(axes.yaxis)
    axes.minorticks_off()
    axes.grid(True)
    return figure


@styled()
def scatter_figure(name: str, values: np.ndarray, parameter: str, omega: np.ndarray) -> Figure:
    """The first samples as dots, and the mean of all in bins of the parameter."""
    figure, axes = _panel(parameter, name)
    dots = min(len(values), _MOST_DOTS)
    size = 3.2 if dots < 300 else 2.2
    axes.plot(
        omega[:dots], values[:dots], "o", color=BLUE, markersize=size, mew=0, alpha=0.6, rasterized=True
    )
    if len(values) >= 64:
        bins = np.array_split(np.argsort(omega), min(int(0.4 * len(values) ** 0.5), 16))
        means = np.array([(omega[each].mean(), values[each].mean()) for each in bins])
        axes.plot(*means.T, color=ORANGE)
    axes.locator_params(axis="y", nbins=4)
    return figure


def _panel(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = new_figure(3.5, 2.5)
    axes = figure.add_subplot(xlabel=as_label(x_label, 36), ylabel=as_label(y_label, 26))
    axes.locator_params(axis="x", nbins=4)
    return figure, axes
