"""The holes of an outline or a solid, as shapes that can be named, moved and resized."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from parqmc.errors import InputError
from parqmc.formula.expression import Expression, apply, external, number, variable
from parqmc.formula.functions import balanced
from parqmc.geometry import shapes
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.loops import rings_of
from parqmc.geometry.outlines.outline import Outline
from parqmc.geometry.solids.bores import RoundHole, across

if TYPE_CHECKING:
    from parqmc.geometry.solids.solid import Solid
    from parqmc.geometry.solids.voxels import VoxelSolid

_POSITION = tuple(map(variable, "xyz"))


class DrawnHole(NamedTuple):
    point: tuple[float, ...]
    """Its centre if it is round, or else a point well inside it."""
    clearance: float
    """From that point to its wall."""
    diameter: float | None
    wall: float
    """The length of its contour, or about the area of its wall."""
    move_names: str
    """A letter for each of the two directions in which it can move."""
    shape: Callable[[Expression, Expression, Expression], Expression]
    """From its diameter and its two moves."""


def _cut(part: Expression, holes: list[Expression]) -> Expression:
    return apply("max", part, -balanced("min", holes)) if holes else part


class Holed(ABC):
    """A part that hands out its holes, each once, to stand under a name of their own."""

    def __init__(self) -> None:
        self.taken: dict[int, str] = {}

    @abstractmethod
    def holes(self) -> list[DrawnHole]: ...

    @abstractmethod
    def take_hole(self, point: tuple[float, ...], name: str) -> DrawnHole:
        """The hole around a point, for which the shape of this name will stand from now on."""

    @abstractmethod
    def shape(self, *named: Expression) -> Expression:
        """The part, with these shapes for the holes that were taken."""

    def _take(self, found: list[int], point: tuple[float, ...], name: str) -> int:
        if not found:
            nearest = min(
                (hole.point for hole in self.holes()), key=lambda at: math.dist(at, point), default=None
            )
            cure = f"The nearest is at {_listed(nearest)}." if nearest else "None was found in its file."
            raise InputError(f"the part has no hole at {_listed(point)}. {cure}")
        if found[0] in self.taken:
            raise InputError(f"the hole at {_listed(point)} is {self.taken[found[0]]} already. Remove one.")
        self.taken[found[0]] = name
        return found[0]


def _listed(point: tuple[float, ...]) -> str:
    return f"[{', '.join(f'{round(each, 12):.7g}' for each in point)}]"


class HoledOutline(Holed):
    def __init__(self, outline: Outline) -> None:
        super().__init__()
        self.outline = outline
        # A hole around an island cannot move without it.
        self._indices = np.setdiff1d(np.flatnonzero(outline.depths % 2), outline.parents)

    @property
    def bounds(self) -> np.ndarray:
        return self.outline.bounds

    @property
    def size(self) -> float:
        return self.outline.area

    @property
    def boundary(self) -> float:
        return self.outline.perimeter

    def holes(self) -> list[DrawnHole]:
        return [self._hole(index) for index in self._indices]

    def take_hole(self, point: tuple[float, ...], name: str) -> DrawnHole:
        if len(point) != 2:
            raise InputError("a hole of an outline is at [x, y].")
        found = self._tree.query(shapely.Point(point), predicate="within")
        return self._hole(self._take(self._indices[found].tolist(), point, name))

    def shape(self, *named: Expression) -> Expression:
        rest = self.outline.without(self.taken) if self.taken else self.outline
        return _cut(external(rest, *_POSITION[:2]), list(named))

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(rings_of(self.outline.polygons)[self._indices]))

    def _hole(self, index: int) -> DrawnHole:
        loop = self.outline.loops[index]
        if circle := arcs.as_circle(loop):
            (x, y), radius = circle
            return DrawnHole(
                (x, y),
                radius,
                2 * radius,
                math.tau * radius,
                "xy",
                lambda d, dx, dy: shapes.ball(dx + x, dy + y, d / 2),
            )
        widest = shapely.maximum_inscribed_circle(shapely.Polygon(self.outline.polygons[index]))

        def moved(diameter: Expression, dx: Expression, dy: Expression) -> Expression:
            return external(Outline([loop]), _POSITION[0] - dx, _POSITION[1] - dy)

        return DrawnHole(
            widest.coords[0], widest.length, None, float(arcs.side_lengths(loop).sum()), "xy", moved
        )


class HoledSolid(Holed):
    def __init__(self, plugged: "Solid | VoxelSolid", round_holes: list[RoundHole]) -> None:
        super().__init__()
        self.solid, self.round_holes = plugged, round_holes

    @property
    def bounds(self) -> np.ndarray:
        return self.solid.bounds

    @property
    def size(self) -> float:
        return self.solid.volume - sum(hole.volume for hole in self.round_holes)

    @property
    def boundary(self) -> float:
        return self.solid.area

    def holes(self) -> list[DrawnHole]:
        return [_drawn(hole) for hole in self.round_holes]

    def take_hole(self, point: tuple[float, ...], name: str) -> DrawnHole:
        if len(point) != 3:
            raise InputError("a hole of a solid is at [x, y, z].")
        found = [index for index, hole in enumerate(self.round_holes) if hole.contains(np.array(point))]
        return _drawn(self.round_holes[self._take(found, point, name)])

    def shape(self, *named: Expression) -> Expression:
        fixed = [
            _cylinders(hole, number(2 * hole.bores[0].radius), number(0), number(0))
            for index, hole in enumerate(self.round_holes)
            if index not in self.taken
        ]
        return _cut(external(self.solid, *_POSITION), [*named, *fixed])


def _drawn(hole: RoundHole) -> DrawnHole:
    narrowest = hole.bores[0]
    along = np.flatnonzero(hole.axis)
    return DrawnHole(
        tuple(hole.centre.tolist()),
        min(narrowest.radius, narrowest.high),
        2 * narrowest.radius,
        sum(math.tau * bore.radius * bore.depth for bore in hole.bores),
        "xyz".replace("xyz"[along[0]], "") if len(along) == 1 else "uv",
        functools.partial(_cylinders, hole),
    )


def _cylinders(hole: RoundHole, diameter: Expression, first: Expression, second: Expression) -> Expression:
    """The diameter is that of the narrowest bore. The others keep theirs, and move with it."""
    bores = []
    for bore in hole.bores:
        heights = bore.low - bore.overruns[0], bore.high + bore.overruns[1]
        ends = [number(each) for height in heights for each in hole.centre + height * hole.axis]
        bores.append(shapes.cylinder(*ends, diameter / 2 if bore is hole.bores[0] else number(bore.radius)))
    shift = (first * a + second * b for a, b in across(hole.axis).T.tolist())
    return shapes.translate(balanced("min", bores), *shift)
