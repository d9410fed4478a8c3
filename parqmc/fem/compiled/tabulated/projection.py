"""Where the true faces lie, seen from the flat pieces that stand for them."""

from typing import NamedTuple

import numpy as np

from parqmc.fem.cut.background import NO_CELL, Background, geometry_of, gradient_along
from parqmc.fem.cut.cut_mesh import FACE, CutMesh, Simplices
from parqmc.fem.cut.face_code import FaceCode, evaluate_face
from parqmc.fem.cut.face_values import FaceValues
from parqmc.fem.cut.partition import Partition, tolerance_in
from parqmc.jit.decorators import kernel
from parqmc.jit.simd import load_quad, store, total
from parqmc.jit.stack import local_vector
from parqmc.linalg.sparse import Index

FLAT = -1
# Of differences, in cells. The direction of a projection must be smooth, but need not be exact.
_STEP = 1e-4
# Of a cell. A parabola's step misses by about its cube, so a longer one is repeated.
_SETTLED, _MOST_CORRECTIONS = 3e-3, 3
# A face that meets a sub-facet at a smaller sine only grazes it, and bounds nothing that can be relied on.
_GRAZING = 0.1


class Edges(NamedTuple):
    """The edges (in 2D, the ends) of sub-facets that lie on a second face, where one of the two is curved."""

    pieces: np.ndarray
    opposite: np.ndarray
    """The corner that the edge does not have."""
    faces: np.ndarray
    """The second face, or FLAT."""
    normals: np.ndarray
    """[axis, edge] of the second face's plane."""


