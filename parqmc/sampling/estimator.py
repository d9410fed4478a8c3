"""One quantity's mean, variance and errors from the terms of a single-level or multilevel sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from parqmc.sampling.extrapolation import Limit, find_limit
from parqmc.sampling.moments import TermEstimate
from parqmc.sampling.settings import SamplingSettings
from parqmc.sampling.tolerances import Target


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

    def __call__(self, terms: Sequence[TermEstimate]) -> list[QuantityEstimate]:
        if not self.settings.dimension:
            terms = [_without_noise(term) for term in terms]
        return [self._quantity(terms, column) for column in range(len(self.targets))]

    def _quantity(self, terms: Sequence[TermEstimate], column: int) -> QuantityEstimate:
        means = [float(term.mean[column]) for term in terms]
        errors = [float(term.standard_error[column]) for term in terms]
        shares = [float(term.variance_share[column]) for term in terms]
        share_errors = [float(term.variance_share_error[column]) for term in terms]
        limit, variance_limit = self._limit(means, errors), self._limit(shares, share_errors)
        summed = terms if self.settings.multilevel else terms[:1]

        def weighted(values: list[float], tail: float) -> list[float]:
            return [*values[: len(summed) - 1], values[len(summed) - 1] * (1 + tail)]

        mean = sum(weighted(means, limit.tail))
        variance = max(sum(weighted(shares, variance_limit.tail)), 0.0)
        parts = weighted(errors, limit.tail)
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
            variance_standard_error=math.hypot(*weighted(share_errors, variance_limit.tail)),
            mesh_error=limit.error,
            variance_mesh_error=variance_limit.error,
            mesh_rate=limit.rate,
            extrapolated=limit.tail > 0,
            half_width=sampling_error + covered,
            error=(shift_rms if self.settings.criterion == "shift-rms" else sampling_error) + covered,
            tolerance=None if target is None else target.tolerance(mean, variance),
        )

    def _limit(self, values: list[float], errors: list[float]) -> Limit:
        if len(values) < 2 or self.order is None or not all(map(math.isfinite, values[1:] + errors[1:])):
            return Limit(0.0, math.nan, None)
        if self.settings.multilevel:
            return find_limit(values[1:], errors[1:], self.order)
        # Level 0 is off by the first change and all that follow it: a geometric series.
        return Limit(0.0, math.hypot(values[1], errors[1]) / (1 - 2**-self.order), None)


def _without_noise(term: TermEstimate) -> TermEstimate:
    """With no random parameters, one sample is exact."""
    zero = 0 * abs(term.mean)
    return term._replace(standard_error=zero, variance_share_error=zero)


def _half_width(errors: list[float], shifts: list[int]) -> float:
    """Student's interval for a sum of independent means, with the Welch–Satterthwaite degrees of freedom."""
    total = math.hypot(*errors)
    if not 0 < total < math.inf:
        return total
    freedom = 1 / sum((error / total) ** 4 / (count - 1) for error, count in zip(errors, shifts, strict=True))
    return student_t(freedom) * total
