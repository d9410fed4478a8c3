"""What can be read off a formula's graph: where it has kinks, whether it is a truth, whether it is flat."""

from collections.abc import Callable
from typing import Generic, TypeVar

from parqmc.formula.expression import Expression, apply, number, rebuilt, walk
from parqmc.formula.names import AXES

COMPARISONS = frozenset({"lt", "le", "eq", "ne"})
KINKS = COMPARISONS | {"min", "max", "abs", "sign", "where"}
_POSITION = frozenset(AXES)

Value = TypeVar("Value")


class Attribute(Generic[Value]):
    """A property of nodes that follows from that of their arguments. Each node's is computed once."""

    def __init__(self, rule: Callable[[Expression, list[Value]], Value]) -> None:
        self._rule = rule
        self._known: dict[Expression, Value] = {}

    def __call__(self, expression: Expression) -> Value:
        known = self._known
        if expression not in known:
            for node in walk([expression], known):
                if node not in known:
                    known[node] = self._rule(node, [known[argument] for argument in node.args])
        return known[expression]


def varies(node: Expression) -> bool:
    """Whether it depends on the position."""
    return not _POSITION.isdisjoint(node.variables)


def is_kink(node: Expression) -> bool:
    """Whether the node switches between branches from one point to another."""
    return node.op in KINKS and varies(node)


def has_kink(node: Expression, arguments: list[bool]) -> bool:
    if node.op == "smooth" or not varies(node):
        return False
    if node.op == "external":
        return node.payload.has_faces
    return node.op in KINKS or any(arguments)


def is_truth(node: Expression, arguments: list[bool]) -> bool:
    """Whether it is 0 or 1 everywhere."""
    if node.op == "where":
        return all(arguments[1:])
    return (
        node.op in COMPARISONS
        or node.constant in (0, 1)
        or (node.op in ("mul", "min", "max") and all(arguments))
    )


def is_not_negative(node: Expression, arguments: list[bool]) -> bool:
    if node.op == "number":
        return node.payload >= 0
    if node.op == "max":
        return any(arguments)
    if node.op == "mul" and node.args[0] == node.args[1]:
        return True
    always = node.op in ("abs", "sqrt", "exp", "cosh") or node.op in COMPARISONS
    return always or (node.op in ("add", "mul", "div", "min") and all(arguments))


def degree(node: Expression, arguments: list[int]) -> int:
    """As a polynomial in the position: 0, 1, or 2 for anything curved."""
    if not varies(node):
        return 0
    if node.op == "variable":
        return 1
    if node.op in ("add", "sub", "neg") or (node.op == "div" and not arguments[1]):
        return max(arguments)
    return min(sum(arguments), 2) if node.op == "mul" else 2


def kinks_in(expression: Expression) -> list[Expression]:
    """Outermost first. A comparison counts as one, whatever it compares."""
    closed = {node for node in walk([expression]) if node.op == "smooth" or node.op in COMPARISONS}
    return [node for node in reversed(walk([expression], closed)) if is_kink(node)]


def on_branch(expression: Expression, kink: Expression, branch: Expression) -> Expression:
    """The expression with a branch in place of one of its kinks."""
    new = {kink: branch}
    for node in walk([expression], {kink}):
        if node not in new:
            new[node] = _simplified(rebuilt(node, [new[argument] for argument in node.args]))
    return new[expression]


def _simplified(node: Expression) -> Expression:
    """√(a·a) is |a|, whose kink would otherwise stay hidden."""
    if node.op == "sqrt" and (square := node.args[0]).op == "mul" and square.args[0] == square.args[1]:
        return apply("abs", square.args[0])
    return node


def factors_of(product: Expression) -> dict[Expression, int]:
    """How often each factor occurs, as far as the sign goes: a divisor counts as a factor."""
    counts = {product: 1}
    for node in reversed(walk([product])):
        if node in counts and node.op in ("mul", "div", "neg") and varies(node):
            count = counts.pop(node)
            for factor in (*node.args, number(-1)) if node.op == "neg" else node.args:
                counts[factor] = counts.get(factor, 0) + count
    return counts
