"""Shapes as signed distances, negative inside, built from plain nodes. Any argument may be random."""

import functools
import math

import numpy as np

from parqmc.errors import InputError
from parqmc.formula.expression import Expression, apply, number, substitute, variable
from parqmc.formula.functions import clip, dot, length
from parqmc.formula.names import AXES
from parqmc.geometry.outlines.loops import check_loops

_POSITION = tuple(variable(axis) for axis in AXES)
_ELLIPSE_STEPS = 4


def ball(*arguments: Expression) -> Expression:
    """A circle or sphere, from its centre's coordinates and its radius."""
    *centre, radius = arguments
    _require_positive(radius=radius)
    return length(*_relative_to(*centre)) - radius


def rectangle(*arguments: Expression) -> Expression:
    return _rounded_box(arguments[:2], arguments[2:4], *arguments[4:])


def box(*arguments: Expression) -> Expression:
    return _rounded_box(arguments[:3], arguments[3:6], *arguments[6:])


def cylinder(*arguments: Expression) -> Expression:
    """A capped cylinder, from the centres of its ends and its radius."""
    start, end, radius = arguments[:3], arguments[3:6], arguments[6]
    axis = [b - a for a, b in zip(start, end, strict=True)]
    height = length(*axis)
    _require_positive(radius=radius, length=height)
    direction = tuple(component / height for component in axis)
    position = _relative_to(*((a + b) / 2 for a, b in zip(start, end, strict=True)))
    across = length(*_cross(position, direction))
    return _corner_distance([across - radius, abs(dot(position, direction)) - height / 2])


def ellipse(cx: Expression, cy: Expression, a: Expression, b: Expression) -> Expression:
    """The distance to a convex set is the largest distance to any of its tangents.

    We take two. The tangent where the ray from the centre meets the ellipse makes the sign and the boundary
    exact. The other is at the nearest point, found by replacing the ellipse with its circle of curvature.
    """
    _require_positive(semi_axis_x=a, semi_axis_y=b)
    # As with a circle, a random size below zero leaves nothing.
    a, b = apply("max", a, 1e-15 * abs(b)), apply("max", b, 1e-15 * abs(a))
    x, y = (abs(component) for component in _relative_to(cx, cy))

    def to_tangent(u: Expression, v: Expression) -> Expression:
        """The tangent at (a·u, b·v), for u² + v² = 1."""
        return (x * (u / a) + y * (v / b) - 1) / length(u / a, v / b)

    def normalised(u: Expression, v: Expression) -> tuple[Expression, Expression]:
        # Both are pure numbers of order one; the floor gives the centre a direction.
        u, v = apply("max", u, 1e-100), apply("max", v, 1e-100)
        return u / length(u, v), v / length(u, v)

    u = v = number(0.5**0.5)
    for _ in range(_ELLIPSE_STEPS):
        centre_x, centre_y = (a * a - b * b) / a * (u * u * u), (b * b - a * a) / b * (v * v * v)
        curvature_radius = length(a * u - centre_x, b * v - centre_y)
        stretch = curvature_radius / apply("max", length(x - centre_x, y - centre_y), 1e-100 * a)
        u, v = normalised(
            (centre_x + stretch * (x - centre_x)) / a, (centre_y + stretch * (y - centre_y)) / b
        )
    return apply("smooth", apply("max", to_tangent(*normalised(x / a, y / b)), to_tangent(u, v)))


def polygon(*coordinates: Expression) -> Expression:
    """The distance to the nearest side, negative where a ray towards +x crosses an odd number of sides."""
    corners = list(zip(coordinates[::2], coordinates[1::2], strict=True))
    corners = [here for here, there in zip(corners, corners[1:] + corners[:1], strict=True) if here != there]
    if len(corners) < 3:
        raise InputError("it needs three different corners")
    if any(abs(coordinate.constant or 0) > 1e100 for coordinate in coordinates):
        raise InputError("its coordinates must be below 1e100")
    if all(coordinate.constant is not None for coordinate in coordinates):
        check_loops([np.array([[x.constant, y.constant] for x, y in corners])])
    nearest, inside = None, number(0)
    for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1], strict=True):
        side, position = (x1 - x0, y1 - y0), _relative_to(x0, y0)
        along = clip(dot(position, side) * (1 / dot(side, side)), 0, 1)
        gap = (position[0] - along * side[0], position[1] - along * side[1])
        nearest = dot(gap, gap) if nearest is None else apply("min", nearest, dot(gap, gap))
        rises = apply("le", y0, _POSITION[1]) - apply("le", y1, _POSITION[1])
        crosses = apply("lt", 0, rises * (position[1] * side[0] - position[0] * side[1]))
        inside = apply("ne", inside, crosses)
    return apply("sqrt", nearest or 0) * (1 - 2 * inside)


