"""A campaign's answers in words, rounded to their significant digits."""

import math
from collections.abc import Iterator
from typing import Any

from parqmc.report.digits import UNKNOWN, format_error, format_interval, format_value, with_error
from parqmc.store.summary import Summary

Figures = dict[str, Any]
"""One quantity's entry in the summary."""


def total_error(sampling: float | None, mesh: float | None) -> float | None:
    """The sampling error alone holds for the mesh that was used; the mesh error alone bounds nothing."""
    return None if sampling is None else sampling + (mesh or 0.0)


def mean_text(figures: Figures) -> str:
    return with_error(figures["mean"], total_error(figures["sampling_error"], figures["mesh_error"]))


def variance_text(figures: Figures) -> str:
    return with_error(figures["variance"], _variance_error(figures))


def deviation_text(figures: Figures) -> str:
    """The standard deviation, and how far the variance's error can move it."""
    variance, error = figures["variance"], _variance_error(figures)
    if variance is None or error is None:
        return with_error(variance and math.sqrt(variance), None)
    ends = math.sqrt(max(variance - error, 0.0)), math.sqrt(variance + error)
    return with_error(math.sqrt(variance), max(abs(end - math.sqrt(variance)) for end in ends))


def percent(share: float) -> str:
    return f"{100 * share:.12g} %"


def unfinished_notice(summary: Summary) -> str | None:
    """What a reader must know first about a campaign that has not reached its goal."""
    return {
        "running": "The campaign is still running. These are the samples that it has saved so far.",
        "stopped": (
            f"The campaign is unfinished: it stopped because {summary['stop_reason']}. "
            "Run it again to carry on."
        ),
        "failed": "The campaign failed. These are the samples from before it did.",
        "budget-spent": "The campaign ended before its tolerance was met.",
    }.get(summary["status"])


def exceedance_sentences(statistics: dict[str, Any]) -> Iterator[str]:
    """One line for each threshold that was asked about."""
    for name, found in statistics["quantities"].items():
        for each in found["exceedance"]:
            mesh = (
                "" if each["mesh_error"] is None else f"; mesh error about {format_error(each['mesh_error'])}"
            )
            probability = estimate_text(each["probability"], each["interval"], each["mesh_error"])
            yield (
                f"P({name} > {each['threshold']:.12g}) = {probability} "
                f"(95 % interval {format_interval(*each['interval'])}{mesh})"
            )


def estimate_text(value: float, interval: list[float], mesh_error: float | None) -> str:
    """A quantile or a probability, to the digits that its errors leave it."""
    return format_value(value, total_error(max(abs(end - value) for end in interval), mesh_error))


def quantile_text(quantile: dict[str, Any], mesh_error: float | None) -> str:
    """Nothing where the samples do not reach far enough into the tail: the value is just the last one."""
    if all(map(math.isfinite, quantile["interval"])):
        return estimate_text(quantile["value"], quantile["interval"], mesh_error)
    return UNKNOWN


def _variance_error(figures: Figures) -> float | None:
    # Two standard errors are about the 95 % of the mean's interval.
    sampling = figures["variance_standard_error"] and 2 * figures["variance_standard_error"]
    return total_error(sampling, figures["variance_mesh_error"])
