"""Sobol' indices against closed forms, and whether their stated error is true."""

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.sampling.analysis.sensitivity import sobol_indices
from parqmc.sampling.distributions import make_distribution
from parqmc.sampling.points.sampler import Sampler
from parqmc.sampling.settings import SamplingSettings

pytestmark = pytest.mark.filterwarnings("error")

UNIT = make_distribution("uniform", low=0, high=1)


def ishigami():
    a, b = 7, 0.1
    first, second, joint = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, b**2 * np.pi**8 * (1 / 18 - 1 / 50)
    return (
        [make_distribution("uniform", low=-np.pi, high=np.pi)] * 3,
        lambda w: np.sin(w[:, 0]) * (1 + b * w[:, 2] ** 4) + a * np.sin(w[:, 1]) ** 2,
        np.array([[first, second, 0], [first + joint, second, joint]]) / (first + second + joint),
    )


def product_indices(relative_variances):
    """Of a product of independent factors, from each one's variance over its squared mean."""
    v = np.array(relative_variances)
    return np.array([v, v * np.prod(1 + v) / (1 + v)]) / (np.prod(1 + v) - 1)


def kinked():
    a = np.array([0, 1, 4.5, 9, 99, 99])
    truth = product_indices(1 / (3 * (1 + a) ** 2))
    return [UNIT] * 6, lambda w: np.prod((abs(4 * w - 2) + a) / (1 + a), axis=1), truth


def jumping():
    truth = product_indices([0.3 / 0.7, 1 / 27])
    return [UNIT] * 2, lambda w: (w[:, 0] > 0.3) * (1 + w[:, 1]), truth


def skewed():
    distributions = [
        make_distribution("lognormal", mu=0, sigma=0.5),
        make_distribution("normal", mean=2, std=0.5),
        make_distribution("triangular", low=0, high=2),
    ]
    return distributions, lambda w: w.prod(axis=1), product_indices([np.expm1(0.25), 1 / 16, 1 / 6])


def hundred():
    c = 1 / np.arange(1, 101)
    return [UNIT] * 100, lambda w: np.prod(1 + c * (w - 0.5), axis=1), product_indices(c**2 / 12)


def points(distributions, samples, **settings):
    return Sampler(SamplingSettings(tuple(distributions), points=1, **settings)).omega(0, 0, samples)


def estimate(case, samples, **settings):
    distributions, function, truth = case()
    omega = points(distributions, samples, **settings)
    indices = sobol_indices(omega, function(omega), distributions)
    return indices, np.abs([indices.first_order, indices.total] - truth).max()


@pytest.mark.parametrize("rule", ["lattice", "sobol", "monte-carlo"])
def test_ishigami_within_a_hundredth(rule):
    indices, miss = estimate(ishigami, 256, rule=rule)
    assert miss <= indices.error <= 0.01
    assert indices.trust == "good"


@pytest.mark.parametrize(
    ("case", "limit", "trust"),
    [(kinked, 0.01, "good"), (skewed, 0.01, "good"), (hundred, 0.01, "rough"), (jumping, 0.06, "rough")],
)
def test_harder_functions(case, limit, trust):
    indices, miss = estimate(case, 1024)
    assert miss <= min(limit, indices.error)
    assert indices.trust == trust


def test_the_stated_error_covers_the_true_one():
    runs = [
        estimate(case, samples, seed=seed)
        for case in (ishigami, kinked, skewed, jumping)
        for samples in (32, 128)
        for seed in range(5)
    ]
    assert np.mean([miss <= indices.error for indices, miss in runs]) >= 0.95


def test_too_few_samples_are_not_trusted():
    assert estimate(ishigami, 16)[0].trust == "poor"
    assert estimate(hundred, 32)[0].trust == "poor"
    with pytest.raises(InputError, match="at least 16 samples"):
        estimate(ishigami, 8)


def test_noise_is_credited_to_no_parameter_even_where_the_tent_doubles_each_point():
    omega = points([UNIT] * 2, 64, shifts=0)
    assert len(np.unique(omega, axis=0)) == 33
    indices = sobol_indices(omega, np.sin(1e6 * omega.sum(axis=1) ** 2), [UNIT] * 2)
    assert (indices.trust, indices.samples) == ("poor", 33)


def test_units_do_not_matter():
    tiny = [make_distribution("uniform", low=5e-9, high=6e-9), make_distribution("normal", mean=1e9, std=1e7)]
    omega = points(tiny, 64)
    values = 1e-200 * (1e4 + 12**0.5 * 1e9 * omega[:, 0] + 2e-7 * omega[:, 1])
    assert sobol_indices(omega, values, tiny).first_order == pytest.approx([0.2, 0.8], abs=1e-3)


def test_constant_rare_and_single():
    omega = points([UNIT] * 2, 64)
    assert sobol_indices(omega, np.full(64, 0.1), [UNIT] * 2).trust == "constant"
    assert sobol_indices(omega, 1.0 * (np.arange(64) == 9), [UNIT] * 2).trust == "poor"
    assert sobol_indices(omega[:, :1], 1.0 * (omega[:, 0] > 0.3), [UNIT]).total.tolist() == [1.0]
