"""One sample's cut mesh, and its pieces in chunks that are ready for quadrature."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parqmc.fem.cut.background import Background, geometry_of
from parqmc.fem.cut.face_code import FaceCode
from parqmc.fem.cut.partition import OUTSIDE, UNCUT, Partition
from parqmc.fem.cut.pieces.records import CONTACTS, SUB_CELL, Pieces
from parqmc.fem.cut.pruning import Zones
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_quad, quad_of, store, total
from parqmc.jit.stack import local_matrix
from parqmc.linalg.sparse import Index

# By dimension: so many pieces' quadrature points and data stay in the second-level cache.
CHUNK = {2: 1536, 3: 768}
# The rows of `Simplices.tags`.
ZONE, OTHER_ZONE, ELEMENT, OTHER_CELL, OTHER_ELEMENT, FACE = range(6)


class Simplices(NamedTuple):
    """Sub-cells or sub-facets. Copies of no measure fill up the last octet."""

    cells: np.ndarray
    tags: np.ndarray
    """[row, piece]: its zone and element; for a sub-facet also those beyond it, and its face or −1."""
    corners: np.ndarray
    """[piece, corner, quad]: barycentric coordinates in the piece's cell."""
    coordinates: np.ndarray
    """[axis, corner, piece] of the same corners, with room to spare after the last piece."""
    measures: np.ndarray
    normals: np.ndarray
    """[piece, axis], outward; of sub-facets only."""


