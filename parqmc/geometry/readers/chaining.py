"""Closed loops from the loose lines and arcs of a drawing."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.arcs import Path
from parqmc.geometry.outlines.loops import CrossingError, check_loops
from parqmc.geometry.readers.part import cluster_labels, place

MAX_ENTITIES = 200_000
"""Counting every copy of a block."""
MAX_NESTING = 32

_SAME_POINT = 1e-7


class Curve(NamedTuple):
    path: Path
    """Open; a closed curve ends at its first point."""
    layer: str


@dataclass
class Drawing:
    curves: list[Curve] = field(default_factory=list)
    texts: list[tuple[float, float]] = field(default_factory=list)
    """Where there is writing."""
    unit: str | None = None
    hidden_layers: set[str] = field(default_factory=set)
    left_out: Counter[str] = field(default_factory=Counter)
    """How many of each kind."""
    roundness: float = 0.0
    """By how much a circle may be out of round, beyond what splines are."""


class Tangle(NamedTuple):
    """Connected curves that make no loop."""

    paths: list[Path]
    fault: str | None
    """Why they cannot be ignored; None for a centre line or a leader."""


def chain(paths: list[Path], gap: float) -> tuple[list[Path], list[Tangle]]:
    """The loops, and what is left over. Ends meet if they are less than `gap` apart."""
    everything = np.concatenate(paths)[:, :2]
    exact = min(_SAME_POINT * math.hypot(*np.ptp(everything, axis=0)), gap)
    loops, loose = [], []
    for path in paths:
        if math.dist(path[0, :2], path[-1, :2]) > exact:
            loose.append(path)
        elif np.ptp(path[:, :2], axis=0).max() > exact:
            loops.append(path[:-1])
    tangles: list[Tangle] = []
    if loose:
        network = _Network(loose, exact, gap)
        stray = network.remove_dead_ends()
        loops += network.take_loops()
        tangles = network.branched() + network.dead_ends(stray)
    return _distinct([tidy for loop in loops if (tidy := _tidied(loop, exact)) is not None], gap), tangles


class _Network:
    """Curves between nodes. The ends of curve k are numbered 2k and 2k + 1."""

    def __init__(self, paths: list[Path], exact: float, gap: float) -> None:
        self._paths = paths
        self._ends = np.array([path[index, :2] for path in paths for index in (0, -1)])
        points, point_of_end = np.unique(self._ends, axis=0, return_inverse=True)
        distances, neighbours = KDTree(points).query(points, 4)
        near, rank = np.nonzero(distances <= exact)
        self._nodes: list[int] = cluster_labels(len(points), near, neighbours[near, rank])[
            point_of_end
        ].tolist()
        self._ends_at: dict[int, set[int]] = defaultdict(set)
        for curve in self._without_copies(gap):
            for end in (2 * curve, 2 * curve + 1):
                self._ends_at[self._nodes[end]].add(end)
        self._close_gaps(gap)
        self._free_ends = self._ends_alone()

    def _without_copies(self, gap: float) -> list[int]:
        middles: dict[frozenset[int], list[complex]] = defaultdict(list)
        kept = []
        for curve, path in enumerate(self._paths):
            others = middles[frozenset(self._nodes[2 * curve : 2 * curve + 2])]
            middle = _middle(path)
            if not any(abs(middle - other) <= gap for other in others[-8:]):
                others.append(middle)
                kept.append(curve)
        return kept

    def _ends_alone(self) -> list[int]:
        return [end for ends in self._ends_at.values() if len(ends) == 1 for end in ends]

    def _close_gaps(self, gap: float) -> None:
        """Joins free ends in pairs, the nearest first."""
        if len(free := self._ends_alone()) < 2:
            return
        distances, neighbours = KDTree(self._ends[free]).query(self._ends[free], 4)
        near, rank = np.nonzero(distances <= gap)
        unjoined = set(free)
        for index in np.argsort(distances[near, rank], kind="stable"):
            end, other = free[near[index]], free[neighbours[near[index], rank[index]]]
            one_side = end == other ^ 1 and len(self._paths[end // 2]) == 2
            if end != other and not one_side and {end, other} <= unjoined:
                unjoined -= {end, other}
                del self._ends_at[self._nodes[other]]
                self._nodes[other] = self._nodes[end]
                self._ends_at[self._nodes[end]].add(other)

    def _remove(self, curve: int) -> None:
        for end in (2 * curve, 2 * curve + 1):
            self._ends_at[self._nodes[end]].discard(end)

    def remove_dead_ends(self) -> list[int]:
        """Takes away the curves that lead to a free end, and returns them."""
        removed, waiting = [], [self._nodes[end] for end in self._free_ends]
        while waiting:
            if len(ends := self._ends_at[waiting.pop()]) == 1:
                (end,) = ends
                self._remove(end // 2)
                removed.append(end // 2)
                waiting.append(self._nodes[end ^ 1])
        return removed

    def _remaining(self) -> list[int]:
        return sorted({end // 2 for ends in self._ends_at.values() for end in ends})

    def _connected(self, curves: list[int]) -> list[list[int]]:
        first, second = ([self._nodes[2 * curve + side] for curve in curves] for side in (0, 1))
        labels = cluster_labels(len(self._nodes), np.array(first, dtype=int), np.array(second, dtype=int))
        groups = defaultdict(list)
        for curve, node in zip(curves, first, strict=True):
            groups[labels[node]].append(curve)
        return list(groups.values())

    def _forks(self, curves: list[int]) -> list[int]:
        ends = (end for curve in curves for end in (2 * curve, 2 * curve + 1))
        return [end for end in ends if len(self._ends_at[self._nodes[end]]) > 2]

    def take_loops(self) -> list[Path]:
        loops = []
        for curves in self._connected(self._remaining()):
            if self._forks(curves):
                continue
            sides, end = [], 2 * curves[0]
            for _ in curves:
                path = self._paths[end // 2]
                side = arcs.reversed_path(path)[:-1] if end % 2 else path[:-1].copy()
                (before,) = self._ends_at[self._nodes[end]] - {end}
                side[0, :2] = (self._ends[end] + self._ends[before]) / 2
                sides.append(side)
                (end,) = self._ends_at[self._nodes[end ^ 1]] - {end ^ 1}
            loops.append(np.concatenate(sides))
            for curve in curves:
                self._remove(curve)
        return loops

    def branched(self) -> list[Tangle]:
        return [
            Tangle(
                [self._paths[curve] for curve in curves],
                f"three or more lines meet at {place(self._ends[self._forks(curves)[0]])}, so it is "
                "not clear which of them bound the part. Remove the others, or use the key layers.",
            )
            for curves in self._connected(self._remaining())
        ]

    def dead_ends(self, stray: list[int]) -> list[Tangle]:
        """A stray line is harmless, unless it bends like a contour or nearly meets another."""
        if not stray:
            return []
        free = self._free_ends
        distances, neighbours = KDTree(self._ends[free]).query(self._ends[free], 2)
        nearest = {
            end: (distances[index, 1], free[neighbours[index, 1]] if len(free) > 1 else end)
            for index, end in enumerate(free)
        }
        tangles = []
        for curves in self._connected(stray):
            paths = [self._paths[curve] for curve in curves]
            length = sum(arcs.side_lengths(path)[:-1].sum() for path in paths)
            ends = [end for curve in curves for end in (2 * curve, 2 * curve + 1) if end in nearest]
            end = min(ends, key=nearest.__getitem__)
            distance, other = nearest[end]
            fault = None
            if (
                distance < 0.02 * length
                or sum(len(path) - 1 for path in paths) > 2
                or length > 1.45 * _extent(paths)
            ):
                fault = f"a contour is open at {place(self._ends[end])}"
                if math.isfinite(distance):
                    fault += f", {distance:.3g} from the next loose end at {place(self._ends[other])}"
                fault += ". Close it, allow wider gaps with the key gap, or leave it out with the key layers."
            tangles.append(Tangle(paths, fault))
        return tangles


def _extent(paths: list[Path]) -> float:
    """The greatest distance between the corners of a few short paths."""
    corners = arcs.complex_corners(np.concatenate(paths))
    return float(np.abs(corners[:, None] - corners).max())


def _middle(path: Path) -> complex:
    """The mean of the middles of its sides, weighted by their lengths."""
    if len(path) == 2 and not path[0, 2]:
        return complex(*(path[0, :2] + path[1, :2])) / 2
    chords, lengths = arcs.chords_of(path)[:-1], arcs.side_lengths(path)[:-1]
    middles = arcs.complex_corners(path)[:-1] + chords * (1 - 1j * path[:-1, 2]) / 2
    return complex(middles @ lengths / lengths.sum())


def _tidied(loop: Path, shortest: float) -> Path | None:
    """Without sides of no length; None if nothing is enclosed."""
    loop = loop[np.abs(arcs.chords_of(loop)) > shortest]
    loop[np.abs(loop[:, 2]) < arcs.FLATTEST_BULGE, 2] = 0.0
    if len(loop) < 2 or (len(loop) == 2 and abs(loop[0, 2] + loop[1, 2]) < arcs.FLATTEST_BULGE):
        return None
    return loop


def _distinct(loops: list[Path], gap: float) -> list[Path]:
    """Without the loops that are drawn a second time, whole or in pieces."""
    if len(loops) < 2:
        return loops
    marks = np.array([_marks(loop) for loop in loops])
    _, first = np.unique(marks, axis=0, return_index=True)
    pairs = KDTree(marks[first]).query(marks[first], 2, distance_upper_bound=gap / 10)[1]
    kept = first[pairs.min(axis=1) == np.arange(len(first))]
    return [loops[index] for index in np.sort(kept)]


def _marks(loop: Path) -> NDArray[np.float64]:
    """Lengths that do not depend on how a loop is divided: its centre, area, perimeter and extent."""
    if len(loop) == 2 and (circle := arcs.as_circle(loop)):
        return np.array([*circle.centre, circle.radius, circle.radius, circle.radius, 0])
    points = arcs.polygon_of(loop, 2)
    x, y = (points - points[0]).T
    strips = x * np.roll(y, -1) - np.roll(x, -1) * y
    centre = np.array([strips @ (x + np.roll(x, -1)), strips @ (y + np.roll(y, -1))]) / (
        3 * strips.sum() + 1e-300
    )
    radii = math.sqrt(abs(arcs.loop_area(loop)) / math.pi), arcs.side_lengths(loop).sum() / math.tau
    return np.array(
        [*np.clip(centre, -1e30, 1e30) + points[0], *radii, np.ptp(x) / 2, np.ptp(x + y) - np.ptp(x - y)]
    )


def without_kinks(loop: Path, gap: float) -> Path:
    """Cuts off the tiny curls and spikes that arise where the ends of two strokes overlap."""
    for _ in range(20):
        try:
            check_loops([arcs.polygon_of(loop, 2)])
        except CrossingError as error:
            lengths = arcs.side_lengths(loop)
            near = np.linalg.norm(loop[:, :2] - error.place, axis=1) < 3 * gap
            short = np.flatnonzero(near & (lengths < 3 * gap))
            if len(short) and len(loop) > 3:
                loop = np.delete(loop, short[lengths[short].argmin()], axis=0)
                continue
        break
    return loop
