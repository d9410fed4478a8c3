"""One quantity's mean, variance and errors from the terms of a single-level or multilevel sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from parqmc.sampling.extrapolation import Limit, find_limit
from parqmc.sampling.moments import TermEstimate
from parqmc.sampling.settings import SamplingSettings
from parqmc.sampling.tolerances import Target

_CLEARLY_LESS = 1.3
"""Of two estimated errors that are nearer than this, the smaller is likely to be an underestimate."""


class QuantityEstimate(NamedTuple):
    """The figures of one quantity; NaN is unknown."""

    mean: float
    variance: float
    standard_error: float
    shift_rms: float
    sampling_error: float
    """The half-width of the 95 % interval of the sampling error alone."""
    variance_standard_error: float
    mesh_error: float
    variance_mesh_error: float
    mesh_rate: float | None
    extrapolated: bool
    first_level: int
    """The sum starts with the mean on this level, and adds the changes above it."""
    half_width: float
    """Of the interval that is reported: it includes the mesh error in a multilevel run."""
    error: float
    """What is held against the tolerance."""
    tolerance: float | None

    @property
    def met(self) -> bool:
        return self.tolerance is None or self.error <= self.tolerance


def student_t(freedom: float) -> float:
    """The factor from a standard error to the half-width of a 95 % interval."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


@dataclass(frozen=True)
class Estimator:
    """A single-level estimate is the sum with one term; a second term then only measures the mesh error."""

    settings: SamplingSettings
    order: float | None
    targets: tuple[Target | None, ...]
    first_resolved: int = 0
    """The changes up to this level say nothing of the limit: the meshes below it miss some of the shape."""

    def __call__(self, terms: Sequence[TermEstimate]) -> list[QuantityEstimate]:
        if not self.settings.dimension:
            terms = [_without_noise(term) for term in terms]
        return [self._quantity(terms, column) for column in range(len(self.targets))]

    def _quantity(self, terms: Sequence[TermEstimate], column: int) -> QuantityEstimate:
        limit = self._limit([(term.mean[column], term.standard_error[column]) for term in terms])
        variance_limit = self._limit(
            [(term.variance_share[column], term.variance_share_error[column]) for term in terms]
        )
        first = _first_level(terms, column) if self.settings.multilevel else 0
        later = terms[first + 1 :] if self.settings.multilevel else []
        summed = [terms[first].alone or terms[first], *later]

        def weighted(field: str, tail: float) -> list[float]:
            *values, last = (float(getattr(term, field)[column]) for term in summed)
            return [*values, last * (1 + tail)]

        mean = sum(weighted("mean", limit.tail))
        variance = max(sum(weighted("variance_share", variance_limit.tail)), 0.0)
        parts = weighted("standard_error", limit.tail)
        sampling_error = _half_width(parts, [term.usable_shifts for term in summed])
        shift_rms = math.hypot(*(e * math.sqrt(t.usable_shifts) for e, t in zip(parts, summed, strict=True)))
        covered = limit.error if self.settings.multilevel else 0.0
        target = self.targets[column]
        return QuantityEstimate(
            mean=mean,
            variance=variance,
            standard_error=math.hypot(*parts),
            shift_rms=shift_rms,
            sampling_error=sampling_error,
            variance_standard_error=math.hypot(*weighted("variance_share_error", variance_limit.tail)),
            mesh_error=limit.error,
            variance_mesh_error=variance_limit.error,
            mesh_rate=limit.rate,
            extrapolated=limit.tail > 0,
            first_level=first,
            half_width=sampling_error + covered,
            error=(shift_rms if self.settings.criterion == "shift-rms" else sampling_error) + covered,
            tolerance=None if target is None else target.tolerance(mean, variance),
        )

    def _limit(self, terms: list[tuple[float, float]]) -> Limit:
        """Judge each term's value and its standard error."""
        changes = [float(value) for value, _ in terms[self.first_resolved + 1 :]]
        noise = [float(error) for _, error in terms[self.first_resolved + 1 :]]
        if not changes or self.order is None or not all(map(math.isfinite, changes + noise)):
            return Limit(0.0, math.nan, None)
        if self.settings.multilevel:
            return find_limit(changes, noise, self.order)
        # Level 0 is off by the first change and all that follow it: a geometric series.
        return Limit(0.0, math.hypot(changes[0], noise[0]) / (1 - 2**-self.order), None)


def _first_level(terms: Sequence[TermEstimate], column: int) -> int:
    """Where the sum has the least noise if it starts there.

    A coarse mesh's values jump about as the boundary crosses its vertices. Its mean and the change to the
    next level both carry that noise, which the next level by itself is free of.
    """
    first, error = 0, float(terms[0].standard_error[column])
    for level, term in enumerate(terms[1:-1], start=1):
        error = math.hypot(error, term.standard_error[column])
        if term.alone and _CLEARLY_LESS * term.alone.standard_error[column] < error:
            first, error = level, float(term.alone.standard_error[column])
    return first


def _without_noise(term: TermEstimate) -> TermEstimate:
    """With no random parameters, one sample is exact."""
    zero = 0 * abs(term.mean)
    return term._replace(standard_error=zero, variance_share_error=zero, alone=None)


def _half_width(errors: list[float], shifts: list[int]) -> float:
    """Student's interval for a sum of independent means, with the Welch–Satterthwaite degrees of freedom."""
    total = math.hypot(*errors)
    if not 0 < total < math.inf:
        return total
    freedom = 1 / sum((error / total) ** 4 / (count - 1) for error, count in zip(errors, shifts, strict=True))
    return student_t(freedom) * total
