"""Simplex meshes of the box, each nested in coarser ones."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parqmc.mesh.refinement import refine, renumber

Box = Sequence[Sequence[float]] | np.ndarray
Holders = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The numbers of some points, a cell that holds each, and its barycentric coordinates there."""

_FEW_POINTS = 100
_PAIRS_WITHOUT_TREE = 2e7


@dataclass(frozen=True, eq=False)
class Mesh:
    """A background mesh that knows how it sits in the coarser ones."""

    box: NDArray[np.float64]
    """(dim, 2)"""
    points: NDArray[np.float64]
    """(dim, vertices)"""
    cells: NDArray[np.int32]
    """(cells, dim + 1). Each row rises, so cells have no fixed orientation."""
    parents: tuple[NDArray[np.int32], ...]
    """From this mesh down, (vertices, 2) each: the two vertices of the next coarser that a vertex bisects."""
    grid: tuple[int, ...] | None = None
    """Rectangles along each axis, if this is a grid."""

    @property
    def dimension(self) -> int:
        return len(self.points)

    @property
    def distinct_cells(self) -> int:
        """Cell i is a translate of cell i modulo this number."""
        return math.factorial(self.dimension) if self.grid else len(self.cells)

    @cached_property
    def sizes(self) -> np.ndarray:
        """h = (dim!·|T|)^(1/dim) of each cell."""
        sizes = np.abs(np.linalg.det(self.spans(slice(self.distinct_cells)))) ** (1 / self.dimension)
        return np.tile(sizes, len(self.cells) // len(sizes))

    @cached_property
    def mean_size(self) -> float:
        """The h of a cell of mean volume."""
        volume = np.prod(self.box[:, 1] - self.box[:, 0]) / len(self.cells)
        return float((math.factorial(self.dimension) * volume) ** (1 / self.dimension))

    @cached_property
    def sides(self) -> np.ndarray:
        """For each vertex, bit 2·axis + end is set if it lies on that side of the box."""
        sides = np.zeros(self.points.shape[1], np.uint8)
        for axis, end in itertools.product(range(self.dimension), range(2)):
            sides[self.points[axis] == self.box[axis, end]] |= 1 << (2 * axis + end)
        return sides

    def spans(self, cells: slice | np.ndarray) -> np.ndarray:
        """(cells, dim, dim): row i is the edge from a cell's vertex 0 to its vertex i + 1."""
        corners = self.points.T[self.cells[cells]]
        return corners[:, 1:] - corners[:, :1]

    def gradients(self, cells: slice | np.ndarray) -> np.ndarray:
        """(cells, dim + 1, dim): the gradients of the barycentric coordinates."""
        inverse = np.linalg.inv(self.spans(cells)).transpose(0, 2, 1)
        return np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    def refined(self) -> "Mesh":
        """The mesh of half the size that is nested in this one."""
        if self.grid:
            return grid_mesh(self.box, [2 * count for count in self.grid])
        points, cells, parents = refine(self.points, self.cells)
        points, cells, order = renumber(points, cells, self.mean_size / 2)
        return Mesh(self.box, points, cells, (parents[order], *self.parents))

    def coarse_vertices(self) -> np.ndarray:
        """The index here of each vertex of the mesh that this one was refined from."""
        first, second = self.parents[0].T
        shared = np.flatnonzero(first == second)
        return shared[np.argsort(first[shared])]

    def vertices_at(self, points: np.ndarray) -> NDArray[np.intp]:
        """The numbers of the vertices that have exactly these coordinates (dim, points)."""
        count = self.points.shape[1]
        order = np.lexsort(np.hstack([self.points, points]))  # stable, so each point follows its vertex
        asked = np.flatnonzero(order >= count)
        return order[asked - 1][np.argsort(order[asked])]

    def locate(self, points: np.ndarray, among: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The cell (or −1) and barycentric coordinates (points, dim + 1) of points (dim, points).

        `among`, a mask of cells, limits the search: a point on a shared facet then finds the wanted side.
        """
        count = points.shape[1]
        # A point's depth in a cell is its least barycentric coordinate; the deepest cell wins.
        found, depth = np.full(count, -1), np.full(count, -np.inf)
        coordinates = np.zeros((count, self.dimension + 1))
        for asked, cells, trial in (
            self._remembered(points) if count <= _FEW_POINTS else self._holders(points)
        ):
            better = trial.min(axis=1) > depth[asked]
            if among is not None:
                better &= among[cells]
            improved = asked[better]
            found[improved], coordinates[improved] = cells[better], trial[better]
            depth[improved] = trial[better].min(axis=1)
        return found, coordinates

    def _remembered(self, points: np.ndarray) -> list[Holders]:
        """Every sample asks for the points of the job's quantities again."""
        if (key := np.asarray(points, float).tobytes()) not in self._known_points:
            if len(self._known_points) > _FEW_POINTS:
                self._known_points.clear()
            self._known_points[key] = list(self._holders(points))
        return self._known_points[key]

    def _holders(self, points: np.ndarray) -> Iterator[Holders]:
        if self.grid:
            candidates = self._grid_candidates(points)
        elif points.shape[1] * len(self.cells) < _PAIRS_WITHOUT_TREE:
            candidates = self._candidates_by_boxes(points)
        else:
            candidates = self._candidates(points)
        for asked, cells in candidates:
            offsets = (points[:, asked] - self.points[:, self.cells[cells, 0]]).T
            coordinates = np.einsum("nad,nd->na", self.gradients(cells), offsets)
            coordinates[:, 0] += 1
            if (holds := coordinates.min(axis=1) > -1e-9).any():
                yield asked[holds], cells[holds], coordinates[holds]

    def _candidates_by_boxes(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """As `_candidates`. For a few points, trying every cell is quicker than loading SciPy's trees."""
        inside = np.ones((points.shape[1], len(self.cells)), bool)
        for at, corners in zip(points[..., None], self.points[:, self.cells.T], strict=True):
            low, high = corners.min(axis=0), corners.max(axis=0)
            inside &= (at >= low - 1e-8 * (high - low)) & (at <= high + 1e-8 * (high - low))
        asked, cells = np.nonzero(inside)
        ranks = np.arange(len(asked)) - np.searchsorted(asked, asked)
        return ((asked[ranks == rank], cells[ranks == rank]) for rank in range(ranks.max(initial=-1) + 1))

    def _candidates(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rounds of (point numbers, one cell for each). Each point meets every cell that holds it."""
        finite = np.flatnonzero(np.isfinite(points).all(axis=0))
        for cells, centres, radius in self._size_classes:
            counts = centres.query_ball_point(points.T[finite], radius, return_length=True)
            if counts.any():
                near, counts = finite[counts > 0], counts[counts > 0]
                nearest = centres.query(points.T[near], k=np.arange(1, counts.max() + 1))[1]
                for rank, column in enumerate(nearest.T):
                    yield near[counts > rank], cells[column[counts > rank]]

    def _grid_candidates(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The same on a grid: the cells of the rectangles that each point lies in or touches."""
        counts = np.array(self.grid)
        position = (points.T - self.box[:, 0]) / (self.box[:, 1] - self.box[:, 0]) * counts
        nudges = np.array(list(itertools.product([-1e-9, 1e-9], repeat=self.dimension)))
        index = np.clip(np.floor(position[:, None] + nudges), 0, counts - 1).astype(np.int64)
        rectangles = index @ np.cumprod([1, *counts[:-1]])
        if (rectangles == rectangles[:, :1]).all():
            rectangles = rectangles[:, :1]
        for rectangle, simplex in itertools.product(rectangles.T, range(self.distinct_cells)):
            yield np.arange(len(rectangle)), rectangle * self.distinct_cells + simplex

    @cached_property
    def _known_points(self) -> dict[bytes, list[Holders]]:
        return {}

    @cached_property
    def _size_classes(self) -> list[tuple[np.ndarray, Any, float]]:
        """Cells of like size, a tree of their centres, and a radius about its centre that holds each cell."""
        from scipy.spatial import KDTree

        corners = self.points.T[self.cells]
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) * (1 + 1e-6)
        octaves = np.floor(np.log2(radii))
        classes = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
        return [(cells, KDTree(centres[cells]), radii[cells].max()) for cells in classes]


def grid_mesh(box: Box, cells: Sequence[int]) -> Mesh:
    """A grid whose rectangles are all split in the same way, around their rising diagonal (Kuhn's split)."""
    box, counts = np.array(box, float), tuple(int(count) for count in cells)
    axes = [low + (high - low) * (np.arange(n + 1) / n) for (low, high), n in zip(box, counts, strict=True)]
    for axis, (_, high) in zip(axes, box, strict=True):
        axis[-1] = high
    points = np.array([grid.ravel() for grid in np.meshgrid(*axes[::-1], indexing="ij", copy=False)[::-1]])
    strides = np.cumprod([1, *(count + 1 for count in counts[:-1])])
    paths = np.array([np.cumsum([0, *steps]) for steps in itertools.permutations(strides)], np.int32)
    origins = _vertex_numbers([np.arange(count) for count in counts], counts)
    simplices = (origins[:, None, None] + paths).reshape(-1, len(counts) + 1)
    return Mesh(box, points, simplices, _grid_parents(counts), counts)


def unstructured_mesh(box: Box, points: np.ndarray, cells: np.ndarray) -> Mesh:
    """A coarsest mesh from points (dim, vertices) and cells that fill the box."""
    box, points = np.array(box, float), np.array(points, float)
    for axis, (low, high) in zip(points, box, strict=True):
        for end in (low, high):
            axis[np.abs(axis - end) < 1e-9 * (high - low)] = end
    points, cells, _ = renumber(points, cells, Mesh(box, points, cells, ()).mean_size)
    return Mesh(box, points, cells, ())


def _vertex_numbers(indices: list[np.ndarray], counts: Sequence[int]) -> np.ndarray:
    """The numbers of a grid's vertices in the product of these indices, the first axis running fastest."""
    numbers = np.zeros(1, np.int32)
    for index, count in zip(indices[::-1], counts[::-1], strict=True):
        numbers = (numbers[:, None] * np.int32(count + 1) + index.astype(np.int32)).ravel()
    return numbers


def _grid_parents(counts: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Halve down to two rectangles an axis. An odd count's coarser grid overhangs the box, yet nests."""
    levels: list[np.ndarray] = []
    while not levels or max(counts) > 2:
        coarse = tuple((count + 1) // 2 for count in counts)
        ends = [_vertex_numbers([(np.arange(n + 1) + up) // 2 for n in counts], coarse) for up in (0, 1)]
        levels.append(np.stack(ends, axis=1))
        counts = coarse
    return tuple(levels)
