"""The cut domain as a mesh of its own, for pictures and exports."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parqmc.fem.cut.tables import cell_part, cut_table
from parqmc.mesh.mesh import Mesh


class ClippedMesh(NamedTuple):
    points: np.ndarray
    """(dim, points)"""
    cells: np.ndarray
    interpolation: csr_array
    """(points, vertices of the background mesh): takes a P1 function's values to these points."""


def clip_mesh(mesh: Mesh, phi: np.ndarray) -> ClippedMesh:
    """Conforming simplices that fill {φ < 0}."""
    table, part = cut_table(mesh.dimension), cell_part(mesh.dimension)
    masks = (phi[mesh.cells] < 0) @ (1 << np.arange(mesh.dimension + 1))
    cells, pieces = np.nonzero(np.arange(mesh.dimension) < table.counts[part, masks][:, None])
    ends = mesh.cells[cells[:, None, None], table.ends[part, masks[cells], pieces]].astype(np.int64)
    edges, corners = np.unique(ends.min(axis=2) * len(phi) + ends.max(axis=2), return_inverse=True)
    first, second = np.divmod(edges, len(phi))
    share = np.divide(phi[first], phi[first] - phi[second], out=np.zeros(len(edges)), where=first != second)
    rows = np.tile(np.arange(len(edges)), 2)
    weights = np.concatenate([1 - share, share])
    interpolation = csr_array((weights, (rows, np.concatenate([first, second]))), (len(edges), len(phi)))
    points = np.ascontiguousarray((interpolation @ mesh.points.T).T)
    return ClippedMesh(points, corners.reshape(-1, mesh.dimension + 1), interpolation)
