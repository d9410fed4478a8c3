"""Flat views of a mesh for pictures: a 2D mesh itself, or slices through a 3D one."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from parqmc.fem.cut.clipping import ClippedMesh, clip_mesh
from parqmc.formula.names import AXES
from parqmc.mesh.mesh import Mesh

if TYPE_CHECKING:
    from parqmc.model.solution import SolvedSample

Plane = tuple[int, float]
"""An axis, and the coordinate along it."""


class Slice(NamedTuple):
    """Triangles in a plane, each of which lies in one cell of the background mesh."""

    mesh: Mesh
    interpolation: csr_array
    """Takes a P1 function's values from the background mesh's vertices to these."""
    axes: tuple[str, ...]
    title: str
    """Such as "z = 0.5"; empty in 2D."""

    def touching(self, vertices: np.ndarray) -> np.ndarray:
        """Which triangles lie in a cell that has one of these background vertices (a mask)."""
        return (self.interpolation @ vertices.astype(float) > 0)[self.mesh.cells].any(axis=1)

    def clip(self, phi: np.ndarray) -> ClippedMesh:
        """The part where a P1 function on the background mesh is negative; it interpolates from that mesh."""
        part = clip_mesh(self.mesh, self.interpolation @ phi)
        return part._replace(interpolation=part.interpolation @ self.interpolation)


def fields_on(solution: "SolvedSample", domain: ClippedMesh) -> np.ndarray:
    """State, adjoint and control (3, points). The control is cut off at its bounds after interpolation."""
    values = (domain.interpolation @ solution.system.at_vertices(solution.coefficients).T).T
    points = (domain.interpolation @ solution.system.mesh.points.T).T
    return solution.fields(points, values)


def slices_of(mesh: Mesh, fields: np.ndarray, planes: Sequence[Plane] = ()) -> list[Slice]:
    """In 3D the slices on these planes, or else one across each axis that shows much of the fields.

    The fields (fields, vertices) are NaN outside the domain.
    """
    if mesh.dimension == 2:
        return [Slice(mesh, eye_array(fields.shape[1], format="csr"), AXES[:2], "")]
    planes = planes or [(axis, _best_position(mesh, fields, axis)) for axis in (2, 1, 0)]
    return [_slice(mesh, *plane) for plane in planes]


def zero_set(mesh: Mesh, values: np.ndarray) -> ClippedMesh:
    """The segments (2D) or triangles (3D) on which a P1 function is zero."""
    below = (values < 0)[mesh.cells]
    crossed = replace(mesh, cells=mesh.cells[below.any(axis=1) & ~below.all(axis=1)])
    clipped = clip_mesh(crossed, values)
    on_zero = clipped.interpolation @ (values >= 0).astype(float) > 0
    facets = _facets(clipped.cells)
    facets = facets[on_zero[facets].all(axis=1)]
    used, corners = np.unique(facets, return_inverse=True)
    return ClippedMesh(clipped.points[:, used], corners.reshape(facets.shape), clipped.interpolation[used])


def outline(domain: ClippedMesh) -> np.ndarray:
    """The edges (edges, 2 ends, 2 coordinates) that belong to one triangle only, box sides included."""
    edges, count = np.sort(_facets(domain.cells), axis=1), domain.points.shape[1]
    keys, uses = np.unique(edges[:, 0] * count + edges[:, 1], return_counts=True)
    return domain.points.T[np.stack(np.divmod(keys[uses == 1], count), axis=1)]


def _facets(cells: np.ndarray) -> np.ndarray:
    corners = cells.shape[1]
    return cells[:, list(itertools.combinations(range(corners), corners - 1))].reshape(-1, corners - 1)


def _best_position(mesh: Mesh, fields: np.ndarray, axis: int) -> float:
    """The layer in which all fields are large. In a plane of symmetry one of them is often zero."""
    inside = np.isfinite(fields).all(axis=0)
    coordinates, sizes = mesh.points[axis, inside], np.abs(fields[:, inside])
    weights = np.prod(sizes / (sizes.max(axis=1, keepdims=True) + 1e-300) + 0.01, axis=0)
    # A grid's layers are its planes, whose distance is not the same along each axis.
    step = np.ptp(mesh.box[axis]) / mesh.grid[axis] if mesh.grid else mesh.mean_size
    layers = np.round((coordinates - mesh.box[axis, 0]) / step).astype(int)
    # Smoothed, or the outermost layer could win, and a slice there would only graze the domain.
    totals = np.convolve(np.bincount(layers, weights), [1, 2, 1])[1:-1]
    position = mesh.box[axis, 0] + step * np.argmax(totals)
    return 0.0 if abs(position) < 1e-9 * step else float(min(position, mesh.box[axis, 1]))


def _slice(mesh: Mesh, axis: int, position: float) -> Slice:
    # Slightly towards the middle of the box, so that a grid plane lies in one layer of cells and not in two.
    offset = 1e-6 * mesh.mean_size * (1 if position <= mesh.box[axis].mean() else -1)
    flat = zero_set(mesh, mesh.points[axis] - (position + offset))
    kept = [other for other in range(3) if other != axis]
    triangles = Mesh(mesh.box[kept], flat.points[kept], np.sort(flat.cells, axis=1), ())
    names = tuple(AXES[other] for other in kept)
    return Slice(triangles, flat.interpolation, names, f"{AXES[axis]} = {position:g}")
