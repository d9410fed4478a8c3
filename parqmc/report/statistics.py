"""What a campaign's samples say beyond means: quantiles, probabilities and Sobol' indices.

Only level 0 has enough samples for these. The finer levels of a multilevel campaign correct their position
and scale, and every interval includes what the mesh may still do to them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from parqmc.report.subjects import parameter_groups, stated_limits
from parqmc.sampling.analysis.mesh_effect import MeshEffect, mesh_effect
from parqmc.sampling.analysis.sensitivity import FEWEST_SAMPLES, sobol_indices
from parqmc.sampling.analysis.statistics import proportion, quantiles
from parqmc.store.results import Results

PROBABILITIES = (0.01, 0.05, 0.5, 0.95, 0.99)

Groups = Mapping[str, Sequence[str]]
"""The names of parameters that belong together, such as a hole's three tolerances, by a label."""


class Samples(NamedTuple):
    """One row for each sample."""

    omega: np.ndarray
    values: np.ndarray
    shifts: np.ndarray


def usable_samples(results: Results) -> Samples:
    """The level-0 samples that the means rest on, with the corrections of the finer levels."""
    kept, stored = _kept(results, 0), results.levels[0]
    values = np.transpose([_mesh_effect(results, name).values for name in results.quantity_names])
    return Samples(stored.omega[kept], values, stored.shift[kept].astype(np.intp))


def distribution_statistics(
    results: Results,
    probabilities: Sequence[float] = PROBABILITIES,
    thresholds: Sequence[tuple[str, float]] = (),
    groups: Groups | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
) -> dict[str, Any]:
    """The figures as `parqmc report --json` prints them. `thresholds` pairs names with values.

    `groups` are by default the job's holes and random fields. `limits` add to the job's own, or replace them.
    """
    groups = parameter_groups(results) if groups is None else groups
    limits = {**stated_limits(results), **(limits or {})}
    samples = usable_samples(results)
    count, rows = len(samples.values), results.summary["levels"]
    found = {}
    for name in results.quantity_names:
        effect = _mesh_effect(results, name)
        exceeded = [limit for wanted, limit in thresholds if wanted == name and count > 1]
        found[name] = {
            "mesh_error": effect.typical_error,
            "quantiles": _quantiles(effect, samples.shifts, probabilities) if count > 1 else [],
            "exceedance": [
                {"threshold": limit} | _share(effect, samples.shifts, np.nextafter(limit, math.inf), math.inf)
                for limit in exceeded
            ],
            "within": _within(effect, samples.shifts, *limits[name])
            if name in limits and count > 1
            else None,
            "sobol": _sobol(results, name, samples.omega, effect, groups)
            if count >= FEWEST_SAMPLES
            else None,
        }
    return {"level": 0, "samples": count, "failed": rows[0]["failed"] if rows else 0, "quantities": found}


def share_within(results: Results, name: str, low: float, high: float) -> dict[str, Any]:
    """The probability that a quantity lies from `low` to `high`, either of which may be infinite."""
    shifts = results.levels[0].shift[_kept(results, 0)].astype(np.intp)
    return _within(_mesh_effect(results, name), shifts, low, high)


def _within(effect: MeshEffect, shifts: np.ndarray, low: float, high: float) -> dict[str, Any]:
    """The share within the limits, and the shares `below` and `above` those that are finite."""
    below = _share(effect, shifts, -math.inf, np.nextafter(low, -math.inf)) if math.isfinite(low) else None
    above = _share(effect, shifts, np.nextafter(high, math.inf), math.inf) if math.isfinite(high) else None
    return {"low": low, "high": high, **_share(effect, shifts, low, high), "below": below, "above": above}


def _kept(results: Results, level: int) -> np.ndarray:
    """An unfinished round is left out: it covers the parameters unevenly, and quick samples come first."""
    stored, rows = results.levels[level], results.summary["levels"]
    return (stored.index < (rows[level]["samples"] if level < len(rows) else 0)) & ~stored.failed


def _mesh_effect(results: Results, name: str) -> MeshEffect:
    column, figures = results.quantity_names.index(name), results.summary["quantities"][name]
    pairs = [
        (stored.values[kept, column], stored.coarse_values[kept, column])
        for stored in results.levels
        if stored.coarse_values is not None
        for kept in [_kept(results, stored.level)]
    ]
    values, error = results.levels[0].values[_kept(results, 0), column], figures["mesh_error"]
    if not results.job.sampling.multilevel:
        return mesh_effect(values, pairs, error, None)
    # The correction has a sampling error of its own.
    error = None if error is None else error + (figures["sampling_error"] or 0.0)
    return mesh_effect(values, pairs, error, figures["mean"])


def _quantiles(
    effect: MeshEffect, shifts: np.ndarray, probabilities: Sequence[float]
) -> list[dict[str, Any]]:
    rows = []
    for probability, each in zip(probabilities, quantiles(effect.values, probabilities, shifts), strict=True):
        error = effect.error_at(each.value)
        interval = [each.low - error, each.high + error]
        rows.append({"probability": probability, "value": each.value, "interval": interval})
    return rows


def _share(effect: MeshEffect, shifts: np.ndarray, low: float, high: float) -> dict[str, Any]:
    """The interval runs from the samples that are surely within the limits to all that may be."""

    def within(values: np.ndarray, widening: float = 0.0) -> np.ndarray:
        below, above = (widening * effect.error_at(end) for end in (low, high))
        return (low - below <= values) & (values <= high + above)

    fewest, found, most = (proportion(within(effect.values, widening), shifts) for widening in (-1, 0, 1))
    # Values that come in steps cross a limit by a whole step, however small their scatter.
    crossed = sum(
        abs(within(fine).mean() - within(coarse).mean()) for fine, coarse in effect.uncorrected_pairs
    )
    ends = min(fewest.low, max(found.low - crossed, 0.0)), max(most.high, min(found.high + crossed, 1.0))
    mesh_error = max(found.value - fewest.value, most.value - found.value, float(crossed))
    return {
        "probability": found.value,
        "interval": list(map(float, ends)),
        "mesh_error": None if effect.bias is None else mesh_error,
    }


def _sobol(
    results: Results, name: str, omega: np.ndarray, effect: MeshEffect, groups: Groups
) -> dict[str, Any]:
    names = results.parameter_names
    columns = [[names.index(parameter) for parameter in group] for group in groups.values()]
    is_noise = results.summary["quantities"][name].get("variance_caution") == "mesh-noise"
    distortion = 1.0 if is_noise else effect.distortion
    indices = asdict(sobol_indices(omega, effect.values, results.job.distributions, columns, distortion))
    by_group = zip(groups, indices["groups"].T.tolist(), strict=True)
    return indices | {
        **{kind: dict(zip(names, indices[kind].tolist(), strict=True)) for kind in ("first_order", "total")},
        "groups": {label: {"first_order": first, "total": total} for label, (first, total) in by_group},
    }
