"""Generated formulas: nonsense ends in our own error, and sense agrees with SymPy."""

import operator
import re

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from parqmc.errors import InputError
from parqmc.formula.program import Program
from parqmc.geometry.functions import FUNCTIONS
from tests.formula.with_shapes import Scope, parse_formula

POINTS = np.array([[0.37, -1.29, 2.11], [0.83, 0.59, -0.47], [-0.61, 1.73, 0.19]])
OMEGA = np.array([1.43])
WORDS = [
    *FUNCTIONS[3],
    *"xyzwab()[],,+-*/^<>=.²√°π−×ω ",
    "**",
    "and",
    "not",
    "0",
    "1",
    "2.5",
    "1e308",
    "9^9",
    "nx",
]

soup = st.lists(st.sampled_from(WORDS), max_size=16).map("".join)
calls = st.recursive(
    st.sampled_from(["x", "y", "w", "0", "1", "-1", "0.5", "1e308", "1e-320", "(0, 1)", "(w, 1, 0)"]),
    lambda inner: st.builds(
        lambda name, arguments: f"{name}({', '.join(arguments)})",
        st.sampled_from(sorted(FUNCTIONS[3])),
        st.lists(inner, min_size=1, max_size=8),
    ),
    max_leaves=12,
)


def evaluate(expression):
    return Program([expression], ("w",), "xyz")(POINTS, OMEGA)[0]


@pytest.mark.filterwarnings("error")
@settings(max_examples=600)
@given(st.one_of(st.text(max_size=30), soup, calls), st.one_of(st.just("1"), soup))
def test_any_text_ends_in_a_value_or_our_own_error(text, definition):
    try:
        expression = Scope(3, ["w"], {"a": definition, "b": "a + x"}).parse(text)
    except InputError as error:
        assert re.search(r"[.?]$", str(error))
    else:
        assert evaluate(expression).shape == (3,)


# Each is (text, the same function for SymPy). Arguments stay where it is real and well-conditioned.
UNARY = [
    ("-({})", operator.neg),
    ("sin({})", sympy.sin),
    ("cos({})", sympy.cos),
    ("tan(tanh({}))", lambda a: sympy.tan(sympy.tanh(a))),
    ("asin(sin({})/2)", lambda a: sympy.asin(sympy.sin(a) / 2)),
    ("arccos(cos({})/2)", lambda a: sympy.acos(sympy.cos(a) / 2)),
    ("sinh(atan({}))", lambda a: sympy.sinh(sympy.atan(a))),
    ("cosh(sin({}))", lambda a: sympy.cosh(sympy.sin(a))),
    ("exp(-abs({}))", lambda a: sympy.exp(-abs(a))),
    ("log(1 + ({})^2)", lambda a: sympy.log(1 + a**2)),
    ("sqrt(1 + abs({}))", lambda a: sympy.sqrt(1 + abs(a))),
    ("sign({} + 0.0123)", lambda a: sympy.sign(a + 0.0123)),
    ("({})**3", lambda a: a**3),
    ("(1 + abs({}))^-2", lambda a: (1 + abs(a)) ** -2),
]
BINARY = [
    ("({} + {})", operator.add),
    ("({} - {})", operator.sub),
    ("({} * {})", operator.mul),
    ("({} / (2 + sin({})))", lambda a, b: a / (2 + sympy.sin(b))),
    ("(1 + abs({}))^(cos({}))", lambda a, b: (1 + abs(a)) ** sympy.cos(b)),
    ("atan2(0.0123 + {}, {})", lambda a, b: sympy.atan2(0.0123 + a, b)),
    ("min({}, {})", sympy.Min),
    ("max({}, {})", sympy.Max),
    ("hypot({}, {})", lambda a, b: sympy.sqrt(a**2 + b**2)),
    ("clip({}, -1, 1 + abs({}))", lambda a, b: sympy.Min(sympy.Max(a, -1), 1 + abs(b))),
    ("where(x < 1 and not y < 0, {}, {})", None),
]
trees = st.recursive(
    st.sampled_from(["x", "y", "z", "w", "pi", "e", "0", "1", "2", "0.25", "3.7"]),
    lambda inner: st.tuples(st.sampled_from(UNARY), inner) | st.tuples(st.sampled_from(BINARY), inner, inner),
    max_leaves=10,
)


def text_of(tree):
    return tree if isinstance(tree, str) else tree[0][0].format(*map(text_of, tree[1:]))


def sympy_value(tree, at):
    if isinstance(tree, str):
        return sympy.N(({"pi": sympy.pi, "e": sympy.E} | at).get(tree, tree), 40)
    arguments = [sympy_value(each, at) for each in tree[1:]]
    if tree[0][1] is None:
        return arguments[0] if at["x"] < 1 and at["y"] >= 0 else arguments[1]
    result = sympy.N(tree[0][1](*arguments), 40)
    assume(abs(result) < 1e3)
    return result


@settings(max_examples=300)
@given(trees)
def test_functions_agree_with_sympy(tree):
    expected = [float(sympy_value(tree, dict(zip("xyzw", [*at, *OMEGA], strict=True)))) for at in POINTS.T]
    assert evaluate(parse_formula(text_of(tree), "xyzw")) == pytest.approx(expected, rel=1e-10, abs=1e-10)


operands = st.sampled_from(
    ["x", "y", "w", "-x", "2", "0.5", "+z", "sin(x)", "(y - w)", "x^2", "-y**3", "w^-z", "2^w^x"]
)


@settings(max_examples=150)
@given(operands, st.lists(st.tuples(st.sampled_from("+-*/"), operands), max_size=6))
def test_precedence_agrees_with_sympys_own_parser(first, rest):
    text = first + "".join(f" {sign} {operand}" for sign, operand in rest)
    formula = sympy.sympify(text)
    expected = [float(formula.evalf(30, dict(zip("xyzw", [*at, *OMEGA], strict=True)))) for at in POINTS.T]
    assert evaluate(parse_formula(text, "xyzw")) == pytest.approx(expected, rel=1e-11, abs=1e-11)