def difference(shape: Expression, *holes: Expression) -> Expression:
    return functools.reduce(lambda rest, hole: apply("max", rest, -hole), holes, shape)


def translate(shape: Expression, *shift: Expression) -> Expression:
    return substitute(shape, dict(zip(AXES, _relative_to(*shift), strict=False)))


def rotate(shape: Expression, angle: Expression, *about: Expression) -> Expression:
    """Turn anticlockwise about the origin, a point (cx, cy), or an axis given by a point and a direction."""
    if abs(angle.constant or 0) > 2 * math.pi * (1 + 1e-9):
        degrees = f"{angle.constant:g}"
        raise InputError(
            f"its angle is in radians. For {degrees} degrees, write {degrees}° or radians({degrees})"
        )
    centre = about[:3] or (number(0), number(0))
    position = _relative_to(*centre)
    cosine, sine = apply("cos", angle), apply("sin", angle)
    if len(centre) == 2:
        turned = [cosine * position[0] + sine * position[1], cosine * position[1] - sine * position[0]]
    else:
        _require_positive(axis_length=length(*about[3:]))
        axis = tuple(component / length(*about[3:]) for component in about[3:])
        along, across = dot(axis, position) * (1 - cosine), _cross(axis, position)
        turned = [cosine * position[k] - sine * across[k] + along * axis[k] for k in range(3)]
    return substitute(shape, {AXES[k]: turned[k] + centre[k] for k in range(len(centre))})


def _rounded_box(
    centre: tuple[Expression, ...], sizes: tuple[Expression, ...], radius: Expression | None = None
) -> Expression:
    radius = radius or number(0)
    for size in sizes:
        _require_positive(size=size)
        if (radius.constant or 0) < 0 or ((2 * radius - size).constant or 0) > 0:
            raise InputError("the radius of its corners must lie between 0 and half of its shortest side")
    # Random sizes cannot be checked here, so the radius is held to what fits.
    if radius.constant != 0:
        radius = clip(radius, 0, functools.reduce(functools.partial(apply, "min"), sizes) / 2)
    excesses = [abs(p) - (size / 2 - radius) for p, size in zip(_relative_to(*centre), sizes, strict=True)]
    return _corner_distance(excesses) - radius


def _corner_distance(excesses: list[Expression]) -> Expression:
    """The signed distance to the set where all these orthogonal coordinates are negative."""
    outside = length(*(apply("max", excess, 0) for excess in excesses))
    return outside + apply("min", functools.reduce(functools.partial(apply, "max"), excesses), 0)


def corner_excesses(distance: Expression) -> list[Expression]:
    """The coordinates from which a rectangle's, box's or cylinder's distance was made; [] for other nodes."""
    if distance.op != "add" or distance.args[1].op != "min":
        return []
    excesses = [distance.args[1].args[0]]
    while excesses[0].op == "max" and len(excesses) < len(AXES):
        excesses[:1] = excesses[0].args
        if _corner_distance(excesses) == distance:
            return excesses
    return []


def _relative_to(*point: Expression) -> tuple[Expression, ...]:
    return tuple(axis - coordinate for axis, coordinate in zip(_POSITION, point, strict=False))


def _cross(a: tuple[Expression, ...], b: tuple[Expression, ...]) -> tuple[Expression, ...]:
    return tuple(a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3))


def _require_positive(**sizes: Expression) -> None:
    for name, size in sizes.items():
        if size.constant is not None and size.constant <= 0:
            raise InputError(f"its {name.replace('_', ' ')} must be positive, not {size.constant:g}")
