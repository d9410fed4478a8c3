"""Conditions on the boundary that mean what they say, although its points carry rounding errors."""

import numpy as np

from parqmc.fem.mesh import Box
from parqmc.fem.problem import AXES, NORMALS
from parqmc.geometry.expression import Expression, apply, number, substitute, variable, walk

# Of the box, and of a unit normal: far above rounding, and far below any cell.
_DOUBT = 1e-9


def steadied(condition: Expression, box: Box) -> Expression:
    """The condition with two sides taken as equal if a tiny change of the point or normal could make them so.

    Then `x >= 1` holds on all of an edge at x = 1, and `nx > 0` on none of an edge along the x axis.
    """
    ends = np.array(box, float)
    step = max(_DOUBT * np.ptp(ends, axis=1).max(), 1e-14 * np.abs(ends).max())
    steps = dict.fromkeys(AXES, step) | dict.fromkeys(NORMALS, _DOUBT)
    comparisons = {node for node in walk([condition]) if node.op in ("lt", "le")}
    new: dict[Expression, Expression] = {}
    for node in walk([condition], comparisons):
        if node in comparisons:
            gap = node.args[0] - node.args[1]
            doubt = number(0)
            for name in sorted(gap.variables.intersection(steps)):
                doubt += _change(gap, name, steps[name])
            new[node] = apply(node.op, gap, doubt if node.op == "le" else -doubt)
        elif node.args and node.op != "external":
            new[node] = apply(node.op, *(new[argument] for argument in node.args))
        else:
            new[node] = node
    return new[condition]


def _change(gap: Expression, name: str, step: float) -> Expression:
    """The smaller of the changes to either side, so that a jump does not count; zero if it is not finite."""
    up, down = (abs(substitute(gap, {name: variable(name) + side}) - gap) for side in (step, -step))
    smaller = apply("min", up, down)
    return apply("where", apply("lt", smaller, np.inf), smaller, 0)
