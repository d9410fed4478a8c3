import numpy as np
import pytest
from scipy import stats

from parqmc.errors import InputError
from parqmc.sampling.distributions import make_distribution

CASES = [
    ("uniform", {"low": 9, "high": 12}, stats.uniform(9, 3)),
    ("normal", {"mean": 2, "std": 0.1}, stats.norm(2, 0.1)),
    ("truncated-normal", {"mean": 2, "std": 0.5, "low": 1, "high": 2.5}, stats.truncnorm(-2, 1, 2, 0.5)),
    ("truncated-normal", {"mean": 0, "std": 2, "low": 0}, stats.halfnorm(0, 2)),
    ("lognormal", {"mu": -1, "sigma": 0.3}, stats.lognorm(0.3, scale=np.exp(-1))),
    ("triangular", {"low": 1, "high": 5, "mode": 2}, stats.triang(0.25, 1, 4)),
    ("triangular", {"low": 1, "high": 5}, stats.triang(0.5, 1, 4)),
    ("beta", {"a": 2, "b": 0.5, "low": -1, "high": 1}, stats.beta(2, 0.5, -1, 2)),
]


@pytest.mark.parametrize(("kind", "numbers", "reference"), CASES)
def test_the_quantile_inverts_the_distribution_function(kind, numbers, reference):
    distribution = make_distribution(kind, **numbers)
    u = np.linspace(0, 1, 101)
    values = distribution.quantile(u)
    assert np.isfinite(values).all()
    assert reference.cdf(values) == pytest.approx(u, abs=1e-12)
    assert distribution.median == pytest.approx(reference.median())
    assert distribution.support == pytest.approx(reference.support())


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_lognormals_mean_and_std_are_its_own(scale):
    values = make_distribution("lognormal", mean=3 * scale, std=scale).quantile(
        (np.arange(10**5) + 0.5) / 10**5
    )
    assert (values.mean() / scale, values.std() / scale) == pytest.approx((3, 1), rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "numbers", "message"),
    [
        ("gamma", {}, "Choose one of uniform"),
        ("uniform", {"low": 2, "high": 1}, "Swap"),
        ("uniform", {"low": 1, "high": 1}, "definitions"),
        ("uniform", {"low": 1}, "Add high"),
        ("uniform", {"low": 0, "high": np.inf}, "finite"),
        ("uniform", {"low": -1e308, "high": 1e308}, "largest number"),
        ("normal", {"mean": 0, "std": 0}, "above 0"),
        ("normal", {"mean": np.nan, "std": 1}, "finite"),
        ("normal", {"mean": 0, "std": 1, "low": 0}, "has no 'low'"),
        ("truncated-normal", {"mean": 0, "std": 1}, "low, high or both"),
        ("lognormal", {"mean": 0, "std": 1}, "mu and sigma"),
        ("lognormal", {"mean": 1, "sigma": 1}, "not both"),
        ("lognormal", {"mu": 0, "sigma": 100}, "largest number"),
        ("triangular", {"low": 0, "high": 1, "mode": 2}, "must lie between"),
    ],
)
def test_bad_numbers_are_refused(kind, numbers, message):
    with pytest.raises(InputError, match=message):
        make_distribution(kind, **numbers)
