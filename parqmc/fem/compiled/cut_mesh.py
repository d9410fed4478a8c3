"""Sorts cells by the level set, and cuts them into simplices that carry the quadrature."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.background import NO_CELL, Background, geometry_of
from parqmc.fem.cut.tables import CutTable, cell_part, cut_table, interface_part
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_quad, quad_of, store
from parqmc.jit.stack import local_matrix, local_vector
from parqmc.linalg.sparse import Index

# By dimension: so many cells' quadrature points and data stay in the second-level cache.
CHUNK = {2: 1024, 3: 384}


class Simplices(NamedTuple):
    """Simplices inside cells: parts of D, or of its boundary. Copies of no measure fill up the last octet."""

    cells: np.ndarray
    corners: np.ndarray
    """[piece, corner, quad]: barycentric coordinates in the piece's cell."""
    coordinates: np.ndarray
    """[axis, corner, piece] of the same corners, with room to spare after the last piece."""
    measures: np.ndarray
    normals: np.ndarray
    """[piece, axis], outward; on the boundary only."""


class CutMesh:
    """One sample's cells: those wholly inside, those that are cut, and the facets on the box's sides."""

    def __init__(self, background: Background, phi: np.ndarray, box_facets: list[np.ndarray]) -> None:
        self.background, self.phi = background, phi
        self.dimension = dimension = len(background.axes)
        self.masks = np.empty(len(background.cells), np.uint8)
        """Bit a is set if the cell's vertex a is inside."""
        lists = np.empty((2, len(self.masks) + 1), Index)
        insides, cuts = _classify(background, phi, self.masks, lists)
        self.inside, self.cut = lists[0, :insides], lists[1, :cuts]
        counts = cut_table(dimension).counts
        self._on_box = [cells[counts[facet, self.masks[cells]] > 0] for facet, cells in enumerate(box_facets)]
        self.boundary_cells = np.concatenate([self.cut, *self._on_box]) if box_facets else self.cut
        """The cells that hold boundary."""

    def pieces(self, cells: np.ndarray) -> Iterator[Simplices]:
        """What lies in D of these cells, a chunk at a time."""
        return (self.sub_cells(chunk) for chunk in self.chunks(cells))

    def boundary_pieces(self) -> Iterator[Simplices]:
        yield from map(self.sub_facets, self.chunks(self.cut))
        yield from self.box_pieces()

    def chunks(self, cells: np.ndarray) -> list[np.ndarray]:
        step = CHUNK[self.dimension]
        return [cells[start : start + step] for start in range(0, len(cells), step)]

    def sub_cells(self, cells: np.ndarray) -> Simplices:
        return self._split(cells, cell_part(self.dimension), self.dimension + 1)

    def sub_facets(self, cut: np.ndarray) -> Simplices:
        return self._split(cut, interface_part(self.dimension), self.dimension)

    def box_pieces(self) -> Iterator[Simplices]:
        for facet, cells in enumerate(self._on_box):
            yield from (self._split(chunk, facet, self.dimension) for chunk in self.chunks(cells))

    def _split(self, cells: np.ndarray, part: int, corners: int) -> Simplices:
        capacity, dimension = _padded_capacity(len(cells) * (corners - 1)), self.dimension
        owners, barycentric, measures = (
            np.empty(capacity, Index),
            np.empty((capacity, corners, 4)),
            np.empty(capacity),
        )
        coordinates, normals = np.empty((dimension, corners, capacity)), np.empty((capacity, dimension))
        buffers = Simplices(owners, barycentric, coordinates, measures, normals)
        count = _split(self.background, cut_table(dimension), self.phi, self.masks, cells, part, buffers)
        return Simplices(owners[:count], barycentric[:count], coordinates, measures[:count], normals[:count])


def _padded_capacity(simplices: int) -> int:
    """Room for so many simplices, and for the copies that fill up the last vector of eight.

    It is an odd multiple of 8, so rows lie an odd number of cache lines apart, in different cache sets.
    """
    return simplices // 16 * 16 + 24


def find_box_facets(background: Background) -> list[np.ndarray]:
    """For each vertex of a cell, the cells whose facet opposite it lies on a side of the box."""
    return [
        np.flatnonzero(neighbours == NO_CELL).astype(Index) for neighbours in background.cell_neighbours.T
    ]


