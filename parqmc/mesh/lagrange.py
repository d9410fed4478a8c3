"""Continuous piecewise polynomials on a whole background mesh, given by their values at equispaced nodes."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from parqmc.mesh.mesh import Mesh

_POINTS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class LagrangeSpace:
    """A node is the mean of `order` vertices of one cell, which may repeat."""

    mesh: Mesh
    order: int

    @cached_property
    def points(self) -> NDArray[np.float64]:
        """(dim, nodes)"""
        return self.mesh.points[:, self._numbering[0]].mean(axis=2)

    @property
    def cell_nodes(self) -> NDArray[np.intp]:
        """(cells, nodes of a cell)"""
        return self._numbering[1]

    def evaluate(self, values: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.float64]:
        """The function with these values at the nodes, at points (dim, points); NaN outside the box."""
        parts = np.array_split(points, max(points.shape[1] // _POINTS_AT_ONCE, 1), axis=1)
        return np.concatenate([self._evaluate(values, part) for part in parts])

    def _evaluate(self, values: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.float64]:
        cells, barycentric = self.mesh.locate(points)
        total = np.zeros(len(cells))
        for local, corners in enumerate(self._local_nodes):
            # Silvester's formula: the r-th repeat of a corner gives the factor (order·λ − r)/(r + 1).
            term = values[self.cell_nodes[cells, local]]
            for place, corner in enumerate(corners):
                repeat = corners[:place].count(corner)
                term = term * (self.order * barycentric[:, corner] - repeat) / (repeat + 1)
            total += term
        return np.where(cells >= 0, total, np.nan)

    @cached_property
    def _local_nodes(self) -> list[tuple[int, ...]]:
        return list(itertools.combinations_with_replacement(range(self.mesh.dimension + 1), self.order))

    @cached_property
    def _numbering(self) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
        """The vertices of each node, and the nodes of each cell."""
        if self.order == 1:
            return np.arange(self.mesh.points.shape[1], dtype=np.int32)[:, None], self.mesh.cells.astype(
                np.intp
            )
        # A cell's vertices rise, so all cells name a shared node by the same list.
        lists = self.mesh.cells[:, self._local_nodes].reshape(-1, self.order)
        vertices, nodes = np.unique(lists, axis=0, return_inverse=True)
        return vertices, nodes.reshape(len(self.mesh.cells), -1)