class CutMesh:
    """It may be used until its cutter cuts the next sample."""

    def __init__(
        self, background: Background, code: FaceCode, partition: Partition, zones: Zones, pieces: Pieces
    ) -> None:
        self.background, self.code, self.partition, self.pieces = background, code, partition, pieces
        self.dimension = len(background.axes)
        inside, cut, _, _, leaves = partition.counts.item()
        self.inside = partition.inside[:inside]
        """The cells of the part that are not cut."""
        self.cut, self.leaves = partition.cut[:cut], partition.leaves[:leaves]
        self.truths, self.zone_keys = zones.truths[: zones.in_use[0]], zones.keys
        self.counts: list[int] = pieces.counts.tolist()
        """Of the pieces, by kind."""
        self.contacts = pieces.contacts[: self.counts[CONTACTS]]

    def simplices(self, kind: int, in_zones: np.ndarray | None = None) -> Iterator[Simplices]:
        """The pieces of one kind, a chunk at a time. `in_zones` is a mask."""
        chosen = np.arange(self.counts[kind], dtype=Index)
        if in_zones is not None:
            chosen = chosen[in_zones[self.leaves["zone"][self.pieces.records[kind, : len(chosen)]["leaf"]]]]
        for chunk in self._chunks(chosen):
            simplices = self._empty(len(chunk), self.dimension + (kind == SUB_CELL))
            _gather(
                self.background,
                self.leaves,
                self.pieces.records[kind],
                self.pieces.corners[kind],
                chunk,
                simplices,
            )
            yield simplices

    def whole_cells(self, cells: np.ndarray) -> Iterator[Simplices]:
        """Some of the cells of `inside`, as pieces."""
        for chunk in self._chunks(cells):
            simplices = self._empty(len(chunk), self.dimension + 1)
            _gather_cells(self.background, self.partition.states, chunk, simplices)
            yield simplices

    def part(self, in_zones: np.ndarray | None = None) -> Iterator[Simplices]:
        """Pieces that fill the part, or these of its zones."""
        inside = (
            self.inside if in_zones is None else self.inside[in_zones[~self.partition.states[self.inside]]]
        )
        yield from self.whole_cells(inside)
        yield from self.simplices(SUB_CELL, in_zones)

    @cached_property
    def active(self) -> np.ndarray:
        """By cell, whether it holds some of the part."""
        active = np.zeros(len(self.partition.states), bool)
        active[self.inside] = active[self.leaves["cell"][self.leaves["element"] >= 0]] = True
        return active

    def leaf_at(self, cell: int, barycentric: np.ndarray) -> int:
        """The leaf of an active cut cell that holds the point or, if that is not in the part, lies
        nearest."""
        partition, best = self.partition, (-np.inf, 0)
        waiting = [(np.inf, partition.cut[partition.states[cell]]["root"])]
        while waiting:
            depth, branch = waiting.pop()
            if branch >= 0:
                plane, sides = partition.splits[branch]
                level = partition.planes[plane, : len(barycentric)] @ barycentric
                waiting += [(min(depth, -level), sides[0]), (min(depth, level), sides[1])]
            elif self.leaves[~branch]["element"] != OUTSIDE:
                best = max(best, (depth, ~branch))
        return int(best[1])

    def _chunks(self, items: np.ndarray) -> list[np.ndarray]:
        step = CHUNK[self.dimension]
        return [items[start : start + step] for start in range(0, len(items), step)]

    def _empty(self, count: int, corners: int) -> Simplices:
        count = -(-count // 8) * 8
        # An odd number of cache lines between the rows of coordinates spreads them over the cache's sets.
        return Simplices(
            np.empty(count, Index),
            np.empty((6, count), np.int32),
            np.empty((count, corners, 4)),
            np.empty((self.dimension, corners, count | 8)),
            np.empty(count),
            np.empty((count, self.dimension)),
        )


@kernel
def _gather(
    background: Background,
    leaves: np.ndarray,
    records: np.ndarray,
    corners: np.ndarray,
    chosen: np.ndarray,
    simplices: Simplices,
) -> None:
    tags = simplices.tags
    for i in range(len(simplices.cells)):
        source = chosen[min(i, len(chosen) - 1)]
        piece = records[source]
        leaf, other = leaves[Index(piece.leaf)], leaves[Index(piece.other)]
        simplices.cells[i], simplices.measures[i] = leaf.cell, piece.measure if i < len(chosen) else 0.0
        tags[ZONE, i], tags[ELEMENT, i], tags[FACE, i] = leaf.zone, leaf.element, piece.face
        tags[OTHER_ZONE, i], tags[OTHER_ELEMENT, i], tags[OTHER_CELL, i] = (
            other.zone,
            other.element,
            other.cell,
        )
        for axis in range(len(background.axes)):
            simplices.normals[i, axis] = piece.normal[axis]
        for k in range(simplices.corners.shape[1]):
            store(simplices.corners[i], 4 * k, load_quad(corners[source], 4 * k))
        _place(background, simplices, i)


@kernel
def _gather_cells(
    background: Background, states: np.ndarray, cells: np.ndarray, simplices: Simplices
) -> None:
    for i in range(len(simplices.cells)):
        cell = simplices.cells[i] = cells[min(i, len(cells) - 1)]
        simplices.measures[i] = background.volumes[geometry_of(background, cell)] if i < len(cells) else 0.0
        simplices.tags[ZONE, i] = simplices.tags[OTHER_ZONE, i] = ~states[cell]
        simplices.tags[ELEMENT, i] = UNCUT
        for k in range(len(background.axes) + 1):
            store(simplices.corners[i], 4 * k, quad_of(0.0))
            simplices.corners[i, k, k] = 1.0
            for axis in range(len(background.axes)):
                simplices.coordinates[axis, k, i] = background.points[axis, background.cells[cell, k]]


@inline_kernel
def _place(background: Background, simplices: Simplices, i: int) -> None:
    places = local_matrix()
    for axis in range(len(background.axes)):
        for a in range(len(background.axes) + 1):
            places[axis, a] = background.points[axis, background.cells[simplices.cells[i], a]]
    for k in range(simplices.corners.shape[1]):
        for axis in range(len(background.axes)):
            corner = load_quad(simplices.corners[i], 4 * k)
            simplices.coordinates[axis, k, i] = total(corner * load_quad(places, 4 * axis))
