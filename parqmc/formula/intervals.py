"""Interval arithmetic: bounds on a formula's values over whole boxes of coordinates and parameters.

See Moore, Kearfott and Cloud, "Introduction to Interval Analysis" (2009). The bounds hold up to rounding,
and wherever the formula is defined. They are too wide where a variable occurs twice, by an amount that
shrinks with the box.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parqmc.formula.expression import OPERATIONS, Expression, External, walk


class Interval(NamedTuple):
    """The ends are numbers, or arrays with one entry for each box. Either may be infinite."""

    low: Any
    high: Any

    @property
    def holds_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)

    @property
    def width(self) -> Any:
        return self.high - self.low


EVERYTHING = Interval(-np.inf, np.inf)


def enclose(
    expressions: Sequence[Expression], ranges: Mapping[str, tuple[ArrayLike, ArrayLike]]
) -> list[Interval]:
    """Bounds on each expression while its variables stay within their ranges, whose ends broadcast.

    A variable without a range may have any value.

    >>> from parqmc.formula.expression import variable
    >>> x = variable("x")
    >>> enclose([x * x - 1], {"x": ([-1.0, 2.0], [0.5, 3.0])})
    [Interval(low=array([-1.,  3.]), high=array([0., 8.]))]
    """
    given = {name: Interval(*(np.asarray(end, float) for end in ends)) for name, ends in ranges.items()}
    shape = np.broadcast_shapes(*(end.shape for ends in given.values() for end in ends))
    nodes = walk(expressions)
    uses = Counter([*expressions, *(argument for node in nodes for argument in node.args)])
    known: dict[Expression, Interval] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            known[node] = _enclose_node(node, [known[argument] for argument in node.args], given)
            for argument in node.args:  # a shape with thousands of holes would otherwise fill the memory
                uses[argument] -= 1
                if not uses[argument]:
                    del known[argument]
    return [Interval(*(np.broadcast_to(end, shape) for end in known[root])) for root in expressions]


def _enclose_node(node: Expression, arguments: list[Interval], given: Mapping[str, Interval]) -> Interval:
    if node.op == "number":
        return Interval(np.float64(node.payload), np.float64(node.payload))
    if node.op == "variable":
        return given.get(node.payload, EVERYTHING)
    if node.op == "external":
        low, high = _external(node.payload, arguments)
    elif node.op == "mul" and node.args[0] == node.args[1]:
        low, high = (end * end for end in _abs(arguments[0]))
    elif node.op in _RISING:
        low, high = (OPERATIONS[node.op](*ends) for ends in zip(*arguments, strict=True))
    else:
        low, high = _RULES[node.op](*arguments)
    # An end that is not a number, such as ∞ − ∞, bounds nothing.
    return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))


def _external(function: External, arguments: list[Interval]) -> Interval:
    """Its value at the centre, give or take its steepest slope times the distance to a corner."""
    anywhere = Interval(-function.bound, function.bound)
    if function.lipschitz is None or function.parameters:
        return anywhere
    ends = np.array(np.broadcast_arrays(*(end for argument in arguments for end in argument)))
    low, high = ends[::2], ends[1::2]
    centres = np.nan_to_num((low + high) / 2, posinf=0, neginf=0).reshape(len(arguments), -1)
    values = function.evaluate(np.ascontiguousarray(centres), np.empty(0)).reshape(ends.shape[1:])
    reach = function.lipschitz * np.hypot.reduce(high - low, axis=0) / 2
    return Interval(np.fmax(values - reach, anywhere.low), np.fmin(values + reach, anywhere.high))


def _abs(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _multiply(a: Interval, b: Interval) -> Interval:
    # 0·∞ is not a number. It stands for 0 here, which is between the other products or else all there is.
    products = [p * q for p in a for q in b]
    low = np.fmin(np.fmin(products[0], products[1]), np.fmin(products[2], products[3]))
    high = np.fmax(np.fmax(products[0], products[1]), np.fmax(products[2], products[3]))
    return Interval(np.where(np.isnan(low), 0, low), np.where(np.isnan(high), 0, high))


def _reciprocal(a: Interval) -> Interval:
    return Interval(
        np.where((a.low < 0) & (a.high >= 0), -np.inf, 1 / a.high),
        np.where((a.low <= 0) & (a.high > 0), np.inf, 1 / a.low),
    )


def _power(base: Interval, exponent: Interval) -> Interval:
    """Whole exponents that are written as numbers have become products by now."""
    low, high = (np.exp(end) for end in _multiply(_within(np.log, 0, np.inf)(_abs(base)), exponent))
    may_be_negative = (base.low < 0) & (np.floor(exponent.high) >= exponent.low)
    # x⁰ is 1 even at x = 0.
    low = np.where(exponent.holds_zero, np.minimum(low, 1), low)
    high = np.where(exponent.holds_zero, np.maximum(high, 1), high)
    return Interval(np.where(may_be_negative, -high, low), high)


def _within(function: Callable[..., Any], least: float, greatest: float) -> Callable[[Interval], Interval]:
    """The rule of a rising function that is defined between these ends only."""
    return lambda a: Interval(*(function(np.clip(end, least, greatest)) for end in a))


def _cos(a: Interval) -> Interval:
    def passes(angle: float) -> Any:
        return np.floor((a.high - angle) / (2 * np.pi)) >= np.ceil((a.low - angle) / (2 * np.pi))

    ends = np.cos(a.low), np.cos(a.high)
    return Interval(np.where(passes(np.pi), -1, np.minimum(*ends)), np.where(passes(0), 1, np.maximum(*ends)))


def _tan(a: Interval) -> Interval:
    pole = np.floor(a.high / np.pi + 0.5) != np.floor(a.low / np.pi + 0.5)
    return Interval(np.where(pole, -np.inf, np.tan(a.low)), np.where(pole, np.inf, np.tan(a.high)))


def _atan2(y: Interval, x: Interval) -> Interval:
    corners = np.array(np.broadcast_arrays(*(np.arctan2(p, q) for p in y for q in x)))
    jumps = y.holds_zero & (x.low <= 0)
    return Interval(np.where(jumps, -np.pi, corners.min(axis=0)), np.where(jumps, np.pi, corners.max(axis=0)))


def _truth(surely: Any, possibly: Any) -> Interval:
    return Interval(1.0 * surely, 1.0 * possibly)


def _equal(a: Interval, b: Interval) -> Interval:
    return _truth((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))


def _where(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    may_hold, may_fail = (condition.low != 0) | (condition.high != 0), condition.holds_zero
    return Interval(
        np.minimum(np.where(may_hold, then.low, np.inf), np.where(may_fail, otherwise.low, np.inf)),
        np.maximum(np.where(may_hold, then.high, -np.inf), np.where(may_fail, otherwise.high, -np.inf)),
    )


_RISING = frozenset({"add", "min", "max", "sign", "exp", "atan", "sinh", "tanh", "smooth", "beside"})
"""These rise with each argument, so they take low ends to the low end."""

_RULES: dict[str, Callable[..., tuple[Any, Any]]] = {
    "sub": lambda a, b: (a.low - b.high, a.high - b.low),
    "neg": lambda a: (-a.high, -a.low),
    "mul": _multiply,
    "div": lambda a, b: _multiply(a, _reciprocal(b)),
    "pow": _power,
    "abs": _abs,
    "lt": lambda a, b: _truth(a.high < b.low, a.low < b.high),
    "le": lambda a, b: _truth(a.high <= b.low, a.low <= b.high),
    "eq": _equal,
    "ne": lambda a, b: (1 - _equal(a, b).high, 1 - _equal(a, b).low),
    "where": _where,
    "surface": lambda a: (0.0, 1.0),
    "sqrt": _within(np.sqrt, 0, np.inf),
    "log": _within(np.log, 0, np.inf),
    "asin": _within(np.arcsin, -1, 1),
    "acos": lambda a: _within(np.arccos, -1, 1)(a)[::-1],
    "cos": _cos,
    "sin": lambda a: _cos(Interval(a.low - np.pi / 2, a.high - np.pi / 2)),
    "tan": _tan,
    "atan2": _atan2,
    "cosh": lambda a: (np.cosh(_abs(a).low), np.cosh(_abs(a).high)),
}
