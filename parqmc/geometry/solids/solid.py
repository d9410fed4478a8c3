"""Solids within a closed surface of triangles: the signed distance to them, and their faces."""

import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from parqmc.formula.expression import Expression, External
from parqmc.geometry.partition import Partition, TooIntricate, as_formula
from parqmc.geometry.solids.facet_partition import partition_solid
from parqmc.geometry.solids.triangle_tree import Triangles, area_vectors, build_triangle_tree

# The centre of a triangle, and a point near each corner.
_PROBES = np.vstack([np.full(3, 1 / 3), 0.02 + 0.94 * np.eye(3)])


class Solid(External):
    """The points around which a closed, oriented surface winds."""

    has_faces = True
    lipschitz = 1.0

    def __init__(
        self, triangles: Triangles, overlapping: bool = False, buried: NDArray[np.bool_] | None = None
    ) -> None:
        """`overlapping`: some triangles may lie inside the solid. `buried` marks those known to."""
        self.key = hashlib.sha256(triangles.tobytes()).digest()
        self._tree = tree = build_triangle_tree(triangles)
        self._buried = np.zeros(len(triangles), dtype=bool) if buried is None else buried[tree.order]
        if overlapping:
            tree.exposed[:] = self._part_solid_from_void(tree.triangles) & ~self._buried

    @property
    def bounds(self) -> NDArray[np.float64]:
        """(3, 2): the least and the greatest x, y and z."""
        return self._tree.boxes[1].T

    @property
    def exposed(self) -> NDArray[np.bool_]:
        """For each triangle as it was given, whether it is part of the solid's surface."""
        return self._tree.exposed[np.argsort(self._tree.order)]

    @property
    def surface(self) -> Triangles:
        return self._tree.triangles[self._tree.exposed]

    @property
    def volume(self) -> float:
        """Where bodies overlap, it counts twice."""
        triangles = self._tree.triangles
        return abs(float(np.sum(area_vectors(triangles) * (triangles[:, 0] - triangles[0, 0])))) / 3

    @property
    def area(self) -> float:
        return float(np.linalg.norm(area_vectors(self.surface), axis=1).sum())

    def contains(self, points: np.ndarray) -> NDArray[np.bool_]:
        """For the points (3, n)."""
        return self._tree.contains(points)

    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        return self._tree.distances(arguments)

    def in_faces(self, arguments: tuple[Expression, ...], level: Expression) -> Expression | None:
        if level.constant != 0 or self._partition is None:
            return None
        return as_formula(self._partition, arguments)

    @cached_property
    def _partition(self) -> Partition | None:
        try:
            return partition_solid(self._tree.triangles[~self._buried], self.contains)
        except TooIntricate:
            return None

    def _part_solid_from_void(self, triangles: Triangles) -> NDArray[np.bool_]:
        vectors = area_vectors(triangles)
        reach = 1e-5 * np.linalg.norm(np.ptp(self.bounds, axis=1))
        steps = reach * vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
        parting = np.zeros(len(triangles), dtype=bool)
        for weights in _PROBES:
            rest = np.flatnonzero(~parting)
            points = weights @ triangles[rest]
            parting[rest] = self.contains((points + steps[rest]).T) != self.contains((points - steps[rest]).T)
        return parting
