"""Sorts cells by the level set, and cuts them into simplices that carry the quadrature."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.background import NO_CELL, Background, shape_of
from parqmc.fem.compiled.stack import local_vector
from parqmc.fem.cuts import CutTable, cell_part, cut_table, interface_part
from parqmc.jit import inline_kernel, kernel
from parqmc.matrices import Index

# By dimension: so many cells' quadrature points and data stay in the second-level cache.
CHUNK = {2: 1024, 3: 384}


class Pieces(NamedTuple):
    """Simplices inside cells: parts of D, or of its boundary."""

    cells: np.ndarray
    corners: np.ndarray
    """[piece, corner, vertex]: barycentric coordinates in the piece's cell."""
    measures: np.ndarray
    normals: np.ndarray
    """[piece, axis], outward; on the boundary only."""


class Domain:
    """One sample's cells: those wholly inside, those that are cut, and the facets on the box's sides."""

    def __init__(self, background: Background, phi: np.ndarray, box_facets: np.ndarray) -> None:
        self.background, self.phi = background, phi
        self.dimension = dimension = len(background.axes)
        self.masks = np.empty(len(background.cells), np.uint8)
        """Bit a is set if the cell's vertex a is inside."""
        lists = np.empty((2, len(self.masks) + 1), Index)
        wholes, cuts = _classify(background, (phi < 0).view(np.uint8), self.masks, lists)
        self.whole, self.cut = lists[0, :wholes], lists[1, :cuts]
        self.bordering, self._parts = self.cut, np.full(cuts, interface_part(dimension), Index)
        """The cells that hold boundary, once for each part of it."""
        if box_facets.size:
            cells, facets = box_facets
            reached = cut_table(dimension).counts[facets, self.masks[cells]] > 0
            self.bordering = np.concatenate([self.cut, cells[reached]])
            self._parts = np.concatenate([self._parts, facets[reached]])

    def pieces(self, cells: np.ndarray) -> Iterator[Pieces]:
        """What lies in D of these cells, a chunk at a time."""
        for start in range(0, len(cells), CHUNK[self.dimension]):
            chunk = cells[start : start + CHUNK[self.dimension]]
            yield self._split(
                chunk, np.full(len(chunk), cell_part(self.dimension), Index), self.dimension + 1
            )

    def boundary_pieces(self) -> Iterator[Pieces]:
        step = 2 * CHUNK[self.dimension]
        for start in range(0, len(self.bordering), step):
            chunk = slice(start, start + step)
            yield self._split(self.bordering[chunk], self._parts[chunk], self.dimension)

    def _split(self, cells: np.ndarray, parts: np.ndarray, corners: int) -> Pieces:
        room, dimension = len(cells) * (corners - 1), self.dimension
        pieces = Pieces(
            np.empty(room, Index),
            np.empty((room, corners, dimension + 1)),
            np.empty(room),
            np.empty((room, dimension)),
        )
        count = _split(self.background, cut_table(dimension), self.phi, self.masks, cells, parts, pieces)
        return Pieces(
            pieces.cells[:count], pieces.corners[:count], pieces.measures[:count], pieces.normals[:count]
        )


def find_box_facets(background: Background) -> np.ndarray:
    """(2, facets): the cell and the opposite vertex of each facet on a side of the box."""
    return np.array(np.nonzero(background.across == NO_CELL), Index)


@kernel
def _classify(
    background: Background, inside: np.ndarray, masks: np.ndarray, lists: np.ndarray
) -> tuple[int, int]:
    """Fill in the masks, and list the whole and the cut cells. Returns how many there are of each."""
    corners = len(background.axes) + 1
    wholes = cuts = 0
    for cell in range(len(masks)):
        mask = 0
        for a in range(corners):
            mask |= inside[background.cells[cell, a]] << a
        masks[cell] = mask
        if mask:
            whole = mask == (1 << corners) - 1
            lists[0, Index(wholes)] = lists[1, Index(cuts)] = cell
            wholes += whole
            cuts += not whole
    return wholes, cuts


@kernel
def _split(
    background: Background,
    table: CutTable,
    phi: np.ndarray,
    masks: np.ndarray,
    cells: np.ndarray,
    parts: np.ndarray,
    pieces: Pieces,
) -> int:
    """Cut one part of each cell into pieces (see `parqmc.fem.cuts`). Returns their number."""
    dimension = len(background.axes)
    count = 0
    for index in range(len(cells)):
        cell, part = cells[index], parts[index]
        values, normal = local_vector(), local_vector()
        for a in range(dimension + 1):
            values[a] = phi[background.cells[cell, a]]
        ends = table.ends[part, masks[cell]]
        scale = background.volumes[shape_of(background, cell)]
        if part != dimension + 1:
            # A cone of height 1/|∇λ| over a facet has the volume |facet| / (dim·|∇λ|).
            jump = values[ends[0, 0, 1]] - values[ends[0, 0, 0]]
            scale *= dimension * _outward_normal(background, cell, part, values, jump, normal)
        for piece in range(table.counts[part, masks[cell]]):
            pieces.cells[count] = cell
            pieces.measures[count] = scale * _place(ends[piece], values, pieces.corners[count], dimension)
            for axis in range(dimension):
                pieces.normals[count, axis] = normal[axis]
            count += 1
    return count


@inline_kernel
def _outward_normal(
    background: Background, cell: int, part: int, values: np.ndarray, jump: float, normal: np.ndarray
) -> float:
    """Normalise −∇λ for a facet of the cell, or ∇φ / jump for its interface. Returns the length."""
    dimension = len(background.axes)
    gradients = background.gradients[shape_of(background, cell)]
    squared = 0.0
    for axis in range(dimension):
        if part <= dimension:
            normal[axis] = -gradients[part, axis]
        else:
            for a in range(dimension + 1):
                normal[axis] += values[a] * (1 / jump) * gradients[a, axis]
        squared += normal[axis] * normal[axis]
    length = np.sqrt(squared)
    for axis in range(dimension):
        normal[axis] *= 1 / length
    return length


@inline_kernel
def _place(ends: np.ndarray, values: np.ndarray, corners: np.ndarray, dimension: int) -> float:
    """Put a piece's corners on the zeros of their edges. Returns the product of the new vertices' weights."""
    share = 1.0
    for corner in range(len(corners)):
        old, new = ends[corner, 0], ends[corner, 1]
        inverse = 1 / (values[old] - values[new])
        weight = 1.0 if old == new else values[old] * inverse
        for a in range(dimension + 1):
            corners[corner, a] = weight if a == new else -values[new] * inverse if a == old else 0.0
        share *= weight if corner else 1.0
    return share
