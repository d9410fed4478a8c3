"""Outlines: closed loops of lines and arcs, the signed distance to them, and their faces."""

import hashlib
import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from parqmc.formula.expression import Expression, External, apply
from parqmc.formula.functions import balanced
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.arcs import Path
from parqmc.geometry.outlines.loop_partition import partition_loop
from parqmc.geometry.outlines.loops import Points, check_loops, enclosing_loops
from parqmc.geometry.outlines.side_tree import build_side_tree
from parqmc.geometry.partition import INSIDE, OUTSIDE, Partition, Split, TooIntricate, as_formula

MOST_EXACT_CORNERS = 2500
"""In a loop with more, arcs stand for runs of short sides when the mesh is cut."""
MOST_EDGES = 10_000
"""An outline with more, even then, is a single face."""
_DENSE_TOLERANCE = 1e-6


class Outline(External):
    """The region inside an odd number of loops, so that a loop inside another is a hole."""

    has_faces = True
    lipschitz = 1.0

    def __init__(self, loops: Sequence[Path | Points]) -> None:
        """Loops may run in either direction. Raises CrossingError if two sides meet."""
        paths = [loop if loop.shape[1] == 3 else arcs.straight(loop) for loop in loops]
        polygons = polygons_of(paths)
        check_loops(polygons)
        depths, parents = enclosing_loops(polygons)
        # One form for each region, so that a file's direction and starting point change no bit.
        paths = [_canonical(path, depth % 2 == 0) for path, depth in zip(paths, depths, strict=True)]
        order = np.array(sorted(range(len(paths)), key=lambda index: tuple(paths[index][0])))
        self._keep(paths, polygons, depths, parents, order)

    def _keep(
        self,
        loops: Sequence[Path],
        polygons: Sequence[Points],
        depths: NDArray[np.int64],
        parents: NDArray[np.int64],
        chosen: NDArray[np.int64],
    ) -> None:
        self.loops = [loops[index] for index in chosen]
        """The region lies to the left of each loop."""
        self.depths = depths[chosen]
        """How many loops enclose each one: an odd number for a hole."""
        places = np.full(len(loops) + 1, -1)
        places[chosen] = np.arange(len(chosen))
        self.parents = places[parents[chosen]]
        """The loop next around each one, or −1."""
        self.polygons = [polygons[index] for index in chosen]
        """Points along each loop."""
        columns = 3 if any(loop[:, 2].any() for loop in self.loops) else 2
        self.key = hashlib.sha256(b"loop".join(loop[:, :columns].tobytes() for loop in self.loops)).digest()
        self._tree = build_side_tree(self.loops)

    @property
    def bounds(self) -> NDArray[np.float64]:
        """(2, 2): the least and the greatest x and y."""
        return self._tree.bounds()

    @property
    def area(self) -> float:
        return math.fsum(map(arcs.loop_area, self.loops))

    @property
    def perimeter(self) -> float:
        return math.fsum(arcs.side_lengths(loop).sum() for loop in self.loops)

    def without(self, holes: Collection[int]) -> Self:
        """The outline with these loops left out. None of them may enclose another."""
        rest = object.__new__(type(self))
        chosen = np.setdiff1d(np.arange(len(self.loops)), list(holes))
        rest._keep(self.loops, self.polygons, self.depths, self.parents, chosen)
        return rest

    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        return self._tree.distances(arguments)

    def in_faces(self, arguments: tuple[Expression, ...], level: Expression) -> Expression | None:
        if level.constant != 0 or self._partitions is None:
            return None
        # Loop by loop, so that a loop has the same faces in every outline that holds it.
        nested: dict[int, list[Expression]] = {}
        for index in np.argsort(-self.depths, kind="stable"):
            shape = as_formula(self._partitions[index], arguments)
            if index in nested:
                shape = apply("max", shape, -balanced("min", nested[index]))
            nested.setdefault(self.parents[index], []).append(shape)
        return balanced("min", nested[-1])

    @cached_property
    def _partitions(self) -> list[Partition] | None:
        """The inside of each loop."""
        if len(self.loops) > MOST_EDGES:
            return None
        loops = [_with_few_edges(loop) for loop in self.loops]
        circles = [arcs.as_circle(loop) for loop in loops]
        if sum(1 if circle else len(loop) for loop, circle in zip(loops, circles, strict=True)) > MOST_EDGES:
            return None
        try:
            return [
                Split(circle, INSIDE, OUTSIDE) if circle else partition_loop(_canonical(loop, True))
                for loop, circle in zip(loops, circles, strict=True)
            ]
        except TooIntricate:
            return None


def polygons_of(loops: Sequence[Path]) -> list[Points]:
    """Points along each loop: 2° apart on arcs, or farther if that would make more than a million."""
    turning = 4 * np.degrees(np.abs(np.arctan(np.concatenate(loops)[:, 2]))).sum()
    return [arcs.polygon_of(loop, min(max(2, turning / 1e6), 45)) for loop in loops]


def _canonical(loop: Path, anticlockwise: bool) -> Path:
    loop = loop if (arcs.loop_area(loop) > 0) == anticlockwise else arcs.reversed_path(loop)
    first = np.lexsort(loop.T[1::-1])[0]
    return np.concatenate([loop[first:], loop[:first]]) + 0.0


def _with_few_edges(loop: Path) -> Path:
    if len(loop) > MOST_EXACT_CORNERS:
        points = arcs.polygon_of(_canonical(loop, True), 0.1)
        loop = arcs.fit_arcs_to_polygon(points, _DENSE_TOLERANCE * math.hypot(*np.ptp(points, axis=0)))
    return arcs.merged(loop)
