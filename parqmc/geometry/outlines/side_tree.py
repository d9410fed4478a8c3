"""The signed distance to loops with many sides, through a binary tree over runs of consecutive sides.

A run lies within some radius of its chord. Along a smooth curve that radius falls with the square of the
run's length, so a search visits only a few runs on each level.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parqmc.geometry.outlines.arcs import Path, subdivided
from parqmc.geometry.outlines.loops import following_corners
from parqmc.jit.decorators import inline_kernel, kernel

_X, _Y, _DX, _DY, _INVERSE_SQUARE, _RADIUS = range(6)


class SideTree(NamedTuple):
    chords: np.ndarray
    """(2·leaves, 6): start, direction, 1/length² and radius. Node k has the children 2k and 2k + 1."""
    normals: np.ndarray
    """(sides, 3, 2): outward at the start of each side, along it, and at its end."""
    arcs: np.ndarray
    """(sides, 5): the curvature, and the unit tangents at the start and at the end."""

    def distances(self, points: np.ndarray) -> np.ndarray:
        """The signed distances of the points (2, n)."""
        distances = np.empty(points.shape[1])
        _signed_distances(self, points, np.empty(64, dtype=np.int64), np.empty(64), distances)
        return distances

    def bounds(self) -> np.ndarray:
        """(2, 2): the least and the greatest x and y."""
        starts = self.chords[len(self.chords) // 2 :][: len(self.arcs), :2]
        # Where a component of an arc's tangent changes sign, the arc is farthest along that axis.
        side, axis = np.nonzero(self.arcs[:, 1:3] * self.arcs[:, 3:] < 0)
        curvatures, tangents = self.arcs[side, :1], self.arcs[side, 1:3]
        extremes = starts[side] + tangents[:, ::-1] * [-1, 1] / curvatures
        extremes += np.eye(2)[axis] * np.sign(tangents) / np.abs(curvatures)
        points = np.concatenate([starts, extremes])
        return np.column_stack([points.min(axis=0), points.max(axis=0)])


def build_side_tree(loops: Sequence[Path]) -> SideTree:
    """The tree for loops that have the region on their left."""
    loops = [subdivided(loop, 90) for loop in loops]
    corners, following = np.concatenate(loops), following_corners(loops)
    starts, ends, bulges, sides = corners[:, :2], corners[following, :2], corners[:, 2], len(corners)
    sagittas = np.abs(bulges) * np.linalg.norm(ends - starts, axis=1) / 2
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
        radii = np.maximum.reduceat(deviations + sagittas, first) if run > 1 else sagittas
        chords[1 << level :][: len(first)] = np.column_stack([starts[first], directions, inverses, radii])

    lengths = np.linalg.norm(ends - starts, axis=1, keepdims=True)
    tangents = (ends - starts) / lengths
    outward = tangents[:, ::-1] * [1, -1]
    sines, cosines = np.sin(2 * np.arctan(bulges))[:, None], np.cos(2 * np.arctan(bulges))[:, None]
    leaving, arriving = cosines * tangents + sines * outward, cosines * tangents - sines * outward
    curvatures = 2 * sines / lengths
    at_end = (arriving + leaving[following])[:, ::-1] * [1, -1]
    # At a cusp the two normals cancel. It is a spike of the region if the sides curve away from the region.
    bending = curvatures + curvatures[following]
    cusps = (np.linalg.norm(at_end, axis=1, keepdims=True) < 1e-6) & (bending != 0)
    at_end = np.where(cusps, -np.sign(bending) * arriving, at_end)
    normals = np.stack([at_end[np.argsort(following)], outward, at_end], axis=1)
    return SideTree(chords, normals, np.column_stack([curvatures, leaving, arriving]))


@inline_kernel
def _from_chord(chord: np.ndarray, x: float, y: float) -> tuple[float, float, float]:
    """The vector from the chord's nearest point to (x, y), and how far along the chord that point is."""
    x, y = x - chord[_X], y - chord[_Y]
    along = min(max((x * chord[_DX] + y * chord[_DY]) * chord[_INVERSE_SQUARE], 0.0), 1.0)
    return x - along * chord[_DX], y - along * chord[_DY], along


@inline_kernel
def _least_distance(chord: np.ndarray, x: float, y: float) -> float:
    """No side of the run is nearer than this; for a single straight side it is the distance."""
    dx, dy, _ = _from_chord(chord, x, y)
    return math.sqrt(dx * dx + dy * dy) - chord[_RADIUS]


@inline_kernel
def _to_side(tree: SideTree, side: int, x: float, y: float) -> float:
    """The signed distance, were this side the nearest."""
    chord, arc = tree.chords[len(tree.chords) // 2 + side], tree.arcs[side]
    dx, dy, along = _from_chord(chord, x, y)
    # The nearest point is the start of the side, inside it, or its end.
    place = int(along > 0.0) + int(along == 1.0)
    if arc[0] != 0.0:
        dx, dy = x - chord[_X], y - chord[_Y]
        ex, ey = dx - chord[_DX], dy - chord[_DY]
        if dx * arc[1] + dy * arc[2] >= 0.0 and ex * arc[3] + ey * arc[4] <= 0.0:
            # The distance to the circle, in a form that needs no centre and so suits flat arcs.
            power = arc[0] * (dx * dx + dy * dy) + 2.0 * (dx * arc[2] - dy * arc[1])
            return power / (1.0 + math.sqrt(max(1.0 + arc[0] * power, 0.0)))
        place = 0
        if along > 0.5:
            dx, dy, place = ex, ey, 2
    normal, distance = tree.normals[side, place], math.sqrt(dx * dx + dy * dy)
    return distance if dx * normal[0] + dy * normal[1] >= 0.0 else -distance


@kernel
def _signed_distances(
    tree: SideTree, points: np.ndarray, stack: np.ndarray, bounds: np.ndarray, distances: np.ndarray
) -> None:
    """Branch and bound, nearer child first. `stack` and `bounds` hold the children put off."""
    chords, leaves = tree.chords, len(tree.chords) // 2
    for i in range(len(distances)):
        x, y = points[0, i], points[1, i]
        best, distances[i] = np.inf, np.nan  # NaN stays for a point that is not finite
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
                distance = _to_side(tree, node - leaves, x, y)
                if abs(distance) < best:
                    best, distances[i] = abs(distance), distance
        # From very far away, rounding makes all sides equally near.
        if _least_distance(chords[1], x, y) > 0.5 * best:
            distances[i] = best
