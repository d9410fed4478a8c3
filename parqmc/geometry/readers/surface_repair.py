"""A closed, oriented surface from loose triangles."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from parqmc.errors import InputError
from parqmc.geometry.readers.part import cluster_labels, place
from parqmc.geometry.readers.triangle_files import check_finite
from parqmc.geometry.solids.solid import Solid
from parqmc.geometry.solids.triangle_tree import Triangles, area_vectors

LARGEST_PATCHES = 0.005
"""The share of the surface that may be missing."""
_SAME_VERTEX = 1e-5

Indices = NDArray[np.int64]


def closed_solid(triangles: Triangles, notes: list[str], scale: float = 1.0) -> Solid:
    """Joins vertices that nearly meet, turns triangles that face the wrong way, and patches small gaps."""
    check_finite(triangles)
    size = float(np.linalg.norm(np.ptp(triangles, axis=(0, 1)))) if len(triangles) else 0.0
    vertices, corners = shared_vertices(triangles)
    corners = _without_repeats(corners)
    if len(rim := np.unique(_unmatched_edges(corners))):
        distances, neighbours = KDTree(vertices[rim]).query(vertices[rim], 8)
        near, rank = np.nonzero(distances <= _SAME_VERTEX * size)
        labels = cluster_labels(len(vertices), rim[near], rim[neighbours[near, rank]])
        corners = _oriented(_without_repeats(np.unique(labels, return_index=True)[1][labels][corners]))
    if not len(corners):
        raise InputError("it has no triangles with an area. Export the part again.")

    edges = _unmatched_edges(corners)
    _, gap = np.unique(cluster_labels(len(vertices), *edges.T)[edges[:, 0]], return_inverse=True)
    centres = np.array([np.bincount(gap, each) / np.bincount(gap) for each in vertices[edges[:, 0]].T]).T
    patches = np.concatenate([vertices[edges[:, ::-1]], centres[gap, None]], axis=1)
    triangles = np.concatenate([vertices[corners], patches])
    solid = Solid(scale * triangles, overlapping=bool(len(edges)) or not _is_one_shell(corners))

    areas = np.linalg.norm(area_vectors(triangles), axis=1) * solid.exposed
    patched = areas[len(corners) :]
    if patched.any():
        # A crack between differently divided faces is patched forth and back, over what is there already.
        heights = Solid(vertices[corners]).evaluate(patches.mean(axis=1).T, np.empty(0))
        patched[np.abs(heights) <= _SAME_VERTEX * size] = 0
    volume = solid.volume / scale**3
    if len(edges) and (patched.sum() > LARGEST_PATCHES * areas.sum() or volume <= 1e-12 * size**3):
        rim = vertices[edges[gap == np.bincount(gap, patched).argmax(), 0]]
        raise InputError(
            f"its surface is open, and encloses nothing. The largest gap has a corner at {place(rim[0])}, "
            f"and reaches from {place(rim.min(axis=0))} to {place(rim.max(axis=0))}. Close it."
        )
    if not areas.any() or volume <= 1e-12 * size**3:
        raise InputError(f"its surface around {place(vertices[0])} has no thickness. Export a solid.")
    if patched.sum() > 1e-9 * areas.sum():
        notes.append(f"Small gaps were closed, the largest at {place(centres[gap[patched.argmax()]])}.")
    return solid


def shared_vertices(triangles: Triangles) -> tuple[NDArray[np.float64], Indices]:
    """The distinct points, and for each triangle the indices of its three."""
    points = triangles.reshape(-1, 3)
    order = np.lexsort(points.T)
    new = np.ones(len(points), dtype=bool)
    new[1:] = np.diff(points[order], axis=0).any(axis=1)
    indices = np.empty(len(points), dtype=np.int64)
    indices[order] = np.cumsum(new) - 1
    return points[order[new]], indices.reshape(-1, 3)


def _without_repeats(corners: Indices) -> Indices:
    """Without triangles that have a corner twice, or that are given twice the same way round."""
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    corners = np.take_along_axis(corners, (corners.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    corners = corners[np.lexsort(corners.T[::-1])]
    return corners[np.diff(corners, axis=0, prepend=-1).any(axis=1)]


def _edges(corners: Indices) -> tuple[Indices, Indices]:
    """For each side of each triangle, a number for its two vertices, and +1 or −1 for its direction."""
    start, end = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    return np.minimum(start, end) << 32 | np.maximum(start, end), np.sign(end - start)


def _unmatched_edges(corners: Indices) -> Indices:
    """(n, 2): the directed edges along which no other triangle runs back."""
    keys, directions = _edges(corners)
    keys, edge = np.unique(keys, return_inverse=True)
    surplus = np.bincount(edge, directions).astype(np.int64)
    ends = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    return np.repeat(np.where(surplus[:, None] > 0, ends, ends[:, ::-1]), np.abs(surplus), axis=0)


def _neighbours(corners: Indices) -> tuple[Indices, Indices, NDArray[np.bool_]]:
    """The pairs of triangles that have an edge to themselves, and whether they run along it the same way."""
    keys, directions = _edges(corners)
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    first, second = order[starts[counts == 2]], order[starts[counts == 2] + 1]
    return first // 3, second // 3, directions[first] == directions[second]


def _is_one_shell(corners: Indices) -> bool:
    first, second, _ = _neighbours(corners)
    return not cluster_labels(len(corners), first, second).any()


def _oriented(corners: Indices) -> Indices:
    """Each connected sheet faces the way that most of its triangles do."""
    count = len(corners)
    first, second, clash = _neighbours(corners)
    # Triangle k as it is and turned over are the nodes k and k + count. A sheet has two sides.
    sides = cluster_labels(
        2 * count, np.append(first, first + count), np.append(second + count * clash, second + count * ~clash)
    )
    votes = np.bincount(sides[:count], minlength=2 * count) + np.linspace(0, 0.5, 2 * count)
    return np.where((votes[sides[:count]] < votes[sides[count:]])[:, None], corners[:, ::-1], corners)
