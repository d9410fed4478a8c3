import numpy as np
import pytest

from parqmc.formula.derivatives import derivative
from parqmc.formula.program import Program
from tests.formula.with_shapes import parse_formula


@pytest.mark.parametrize(
    "text",
    [
        "x^2.5 / (1 + x * y) - y^x",
        "sin(x) * cos(2 * x) + tan(x * y) - atan2(x * y, x - 2)",
        "asin(x) * acos(x / 2) + atan(x) * sqrt(x)",
        "sinh(x) * cosh(y * x) / tanh(x) + exp(-x) * log(x)",
        "where(x < y, abs(x - 0.4), min(x^2, y, max(x, 0.5))) * sign(x - 0.7)",
    ],
)
def test_a_derivative_is_the_limit_of_differences(text):
    formula, step = parse_formula(text, "xy"), np.array([[1e-6], [0]])
    program = Program([formula, derivative(formula, "x")], (), "xy")
    points = np.random.default_rng(0).uniform(0.1, 0.9, (2, 100))
    before, here, after = (program(points + sign * step, np.empty(0)) for sign in (-1, 0, 1))
    assert here[1] == pytest.approx((after[0] - before[0]) / 2e-6, abs=1e-7)
