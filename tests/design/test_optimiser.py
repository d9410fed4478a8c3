import numpy as np
import pytest
from scipy.optimize import minimize

from parqmc.control.actuators import Quadratic
from parqmc.design.actuators import Quadratics, pack
from parqmc.design.optimiser import minimise
from parqmc.design.risk import CVaR, Mean, MeanStd

COUNT, SHAPES = 4, 24


def random_costs(seed, units):
    """½‖A(c/units) − b‖² for matrices A and vectors b that scatter about common ones."""
    rng = np.random.default_rng(seed)
    A = (rng.normal(size=(6, COUNT)) + 0.15 * rng.normal(size=(SHAPES, 6, COUNT))) / units
    b = rng.normal(size=6) + 0.15 * rng.normal(size=(SHAPES, 6))
    rows = np.array([pack(Quadratic(a.T @ a, a.T @ y, y @ y / 2)) for a, y in zip(A, b, strict=True)])
    return rows, lambda c: ((A @ (c * units) - b) ** 2).sum(axis=1) / 2


def least_by_slsqp(risk, costs, limit):
    """CVaR as Rockafellar and Uryasev's smooth program in the settings, the threshold and the excesses."""
    box, options = [(-limit, limit)] * COUNT, {"ftol": 1e-13, "maxiter": 1000}
    if not isinstance(risk, CVaR):
        return minimize(
            lambda c: risk.value(costs(c)), np.zeros(COUNT), bounds=box, method="SLSQP", options=options
        ).fun
    return minimize(
        lambda x: x[COUNT] + x[COUNT + 1 :].mean() / (1 - risk.level),
        np.concatenate([np.zeros(COUNT + 1), costs(np.zeros(COUNT))]),
        bounds=[*box, (None, None), *[(0, None)] * SHAPES],
        constraints={"type": "ineq", "fun": lambda x: x[COUNT + 1 :] + x[COUNT] - costs(x[:COUNT])},
        method="SLSQP",
        options=options,
    ).fun


@pytest.mark.parametrize("limit", [np.inf, 0.2])
@pytest.mark.parametrize("risk", [Mean(), MeanStd(1.0), CVaR(0.8)], ids=repr)
@pytest.mark.parametrize("seed", range(2))
def test_the_bounds_hold_the_least_objective_in_any_units(risk, seed, limit):
    units = np.array([1e-4, 1.0, 30.0, 1e6])
    rows, costs = random_costs(seed, units)
    bounds = np.outer([-limit, limit], units)
    best = minimise(Quadratics(rows, bounds, risk), risk, np.zeros(COUNT), lambda value: 1e-7)
    least = least_by_slsqp(risk, costs, limit)
    assert best.reached and best.convex
    assert best.lower - 1e-9 <= least <= best.value + 1e-9 and best.value - best.lower <= 1e-7
    assert best.value == pytest.approx(risk.value(costs(best.control / units)), rel=1e-12)
    assert ((bounds[0] <= best.control) & (best.control <= bounds[1])).all()


def test_an_accuracy_below_rounding_ends_and_says_so():
    rows, _ = random_costs(0, np.ones(COUNT))
    risk, bounds = CVaR(0.8), np.outer([-np.inf, np.inf], np.ones(COUNT))
    best = minimise(Quadratics(rows, bounds, risk), risk, np.zeros(COUNT), lambda value: 0.0)
    assert not best.reached and 0 < best.value - best.lower < 1e-6
