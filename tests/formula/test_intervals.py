import numpy as np
import pytest

from parqmc.formula.expression import OPERATIONS, Expression, external, variable
from parqmc.formula.intervals import enclose
from parqmc.geometry.outlines.outline import Outline
from tests.formula.with_shapes import parse_formula

ARITY = dict.fromkeys(("add", "sub", "mul", "div", "pow", "lt", "le", "eq", "ne", "min", "max", "atan2"), 2)


@pytest.mark.parametrize("op", OPERATIONS)
def test_every_value_in_a_box_lies_within_its_bounds(op):
    rng = np.random.default_rng(0)
    names = "abc"[: 3 if op == "where" else ARITY.get(op, 1)]
    ends = rng.normal(size=(2, len(names), 4000)) * rng.choice([0.1, 1, 5], 4000)
    # Whole ends give ties, zeros and boxes of no width.
    low, high = np.sort(np.where(rng.random(ends.shape) < 0.4, ends.round() + 0.0, ends), axis=0)
    (bounds,) = enclose(
        [Expression(op, tuple(map(variable, names)))],
        dict(zip(names, zip(low, high, strict=True), strict=True)),
    )
    shares = rng.choice([0, 1, *rng.random(4)], (50, *low.shape))
    with np.errstate(all="ignore"):
        points = np.clip(low + shares * (high - low), low, high)
        values = OPERATIONS[op](*points.transpose(1, 0, 2)).astype(float)
        slack = 1e-12 * (1 + abs(values))
        held = (bounds.low - slack <= values) & (values <= bounds.high + slack)
    assert held[np.isfinite(values)].all()


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("x^2", 0, 4),
        ("hypot(x, y) - 1", 2, 20**0.5 - 1),
        ("sin(x)", np.sin(-1), 1),
        ("1/abs(x)", 0.5, np.inf),
        ("where(y > 2, x, 100)", -1, 2),
        ("x > 0 and y > 5", 0, 0),
        ("exp(-x^2) * y", 3 * np.exp(-4), 4),
    ],
)
def test_bounds_are_exact_where_each_variable_occurs_once(text, low, high):
    (bounds,) = enclose([parse_formula(text, "xy")], {"x": (-1, 2), "y": (3, 4)})
    assert bounds == pytest.approx((low, high))


def test_a_variable_without_a_range_may_be_anything():
    (bounds,) = enclose([parse_formula("x^2 + cos(y)", "xy")], {})
    assert bounds == (-1, np.inf)


def test_an_outline_is_bounded_by_its_distance():
    square = Outline([np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])])
    shape = external(square, variable("x"), variable("y"))
    (bounds,) = enclose([shape], {"x": ([0.4, 0.9, 2], [0.6, 1.1, 2.2]), "y": (0.4, 0.6)})
    assert np.sign(bounds).tolist() == [[-1, -1, 1], [-1, 1, 1]]
