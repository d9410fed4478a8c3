"""The allow-list: every function that a formula can call."""

import functools
import math
from collections.abc import Callable, Container
from typing import NamedTuple

from parqmc.geometry import shapes
from parqmc.geometry.expression import Expression, apply

_MANY = 10**6


class Function(NamedTuple):
    build: Callable[..., Expression]
    counts: Container[int]
    """The numbers of arguments that it takes."""
    usage: str
    point_sizes: tuple[int, ...] = ()
    """How many coordinates may be grouped in brackets."""
    size: int = 1
    """About how many nodes it makes for each argument."""


def _fold(op: str) -> Callable[..., Expression]:
    return lambda *arguments: functools.reduce(functools.partial(apply, op), arguments)


_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_PLAIN = (*_TRIGONOMETRIC, "exp", "log", "sqrt", "abs", "sign")
_COMMON = {
    **{name: Function(functools.partial(apply, name), (1,), f"{name}(a)") for name in _PLAIN},
    "atan2": Function(functools.partial(apply, "atan2"), (2,), "atan2(y, x)"),
    "pow": Function(functools.partial(apply, "pow"), (2,), "pow(base, exponent)"),
    "where": Function(functools.partial(apply, "where"), (3,), "where(condition, then, otherwise)"),
    "min": Function(_fold("min"), range(2, _MANY), "min(a, b, …)"),
    "max": Function(_fold("max"), range(2, _MANY), "max(a, b, …)"),
    "hypot": Function(shapes.length, range(2, _MANY), "hypot(a, b, …)"),
    "clip": Function(shapes.clip, (3,), "clip(a, low, high)"),
    "log10": Function(lambda a: apply("log", a) / math.log(10), (1,), "log10(a)"),
    "radians": Function(lambda degrees: degrees * (math.pi / 180), (1,), "radians(degrees)"),
    "circle": Function(shapes.ball, (3,), "circle(cx, cy, radius)", (2,), 3),
    "ellipse": Function(shapes.ellipse, (4,), "ellipse(cx, cy, semi_axis_x, semi_axis_y)", (2,), 50),
    "rectangle": Function(
        shapes.rectangle, (4, 5), "rectangle(cx, cy, width, height[, corner_radius])", (2,), 6
    ),
    "polygon": Function(
        shapes.polygon, range(6, _MANY, 2), "polygon((x1, y1), (x2, y2), (x3, y3), …)", (2,), 15
    ),
    "union": Function(_fold("min"), range(2, _MANY), "union(shape, shape, …)"),
    "intersection": Function(_fold("max"), range(2, _MANY), "intersection(shape, shape, …)"),
    "difference": Function(shapes.difference, range(2, _MANY), "difference(shape, hole, …)"),
    "offset": Function(lambda shape, distance: shape - distance, (2,), "offset(shape, distance)"),
    "translate": Function(shapes.translate, (3,), "translate(shape, dx, dy)", (2,)),
    "rotate": Function(shapes.rotate, (2, 4), "rotate(shape, angle[, cx, cy])", (2,)),
}
_SPATIAL = {
    "sphere": Function(shapes.ball, (4,), "sphere(cx, cy, cz, radius)", (3,), 3),
    "box": Function(shapes.box, (6, 7), "box(cx, cy, cz, size_x, size_y, size_z[, edge_radius])", (3,), 6),
    "cylinder": Function(shapes.cylinder, (7,), "cylinder((x1, y1, z1), (x2, y2, z2), radius)", (3,), 8),
    "translate": Function(shapes.translate, (3, 4), "translate(shape, dx, dy[, dz])", (2, 3)),
    "rotate": Function(
        shapes.rotate,
        (2, 4, 8),
        "rotate(shape, angle[, cx, cy]) or rotate(shape, angle, point, axis)",
        (2, 3),
    ),
}
FUNCTIONS = {2: _COMMON, 3: _COMMON | _SPATIAL}
"""By the dimension of the job."""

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
