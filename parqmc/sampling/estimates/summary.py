"""The state of a campaign's estimates as plain data, ready for JSON."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from parqmc.sampling.estimates.estimator import QuantityEstimate
from parqmc.sampling.estimates.moments import TermEstimate


@dataclass(frozen=True)
class Estimates:
    """What a finished round says. A figure that is not known is None."""

    samples: int
    """The estimator's own; a pair of solves on two levels counts once."""
    failed: int
    used: tuple[int, ...]
    """How many samples of each term the figures rest on."""
    quantities: dict[str, dict[str, Any]]
    levels: list[dict[str, Any]]
    notes: list[str]
    error_ratio: float | None
    """The largest error over its tolerance."""


def finite_or_none(value: float | None) -> float | None:
    """The value as JSON has it: None unless it is finite."""
    return float(value) if value is not None and math.isfinite(value) else None


def tabulate(
    quantities: dict[str, QuantityEstimate],
    terms: Sequence[TermEstimate],
    costs: Sequence[float],
    multilevel: bool,
    notes: list[str],
) -> Estimates:
    """Lay out the figures. `costs` holds the cost of a sample of each term."""
    summed = terms if multilevel else terms[:1]
    samples, failed = sum(term.samples for term in summed), sum(term.failed for term in summed)
    levels = [
        _level_row(level, term, list(quantities)) | {"cost": costs[level], "probe": level >= len(summed)}
        for level, term in enumerate(terms)
    ]
    ratios = [
        finite_or_none(quantity.error / quantity.tolerance)
        for quantity in quantities.values()
        if quantity.tolerance
    ]
    return Estimates(
        samples=samples,
        failed=failed,
        used=tuple(term.samples for term in terms),
        quantities={name: _quantity_row(quantity, failed) for name, quantity in quantities.items()},
        levels=levels,
        notes=notes,
        error_ratio=None if None in ratios else max((ratio or 0.0 for ratio in ratios), default=None),
    )


def no_estimates(names: Sequence[str], notes: list[str]) -> Estimates:
    """The figures before the first round is finished."""
    unknown = QuantityEstimate._make([math.nan] * len(QuantityEstimate._fields))
    unknown = unknown._replace(variance_caution=None, extrapolated=False, first_level=0, tolerance=None)
    return tabulate(dict.fromkeys(names, unknown), [], [], False, notes)


def _quantity_row(quantity: QuantityEstimate, failed: int) -> dict[str, Any]:
    interval = [
        finite_or_none(quantity.mean - quantity.half_width),
        finite_or_none(quantity.mean + quantity.half_width),
    ]
    return {
        "mean": finite_or_none(quantity.mean),
        "variance": finite_or_none(quantity.variance),
        "standard_error": finite_or_none(quantity.standard_error),
        "shift_rms": finite_or_none(quantity.shift_rms),
        "interval": None if None in interval else interval,
        "variance_standard_error": finite_or_none(quantity.variance_standard_error),
        "mesh_error": finite_or_none(quantity.mesh_error),
        "sampling_error": finite_or_none(quantity.sampling_error),
        "variance_mesh_error": finite_or_none(quantity.variance_mesh_error),
        "variance_caution": quantity.variance_caution,
        "tolerance": finite_or_none(quantity.tolerance),
        "met": None if quantity.tolerance is None else quantity.met,
        "mesh_rate": finite_or_none(quantity.mesh_rate),
        "extrapolated": quantity.extrapolated,
        "first_level": quantity.first_level,
        "failed": failed,
    }


def _level_row(level: int, term: TermEstimate, names: list[str]) -> dict[str, Any]:
    columns = zip(names, term.mean, term.standard_error, term.variance, strict=True)
    return {
        "level": level,
        "shifts": term.shifts,
        "points": term.points,
        "samples": term.samples,
        "failed": term.failed,
        "quantities": {
            name: {
                "mean": finite_or_none(mean),
                "standard_error": finite_or_none(error),
                "variance": finite_or_none(variance),
            }
            for name, mean, error, variance in columns
        },
    }
