"""One quantity's mean, variance and errors from the terms of a single-level or multilevel sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from parqmc.sampling.estimates.extrapolation import Limit, find_limit
from parqmc.sampling.estimates.level_sum import LevelSum, Summand, sum_levels
from parqmc.sampling.estimates.moments import TermEstimate
from parqmc.sampling.estimates.tolerances import Target
from parqmc.sampling.settings import SamplingSettings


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
        mean = self._sum([_mean_summand(term, column) for term in terms])
        variance = self._sum([_variance_summand(term, column) for term in terms])
        covered = mean.limit.error if self.settings.multilevel else 0.0
        judged = mean.shift_rms if self.settings.criterion == "shift-rms" else mean.half_width
        target, spread = self.targets[column], max(variance.value, 0.0)
        return QuantityEstimate(
            mean=mean.value,
            variance=spread,
            standard_error=mean.standard_error,
            shift_rms=mean.shift_rms,
            sampling_error=mean.half_width,
            variance_standard_error=variance.standard_error,
            mesh_error=mean.limit.error,
            variance_mesh_error=variance.limit.error,
            mesh_rate=mean.limit.rate,
            extrapolated=mean.limit.tail > 0,
            first_level=mean.first_level,
            half_width=mean.half_width + covered,
            error=judged + covered,
            tolerance=None if target is None else target.tolerance(mean.value, spread),
        )

    def _sum(self, parts: list[Summand]) -> LevelSum:
        return sum_levels(parts if self.settings.multilevel else parts[:1], self._limit(parts))

    def _limit(self, parts: list[Summand]) -> Limit:
        changes = [part.value for part in parts[self.first_resolved + 1 :]]
        noise = [part.error for part in parts[self.first_resolved + 1 :]]
        if not changes or self.order is None or not all(map(math.isfinite, changes + noise)):
            return Limit(0.0, math.nan, None)
        if self.settings.multilevel:
            return find_limit(changes, noise, self.order)
        # Level 0 is off by the first change and all that follow it: a geometric series.
        return Limit(0.0, math.hypot(changes[0], noise[0]) / (1 - 2**-self.order), None)


def _mean_summand(term: TermEstimate, column: int) -> Summand:
    finer = term.finer_level and _mean_summand(term.finer_level, column)
    value, error = float(term.mean[column]), float(term.standard_error[column])
    return Summand(value, error, term.usable_shifts, term.points, finer)


def _variance_summand(term: TermEstimate, column: int) -> Summand:
    finer = term.finer_level and _variance_summand(term.finer_level, column)
    value, error = float(term.variance_share[column]), float(term.variance_share_error[column])
    return Summand(value, error, term.usable_shifts, term.points, finer)


def _without_noise(term: TermEstimate) -> TermEstimate:
    """With no random parameters, one sample is exact."""
    zero = 0 * abs(term.mean)
    return term._replace(standard_error=zero, variance_share_error=zero)
