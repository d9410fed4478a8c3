"""The allow-list: the mathematical functions that a formula can call."""

import functools
import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple

from parqmc.formula.expression import Expression, Operand, apply, number

MANY = 10**6


class Function(NamedTuple):
    build: Callable[..., Expression]
    counts: Container[int]
    """The numbers of arguments that it takes."""
    usage: str
    point_sizes: tuple[int, ...] = ()
    """How many coordinates may be grouped in brackets."""
    size: int = 1
    """About how many nodes it makes for each argument."""


def fold(op: str) -> Callable[..., Expression]:
    return lambda *arguments: functools.reduce(functools.partial(apply, op), arguments)


def balanced(op: str, operands: Sequence[Expression]) -> Expression:
    """min or max of many operands, as a tree whose depth is the logarithm of their number."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    return apply(op, balanced(op, operands[:half]), balanced(op, operands[half:]))


def dot(a: tuple[Expression, ...], b: tuple[Expression, ...]) -> Expression:
    return sum((p * q for p, q in zip(a, b, strict=True)), number(0))


def length(*components: Expression) -> Expression:
    return apply("sqrt", dot(components, components))


def clip(value: Operand, low: Operand, high: Operand) -> Expression:
    return apply("min", apply("max", value, low), high)


_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_PLAIN = (*_TRIGONOMETRIC, "exp", "log", "sqrt", "abs", "sign")
MATHEMATICS = {
    **{name: Function(functools.partial(apply, name), (1,), f"{name}(a)") for name in _PLAIN},
    "atan2": Function(functools.partial(apply, "atan2"), (2,), "atan2(y, x)"),
    "pow": Function(functools.partial(apply, "pow"), (2,), "pow(base, exponent)"),
    "where": Function(functools.partial(apply, "where"), (3,), "where(condition, then, otherwise)"),
    "min": Function(fold("min"), range(2, MANY), "min(a, b, …)"),
    "max": Function(fold("max"), range(2, MANY), "max(a, b, …)"),
    "hypot": Function(length, range(2, MANY), "hypot(a, b, …)"),
    "clip": Function(clip, (3,), "clip(a, low, high)"),
    "log10": Function(lambda a: apply("log", a) / math.log(10), (1,), "log10(a)"),
    "radians": Function(lambda degrees: degrees * (math.pi / 180), (1,), "radians(degrees)"),
}
FunctionTable = Mapping[int, Mapping[str, Function]]
"""The functions that a formula can call, by the dimension of the job."""
NO_SHAPES: FunctionTable = {2: MATHEMATICS, 3: MATHEMATICS}

SPELLINGS = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "minimum": "min",
    "maximum": "max",
    "absolute": "abs",
    "fabs": "abs",
    "power": "pow",
    "ln": "log",
    "deg2rad": "radians",
}
"""Other names, mostly NumPy's."""
