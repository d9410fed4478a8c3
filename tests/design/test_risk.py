import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parqmc.design.risk import CVaR, Mean, MeanStd

RISKS = st.sampled_from([Mean(), MeanStd(0.5), MeanStd(3.0), CVaR(0.5), CVaR(0.93)])
SEEDS = st.integers(0, 10**6)


def test_the_values_are_the_textbook_ones():
    costs = np.random.default_rng(0).permutation(np.arange(1.0, 11.0))
    assert Mean().value(costs) == 5.5
    assert MeanStd(2).value(costs) == pytest.approx(5.5 + 2 * np.sqrt(8.25))
    assert CVaR(0.8).value(costs) == pytest.approx(9.5)
    assert CVaR(0.75).value(costs) == pytest.approx((10 + 9 + 8 / 2) / 2.5)
    assert CVaR(0.99).value(costs) == 10


@given(RISKS, SEEDS, st.integers(1, 200), st.floats(1e-8, 1e-1))
def test_the_weights_bound_the_objective_of_any_costs_from_below(risk, seed, count, slack):
    costs, others = np.random.default_rng(seed).lognormal(size=(2, count))
    anchor = risk.anchor(costs, risk.smoothing(costs, slack))
    weights = risk.weights(costs, anchor)
    assert weights.mean() == pytest.approx(1, abs=1e-6)
    assert -1e-12 <= risk.value(costs) - risk.weighted_mean(costs, anchor) <= slack
    assert np.mean(weights * others) <= risk.value(others) * (1 + 1e-6)


@given(RISKS, SEEDS)
def test_the_weights_are_the_derivative_of_the_integrand(risk, seed):
    costs = np.random.default_rng(seed).normal(size=50)
    anchor = risk.anchor(costs, 0.5)
    slopes = (risk.integrand(costs + 1e-7, anchor) - risk.integrand(costs - 1e-7, anchor)) / 2e-7
    assert slopes == pytest.approx(risk.weights(costs, anchor), abs=1e-5)


@given(RISKS, SEEDS)
def test_negative_shares_cancel_as_in_a_multilevel_sum(risk, seed):
    costs, coarse = np.random.default_rng(seed).normal(size=(2, 40))
    shares = np.repeat([1, 1, -1], 40) / 40
    assert risk.value(np.concatenate([coarse, costs, coarse]), shares) == pytest.approx(risk.value(costs))


@pytest.mark.parametrize("risk", [MeanStd(2.0), CVaR(0.9)])
def test_costs_without_spread_are_their_own_objective(risk):
    costs = np.full(16, 3.0)
    assert risk.value(costs) == 3
    assert 3 <= risk.integrand(costs, risk.checking_anchor(costs, 1e-6)).mean() <= 3 + 1.001e-6