class Projector:
    """`curved` says for each face whether to follow it."""

    def __init__(self, values: FaceValues, curved: np.ndarray, cut_mesh: CutMesh, omega: np.ndarray) -> None:
        self._values, self._curved, self._cut_mesh, self._omega = values, curved, cut_mesh, omega

    def classify(self, pieces: Simplices) -> tuple[np.ndarray, Edges]:
        """Each sub-facet's face, or FLAT; and the edges."""
        count, dimension = len(pieces.cells), self._cut_mesh.dimension
        faces, table, normals = (
            np.empty(count, np.int32),
            np.empty((dimension * count, 3), np.int32),
            np.empty((dimension * count, dimension)),
        )
        found = _classify(
            self._cut_mesh.background, self._cut_mesh.partition, pieces, self._curved, faces, table, normals
        )
        return faces, Edges(table[:found, 0], table[:found, 1], table[:found, 2], normals[:found].T)

    def displacements(self, faces: np.ndarray, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """From points (axis, …, piece) along the face's gradient to its zero. `sizes` are the cells'."""
        dimension, step = len(points), _STEP * sizes
        probes = np.repeat(points[:, None], dimension + 1, axis=1)
        for axis in range(dimension):
            probes[axis, axis + 1] += step
        values = self._at(faces, probes)
        with np.errstate(all="ignore"):
            rises = values[1:] - values[0]
            steepness = np.hypot.reduce(rises, axis=0)
            directions, guess = _finite(rises / steepness), _finite(-values[0] * step / steepness)
        guess = np.minimum(np.maximum(guess, -sizes), sizes)
        distances = self.distances(faces, points, directions, guess, sizes)
        for _ in range(_MOST_CORRECTIONS):
            moved = np.abs(distances - guess) > _SETTLED * sizes
            if not len(far := np.flatnonzero(moved.reshape(-1, len(faces)).any(axis=0))):
                break
            guess = distances.copy()
            rays = faces[far], points[..., far], directions[..., far]
            distances[..., far] = self.distances(*rays, guess[..., far], sizes[far])
        return directions * distances

    def distances(
        self,
        faces: np.ndarray,
        points: np.ndarray,
        directions: np.ndarray,
        guess: np.ndarray,
        sizes: np.ndarray,
    ) -> np.ndarray:
        """To the face's zero along unit directions, by a parabola through three values around a guess."""
        spread = 10 * _STEP * sizes
        along = np.stack([guess - spread, guess, guess + spread])
        before, at, after = self._at(faces, points[:, None] + directions[:, None] * along)
        with np.errstate(all="ignore"):
            slope = (after - before) / 2
            step, bend = -at / slope, (after - 2 * at + before) / slope
            distances = guess + spread * 2 * step / (1 + np.sqrt(np.maximum(1 + 2 * bend * step, 0.25)))
        return within_reach(distances, sizes)

    def _at(self, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The pieces' faces at points (axis, up to four, …, piece)."""
        flat = np.ascontiguousarray(points).reshape(len(points), -1)
        values = np.empty(points.shape[1:])
        code = self._values.at_points(self._cut_mesh.code, flat, self._omega)
        _evaluate(code, faces, np.empty(len(values), Index), values.reshape(len(values), -1))
        return values


def within_reach(distances: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A face that lies farther off than half a cell is not resolved by the mesh."""
    return np.minimum(np.maximum(_finite(distances), sizes / -2), sizes / 2)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


@kernel
def _evaluate(code: FaceCode, faces: np.ndarray, points: np.ndarray, values: np.ndarray) -> None:
    found = local_vector()
    for i in range(values.shape[1]):
        for k in range(len(points)):
            points[k] = k * values.shape[1] + i
        evaluate_face(code, faces[i % len(faces)], points, found)
        for k in range(len(points)):
            values[k, i] = found[k]


@kernel
def _classify(
    background: Background,
    partition: Partition,
    pieces: Simplices,
    curved: np.ndarray,
    faces: np.ndarray,
    edges: np.ndarray,
    normals: np.ndarray,
) -> int:
    """A side of the box counts as one more plane of the cell."""
    dimension, count = len(background.axes), 0
    for piece in range(len(pieces.cells)):
        cell, own = pieces.cells[piece], pieces.tags[FACE, piece]
        faces[piece] = own if own >= 0 and curved[own] and pieces.measures[piece] else FLAT
        if partition.states[cell] < 0 or not pieces.measures[piece]:
            continue
        first, end = partition.cut[partition.states[cell]].planes
        tolerance, taken = max(tolerance_in(background, partition, cell), 1e-14), 0
        # First to find a face through all the corners, then for the edges on curved faces, then for the
        # others.
        for turn in range(3):
            for plane in range(first, end + (dimension + 1) * (turn == 2)):
                values, face = local_vector(), partition.faces[plane] if plane < end else FLAT
                if plane < end and face >= 0:
                    store(values, 0, load_quad(partition.planes, 4 * plane))
                elif plane >= end and background.cell_neighbours[cell, plane - end] == NO_CELL:
                    values[plane - end] = 1.0
                else:
                    continue
                is_curved, off, opposite = face >= 0 and curved[face], 0, 0
                for k in range(dimension):
                    if abs(total(load_quad(pieces.corners[piece], 4 * k) * load_quad(values, 0))) > tolerance:
                        off, opposite = off + 1, k
                if turn == 0 and own < 0 and is_curved and off == 0:
                    faces[piece] = face
                wanted = is_curved if turn == 1 else turn == 2 and not is_curved and faces[piece] != FLAT
                if not wanted or off != 1 or taken >> opposite & 1:
                    continue
                squared = cosine = 0.0
                for axis in range(dimension):
                    normal = total(
                        load_quad(values, 0) * gradient_along(background, geometry_of(background, cell), axis)
                    )
                    normals[count, axis] = normal
                    squared, cosine = squared + normal * normal, cosine + normal * pieces.normals[piece, axis]
                if cosine * cosine < (1 - _GRAZING**2) * squared:
                    edges[count, 0], edges[count, 1], edges[count, 2] = (
                        piece,
                        opposite,
                        face if is_curved else FLAT,
                    )
                    count, taken = count + 1, taken | 1 << opposite
    return count
