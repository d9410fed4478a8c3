"""The scalars and rows that the faces of one sample need."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from parqmc.errors import SampleError
from parqmc.fem.coefficients import Data
from parqmc.fem.cut.face_code import FaceCode, Translation
from parqmc.fem.cut.level_set import LevelSet
from parqmc.fem.problem import Problem
from parqmc.formula.expression import walk
from parqmc.formula.program import Program
from parqmc.geometry.faces.tags import Faces
from parqmc.mesh.mesh import Mesh

_KEY = "geometry.level_set"
_NO_POINT = np.empty((0, 1))
_NOTHING = np.empty(0)
_NO_BOUNDS = np.array([[-np.inf, np.inf]])


class FaceValues:
    def __init__(self, mesh: Mesh, problem: Problem, faces: Faces) -> None:
        self._mesh, self._problem = mesh, problem
        self._translation = translation = Translation(faces.tree.faces, rows_only=faces.is_level_set)
        self._has_externals = any(node.op == "external" for node in walk(translation.rows))
        self.instructions = translation.instructions
        self._scalars = Program(list(translation.scalars), problem.parameters, ())
        self._rows = Data(
            mesh, {f"{_KEY} {i}": row for row, i in translation.rows.items()}, problem.parameters
        )
        self._level_set = (
            LevelSet(mesh, faces.tree.faces[0], problem.parameters) if faces.is_level_set else None
        )
        if self._level_set is None:
            self._rows_at_vertices = self._rows.program.bind(mesh.points)

    def at_vertices(self, omega: np.ndarray) -> FaceCode:
        points = self._mesh.points
        if self._level_set is not None:
            return self._translation.code(_NOTHING, points, self._level_set(omega)[None], _NO_BOUNDS)
        scalars, rows = self._scalars(_NO_POINT, omega)[:, 0], self._rows_at_vertices(omega)
        ranges = np.stack([rows.min(axis=1), rows.max(axis=1)], axis=1)
        if not np.isfinite(scalars).all():
            self._whole_formula(points, omega)
        if not np.isfinite(ranges).all():
            # A face may be undefined where another branch holds. Only the formula as a whole must not be.
            self._whole_formula(points[:, ~np.isfinite(rows).all(axis=0)], omega)
            with suppress(SampleError):
                self._rows.replace_nonfinite(rows, points, omega)
        return self._translation.code(scalars, points, rows, ranges)

    def at_points(self, at_vertices: FaceCode, points: np.ndarray, omega: np.ndarray) -> FaceCode:
        """The code of the same sample for other points (axis, point)."""
        if not self._translation.rows:
            return at_vertices._replace(points=points)
        # A user's own function need not be defined outside the box.
        inside = points.clip(*self._mesh.box.T[:, :, None]) if self._has_externals else points
        return at_vertices._replace(points=points, rows=self._rows.program(inside, omega))

    def level_set(self, omega: np.ndarray) -> np.ndarray:
        """The part's whole formula at the vertices, free of zeros."""
        return self._as_one_face(omega)

    @cached_property
    def _whole_formula(self) -> Data:
        return Data(self._mesh, {_KEY: self._problem.level_set}, self._problem.parameters)

    @cached_property
    def _as_one_face(self) -> LevelSet:
        return LevelSet(self._mesh, self._problem.level_set, self._problem.parameters)
