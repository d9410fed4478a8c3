"""Means of skewed quantities, where the usual interval is too short."""

import math

import numpy as np
import pytest

from parqmc.sampling.distributions import make_distribution
from parqmc.sampling.settings import SamplingSettings
from tests.sampling.closed_forms import UNIT, ArrayModel, figures, notes, run

FIRST = ArrayModel(lambda omega, h: omega[:, 0])


def lognormal(sigma):
    return make_distribution("lognormal", mu=0, sigma=sigma)


def coverage(model, distributions, truth, seeds, **options):
    found = [
        figures(run(SamplingSettings(distributions, seed=seed, **options), model)) for seed in range(seeds)
    ]
    return np.mean([each["interval"][0] <= truth <= each["interval"][1] for each in found])


@pytest.mark.parametrize(("sigma", "tolerance"), [(0.3, 1e-2), (1, 5e-2), (2, 0.3)])
def test_the_mean_of_a_lognormal(sigma, tolerance):
    assert (
        coverage(FIRST, (lognormal(sigma),), math.exp(sigma**2 / 2), 60, relative_tolerance=tolerance) >= 0.92
    )


def test_a_tail_that_two_parameters_make_together():
    product = ArrayModel(lambda omega, h: omega[:, 0] * omega[:, 1])
    assert coverage(product, (lognormal(0.8),) * 2, math.exp(0.64), 60, points=64) >= 0.9


def test_a_tail_that_the_quantity_does_not_feel_widens_nothing():
    model = ArrayModel(lambda omega, h: np.exp(omega[:, 0]))
    beside_lognormal, beside_uniform = (
        figures(run(SamplingSettings((UNIT, other), points=64), model)) for other in (lognormal(2), UNIT)
    )
    assert beside_lognormal["interval"] == beside_uniform["interval"]


@pytest.mark.parametrize(("sigma", "caution"), [(0.3, None), (2, "heavy-tail")])
def test_a_variance_that_rests_on_a_few_samples_is_marked(sigma, caution):
    planner = run(SamplingSettings((lognormal(sigma),), points=256), FIRST)
    assert figures(planner)["variance_caution"] == caution
    assert ("do not pin down" in notes(planner)) == bool(caution)
