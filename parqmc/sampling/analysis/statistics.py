"""Quantiles and exceedance probabilities of stored samples, each with a 95 % interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parqmc.errors import InputError

_TAIL = 0.025


class Estimate(NamedTuple):
    """A figure and its 95 % interval. An end that the samples cannot bound is infinite."""

    value: float
    low: float
    high: float


def exceedance(values: np.ndarray, threshold: float, shifts: np.ndarray | None = None) -> Estimate:
    """P(Q > threshold). `shifts` numbers the independent replicate that each sample belongs to."""
    if not math.isfinite(threshold):
        raise InputError(f"A threshold must be a finite number, not {threshold}.")
    return proportion(values > threshold, shifts)


def proportion(hits: np.ndarray, shifts: np.ndarray | None = None) -> Estimate:
    """The probability of an event, from whether each sample has met it."""
    _require_samples(hits)
    share = float(hits.mean())
    return Estimate(share, *_proportion_interval(share, _effective_size(hits, shifts)))


def quantiles(
    values: np.ndarray, probabilities: Sequence[float], shifts: np.ndarray | None = None
) -> list[Estimate]:
    """The values that Q stays below with these probabilities.

    The interval is Woodruff's (1952): that of the share of samples below the quantile, read off the sorted
    samples.
    """
    from scipy.special import betaincinv

    for probability in probabilities:
        if not 0 < probability < 1:
            raise InputError(
                f"A quantile's probability lies between 0 and 1, such as 0.95 for 95 %; got {probability:g}."
            )
    _require_samples(values)
    count = len(values)
    ordered = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    estimates = []
    for probability in probabilities:
        value = float(np.interp(probability * count + 0.5, np.arange(1, count + 1), ordered[1:-1]))
        size = _effective_size(values > value, shifts)
        low, high = betaincinv(probability * size, (1 - probability) * size, [_TAIL, 1 - _TAIL])
        first, last = math.floor(low * count), min(math.ceil(high * count) + 1, count + 1)
        # With few samples beyond the quantile, all of them may well fall on one side of it.
        if (1 - probability) ** size > _TAIL:
            first = 0
        if probability**size > _TAIL:
            last = count + 1
        estimates.append(Estimate(value, min(float(ordered[first]), value), max(float(ordered[last]), value)))
    return estimates


def _require_samples(values: np.ndarray) -> None:
    if len(values) == 0:
        raise InputError("There are no samples yet. Run the campaign first.")


def _effective_size(hits: np.ndarray, shifts: np.ndarray | None) -> float:
    """How many independent samples would give the share of hits as accurately as these do.

    This is Korn and Graubard's (1998) effective sample size. Without replicates, or with too few hits for
    their spread to tell anything, the samples count as independent, which understates what QMC achieves.
    """
    from scipy.special import ndtri, stdtrit

    count, found = len(hits), int(hits.sum())
    if shifts is None:
        return count
    sizes = np.bincount(shifts)
    replicates = int(np.count_nonzero(sizes))
    if replicates < 4 or min(found, count - found) < replicates:
        return count
    share = found / count
    deviations = np.bincount(shifts, hits) - share * sizes
    # Counts are whole numbers, so all replicates may agree by chance: allow for one stray sample.
    variance = (deviations @ deviations * replicates / (replicates - 1) + 1) / count**2
    widening = stdtrit(replicates - 1, _TAIL) / ndtri(_TAIL)
    return float(share * (1 - share) / variance / widening**2)


def _proportion_interval(share: float, size: float) -> tuple[float, float]:
    """Clopper and Pearson's (1934) interval, which stays honest when there is no hit at all."""
    from scipy.special import betaincinv

    hits = share * size
    low = betaincinv(hits, size - hits + 1, _TAIL) if share > 0 else 0.0
    high = betaincinv(hits + 1, size - hits, 1 - _TAIL) if share < 1 else 1.0
    return float(low), float(high)