@kernel
def _classify(
    background: Background, phi: np.ndarray, masks: np.ndarray, lists: np.ndarray
) -> tuple[int, int]:
    """Fill in the masks, and list the inside and the cut cells. Returns how many there are of each."""
    corners, signs = len(background.axes) + 1, phi.view(np.uint64)
    insides = cuts = 0
    for cell in range(len(masks)):
        mask = np.uint64(0)
        for a in range(corners):
            mask |= signs[background.cells[cell, a]] >> np.uint64(63) << np.uint64(a)
        masks[cell] = mask
        if mask:
            inside = mask == np.uint64((1 << corners) - 1)
            lists[0, Index(insides)] = lists[1, Index(cuts)] = cell
            insides += inside
            cuts += not inside
    return insides, cuts


@kernel
def _split(
    background: Background,
    table: CutTable,
    phi: np.ndarray,
    masks: np.ndarray,
    cells: np.ndarray,
    part: int,
    pieces: Simplices,
) -> int:
    """Cut one part of each cell into pieces (see `parqmc.fem.cut.tables`). Returns their number."""
    dimension, part, count = len(background.axes), Index(part), 0
    for cell in cells:
        values, places, normal = local_vector(), local_matrix(), local_vector()
        for a in range(dimension + 1):
            values[a] = phi[background.cells[cell, a]]
            for axis in range(dimension):
                places[axis, a] = background.points[axis, background.cells[cell, a]]
        ends = table.ends[part, masks[cell]]
        scale = background.volumes[geometry_of(background, cell)]
        if part != dimension + 1:
            # A cone of height 1/|∇λ| over a facet has the volume |facet| / (dim·|∇λ|).
            jump = values[ends[0, 0, 1]] - values[ends[0, 0, 0]]
            scale *= dimension * _outward_normal(background, cell, part, values, jump, normal)
        for piece in range(table.counts[part, masks[cell]]):
            place = Index(count)
            pieces.cells[place] = cell
            pieces.measures[place] = scale * _place(ends[piece], values, places, pieces, place, dimension)
            for axis in range(dimension):
                pieces.normals[place, axis] = normal[axis]
            count += 1
    return _fill_octet(pieces, count)


@inline_kernel
def _outward_normal(
    background: Background, cell: int, part: int, values: np.ndarray, jump: float, normal: np.ndarray
) -> float:
    """Normalise −∇λ for a facet of the cell, or ∇φ / jump for its interface. Returns the length."""
    dimension = len(background.axes)
    gradients = background.gradients[geometry_of(background, cell)]
    squared = 0.0
    for axis in range(dimension):
        if part <= dimension:
            normal[axis] = -gradients[axis, part]
        else:
            for a in range(dimension + 1):
                normal[axis] += values[a] * (1 / jump) * gradients[axis, a]
        squared += normal[axis] * normal[axis]
    length = np.sqrt(squared)
    for axis in range(dimension):
        normal[axis] *= 1 / length
    return length


@inline_kernel
def _place(
    ends: np.ndarray, values: np.ndarray, places: np.ndarray, pieces: Simplices, piece: int, dimension: int
) -> float:
    """Put a piece's corners on the zeros of their edges. Returns the product of the new vertices' weights."""
    share, corners = 1.0, pieces.corners[piece]
    for corner in range(len(corners)):
        old, new = ends[corner, 0], ends[corner, 1]
        inverse = 1 / (values[old] - values[new])
        weight, rest = (1.0, 0.0) if old == new else (values[old] * inverse, -values[new] * inverse)
        store(corners, 4 * corner, quad_of(0.0))
        corners[corner, old], corners[corner, new] = rest, weight
        for axis in range(dimension):
            pieces.coordinates[axis, corner, piece] = rest * places[axis, old] + weight * places[axis, new]
        share *= weight if corner else 1.0
    return share


@inline_kernel
def _fill_octet(pieces: Simplices, count: int) -> int:
    while count % 8:
        pieces.cells[count], pieces.measures[count] = pieces.cells[count - 1], 0.0
        for axis in range(len(pieces.coordinates)):
            pieces.normals[count, axis] = pieces.normals[count - 1, axis]
            for corner in range(pieces.corners.shape[1]):
                store(pieces.corners[count], 4 * corner, load_quad(pieces.corners[count - 1], 4 * corner))
                pieces.coordinates[axis, corner, count] = pieces.coordinates[axis, corner, count - 1]
        count += 1
    return count
