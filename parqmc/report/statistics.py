"""What a campaign's samples say beyond means: quantiles, exceedance probabilities and Sobol' indices.

All are of level 0, the job's own mesh, even in a multilevel campaign: finer levels hold too few samples.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from parqmc.sampling.analysis.sensitivity import FEWEST_SAMPLES, sobol_indices
from parqmc.sampling.analysis.statistics import exceedance, quantiles
from parqmc.store.results import Results

PROBABILITIES = (0.01, 0.05, 0.5, 0.95, 0.99)


class Samples(NamedTuple):
    """One row for each sample."""

    omega: np.ndarray
    values: np.ndarray
    shifts: np.ndarray


def usable_samples(results: Results) -> Samples:
    """The level-0 samples that the means rest on.

    Those of an unfinished round are left out: they cover the parameters unevenly, and quick ones come first.
    """
    stored, rows = results.levels[0], results.summary["levels"]
    kept = (stored.index < (rows[0]["samples"] if rows else 0)) & ~stored.failed
    return Samples(stored.omega[kept], stored.values[kept], stored.shift[kept].astype(np.intp))


def distribution_statistics(
    results: Results,
    probabilities: Sequence[float] = PROBABILITIES,
    thresholds: Sequence[tuple[str, float]] = (),
) -> dict[str, Any]:
    """The figures as `parqmc report --json` prints them. `thresholds` pairs names with values."""
    samples = usable_samples(results)
    rows = results.summary["levels"]
    found = {}
    for name, values in zip(results.quantity_names, samples.values.T, strict=True):
        mesh_error = _mesh_error(results, name)
        limits = [limit for wanted, limit in thresholds if wanted == name]
        random = len(values) > 1
        found[name] = {
            "mesh_error": mesh_error,
            "quantiles": _quantiles(values, samples.shifts, probabilities) if random else [],
            "exceedance": [
                _exceedance(values, samples.shifts, each, mesh_error) for each in limits if random
            ],
            "sobol": _sobol(results, samples.omega, values) if len(values) >= FEWEST_SAMPLES else None,
        }
    return {
        "level": 0,
        "samples": len(samples.values),
        "failed": rows[0]["failed"] if rows else 0,
        "quantities": found,
    }


def _mesh_error(results: Results, name: str) -> float | None:
    """About how far a sample on level 0 is from its limit: the mean's error, and the scatter around it."""
    figures = results.summary["quantities"][name]
    if figures["mesh_error"] is None:
        return None
    coarsest, *changes = (row["quantities"][name] for row in results.summary["levels"])
    bias = abs(figures["mean"] - coarsest["mean"]) + figures["mesh_error"]
    return math.hypot(bias, sum(math.sqrt(change["variance"] or 0.0) for change in changes))


def _quantiles(
    values: np.ndarray, shifts: np.ndarray, probabilities: Sequence[float]
) -> list[dict[str, Any]]:
    return [
        {"probability": probability, "value": each.value, "interval": [each.low, each.high]}
        for probability, each in zip(probabilities, quantiles(values, probabilities, shifts), strict=True)
    ]


def _exceedance(
    values: np.ndarray, shifts: np.ndarray, threshold: float, mesh_error: float | None
) -> dict[str, Any]:
    found = exceedance(values, threshold, shifts)
    if mesh_error is not None:
        shares = [float(np.mean(values > threshold + step)) for step in (-mesh_error, mesh_error)]
        mesh_error = max(abs(share - found.value) for share in shares)
    return {
        "threshold": threshold,
        "probability": found.value,
        "interval": [found.low, found.high],
        "mesh_error": mesh_error,
    }


def _sobol(results: Results, omega: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    indices = asdict(sobol_indices(omega, values, results.job.distributions))
    return indices | {
        kind: dict(zip(results.parameter_names, indices[kind].tolist(), strict=True))
        for kind in ("first_order", "total")
    }
