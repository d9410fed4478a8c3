"""Where a multilevel run spends its next samples.

The greedy doubling follows Giles and Waterhouse, "Multilevel quasi-Monte Carlo path simulation" (2009).
"""

import math
from collections.abc import Sequence

from parqmc.sampling.estimates.estimator import Estimator, QuantityEstimate
from parqmc.sampling.estimates.moments import TermEstimate

_ERROR_AFTER_DOUBLING = 0.55
"""The share of a term's error expected after a doubling: between the rates of Monte Carlo and of the tent."""

_ERROR_AFTER_NEW_LEVEL = 0.25
"""The share of the mesh error expected after one more level."""

_LEAST_RELATIVE_GAIN = 0.4
"""A doubling joins the round if it gains this share of what the best one does for its cost."""


def choose_steps(
    estimator: Estimator, terms: Sequence[TermEstimate], costs: Sequence[float], new_level_cost: float | None
) -> list[int]:
    """The terms to double, best first, or `[len(terms)]` to add a level.

    Steps are ranked by how far the error falls for their cost. The size of the tolerance plays no part,
    so a tighter one takes the same steps as a looser one, and then some more.
    """
    if not estimator.settings.dimension:
        return [] if new_level_cost is None else [len(terms)]
    if unknown := [level for level, term in enumerate(terms) if term.usable_shifts < 2]:
        return unknown
    now = estimator(terms)
    # A mean of exactly zero makes a relative tolerance zero.
    scales = [math.inf if each.tolerance is None else each.tolerance or _error(each) or 1.0 for each in now]

    def error_norm(errors: Sequence[float]) -> float:
        """Close to the worst error over its tolerance, but it notices the others too."""
        ratios = [error / scale for error, scale in zip(errors, scales, strict=True)]
        worst = max(ratios)
        return worst and worst * sum((ratio / worst) ** 4 for ratio in ratios) ** 0.25

    before = error_norm([_error(each) for each in now])
    gains = []
    for level, term in enumerate(terms):
        doubled = [*terms[:level], term.with_scaled_errors(_ERROR_AFTER_DOUBLING), *terms[level + 1 :]]
        after = [min(_error(new), _error(old)) for new, old in zip(estimator(doubled), now, strict=True)]
        gains.append((before - error_norm(after)) / (term.samples * costs[level]))
    if new_level_cost is not None:
        mesh_errors = noise_free_mesh_errors(estimator, terms)
        after = [
            each.error - (1 - _ERROR_AFTER_NEW_LEVEL) * mesh
            for each, mesh in zip(now, mesh_errors, strict=True)
        ]
        if (before - error_norm(after)) / new_level_cost > max(gains):
            return [len(terms)]
    ranked = sorted(range(len(terms)), key=lambda level: -gains[level])
    return [
        level for level in ranked if level == ranked[0] or gains[level] > _LEAST_RELATIVE_GAIN * max(gains)
    ]


def noise_free_mesh_errors(estimator: Estimator, terms: Sequence[TermEstimate]) -> list[float]:
    """The part of each quantity's mesh error that more samples would not remove."""
    pairs = zip(estimator([term.with_scaled_errors(0.0) for term in terms]), estimator(terms), strict=True)
    return [min(exact.mesh_error, noisy.mesh_error) for exact, noisy in pairs]


def needs_finer_mesh(estimator: Estimator, terms: Sequence[TermEstimate]) -> bool:
    """Whether sampling on these levels has done all it can for the quantities that miss their tolerance."""

    def stuck(quantity: QuantityEstimate, mesh_error: float) -> bool:
        tolerance = quantity.tolerance or 0.0
        if math.isnan(mesh_error):
            return quantity.sampling_error <= tolerance
        # Squeezing the sampling error into the last tenth of the tolerance could take the whole budget.
        enough = mesh_error / 4 if mesh_error > tolerance else tolerance / 10
        return mesh_error > 0.9 * tolerance and quantity.sampling_error <= enough

    pairs = zip(estimator(terms), noise_free_mesh_errors(estimator, terms), strict=True)
    return all(quantity.met or stuck(quantity, mesh_error) for quantity, mesh_error in pairs)


def _error(quantity: QuantityEstimate) -> float:
    """Where no level can tell the mesh error, samples still lower the rest."""
    return quantity.sampling_error if math.isnan(quantity.mesh_error) else quantity.error
