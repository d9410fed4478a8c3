"""The sides of the box, and comparisons in boundary conditions that tolerate rounding errors."""

import numpy as np

from parqmc.fem.problem import NORMALS
from parqmc.formula.expression import Expression, apply, number, rebuilt, substitute, variable, walk
from parqmc.formula.names import AXES
from parqmc.geometry.resolution import resolution_of
from parqmc.mesh.mesh import Box

# A little more than rounding and the snapping of zeros can move a unit normal.
_NORMAL_TOLERANCE = 1e-10


def with_tolerance(condition: Expression, box: Box) -> Expression:
    """The condition with two sides taken as equal if a tiny change of the point or normal could make them so.

    Then `x >= 1` holds on all of an edge at x = 1, and `nx > 0` on none of an edge along the x axis.
    """
    comparisons = {node for node in walk([condition]) if node.op in ("lt", "le")}
    new: dict[Expression, Expression] = {}
    for node in walk([condition], comparisons):
        if node in comparisons:
            new[node] = _tolerant_comparison(node, box)
        else:
            new[node] = rebuilt(node, [new[argument] for argument in node.args])
    return new[condition]


def box_sides(box: Box) -> list[Expression]:
    """For each side, a function that is negative in the box."""
    axes = zip(map(variable, AXES), np.array(box, float).tolist(), strict=False)
    return [beyond for axis, (low, high) in axes for beyond in (low - axis, axis - high)]


def tie_holds(comparison: Expression, box: Box) -> bool:
    """Whether a comparison of position or normal holds where its two sides are equal."""
    gap = comparison.args[0] - comparison.args[1]
    margin = _margin(gap, max(_steps(gap, box).values(), default=1e-300), depth=4)
    return margin < 0 if margin else comparison.op == "le"


def _steps(gap: Expression, box: Box) -> dict[str, float]:
    steps = dict.fromkeys(AXES, resolution_of(box)) | dict.fromkeys(NORMALS, _NORMAL_TOLERANCE)
    return {name: step for name, step in steps.items() if name in gap.variables}


def _tolerant_comparison(comparison: Expression, box: Box) -> Expression:
    gap = comparison.args[0] - comparison.args[1]
    if not (steps := _steps(gap, box)):
        return comparison
    tolerance = sum((_change(gap, name, step) for name, step in steps.items()), number(0))
    return apply(comparison.op, gap, tolerance if tie_holds(comparison, box) else -tolerance)


def _margin(node: Expression, step: float, depth: int) -> float:
    """What a user added to settle ties, as in `x < 1e-12` or `x > length - 1e-12`."""
    if node.op in ("add", "sub") and depth:
        first, second = (_margin(argument, step, depth - 1) for argument in node.args)
        return first + second if node.op == "add" else first - second
    if not node.constant or not np.isfinite(node.constant):
        return 0.0
    margin = node.constant - round(node.constant, -5 - int(np.floor(np.log10(step))))
    return margin if 1e-15 * abs(node.constant) < abs(margin) <= 2 * step else 0.0


def _change(gap: Expression, name: str, step: float) -> Expression:
    """The smaller of the changes to either side, so that a jump does not count; zero if it is not finite."""
    up, down = (abs(substitute(gap, {name: variable(name) + side}) - gap) for side in (step, -step))
    smaller = apply("min", up, down)
    return apply("where", apply("lt", smaller, np.inf), smaller, 0)
