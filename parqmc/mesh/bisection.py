"""Conforming local refinement of a grid by newest-vertex bisection (Maubach 1995).

A cell lists its vertices along a path of the grid's edges. In generation g it is halved across the edge from
its vertex 0 to its vertex dim − (g mod dim). Every dim generations give the cells of a grid of half the
size, so the cells keep their shape at any depth, and a mesh is nested in any that splits more cells.
"""

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import InputError
from parqmc.mesh.mesh import Box, Mesh, grid_mesh

# Multigrid solves a level of so few vertices directly.
_COARSEST_VERTICES = 40
# A level of multigrid must drop enough vertices to be worth its sweeps.
_MOST_KEPT = 0.8


class Bisection:
    """A mesh while it is being refined. Children take their parent's place, so runs of cells are compact."""

    def __init__(self, box: Box, roots: tuple[int, ...], most_cells: float = np.inf) -> None:
        """A split raises InputError rather than exceed `most_cells`."""
        self._most_cells = most_cells
        grid = grid_mesh(box, roots)
        self.box = grid.box
        self.points: NDArray[np.float64] = np.ascontiguousarray(grid.points.T)
        """(vertices, dim), in order of creation."""
        by_rectangle = grid.cells.reshape(-1, grid.distinct_cells, len(roots) + 1)
        self.cells = by_rectangle[_morton_order(roots)].reshape(grid.cells.shape)
        self.generations = np.zeros(len(self.cells), np.int16)
        # Whether a cell's second child goes first. In 2D the cells then follow Sierpiński's curve.
        self._reversed = np.arange(len(self.cells)) % 2 == 1
        self._ends = np.arange(len(self.points), dtype=np.int32).repeat(2).reshape(-1, 2)
        # The edges that have been halved, sorted by key, and their midpoints. The last is a sentinel.
        self._edge_keys, self._midpoints = np.array([np.iinfo(np.int64).max]), np.array([-1], np.int32)
        self.nonconforming = np.zeros(len(self.cells), bool)
        """The cells that have a neighbour's vertex in the middle of an edge."""

    def split(self, marked: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Halve the marked cells and the nonconforming ones. Returns each old cell's first new number."""
        marked = marked | self.nonconforming
        if len(marked) + np.count_nonzero(marked) > self._most_cells:
            raise InputError(
                f"The graded mesh would need more than the {self._most_cells:.3g} cells that fit in memory. "
                "Use a lower level or order, leave out the smallest features, or give a larger mesh.size."
            )
        dimension, parents = len(self.box), self.cells[marked]
        ends, far = self._edges_to_halve(np.flatnonzero(marked))
        midpoints = self._halve(ends)[:, None]
        places, far = np.arange(dimension + 1), far[:, None]
        first = np.where(places == far, midpoints, parents)
        second = np.where(places < far, np.roll(parents, -1, axis=1), first)

        numbers = np.cumsum(marked) - marked + np.arange(len(marked))
        self.cells = self.cells.repeat(1 + marked, axis=0)
        self.generations = (self.generations + marked).repeat(1 + marked)
        swapped, self._reversed = self._reversed[marked], self._reversed.repeat(1 + marked)
        self.cells[numbers[marked] + swapped], self.cells[numbers[marked] + ~swapped] = first, second
        self._reversed[numbers[marked] + ~swapped] ^= far[:, 0] == 1
        self._find_nonconforming(ends, marked.repeat(1 + marked))
        return numbers

    def split_all(self) -> None:
        self.split(np.ones(len(self.cells), bool))

    def include(self, other: "Bisection") -> None:
        """Make every split that another bisection of the same grid has made."""
        wanted, open_ = (
            np.append(np.sort(_point_keys(other.points)), np.uint64(0)),
            np.arange(len(self.cells)),
        )
        while len(open_):
            keys = _point_keys(self.points[self._edges_to_halve(open_)[0]].sum(axis=1) / 2)
            marked = np.zeros(len(self.cells), bool)
            marked[open_] = wanted[np.searchsorted(wanted[:-1], keys)] == keys
            marked |= self.nonconforming
            first_children = self.split(marked)[marked] if marked.any() else open_[:0]
            open_ = np.concatenate([first_children, first_children + 1])

    def finished(self) -> Mesh:
        """The coarsest conforming mesh that has all the splits so far."""
        while self.nonconforming.any():
            self.split(self.nonconforming)
        # Vertices are numbered as the cells first meet them.
        first_use = np.empty(len(self.points), np.int64)
        first_use[self.cells.ravel()[::-1]] = np.arange(self.cells.size)[::-1]
        order = np.argsort(first_use)
        numbers = np.empty(len(order), np.int32)
        numbers[order] = np.arange(len(order))
        cells = np.sort(numbers[self.cells], axis=1)
        points = np.ascontiguousarray(self.points[order].T)
        return Mesh(self.box, points, cells, _coarser_levels(numbers[self._ends[order]]))

    def _edges_to_halve(self, cells: NDArray[np.intp]) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
        """The ends (cells, 2) of the edge across which each is halved next, and the second's place in it."""
        far = len(self.box) - self.generations[cells] % len(self.box)
        return np.column_stack([self.cells[cells, 0], self.cells[cells, far]]), far

    def _halve(self, ends: NDArray[np.int32]) -> NDArray[np.int32]:
        """The midpoints of these edges, which are made unless a neighbour has made them."""
        keys, inverse = np.unique(_edge_keys(ends[:, 0], ends[:, 1]), return_inverse=True)
        places = np.searchsorted(self._edge_keys, keys)
        midpoints, new = self._midpoints[places], self._edge_keys[places] != keys
        midpoints[new] = len(self.points) + np.arange(np.count_nonzero(new))
        new_ends = np.column_stack([keys[new] >> 32, keys[new] & 0xFFFFFFFF]).astype(np.int32)
        self.points = np.vstack(
            [self.points, (self.points[new_ends[:, 0]] + self.points[new_ends[:, 1]]) / 2]
        )
        self._ends = np.vstack([self._ends, new_ends])
        self._edge_keys = np.insert(self._edge_keys, places[new], keys[new])
        self._midpoints = np.insert(self._midpoints, places[new], midpoints[new])
        return midpoints[inverse]

    def _find_nonconforming(self, halved: NDArray[np.int32], new_cells: NDArray[np.bool_]) -> None:
        """Only a new cell can be, or one with both ends of an edge that has just been halved."""
        touched = np.zeros(len(self.points), np.uint8)
        touched[halved] = 1
        suspects = np.flatnonzero(new_cells | (sum(touched[column] for column in self.cells.T) > 1))
        corners = self.cells[suspects]
        first, second = np.triu_indices(corners.shape[1], 1)
        keys = _edge_keys(corners[:, first], corners[:, second])
        found = self._edge_keys[np.searchsorted(self._edge_keys, keys)] == keys
        self.nonconforming = np.zeros(len(self.cells), bool)
        self.nonconforming[suspects] = found.any(axis=1)


def _edge_keys(first: NDArray[np.int32], second: NDArray[np.int32]) -> NDArray[np.int64]:
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def _point_keys(points: NDArray[np.float64]) -> NDArray[np.uint64]:
    """A hash of the coordinates' bits. A collision would only split one cell more."""
    keys = np.zeros(len(points), np.uint64)
    for bits in (points + 0.0).view(np.uint64).T:
        keys = (keys ^ bits ^ bits >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


def _morton_order(counts: tuple[int, ...]) -> NDArray[np.int64]:
    """A grid's rectangles, which are numbered row by row, in the order of the Z-shaped curve."""
    indices = np.indices(counts[::-1]).reshape(len(counts), -1)
    bits = [index >> bit & 1 for bit in range(max(counts).bit_length()) for index in indices[::-1]]
    return np.lexsort(bits)


def _coarser_levels(ends: NDArray[np.int32]) -> tuple[NDArray[np.int32], ...]:
    """`Mesh.parents`, from the ends of the edge that each vertex halves (itself twice, on the first grid).

    A level drops every vertex that is no end of another's edge. That coarsens everywhere at once, so the
    levels shrink geometrically however steep the grading.
    """
    levels = []
    while len(ends) > _COARSEST_VERTICES:
        kept = np.zeros(len(ends), bool)
        kept[ends] = True
        if kept.mean() > _MOST_KEPT:
            break
        numbers = (np.cumsum(kept) - 1).astype(np.int32)
        levels.append(np.where(kept[:, None], numbers[:, None], numbers[ends]))
        ends = numbers[ends[kept]]
    return tuple(levels)
