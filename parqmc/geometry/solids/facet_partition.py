"""A binary space partition of a solid by the planes of its facets, so that its edges and corners stay sharp.

Planes along the axes first part features from each other, so that a facet's plane cuts only near that facet.
Whether a leaf is inside is decided at its centre, and not by the nearest facet, which may be a sliver.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.geometry.partition import INSIDE, OUTSIDE, Partition, Plane, TooIntricate, split
from parqmc.geometry.solids.triangle_tree import Triangles, area_vectors

MOST_PLANES = 2000
_MOST_COMPARISONS = 30_000_000
_DEEPEST = 200
_FACETS_TRIED = 6


class _Cell(NamedTuple):
    """A convex polyhedron."""

    corners: list[tuple[float, float, float, int]]
    """x, y, z, and a bit for each side that the corner lies on. The first six are those of the box."""
    sides: int

    def below(self, plane: Plane, sign: int) -> "_Cell":
        (a, b, c), bit = plane.normal, 1 << self.sides
        heights = [(sign * (a * p[0] + b * p[1] + c * p[2] - plane.offset), p) for p in self.corners]
        corners = [p for height, p in heights if height <= 0]
        for (low, p), (high, q) in itertools.permutations(heights, 2):
            if low <= 0 < high and (shared := p[3] & q[3]).bit_count() > 1:
                t = low / (low - high)
                x, y, z = (p[k] + t * (q[k] - p[k]) for k in range(3))
                corners.append((x, y, z, shared | bit))
        return _Cell(corners, self.sides + 1)


def partition_solid(triangles: Triangles, contains: Callable[[np.ndarray], np.ndarray]) -> Partition:
    """Raises TooIntricate for a surface with too many planes, such as a scan."""
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    size = float(np.linalg.norm(high - low))
    # Files hold seven digits.
    tolerance = 1e-6 * size + 2e-7 * float(np.abs(triangles).max())
    triangles = triangles[np.linalg.norm(area_vectors(triangles), axis=1) > tolerance**2]
    planes, owners = _planes_of(triangles, tolerance)
    ends = np.array([low - size, high + size]).tolist()
    box = [
        (ends[i][0], ends[j][1], ends[k][2], (1 << i) | (4 << j) | (16 << k))
        for i, j, k in itertools.product((0, 1), repeat=3)
    ]
    return _Partitioner(planes, tolerance, contains).partition(_Cell(box, 6), triangles, owners)


def _planes_of(triangles: Triangles, tolerance: float) -> tuple[list[Plane], NDArray[np.int64]]:
    """The distinct planes, each that of its largest triangle, and the index of each triangle's."""
    vectors = area_vectors(triangles)
    areas = np.linalg.norm(vectors, axis=1)
    rest, owners = np.argsort(-areas, kind="stable"), np.zeros(len(triangles), dtype=np.int64)
    planes: list[Plane] = []
    comparisons = 0
    while len(rest):
        comparisons += len(rest)
        if len(planes) == MOST_PLANES or comparisons > _MOST_COMPARISONS:
            raise TooIntricate
        normal, corners = vectors[rest[0]] / areas[rest[0]], triangles[rest[0]]
        if np.ptp(corners[:, axis := np.abs(normal).argmax()]) < tolerance / 2:
            normal = np.eye(3)[axis]
        offset = float(np.median(corners @ normal))
        on_it = (
            np.abs(triangles[rest].reshape(-1, 3) @ normal - offset).reshape(-1, 3).max(axis=1) <= tolerance
        )
        on_it[0] = True
        owners[rest[on_it]] = len(planes)
        planes.append(Plane(tuple(normal.tolist()), offset))
        rest = rest[~on_it]
    return planes, owners


def _future_cost(planes: np.ndarray | int) -> np.ndarray:
    """How much a cell with this many planes will have to be split."""
    return planes * np.log(planes + 1)


