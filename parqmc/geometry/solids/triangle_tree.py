"""The signed distance to a closed surface of triangles, through a binary tree of bounding boxes.

The sign comes from the winding number, counted along rays. So bodies may touch or overlap, and an edge may
have any even number of triangles.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from parqmc.jit.decorators import inline_kernel, kernel

Triangles = NDArray[np.float64]
"""(n, 3 corners, 3 coordinates)"""
_Vector: TypeAlias = tuple[float, float, float]

_LEAF_SIZE = 4
# No part has edges along these. If a ray does hit an edge, the two others outvote it.
_RAYS = ((0.8713, 0.3127, 0.3782), (-0.2903, 0.9041, -0.3136), (0.3359, -0.2711, -0.9021))


class TriangleTree(NamedTuple):
    boxes: NDArray[np.float64]
    """(2·leaves, 2, 3): the least and greatest coordinates. Node k has the children 2k and 2k + 1."""
    triangles: Triangles
    """In the order of the leaves, which share them evenly."""
    order: NDArray[np.int64]
    """The index that each had before."""
    exposed: NDArray[np.bool_]
    """Whether it counts for the distance. All count for the sign."""

    def distances(self, points: np.ndarray) -> NDArray[np.float64]:
        """The signed distances of the points (3, n)."""
        distances = np.empty(points.shape[1])
        _distances(self, np.ascontiguousarray(points), np.empty(64, dtype=np.int64), distances)
        return np.where(self.contains(points), -distances, distances)

    def contains(self, points: np.ndarray) -> NDArray[np.bool_]:
        inside = np.empty(points.shape[1], dtype=bool)
        _contains(self, np.ascontiguousarray(points), np.empty(64, dtype=np.int64), inside)
        return inside


def area_vectors(triangles: Triangles) -> NDArray[np.float64]:
    """Each triangle's normal times its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def build_triangle_tree(triangles: Triangles) -> TriangleTree:
    """Each node parts its triangles at the median of their centres along its longest side."""
    count, centres = len(triangles), triangles.mean(axis=1)
    depth = (max(count - 1, 0) // _LEAF_SIZE).bit_length()
    order = np.arange(count)
    for level in range(depth):
        starts = np.arange((1 << level) + 1) * count >> level
        node = np.repeat(np.arange(1 << level), np.diff(starts))
        low = np.minimum.reduceat(centres, starts[:-1])
        sides = np.maximum.reduceat(centres, starts[:-1]) - low
        axis = sides.argmax(axis=1)[node]
        along = (centres[np.arange(count), axis] - low[node, axis]) / (2 * sides[node, axis] + 1e-300)
        sorting = np.argsort(node + along, kind="stable")
        order, centres = order[sorting], centres[sorting]
    triangles, leaves = triangles[order], 1 << depth
    starts = np.arange(leaves) * count >> depth
    boxes = np.zeros((2 * leaves, 2, 3))
    boxes[leaves:, 0] = np.minimum.reduceat(triangles.min(axis=1), starts)
    boxes[leaves:, 1] = np.maximum.reduceat(triangles.max(axis=1), starts)
    for level in reversed(range(depth)):
        children = boxes[2 << level : 4 << level].reshape(-1, 2, 2, 3)
        boxes[1 << level : 2 << level, 0] = children[:, :, 0].min(axis=1)
        boxes[1 << level : 2 << level, 1] = children[:, :, 1].max(axis=1)
    return TriangleTree(boxes, triangles, order, np.ones(count, dtype=bool))


@inline_kernel
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline_kernel
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline_kernel
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline_kernel
def _corner(triangles: Triangles, index: int, corner: int, origin: _Vector) -> _Vector:
    at = triangles[index, corner]
    return at[0] - origin[0], at[1] - origin[1], at[2] - origin[2]


@inline_kernel
def _square_to_edge(a: _Vector, b: _Vector) -> float:
    """From the origin."""
    edge = _minus(b, a)
    along = min(max(-_dot(a, edge) / (_dot(edge, edge) + 1e-300), 0.0), 1.0)
    nearest = (a[0] + along * edge[0], a[1] + along * edge[1], a[2] + along * edge[2])
    return _dot(nearest, nearest)


@inline_kernel
def _square_to_triangle(a: _Vector, b: _Vector, c: _Vector) -> float:
    """From the origin."""
    normal = _cross(_minus(b, a), _minus(c, a))
    if min(_dot(normal, _cross(a, b)), _dot(normal, _cross(b, c)), _dot(normal, _cross(c, a))) > 0.0:
        return _dot(normal, a) ** 2 / _dot(normal, normal)
    return min(_square_to_edge(a, b), _square_to_edge(b, c), _square_to_edge(c, a))


@inline_kernel
def _square_to_box(box: np.ndarray, point: _Vector) -> float:
    total = 0.0
    for axis in range(3):
        total += max(box[0, axis] - point[axis], point[axis] - box[1, axis], 0.0) ** 2
    return total


@kernel
def _distances(tree: TriangleTree, points: np.ndarray, stack: np.ndarray, distances: np.ndarray) -> None:
    """Branch and bound, nearer child first."""
    boxes, triangles, leaves = tree.boxes, tree.triangles, len(tree.boxes) // 2
    for i in range(len(distances)):
        point = (points[0, i], points[1, i], points[2, i])
        best, stack[0], depth = np.inf, 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not _square_to_box(boxes[node], point) < best:
                continue
            if node < leaves:
                right_first = _square_to_box(boxes[2 * node + 1], point) < _square_to_box(
                    boxes[2 * node], point
                )
                stack[depth], stack[depth + 1] = 2 * node + 1 - right_first, 2 * node + right_first
                depth += 2
                continue
            leaf = node - leaves
            for k in range(leaf * len(triangles) // leaves, (leaf + 1) * len(triangles) // leaves):
                if tree.exposed[k]:
                    a, b = _corner(triangles, k, 0, point), _corner(triangles, k, 1, point)
                    best = min(best, _square_to_triangle(a, b, _corner(triangles, k, 2, point)))
        distances[i] = math.sqrt(best)


@inline_kernel
def _winding_number(tree: TriangleTree, point: _Vector, ray: _Vector, stack: np.ndarray) -> int:
    """How often the ray leaves the solid, less how often it enters."""
    boxes, triangles, leaves = tree.boxes, tree.triangles, len(tree.boxes) // 2
    inverse = (1 / ray[0], 1 / ray[1], 1 / ray[2])
    winding, stack[0], depth = 0, 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        enters, exits = 0.0, np.inf
        for axis in range(3):
            low = (boxes[node, 0, axis] - point[axis]) * inverse[axis]
            high = (boxes[node, 1, axis] - point[axis]) * inverse[axis]
            enters, exits = max(enters, min(low, high)), min(exits, max(low, high))
        if not enters <= exits * (1 + 1e-12):
            continue
        if node < leaves:
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
            continue
        leaf = node - leaves
        for k in range(leaf * len(triangles) // leaves, (leaf + 1) * len(triangles) // leaves):
            a, b = _corner(triangles, k, 0, point), _corner(triangles, k, 1, point)
            c = _corner(triangles, k, 2, point)
            # The ray passes all three edges on the same hand, and the triangle lies ahead.
            u, v, w = _dot(ray, _cross(a, b)), _dot(ray, _cross(b, c)), _dot(ray, _cross(c, a))
            ahead = _dot(a, _cross(_minus(b, a), _minus(c, a)))
            winding += int(min(u, v, w, ahead) > 0.0) - int(max(u, v, w, ahead) < 0.0)
    return winding


@kernel
def _contains(tree: TriangleTree, points: np.ndarray, stack: np.ndarray, inside: np.ndarray) -> None:
    for i in range(len(inside)):
        point, votes = (points[0, i], points[1, i], points[2, i]), 0
        for ray in range(3):
            if ray < 2 or votes == 1:
                votes += _winding_number(tree, point, _RAYS[ray], stack) != 0
        inside[i] = votes > 1
