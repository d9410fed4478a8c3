"""The plots of the sampling study: errors against N, and the point sets themselves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parqmc.report.plots.style import COLORS, as_label, label_powers, new_figure, reference_slope, styled
from parqmc.studies.sampling import RULES, STATISTICS, RuleErrors

_COLORS = dict(zip(RULES, COLORS, strict=False))
_MARKERS = dict(zip(RULES, "osD^v", strict=True))
_SLOPES = {-0.5: "1/√N", -1.0: "1/N", -2.0: "1/N²"}
_COLUMNS = 4


@styled()
def rates_figure(study: Mapping[str, RuleErrors]) -> Figure:
    """A column for each quantity, with the error of its mean above that of its variance."""
    quantities = list(next(iter(study.values())).curves)
    columns, bands = min(len(quantities), _COLUMNS), -(-len(quantities) // _COLUMNS)
    figure = new_figure(max(3.1 * columns, 5.5), 5.6 * bands + 0.4)
    grid = figure.add_gridspec(2 * bands, columns)
    for number, quantity in enumerate(quantities):
        band, column = divmod(number, columns)
        for row, statistic in enumerate(STATISTICS):
            axes = figure.add_subplot(grid[2 * band + row, column])
            _draw_errors(axes, study, quantity, statistic)
            axes.set_title("" if row else as_label(quantity, 30))
            axes.set_xlabel("points N" if row else "")
            axes.set_ylabel("" if column else f"error of the {statistic}")
    handles, _ = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside upper center", ncols=5 if columns > 2 else 3)
    return figure


@styled()
def points_figure(point_sets: Mapping[str, np.ndarray], parameters: Sequence[str]) -> Figure:
    """Each rule's points in the first two parameters; a single parameter is drawn against the index."""
    figure = new_figure(2.5 * len(point_sets) + 0.4, 2.9)
    panels = figure.subplots(1, len(point_sets), sharey=True, squeeze=False)[0]
    for axes, (name, points) in zip(panels, point_sets.items(), strict=True):
        heights = points[:, 1] if len(parameters) > 1 else np.arange(len(points)) / len(points)
        axes.scatter(points[:, 0], heights, s=5, color=_COLORS[name], linewidths=0, clip_on=False)
        axes.set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1), aspect="equal")
        axes.set(title=RULES[name].title, xlabel=f"quantile of {as_label(parameters[0], 20)}")
        axes.spines[:].set_visible(True)
    panels[0].set_ylabel(f"quantile of {as_label(parameters[1], 20)}" if len(parameters) > 1 else "index / N")
    return figure


def _draw_errors(axes: Axes, study: Mapping[str, RuleErrors], quantity: str, statistic: str) -> None:
    first_errors = []
    for name, rule in study.items():
        errors = rule.curves[quantity][statistic].errors
        shown = errors > 0
        points, title = np.array(rule.points)[shown], RULES[name].title
        axes.plot(points, errors[shown], color=_COLORS[name], marker=_MARKERS[name], ms=3.5, label=title)
        first_errors += list(errors[shown][:1])
    if not first_errors:
        axes.set(xticks=(), yticks=())
        axes.text(0.5, 0.5, "no error", ha="center", transform=axes.transAxes)
        return
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    last = max(rule.points[-1] for rule in study.values())
    lowest = axes.get_ylim()[0]
    for slope, label in _SLOPES.items():
        if slope >= -1 or max(first_errors) * (last / 2) ** slope > lowest / 30:
            reference_slope(axes, (2, last), max(first_errors), slope, label)
    axes.set_xlim(right=last * (last / 2) ** 0.17)
    label_powers(axes.xaxis, base=2)
    label_powers(axes.yaxis)
    axes.grid(visible=True)