class _Partitioner:
    def __init__(
        self, planes: list[Plane], tolerance: float, contains: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._planes, self._tolerance, self._contains = planes, tolerance, contains
        self._splits_left = 1000 + 10 * len(planes)

    def partition(self, cell: _Cell, pieces: Triangles, owners: NDArray[np.int64]) -> Partition:
        if not len(pieces):
            return self._leaf(cell)
        self._splits_left -= 1
        if cell.sides > _DEEPEST or self._splits_left < 0:
            raise TooIntricate
        _, plane, used_up = min(self._candidates(pieces, owners), key=lambda candidate: candidate[0])
        pieces, owners = pieces[owners != used_up], owners[owners != used_up]
        heights = self._heights(pieces, plane)
        sides = [
            self.partition(cell.below(plane, sign), *_clipped(pieces, owners, sign * heights))
            for sign in (1, -1)
        ]
        return split(plane, *sides)

    def _leaf(self, cell: _Cell) -> Partition:
        if not cell.corners or any(corner[3] & 63 for corner in cell.corners):
            return OUTSIDE
        centre = np.mean([corner[:3] for corner in cell.corners], axis=0)
        return INSIDE if self._contains(centre[:, None])[0] else OUTSIDE

    def _heights(self, pieces: Triangles, plane: Plane) -> NDArray[np.float64]:
        heights = (pieces.reshape(-1, 3) @ plane.normal - plane.offset).reshape(-1, 3)
        return np.where(np.abs(heights) <= self._tolerance, 0.0, heights)

    def _candidates(self, pieces: Triangles, owners: NDArray[np.int64]) -> Iterator[tuple[float, Plane, int]]:
        """Each with its cost, and the index of the facets that it uses up."""
        present, facet = np.unique(owners, return_inverse=True)
        areas = np.bincount(facet, np.linalg.norm(area_vectors(pieces), axis=1))
        for index in np.argsort(-areas, kind="stable")[:_FACETS_TRIED]:
            plane, others = self._planes[present[index]], facet != index
            heights = self._heights(pieces[others], plane)
            below, above = (
                len(np.unique(facet[others][(sign * heights < 0).any(axis=1)])) for sign in (1, -1)
            )
            if below + above < len(present) and (len(present) < 6 or areas[index] > 0.15 * areas.sum()):
                yield -math.inf, plane, present[index]  # a large facet whose plane cuts no other
                return
            yield float(_future_cost(below) + _future_cost(above)), plane, present[index]
        if len(present) < 6:
            return
        low, high = np.full((len(present), 3), np.inf), np.full((len(present), 3), -np.inf)
        np.minimum.at(low, facet, pieces.min(axis=1))
        np.maximum.at(high, facet, pieces.max(axis=1))
        for axis in range(3):
            starts, ends = np.sort(low[:, axis]), np.sort(high[:, axis])
            stops = np.sort(np.concatenate([starts, ends]))
            places = ((stops[1:] + stops[:-1]) / 2)[np.diff(stops) > 100 * self._tolerance]
            if len(places):
                costs = _future_cost(np.searchsorted(starts, places))
                costs += _future_cost(len(ends) - np.searchsorted(ends, places))
                plane = Plane(tuple(np.eye(3)[axis].tolist()), float(places[costs.argmin()]))
                yield float(costs.min()) + 2, plane, -1


def _clipped(
    pieces: Triangles, owners: NDArray[np.int64], heights: NDArray[np.float64]
) -> tuple[Triangles, NDArray[np.int64]]:
    """The parts of the triangles with negative heights, as triangles."""
    reaches, exceeds = (heights < 0).any(axis=1), (heights > 0).any(axis=1)
    whole, cut = reaches & ~exceeds, np.flatnonzero(reaches & exceeds)
    if not len(cut):
        return pieces[whole], owners[whole]
    order = np.argsort(heights[cut], axis=1)
    (a, b, c), (ha, hb, hc) = (
        pieces[cut[:, None], order].swapaxes(0, 1),
        heights[cut[:, None], order].T[..., None],
    )
    # a is below and c above. The second crossing lies on the edge from a to b, or on that from b to c.
    two_below = hb < 0
    on_ac = a + (c - a) * ha / (ha - hc)
    other, other_height = np.where(two_below, c, a), np.where(two_below, hc, ha)
    second = b + (other - b) * hb / (hb - other_height)
    extra = two_below[:, 0]
    parts = [pieces[whole], np.stack([a, second, on_ac], axis=1), np.stack([a, b, second], axis=1)[extra]]
    return np.concatenate(parts), np.concatenate([owners[whole], owners[cut], owners[cut][extra]])
