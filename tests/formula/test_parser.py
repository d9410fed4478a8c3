import math
import pickle
import re

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.formula.expression import walk
from parqmc.formula.program import Program
from tests.formula.with_shapes import parse_formula

AT = {"x": 2.0, "y": 3.0, "w1": 5.0, "R": 7.0}


def value(text):
    program = Program([parse_formula(text, AT)], (), tuple(AT))
    return program(np.array([*AT.values()])[:, None], np.empty(0))[0, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("x^y^x", 512),
        ("x**-1 * y", 1.5),
        ("x - y - 1", -2),
        ("12/x/y", 2),
        ("1 < x < y", 1),
        ("y > x > 2", 0),
        ("not x > y and y >= 3", 1),
        ("x == 3 or y != 3", 0),
        ("x and y", 1),
        ("where(x > y, 1/(x - 2), 4)", 4),
        ("clip(w1, x, y)", 3),
        ("min(w1, x, y) + max(w1, x, y)", 7),
        ("hypot(x, y, 6)", 7),
        ("[x + 1] * (y + .5e1)", 24),
        ("log10(1000) + e", 3 + math.e),
        ("sin(30°) + cos(radians(60))", 1),
        (2.5, 2.5),
    ],
)
def test_precedence_and_meaning(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("x − 2 × π · y ÷ 3", "x - 2*pi*y/3"),
        ("ω₁ + ω_1 + W1 + omega1", "w1 + w1 + w1 + w1"),
        ("SIN(X) + Cos(PI*Y)", "sin(x) + cos(pi*y)"),
        ("x² + y⁻¹ + ½", "x^2 + y^-1 + 0.5"),
        ("√(x + 1) * √y", "sqrt(x + 1) * sqrt(y)"),
        ("𝑥\u00a0+\u200b 𝜋\n\t– 1", "x + pi - 1"),
        ("x ≤ 1 AND y ≠ 2", "x <= 1 and y != 2"),
        ("np.arctan2(y, x) + numpy.maximum(x, y) + ln(x)", "atan2(y, x) + max(x, y) + log(x)"),
        ("circle((0,1), 2) + circle(0,1,2)", "circle(0, 1, 2) + circle(0, 1, 2)"),
        ("polygon(0,0, 1,0, 1,1, 0,1)", "polygon((0, 0), (1, 0), [1, 1], (0, 1), (0, 0))"),
    ],
)
def test_pasted_text_is_the_same_formula(pasted, typed):
    assert parse_formula(pasted, AT) == parse_formula(typed, AT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5 * x", "Write 0.5"),
        ("sin(0,5)", "decimal comma"),
        ("max(x,0,5)", "decimal comma"),
        ("hypot(x-0,5,y)", "decimal comma"),
        ("circle(0,0,0,5)", "decimal comma"),
        ("rectangle(0, 0, 20, 10,5)", "decimal comma"),
        ("polygon((0,5, 1), (1,5, 2), (3, 3))", "decimal comma"),
        ("rectangle((0, 0, 1), 2, 1)", "3 coordinates"),
        ("2x", "write 2*x"),
        ("2(x + 1)", "write 2*("),
        ("xy", "write x*y"),
        ("x(1 + y)", "write x*("),
        ("1 000", "no spaces"),
        ("w2", "unknown name 'w2'"),
        ("r", "Did you mean R?"),
        ("sine(x)", "Did you mean sin?"),
        ("sin x", "Write sin(a)"),
        ("z", "two-dimensional"),
        ("sphere(0, 0, 0, 1)", "3D shape in a 2D job"),
        ("x = 1", "write =="),
        ("x if y else 1", "where("),
        ("(x + 1", "never closed"),
        ("x + 1)", "closes nothing"),
        ("x +", "ends too early"),
        (" ", "empty"),
        ("x/0", "division by zero"),
        ("sqrt(-1)", "no finite real number"),
        ("1e999", "no finite real number"),
        (math.nan, "not finite"),
        ("circle(0, 0, -1)", "radius must be positive"),
        ("rectangle(0, 0, 2, 1, 0.6)", "half of its shortest side"),
        ("polygon((0, 0), (2, 2), (2, 0), (0, 2))", "itself at (1, 1)"),
        ("polygon((0, 0), (1e308, 0), (0, 1e308))", "below 1e100"),
        ("rotate(x, 45)", "write 45°"),
        ("__import__(x)", "unknown function"),
        ("x.real", "cannot be used"),
        ("lambda: x", "cannot be used"),
        ("9^9^9^9", "no finite real number"),
        pytest.param("(" * 101 + "x" + ")" * 101, "nested more than 100", id="brackets"),
        pytest.param("-" * 5000 + "x", "nested more than 100", id="signs"),
        pytest.param("x^" * 5000 + "x", "nested more than 100", id="powers"),
        pytest.param("x+" * 10_000 + "x", "limit is 20,000", id="length"),
    ],
)
def test_messages_name_the_cause_or_cure(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_formula(text, AT)


def test_formulas_at_the_limits_work():
    assert value("abs(" * 100 + "x" + ")" * 100) == 2
    longest = "x+" * 9_999 + "x"
    assert value(longest) == 20_000
    assert pickle.loads(pickle.dumps(parse_formula(longest, AT))) == parse_formula(longest, AT)


def test_equal_subexpressions_are_one_node():
    nodes = walk([parse_formula("sin(x*y + 1) / (2 + sin(1 + y*x))", AT)])
    assert [node.op for node in nodes].count("sin") == 1
