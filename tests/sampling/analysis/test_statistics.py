"""Quantiles and exceedance probabilities of Q = ω₁ + ω₂, whose distribution is a triangle on [0, 2]."""

import math

import numpy as np
import pytest
from scipy import stats

from parqmc.errors import InputError
from parqmc.sampling.analysis.statistics import exceedance, quantiles
from parqmc.sampling.distributions import make_distribution
from parqmc.sampling.points.sampler import Sampler
from parqmc.sampling.settings import SamplingSettings

TRIANGLE = stats.triang(0.5, 0, 2)


def draw(samples, **settings):
    unit = make_distribution("uniform", low=0, high=1)
    omega = Sampler(SamplingSettings((unit, unit), **settings)).omega(0, 0, samples)
    return omega.sum(axis=1), np.arange(samples) % 16


@pytest.mark.parametrize("rule", ["lattice", "monte-carlo"])
def test_intervals_cover_the_truth(rule):
    probabilities, covered = [0.05, 0.5, 0.99], []
    truths = [*TRIANGLE.ppf(probabilities), TRIANGLE.sf(1.3), TRIANGLE.sf(1.9)]
    for seed in range(100):
        values, shifts = draw(512, rule=rule, seed=seed)
        found = quantiles(values, probabilities, shifts) + [exceedance(values, t, shifts) for t in (1.3, 1.9)]
        covered.append([each.low <= truth <= each.high for each, truth in zip(found, truths, strict=True)])
    assert np.mean(covered, axis=0).min() >= 0.9


def test_the_shifts_show_that_a_lattice_beats_independent_samples():
    values, shifts = draw(8192)
    with_shifts, without = exceedance(values, 1.3, shifts), exceedance(values, 1.3)
    assert with_shifts.low <= TRIANGLE.sf(1.3) <= with_shifts.high
    assert with_shifts.high - with_shifts.low < 0.5 * (without.high - without.low)


@pytest.mark.parametrize("hits", [0, 3, 40])
def test_independent_samples_get_the_exact_binomial_interval(hits):
    found = exceedance(1.0 * (np.arange(40) < hits), 0.5)
    assert found == pytest.approx((hits / 40, *stats.binomtest(hits, 40).proportion_ci()))


def test_a_tail_beyond_the_samples_is_left_open():
    values, shifts = draw(64)
    low, middle, high = quantiles(values, [0.001, 0.5, 0.999], shifts)
    assert middle.value == pytest.approx(np.median(values))
    assert (low.low, high.high) == (-math.inf, math.inf)


def test_bad_requests():
    with pytest.raises(InputError, match=r"such as 0\.95 for 95 %"):
        quantiles(np.ones(4), [95])
    with pytest.raises(InputError, match="finite"):
        exceedance(np.ones(4), math.nan)
    with pytest.raises(InputError, match="no samples"):
        exceedance(np.ones(0), 1.0)
