"""Formulas as graphs in which equal subexpressions are one node."""

import hashlib
import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

Operand: TypeAlias = "Expression | float"

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "where": np.where,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "smooth": np.positive,
    "beside": np.positive,
}
"""Every `op` but "number", "variable", "external" and "surface", with its meaning.

Comparisons give 1.0 or 0.0. Two change no value. "smooth" says that a shape is one face, whatever kinks its
formula has inside. "beside", on the boundary, says that a formula's conditions hold as they do just inside.
"""

_COMMUTATIVE = frozenset({"add", "mul", "eq", "ne"})
_LARGEST_POWER_AS_PRODUCT = 64


class External(ABC):
    """A function that no formula spells out: an outline's distance, a random field, a Python callable."""

    key: bytes
    """Equal for equal functions."""
    parameters: tuple[str, ...] = ()
    """The components of ω that it reads, besides its arguments."""
    has_faces: bool = False
    """Whether `in_faces` may have an answer."""
    lipschitz: float | None = None
    """Its steepest slope, if that is known: 1 for a distance."""
    bound: float = math.inf
    """No value is further from zero."""

    @abstractmethod
    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """The values (n,) for arguments (k, n) and the values of its `parameters`."""

    def in_faces(self, arguments: tuple["Expression", ...], level: "Expression") -> "Expression | None":
        """A formula of smooth faces that is negative exactly where this function is below the level.

        None makes the function one face.
        """
        return None


class Expression:
    """One node, never changed once made. Build nodes with `number`, `variable`, `apply` and operators."""

    __slots__ = ("args", "digest", "op", "payload", "variables")

    def __init__(self, op: str, args: tuple["Expression", ...] = (), payload: Any = None) -> None:
        self.op = op
        self.args = args
        self.payload = payload
        """The float of a "number", the name of a "variable", the External of an "external"."""
        names: frozenset[str] = frozenset()
        parts = [argument.digest for argument in args]
        if op == "number":
            parts.append(struct.pack("<d", payload))
        elif op == "variable":
            names = frozenset({payload})
            parts.append(payload.encode())
        elif op == "external":
            names = frozenset(payload.parameters)
            parts.append(payload.key)
        elif op in _COMMUTATIVE:
            parts.sort()
        for argument in args:
            if not argument.variables <= names:
                names = argument.variables if names <= argument.variables else names | argument.variables
        self.variables: frozenset[str] = names
        self.digest: bytes = hashlib.blake2b(b"".join([op.encode(), b":", *parts]), digest_size=16).digest()
        """Names the whole graph below this node, whatever the spelling of its formula."""

    @property
    def constant(self) -> float | None:
        """The value of a plain number."""
        return self.payload if self.op == "number" else None

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.digest == other.digest

    def __repr__(self) -> str:
        detail = repr(self.payload) if self.op in ("number", "variable") else self.digest.hex()[:8]
        return f"<Expression {self.op} {detail}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # As a flat list, because pickle would recurse as deep as the graph.
        nodes = walk([self])
        place = {node: index for index, node in enumerate(nodes)}
        return _rebuild, ([(node.op, [place[arg] for arg in node.args], node.payload) for node in nodes],)

    def __add__(self, other: Operand) -> "Expression":
        return apply("add", self, other)

    def __radd__(self, other: float) -> "Expression":
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> "Expression":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> "Expression":
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return apply("mul", other, self)

    def __truediv__(self, other: Operand) -> "Expression":
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> "Expression":
        return apply("div", other, self)

    def __neg__(self) -> "Expression":
        return apply("neg", self)

    def __abs__(self) -> "Expression":
        return apply("abs", self)


def _rebuild(rows: list[tuple[str, list[int], Any]]) -> Expression:
    nodes: list[Expression] = []
    for op, places, payload in rows:
        nodes.append(Expression(op, tuple(nodes[place] for place in places), payload))
    return nodes[-1]


def number(value: float) -> Expression:
    return Expression("number", payload=float(value) + 0.0)  # adding zero turns −0 into 0


def variable(name: str) -> Expression:
    return Expression("variable", payload=name)


def external(function: External, *arguments: Expression) -> Expression:
    return Expression("external", arguments, function)


def surface(shape: Expression) -> Expression:
    """For formulas on the boundary: 1 where it lies on this shape's surface, and 0 elsewhere."""
    return Expression("surface", (shape,)) if shape.constant is None else number(0)


def rebuilt(node: Expression, arguments: Sequence[Expression]) -> Expression:
    """The same operation on other arguments."""
    if tuple(arguments) == node.args:
        return node
    if node.op == "surface":
        return surface(*arguments)
    return external(node.payload, *arguments) if node.op == "external" else apply(node.op, *arguments)


def apply(op: str, *operands: Operand) -> Expression:
    """The node for one of OPERATIONS, with numbers folded and neutral operands dropped."""
    args = tuple(each if isinstance(each, Expression) else number(each) for each in operands)
    values = [argument.constant for argument in args]
    if None not in values:
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*values))
    first, last = values[0], values[-1]
    if op == "where" and first is not None:
        return args[1] if first else args[2]
    if op == "where" and args[1] == args[2]:
        return args[1]
    if op == "mul" and 0 in values:
        return number(0)
    if (op, first) in (("add", 0), ("mul", 1)):
        return args[1]
    if (op, last) in (("add", 0), ("sub", 0), ("mul", 1), ("div", 1)):
        return args[0]
    if op == "div" and last is not None and abs(math.frexp(last)[0]) == 0.5 and math.isfinite(1 / last):
        return apply("mul", args[0], 1 / last)  # exact, and several times faster
    if op == "neg" and args[0].op == "neg":
        return args[0].args[0]
    if op == "pow" and last == 0.5:
        return apply("sqrt", args[0])
    if op == "pow" and last is not None and last.is_integer() and abs(last) <= _LARGEST_POWER_AS_PRODUCT:
        return _integer_power(args[0], int(last))
    return Expression(op, args)


def _integer_power(base: Expression, exponent: int) -> Expression:
    if exponent < 0:
        return 1 / _integer_power(base, -exponent)
    if exponent == 0:
        return number(1)
    half = _integer_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def walk(roots: Iterable[Expression], leaves: Container[Expression] = ()) -> list[Expression]:
    """Each distinct node once, after its arguments. The walk does not go below `leaves`."""
    order: list[Expression] = []
    seen: set[bytes] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node.digest not in seen:
            seen.add(node.digest)
            stack.append((node, True))
            if node not in leaves:
                stack.extend([(argument, False) for argument in reversed(node.args)])
    return order


def substitute(expression: Expression, replacements: Mapping[str, Expression]) -> Expression:
    """The expression with these variables replaced, all at once."""
    new: dict[Expression, Expression] = {}
    for node in walk([expression]):
        if node.variables.isdisjoint(replacements):
            new[node] = node
        elif node.op == "variable":
            new[node] = replacements[node.payload]
        else:
            new[node] = rebuilt(node, [new[argument] for argument in node.args])
    return new[expression]
