"""Binary space partitions, and the formulas of smooth faces that they stand for."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from parqmc.formula.expression import Expression, apply, number
from parqmc.formula.functions import dot, length

INSIDE, OUTSIDE = -1.0, 1.0


class Plane(NamedTuple):
    """The face normal·x − offset, with a unit normal. In 2D it is a line."""

    normal: tuple[float, ...]
    offset: float


class Circle(NamedTuple):
    """The face |x − centre| − radius."""

    centre: tuple[float, float]
    radius: float


class Split(NamedTuple):
    """One partition where a face is negative, and another where it is not."""

    face: Plane | Circle
    below: "Partition"
    above: "Partition"


Partition: TypeAlias = Split | float
"""A leaf is INSIDE or OUTSIDE."""


class TooIntricate(Exception):
    """The shape has more faces than are worth cutting along one by one."""


def split(face: Plane | Circle, below: Partition, above: Partition) -> Partition:
    """A plane always points along its largest component, so that the edges on it share one formula."""
    if below == above:
        return below
    if isinstance(face, Plane) and max(face.normal, key=abs) < 0:
        return Split(Plane(tuple(-component for component in face.normal), -face.offset), above, below)
    return Split(face, below, above)


def as_formula(partition: Partition, position: Sequence[Expression]) -> Expression:
    """An expression that is negative exactly on the partition's inside."""
    if not isinstance(partition, Split):
        return number(partition)
    face = face_formula(partition.face, position)
    if (partition.below, partition.above) == (INSIDE, OUTSIDE):
        return face
    if (partition.below, partition.above) == (OUTSIDE, INSIDE):
        return -face
    branches = as_formula(partition.below, position), as_formula(partition.above, position)
    return apply("where", apply("lt", face, 0), *branches)


def face_formula(face: Plane | Circle, position: Sequence[Expression]) -> Expression:
    if isinstance(face, Plane):
        return dot(tuple(map(number, face.normal)), tuple(position)) - face.offset
    return length(position[0] - face.centre[0], position[1] - face.centre[1]) - face.radius
