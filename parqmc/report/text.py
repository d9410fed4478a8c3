"""A campaign's answers in words, rounded to their significant digits."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

from parqmc.report.digits import (
    UNKNOWN,
    format_interval,
    format_rough,
    format_value,
    with_error,
)

Figures = dict[str, Any]
"""One quantity's entry in the summary."""
Share = dict[str, Any]
"""A `probability` and its `interval`, as `distribution_statistics` gives them."""

_ROUNDING = 1e-10
"""Below this share of a value, a spread or an error is rounding."""
_SOLVER_NOISE = 1e-7
"""Below this share it may be what the iteration leaves."""


def total_error(sampling: float | None, mesh: float | None) -> float | None:
    """The sampling error alone holds for the mesh that was used; the mesh error alone bounds nothing."""
    return None if sampling is None else sampling + (mesh or 0.0)


def constant_text(figures: Figures) -> str | None:
    """The value without a ±, such as 360, if the quantity is a constant but for rounding; else None."""
    mean, error = figures["mean"], total_error(figures["sampling_error"], figures["mesh_error"])
    if mean is None or error is None:
        return None
    noise = max(error, math.sqrt(abs(figures["variance"] or 0.0)))
    if noise <= _ROUNDING * abs(mean):
        return format_rough(mean, 9)
    # A round number is taken for one even through the solver's noise. Any other keeps its digits and its ±.
    is_round = abs(float(f"{mean:.5g}") - mean) <= noise <= _SOLVER_NOISE * abs(mean)
    return format_rough(mean, 5) if is_round else None


def varies(figures: Figures) -> bool:
    """Whether the quantity differs from part to part, as far as is known."""
    return figures["variance"] is None or constant_text(figures) is None


def mean_text(figures: Figures) -> str:
    error = total_error(figures["sampling_error"], figures["mesh_error"])
    return constant_text(figures) or with_error(figures["mean"], error)


def variance_text(figures: Figures) -> str:
    if not varies(figures):
        return "0"
    return with_error(figures["variance"], _variance_error(figures))


def variance_remark(figures: Figures) -> str | None:
    """Why the variance is not to be taken as it stands."""
    remarks = {"heavy-tail": "variance may be much larger", "mesh-noise": "variance is mesh noise"}
    return remarks.get(figures.get("variance_caution") or "")


def deviation_text(figures: Figures) -> str:
    """The standard deviation, and how far the variance's error can move it."""
    variance, error = figures["variance"], _variance_error(figures)
    if variance is None or error is None:
        return with_error(variance and math.sqrt(variance), None)
    ends = math.sqrt(max(variance - error, 0.0)), math.sqrt(variance + error)
    return with_error(math.sqrt(variance), max(abs(end - math.sqrt(variance)) for end in ends))


def percent(share: float) -> str:
    return f"{100 * share:.12g} %"


def share_value_text(share: Share) -> str:
    """A share of the parts in per cent, to the digits that its interval leaves it."""
    value, low, high = (100 * each for each in (share["probability"], *share["interval"]))
    if value in (0, 100):
        return f"{value:.0f} %"
    return f"{format_value(value, max(value - low, high - value))} %"


def share_interval_text(share: Share) -> str:
    low, high = (100 * end for end in share["interval"])
    return f"{format_interval(low, high)} %"


def share_text(share: Share) -> str:
    """Such as "97.2 ± 0.9 %". If all samples or none were counted, the bound: "over 99.6 %"."""
    value, low, high = (100 * each for each in (share["probability"], *share["interval"]))
    error = max(value - low, high - value)
    if value == 100 and low > 0:
        return f"over {format_value(low, error, ROUND_FLOOR)} %"
    if value == 0 and high < 100:
        return f"under {format_value(high, error, ROUND_CEILING)} %"
    if value - error < 0 or value + error > 100:
        return f"{share_value_text(share)} ({share_interval_text(share)})"
    return f"{with_error(value, error)} %"


def limits_text(within: Share, unit: str | None = None) -> str:
    """Such as "between 20 and 80 K", or "at most 80 K" where one limit is infinite."""
    low, high = within["low"], within["high"]
    words = f"between {low:.12g} and {high:.12g}"
    if math.isinf(low) != math.isinf(high):
        words = f"at most {high:.12g}" if math.isinf(low) else f"at least {low:.12g}"
    return f"{words} {unit}" if unit else words


def share_rows(found: dict[str, Any]) -> list[tuple[str, Share]]:
    """Each share that was asked of one quantity, with its label."""
    rows = []
    if within := found["within"]:
        rows.append((limits_text(within), within))
        if within["below"] and within["above"]:
            rows.append((f"too low, under {within['low']:.12g}", within["below"]))
            rows.append((f"too high, over {within['high']:.12g}", within["above"]))
    return rows + [(f"above {each['threshold']:.12g}", each) for each in found["exceedance"]]


def share_sentences(statistics: dict[str, Any]) -> Iterator[str]:
    """One line for each threshold and each pair of limits that was asked about."""
    for name, found in statistics["quantities"].items():
        events = [(f"{name} > {each['threshold']:.12g}", each) for each in found["exceedance"]]
        if within := found["within"]:
            low = f"{within['low']:.12g} ≤ " if within["below"] else ""
            high = f" ≤ {within['high']:.12g}" if within["above"] else ""
            events.append((low + name + high, within))
        for event, share in events:
            probability = estimate_text(share["probability"], share["interval"])
            yield f"P({event}) = {probability} (95 % interval {format_interval(*share['interval'])})"


def estimate_text(value: float, interval: list[float]) -> str:
    """A quantile or a probability, to the digits that its interval leaves it."""
    return format_value(value, max(abs(end - value) for end in interval))


def quantile_text(quantile: dict[str, Any]) -> str:
    """Nothing where the samples do not reach far enough into the tail: the value is just the last one."""
    if all(map(math.isfinite, quantile["interval"])):
        return estimate_text(quantile["value"], quantile["interval"])
    return UNKNOWN


def _variance_error(figures: Figures) -> float | None:
    # Two standard errors are about the 95 % of the mean's interval.
    sampling = figures["variance_standard_error"] and 2 * figures["variance_standard_error"]
    return total_error(sampling, figures["variance_mesh_error"])
