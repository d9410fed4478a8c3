"""Uniform refinement of unstructured simplex meshes."""

import itertools

import numpy as np

# Children by local number: the cell's vertices, then its edges' midpoints in the order of `combinations`.
_TRIANGLES = np.array([[0, 3, 4], [1, 3, 5], [2, 4, 5], [3, 4, 5]])
_CORNER_TETRAHEDRA = np.array([[0, 4, 5, 6], [1, 4, 7, 8], [2, 5, 7, 9], [3, 6, 8, 9]])
_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
_RINGS = np.array([[5, 6, 8, 7], [4, 6, 9, 7], [4, 5, 9, 8]])


def refine(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split every edge. Returns the new points and cells, and each new point's two parents."""
    count = points.shape[1]
    ends = cells[:, list(itertools.combinations(range(cells.shape[1]), 2))].astype(np.int64)
    edges, midpoints = np.unique(ends[..., 0] * count + ends[..., 1], return_inverse=True)
    parents = np.concatenate([np.arange(count).repeat(2).reshape(-1, 2), np.stack(divmod(edges, count), 1)])
    points = (points[:, parents[:, 0]] + points[:, parents[:, 1]]) / 2
    nodes = np.hstack([cells, count + midpoints.reshape(len(cells), -1)]).astype(np.int32)
    children = nodes[:, _TRIANGLES] if len(points) == 2 else _split_tetrahedra(points, nodes)
    return points, children.reshape(-1, cells.shape[1]), parents.astype(np.int32)


def _split_tetrahedra(points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Four corners, and the inner octahedron around its shortest diagonal, which keeps cells well shaped."""
    lengths = ((points[:, nodes[:, _DIAGONALS[:, 0]]] - points[:, nodes[:, _DIAGONALS[:, 1]]]) ** 2).sum(0)
    # Ties go to the first diagonal, not to rounding, so that the mesh is the same in any unit.
    shortest = np.argmax(lengths <= lengths.min(axis=1, keepdims=True) * (1 + 1e-6), axis=1)
    inner = np.concatenate(
        [_DIAGONALS[:, None].repeat(4, axis=1), _RINGS[..., None], np.roll(_RINGS, 1, axis=1)[..., None]], 2
    )
    octahedra = np.take_along_axis(nodes, inner[shortest].reshape(len(nodes), -1), axis=1)
    return np.concatenate([nodes[:, _CORNER_TETRAHEDRA], octahedra.reshape(-1, 4, 4)], axis=1)


def renumber(points: np.ndarray, cells: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number vertices and cells row by row, as on a grid, so that neighbours are close in memory.

    Returns the points, the cells and the old number of each vertex.
    """
    position = (points - points.min(axis=1, keepdims=True)) / size
    # The odd offset keeps vertices of a regular mesh off the borders between rows, where rounding decides.
    order = np.lexsort([np.round(position[0], 6), *np.floor(position[1:] + 0.123)])
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    cells = np.sort(number[cells], axis=1)
    return np.ascontiguousarray(points[:, order]), cells[np.argsort(cells[:, 0], kind="stable")], order
