"""Closed polygons: their areas, which lies inside which, and whether they cross. A loop is (corners, 2)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import InputError

Points = NDArray[np.float64]
"""(n, 2)"""

_SIDES_AT_ONCE = 64
_MOST_PAIRS = 50_000_000


class CrossingError(InputError):
    """Two sides meet at `place`. `sides` are their indices among the corners of all the loops."""

    def __init__(self, place: NDArray[np.float64], sides: tuple[int, int]) -> None:
        super().__init__(f"it crosses or touches itself at ({place[0]:.6g}, {place[1]:.6g})")
        self.place, self.sides = place, sides


def following_corners(loops: Sequence[Points]) -> NDArray[np.int64]:
    """For each of the loops' corners, taken together, the index of the next one in its loop."""
    starts = np.cumsum([0, *(len(loop) for loop in loops)])
    following = np.arange(1, starts[-1] + 1)
    following[starts[1:] - 1] = starts[:-1]
    return following


def signed_area(loop: Points) -> float:
    """Positive for an anticlockwise loop."""
    x, y = (loop - loop[0]).T
    return math.fsum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2


def enclosing_loops(loops: Sequence[Points]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """How many other loops enclose each one, and the innermost of those or −1. The loops must not cross."""
    import shapely

    first_corners = shapely.STRtree(shapely.points([loop[0] for loop in loops]))
    outer, inner = first_corners.query(shapely.polygons(rings_of(loops)), predicate="contains")
    outer, inner = outer[outer != inner], inner[outer != inner]
    depths = np.bincount(inner, minlength=len(loops))
    parents = np.full(len(loops), -1)
    innermost = depths[outer] == depths[inner] - 1
    parents[inner[innermost]] = outer[innermost]
    return depths, parents


def rings_of(loops: Sequence[Points]) -> NDArray[np.object_]:
    """The loops as Shapely's rings."""
    import shapely

    closed = [np.concatenate([loop, loop[[0, 0]] if len(loop) < 3 else loop[:1]]) for loop in loops]
    owners = np.repeat(np.arange(len(loops)), [len(loop) for loop in closed])
    return shapely.linearrings(np.concatenate(closed), indices=owners)


def are_simple(loops: Sequence[Points]) -> bool:
    """Whether no two sides meet, other than neighbours at their common corner."""
    import shapely

    starts = np.concatenate(loops)
    ends = starts[following_corners(loops)]
    # Sides that overlap along both axes have to be compared in pairs, which could take hours.
    low, high = np.sort(np.minimum(starts, ends), axis=0), np.maximum(starts, ends)
    reached = min(np.searchsorted(low[:, axis], high[:, axis], side="right").sum() for axis in (0, 1))
    squares, whole = np.sum((ends - starts) ** 2, axis=1), np.sum(np.ptp(starts, axis=0) ** 2)
    pairs = min(reached - len(starts) * (len(starts) + 1) // 2, len(starts) * squares.sum() / whole)
    if pairs > _MOST_PAIRS:
        raise InputError("it has too many long sides next to each other to be checked. Give fewer points.")
    return bool(shapely.multilinestrings(rings_of(loops)).is_simple)


def check_loops(loops: Sequence[Points]) -> None:
    """Raise CrossingError at a place where two sides meet. No corner may repeat the one before it."""
    import shapely

    if are_simple(loops):
        return
    starts, following = np.concatenate(loops), following_corners(loops)
    sides = shapely.linestrings(np.stack([starts, starts[following]], axis=1))
    tree = shapely.STRtree(sides)
    for begin in range(0, len(sides), _SIDES_AT_ONCE):
        first, second = tree.query(sides[begin : begin + _SIDES_AT_ONCE], predicate="intersects")
        first += begin
        # Neighbours always share a corner; their fault is to double back along each other.
        neighbours = (following[first] == second) | (following[second] == first)
        faulty = (first < second) & ~(neighbours & shapely.touches(sides[first], sides[second]))
        for i, j in zip(first[faulty], second[faulty], strict=True):
            common = shapely.get_coordinates(shapely.intersection(sides[i], sides[j]))
            raise CrossingError((common[0] if len(common) else starts[i]) + 0.0, (int(i), int(j)))
