"""The cut domain and its boundary as simplices in the reference coordinates of their cells.

ngsxfem does not hand out its quadrature rules, so whatever needs the points themselves starts from here.
This shares no code with the compiled engine's cutting, so that each checks the other.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parqmc.fem.ngsxfem.basis import reference_vertices


class ReferenceSimplices(NamedTuple):
    """Simplices of one dimension."""

    cells: np.ndarray
    corners: np.ndarray
    """(pieces, corners, dim), or (1, corners, dim) where all pieces have the same."""
    normals: np.ndarray | None = None
    """(pieces, dim): the outward unit normals of boundary pieces."""

    def take(self, chosen: slice) -> "ReferenceSimplices":
        corners = self.corners if len(self.corners) == 1 else self.corners[chosen]
        return ReferenceSimplices(
            self.cells[chosen], corners, None if self.normals is None else self.normals[chosen]
        )

    def measures(self) -> np.ndarray:
        """Of each piece, over that of the reference simplex of its dimension."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        if edges.shape[1] == edges.shape[2]:
            return np.abs(np.linalg.det(edges))
        spanned = edges[:, 0] if edges.shape[1] == 1 else np.cross(edges[:, 0], edges[:, 1])
        return np.linalg.norm(spanned, axis=-1)


def uncut_cells(cells: np.ndarray, dimension: int) -> ReferenceSimplices:
    return ReferenceSimplices(cells, reference_vertices(dimension)[None])


def inner_parts(cells: np.ndarray, phi: np.ndarray) -> ReferenceSimplices:
    """Where φ < 0 in these cells, given φ at their vertices (cells, dim + 1)."""
    owners, corners = _split(_vertices_of_each(phi), phi, zero_level=False)
    return ReferenceSimplices(cells[owners], corners)


def interfaces(cells: np.ndarray, phi: np.ndarray) -> ReferenceSimplices:
    """Where φ = 0 in these cut cells."""
    owners, corners = _split(_vertices_of_each(phi), phi, zero_level=True)
    slopes = (phi[:, :-1] - phi[:, -1:]) / np.abs(phi).max(axis=1, keepdims=True)
    return ReferenceSimplices(cells[owners], corners, _unit(slopes)[owners])


def inner_facet_parts(cells: np.ndarray, opposite: np.ndarray, phi: np.ndarray) -> ReferenceSimplices:
    """Where φ < 0 on one facet of each cell: the one that faces its local vertex `opposite`."""
    dimension = phi.shape[1] - 1
    facets = np.array([np.delete(np.arange(dimension + 1), vertex) for vertex in range(dimension + 1)])
    outward = _unit(np.vstack([-np.eye(dimension), np.ones(dimension)]))
    local = facets[opposite]
    values = np.take_along_axis(phi, local, axis=1)
    owners, corners = _split(reference_vertices(dimension)[local], values, zero_level=False)
    return ReferenceSimplices(cells[owners], corners, outward[opposite[owners]])


def _vertices_of_each(phi: np.ndarray) -> np.ndarray:
    return np.broadcast_to(reference_vertices(phi.shape[1] - 1), (*phi.shape, phi.shape[1] - 1))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _split(vertices: np.ndarray, phi: np.ndarray, zero_level: bool) -> tuple[np.ndarray, np.ndarray]:
    """Triangulate {φ < 0} or {φ = 0} in simplices of any dimension: each piece's simplex, and its corners.

    Write a table with a row for each inner vertex: the vertex, then its crossing towards each outer vertex.
    The inner part is a product of two simplices with these corners, which the paths that step down or right
    through the table triangulate. The zero level is the same without the first column.
    """
    count = phi.shape[1]
    inner_first = np.argsort(phi > 0, axis=1, kind="stable")
    phi = np.take_along_axis(phi, inner_first, axis=1)
    vertices = np.take_along_axis(vertices, inner_first[..., None], axis=1)
    owners, corners = [], []
    for inner in range(1, count + 1 - zero_level):
        chosen = np.flatnonzero((phi < 0).sum(axis=1) == inner)
        start, end = vertices[chosen, :inner, None], vertices[chosen, None, inner:]
        below, above = phi[chosen, :inner, None], phi[chosen, None, inner:]
        table = start + (below / (below - above))[..., None] * (end - start)
        if not zero_level:
            table = np.concatenate([start, table], axis=2)
        for rows, columns in _paths(*table.shape[1:3]):
            owners.append(chosen)
            corners.append(table[:, rows, columns])
    return np.concatenate(owners), np.concatenate(corners)


def _paths(rows: int, columns: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    steps = np.arange(rows + columns - 1)
    for downward in itertools.combinations(steps[1:], rows - 1):
        row = np.cumsum(np.isin(steps, downward))
        yield row, steps - row
