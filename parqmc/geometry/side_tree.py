"""The signed distance to polygons with many sides, through a binary tree over runs of consecutive sides.

A run lies within some radius of its chord. Along a smooth curve that radius falls with the square of the
run's length, so a search visits only a few runs on each level.
"""

import math
from typing import NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel

_X, _Y, _DX, _DY, _INVERSE_SQUARE, _RADIUS = range(6)


class SideTree(NamedTuple):
    chords: np.ndarray
    """(2·leaves, 6): start, direction, 1/length² and radius. Node k has the children 2k and 2k + 1."""
    normals: np.ndarray
    """(sides, 3, 2): outward at the start of each side, along it, and at its end."""


def build_side_tree(corners: np.ndarray, following: np.ndarray) -> SideTree:
    """The tree for sides from each corner to the following one, with the region on their left."""
    starts, ends, sides = corners, corners[following], len(corners)
    leaves = 1 << (sides - 1).bit_length()
    chords = np.zeros((2 * leaves, 6))
    chords[:, _RADIUS] = -np.inf  # a node with no sides is infinitely far away
    for level in range(leaves.bit_length()):
        run = leaves >> level
        first = np.arange(0, sides, run)
        directions = ends[np.minimum(first + run, sides) - 1] - starts[first]
        squares = np.sum(directions**2, axis=1)
        inverses = np.divide(1, squares, out=np.zeros(len(first)), where=squares > 0)
        owner = np.arange(sides) // run
        offsets = np.stack([starts, ends]) - starts[first][owner]
        along = np.clip(np.sum(offsets * directions[owner], axis=2) * inverses[owner], 0, 1)
        deviations = np.linalg.norm(offsets - along[..., None] * directions[owner], axis=2).max(axis=0)
        radii = np.maximum.reduceat(deviations, first) if run > 1 else np.zeros(sides)
        chords[1 << level :][: len(first)] = np.column_stack([starts[first], directions, inverses, radii])

    tangents = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    outward = tangents[:, ::-1] * [1, -1]
    at_end = outward + outward[following]
    return SideTree(chords, np.stack([at_end[np.argsort(following)], outward, at_end], axis=1))


@inline_kernel
def _from_chord(chord: np.ndarray, x: float, y: float) -> tuple[float, float, float]:
    """The vector from the chord's nearest point to (x, y), and how far along the chord that point is."""
    x, y = x - chord[_X], y - chord[_Y]
    along = min(max((x * chord[_DX] + y * chord[_DY]) * chord[_INVERSE_SQUARE], 0.0), 1.0)
    return x - along * chord[_DX], y - along * chord[_DY], along


@inline_kernel
def _least_distance(chord: np.ndarray, x: float, y: float) -> float:
    """No side of the run is nearer than this; for a single side it is the distance."""
    dx, dy, _ = _from_chord(chord, x, y)
    return math.sqrt(dx * dx + dy * dy) - chord[_RADIUS]


@kernel
def signed_distances(
    tree: SideTree, points: np.ndarray, stack: np.ndarray, bounds: np.ndarray, distances: np.ndarray
) -> None:
    """Branch and bound, nearer child first. `stack` and `bounds` hold the children put off."""
    chords, leaves = tree.chords, len(tree.chords) // 2
    for i in range(len(distances)):
        x, y = points[0, i], points[1, i]
        best, nearest = np.inf, 0
        stack[0], bounds[0], depth = 1, 0.0, 1
        while depth:
            depth -= 1
            node, bound = stack[depth], bounds[depth]
            while node < leaves and bound < best:
                left = _least_distance(chords[2 * node], x, y)
                right = _least_distance(chords[2 * node + 1], x, y)
                node = 2 * node + (right < left)
                bound = min(left, right)
                # The sibling stays on the stack only if it may hold a nearer side.
                stack[depth], bounds[depth] = node ^ 1, max(left, right)
                depth += bounds[depth] < best
            if bound < best:
                best, nearest = bound, node
        if nearest == 0:
            distances[i] = np.nan  # the point is not finite
            continue
        dx, dy, along = _from_chord(chords[nearest], x, y)
        # The nearest point is the start of the side, inside it, or its end.
        normal = tree.normals[nearest - leaves, int(along > 0.0) + int(along == 1.0)]
        distances[i] = best if dx * normal[0] + dy * normal[1] >= 0.0 else -best
