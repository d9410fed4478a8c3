"""Functions on the whole background mesh, by their values at its equally spaced Lagrange nodes."""

import itertools
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parqmc.fem.cut.background import Background

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class LagrangeNodes:
    """The vertices come first. A cell's nodes are in the order of its basis functions."""

    def __init__(self, background: Background, order: int) -> None:
        self._background, self._order = background, order

    @cached_property
    def points(self) -> np.ndarray:
        """(dim, nodes)"""
        background = self._background
        if self._order == 1:
            return background.points
        points = np.empty((len(background.axes), self._of_cells.max() + 1))
        points[:, self._of_cells] = background.points[:, background.cells] @ self._places.T
        return points

    def embedding(self, vertices: np.ndarray, owners: np.ndarray) -> "csr_array":
        """(unknowns, nodes), for unknowns at these vertices and then with these owners (cell, function)."""
        from scipy.sparse import csr_array

        rows, columns, values = np.arange(len(vertices)), vertices.astype(np.int64), np.ones(len(vertices))
        if len(owners):
            weights = self._to_coefficients[owners[:, 1]]
            unknowns, nodes = np.nonzero(weights)
            rows = np.append(rows, len(vertices) + unknowns)
            columns = np.append(columns, self._of_cells[owners[unknowns, 0], nodes])
            values = np.append(values, weights[unknowns, nodes])
        return csr_array((values, (rows, columns)), (len(vertices) + len(owners), self.points.shape[1]))

    @cached_property
    def _of_cells(self) -> np.ndarray:
        background = self._background
        distinct, edges = np.unique(background.edge_entries, return_inverse=True)
        first, edges = background.points.shape[1], edges.reshape(background.edge_entries.shape)
        columns = [background.cells.astype(np.int64), first + edges]
        if self._order == 3:
            columns += [
                first + len(distinct) + edges,
                first + 2 * len(distinct) + np.arange(len(edges))[:, None],
            ]
        return np.hstack(columns)

    @cached_property
    def _places(self) -> np.ndarray:
        """[node, vertex]: barycentric."""
        corners = np.eye(len(self._background.axes) + 1)
        edges = list(itertools.combinations(corners, 2))
        if self._order == 2:
            return np.array([*corners, *((a + b) / 2 for a, b in edges)])
        thirds = [*((2 * a + b) / 3 for a, b in edges), *((a + 2 * b) / 3 for a, b in edges)]
        return np.array([*corners, *thirds, corners.mean(axis=0)])

    @cached_property
    def _to_coefficients(self) -> np.ndarray:
        """The inverse of the basis of `space.py` at the nodes."""
        at = self._places.T
        edges = list(itertools.combinations(at, 2))
        basis = [*at, *(4 * a * b for a, b in edges)]
        if self._order == 3:
            basis += [*(10 * a * b * (a - b) for a, b in edges), 27 * at.prod(axis=0)]
        inverse = np.linalg.inv(np.transpose(basis))
        return np.where(np.abs(inverse) > 1e-12, inverse, 0.0)
