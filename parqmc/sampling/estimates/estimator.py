"""One quantity's mean, variance and errors from the terms of a single-level or multilevel sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from parqmc.sampling.estimates.extrapolation import Limit, find_limit, first_level_error
from parqmc.sampling.estimates.level_sum import LevelSum, Summand, sum_levels
from parqmc.sampling.estimates.moments import TermEstimate
from parqmc.sampling.estimates.rare_changes import value_range
from parqmc.sampling.estimates.tolerances import DEFAULT_RELATIVE_TOLERANCE, Target
from parqmc.sampling.model import Convergence, Decay
from parqmc.sampling.settings import SamplingSettings

MESH_NOISE = 0.5
"""Values whose changes with the mesh scatter by this share of their own deviation vary through the mesh."""

ROUNDING = 1e-12
"""An error below this share of the mean is not worth a sentence."""

_CAUTION_SHARE = 0.02
"""Of the tolerance."""

VarianceCaution = Literal["heavy-tail", "mesh-noise"]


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
    variance_caution: VarianceCaution | None = None

    @property
    def met(self) -> bool:
        return self.tolerance is None or self.error <= self.tolerance


@dataclass(frozen=True)
class Estimator:
    """A single-level estimate is the sum with one term; a second term then only measures the mesh error."""

    settings: SamplingSettings
    decays: tuple[Decay | None, ...]
    """None for a model without levels."""
    targets: tuple[Target | None, ...]
    convergence: Convergence

    def __call__(self, terms: Sequence[TermEstimate]) -> list[QuantityEstimate]:
        if not self.settings.dimension:
            terms = [_without_noise(term) for term in terms]
        ranges = value_range(terms).tolist()
        return [self._quantity(terms, column, spread) for column, spread in enumerate(ranges)]

    def _quantity(self, terms: Sequence[TermEstimate], column: int, value_range: float) -> QuantityEstimate:
        decay, finest = self.decays[column], len(terms) - 1 if self.settings.multilevel else 0
        # Two errors that no change shows: of shapes whose features even the finest mesh misses, and of
        # where singular points lie in their cells.
        missed = self.convergence.missed_share(finest) * value_range
        hidden = missed + (decay.scatter * 2 ** (-decay.order * finest) if decay else 0.0)
        if decay and decay.precision:
            hidden += decay.precision * abs(float(terms[0].mean[column]))
        if decay and not self.settings.dimension:
            hidden += decay.step
        hidden += self._cheap_caution(terms, column)
        mean = self._sum([_mean_summand(term, column) for term in terms], decay, hidden)
        variance = self._sum([_variance_summand(term, column) for term in terms], decay, missed * value_range)
        covered = mean.limit.error if self.settings.multilevel else 0.0
        judged = mean.shift_rms if self.settings.criterion == "shift-rms" else mean.half_width
        target, spread = self.targets[column], max(variance.value, 0.0)
        caution = _variance_caution(terms, column, mean.value, variance, decay.noise if decay else 0.0)
        return QuantityEstimate(
            mean=mean.value,
            variance=spread,
            standard_error=mean.standard_error,
            shift_rms=mean.shift_rms,
            sampling_error=mean.half_width,
            variance_standard_error=variance.standard_error,
            mesh_error=mean.limit.error,
            variance_mesh_error=max(variance.limit.error, spread if caution == "mesh-noise" else 0.0),
            mesh_rate=mean.limit.rate,
            extrapolated=mean.limit.tail > 0,
            first_level=mean.first_level,
            half_width=mean.half_width + covered,
            error=judged + covered,
            tolerance=None if target is None else target.tolerance(mean.value, spread),
            variance_caution=caution,
        )

    def _cheap_caution(self, terms: Sequence[TermEstimate], column: int) -> float:
        """Two unsteady changes may both be small by chance, so their sum is added where it is cheap."""
        decay, target = self.decays[column], self.targets[column]
        if not self.settings.multilevel or decay is None or decay.steady:
            return 0.0
        mean, variance = float(terms[0].mean[column]), float(terms[0].variance[column])
        tolerance = target.tolerance(mean, variance) if target else DEFAULT_RELATIVE_TOLERANCE * abs(mean)
        changes = sum(abs(float(term.mean[column])) for term in terms[1:][-2:])
        return min(changes, _CAUTION_SHARE * tolerance) if math.isfinite(changes + tolerance) else 0.0

    def _sum(self, parts: list[Summand], decay: Decay | None, hidden: float) -> LevelSum:
        limit = self._limit(parts, decay)
        limit = limit._replace(error=limit.error + hidden)
        return sum_levels(parts if self.settings.multilevel else parts[:1], limit)

    def _limit(self, parts: list[Summand], decay: Decay | None) -> Limit:
        telling = [] if self.convergence.diverges else parts[self.convergence.first_resolved + 1 :]
        changes, noise = [part.value for part in telling], [part.error for part in telling]
        if not changes or decay is None or not all(map(math.isfinite, changes + noise)):
            return Limit(0.0, math.nan, None)
        if self.settings.multilevel:
            return find_limit(changes, noise, decay)
        return Limit(0.0, first_level_error(changes[0], noise[0], decay), None)


def _variance_caution(
    terms: Sequence[TermEstimate], column: int, mean: float, variance: LevelSum, noise: float
) -> VarianceCaution | None:
    first, last = terms[0], terms[-1]
    if not first.variance[column] > (ROUNDING * mean) ** 2:
        return None
    if noise > MESH_NOISE and not first.has_plateau[column]:
        return "mesh-noise"
    if len(terms) > 1 and not first.has_plateau[column]:
        # Fine levels can take the noise of coarse ones out of the variance, if their samples are enough.
        noisy = terms[1] if variance.value < variance.half_width else last
        if noisy.variance[column] > MESH_NOISE**2 * variance.value:
            return "mesh-noise"
    # An outlier or a tail has widened the error of level 0's variance to much of that variance.
    farthest = max(first.highest[column] - first.mean[column], first.mean[column] - first.lowest[column])
    is_skewed = farthest**2 > 16 * first.variance[column]
    return (
        "heavy-tail"
        if is_skewed and first.variance_share_error[column] > first.variance[column] / 10
        else None
    )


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
