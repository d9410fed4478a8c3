"""The cut part as a mesh of its own, for pictures and exports."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parqmc.fem.cut.tables import cell_part, cut_table
from parqmc.mesh.mesh import Mesh

# By a simplex's corners and how many of them are negative, which come first: the zero set's simplices, with
# each of their corners as the edge that it lies on.
_ZERO_SETS = {
    (3, 1): [[(0, 1), (0, 2)]],
    (3, 2): [[(0, 2), (1, 2)]],
    (4, 1): [[(0, 1), (0, 2), (0, 3)]],
    (4, 2): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (4, 3): [[(0, 3), (1, 3), (2, 3)]],
}


class ClippedMesh(NamedTuple):
    """Simplices that fill the part, and those of its boundary. Neighbours need not share their points."""

    points: np.ndarray
    """(dim, points)"""
    cells: np.ndarray
    """(cells, dim + 1)"""
    materials: np.ndarray
    """Of each cell: i for the i-th named material, and 0 for none."""
    facets: np.ndarray
    """(facets, dim)"""
    boundaries: np.ndarray
    """Of each facet: i for the i-th named boundary, and 0 for none."""
    facet_materials: np.ndarray
    interpolation: csr_array
    """(points, unknowns): takes a function's coefficients to its values at the points."""


class ZeroSet(NamedTuple):
    """Conforming simplices, of one dimension less than those that were cut."""

    simplices: np.ndarray
    origins: np.ndarray
    """The simplex that each was cut from."""
    interpolation: csr_array
    """Takes a linear function's values from the points of the cut simplices to those of these."""


def clip_mesh(mesh: Mesh, phi: np.ndarray) -> ClippedMesh:
    """Conforming simplices that fill {φ < 0} for a piecewise linear φ. The unknowns are the mesh's
    vertices."""
    table, part = cut_table(mesh.dimension), cell_part(mesh.dimension)
    masks = (phi[mesh.cells] < 0) @ (1 << np.arange(mesh.dimension + 1))
    parents, pieces = np.nonzero(np.arange(mesh.dimension) < table.counts[part, masks][:, None])
    ends = mesh.cells[parents[:, None, None], table.ends[part, masks[parents], pieces]]
    cells, interpolation = _roots_on_edges(ends, phi)
    points = np.ascontiguousarray((interpolation @ mesh.points.T).T)
    facets = _unshared_facets(cells)
    untagged_cells, untagged_facets = np.zeros(len(cells), int), np.zeros(len(facets), int)
    return ClippedMesh(points, cells, untagged_cells, facets, untagged_facets, untagged_facets, interpolation)


def zero_set(simplices: np.ndarray, values: np.ndarray) -> ZeroSet:
    """Where the function with these values at the points is zero, in triangles or tetrahedra."""
    corners = simplices.shape[1]
    negatives = np.count_nonzero((values < 0)[simplices], axis=1)
    ends, origins = [], []
    for count in range(1, corners):
        crossed = np.flatnonzero(negatives == count)
        order = np.argsort(values[simplices[crossed]] >= 0, axis=1, kind="stable")
        edges = np.array(_ZERO_SETS[corners, count])
        ends.append(np.take_along_axis(simplices[crossed], order, 1)[:, edges].reshape(-1, corners - 1, 2))
        origins.append(np.repeat(crossed, len(edges)))
    cut, interpolation = _roots_on_edges(np.concatenate(ends), values)
    return ZeroSet(cut, np.concatenate(origins), interpolation)


def measures(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """The length, area or volume of each simplex, which may have fewer dimensions than its points."""
    corners = points.T[simplices]
    spans = corners[:, 1:] - corners[:, :1]
    if spans.shape[1] == len(points):
        return np.abs(np.linalg.det(spans)) / math.factorial(len(points))
    if spans.shape[1] == 1:
        return np.linalg.norm(spans[:, 0], axis=1)
    return np.linalg.norm(np.cross(spans[:, 0], spans[:, 1]), axis=1) / 2


def _roots_on_edges(ends: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """Number the distinct edges (…, 2 ends), and interpolate to each one's root. A vertex is its own edge."""
    count, ends = len(values), ends.astype(np.int64)
    edges, numbers = np.unique(ends.min(axis=-1) * count + ends.max(axis=-1), return_inverse=True)
    first, second = np.divmod(edges, max(count, 1))
    share = np.zeros(len(edges))
    np.divide(values[first], values[first] - values[second], out=share, where=first != second)
    entries = np.tile(np.arange(len(edges)), 2), np.concatenate([first, second])
    interpolation = csr_array((np.concatenate([1 - share, share]), entries), (len(edges), count))
    return numbers.reshape(ends.shape[:-1]), interpolation


def _unshared_facets(cells: np.ndarray) -> np.ndarray:
    size = cells.shape[1] - 1
    facets = np.sort(cells, axis=1)[:, list(itertools.combinations(range(size + 1), size))].reshape(-1, size)
    facets = facets[np.lexsort(facets.T)]
    repeated = np.pad((facets[1:] == facets[:-1]).all(axis=1), 1)
    return facets[~(repeated[1:] | repeated[:-1])[: len(facets)]]
