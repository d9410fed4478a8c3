"""Quadrature of the data on pieces. Arrays run along the pieces, so that every loop vectorises."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parqmc.fem.coefficients import Data, require_positive
from parqmc.fem.compiled.cut_mesh import CutMesh, Simplices
from parqmc.fem.compiled.rules import simplex_rule
from parqmc.fem.compiled.tables import lazy_table
from parqmc.fem.problem import NORMALS, Problem
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_octet, octet_of, store, total
from parqmc.mesh.mesh import Mesh

Means = Callable[[Simplices, np.ndarray], np.ndarray]
"""(pieces, ω) → [piece, column]: means over each piece, where μ are its own barycentric coordinates."""


class BoundaryData(NamedTuple):
    """The boundary formulas, each as [quadrature point, piece]."""

    neumann_where: np.ndarray
    dirichlet: np.ndarray
    neumann: np.ndarray
    diffusion: np.ndarray


class Integrals:
    """The means of one problem's data that the forms need."""

    def __init__(self, mesh: Mesh, problem: Problem) -> None:
        def data(*names: str, inputs: tuple[str, ...] = ()) -> Data:
            formulas = {f"problem.{name}": getattr(problem, name) for name in names}
            return Data(mesh, formulas, problem.parameters, inputs)

        self._loads = data("source", "target")
        self._material = data("diffusion", "reaction")
        names = ("neumann_where", "dirichlet", "neumann", "diffusion")
        self._with_normals = any(getattr(problem, name).variables.intersection(NORMALS) for name in names)
        self._boundary = data(*names, inputs=NORMALS[: mesh.dimension] if self._with_normals else ())
        self._dimension = mesh.dimension
        self._varying_diffusion = problem.diffusion.constant is None
        points, weights = simplex_rule(mesh.dimension)
        self._weights = weights
        self._linear = np.ascontiguousarray(points.T * weights)
        self._quadratic = np.vstack([weights, *(self._linear * column for column in points.T)])
        self._uniform_material: np.ndarray | None = None
        self._material_is_uniform = not self._varying_diffusion and problem.reaction.constant is not None
        self.inside_loads = InsideCellMeans(
            self.loads, self._loads.random, len(mesh.cells), 2 * len(points.T) + 1
        )
        self._inside_material = InsideCellMeans(
            self.material, self._material.random, len(mesh.cells), len(self._quadratic) + 1
        )

    def loads(self, pieces: Simplices, omega: np.ndarray) -> np.ndarray:
        """Columns: f·μ_k, then y_d·μ_k, then y_d²."""
        points = quadrature_points(pieces)
        values = self._loads.program(points, omega)
        means = np.empty((2 * len(self._linear) + 1, len(pieces.cells)))
        if not _load_means(self._linear, self._weights, values, means):
            self._loads.replace_nonfinite(values, points, omega)
            _load_means(self._linear, self._weights, values, means)
        return means.T

    def material(self, pieces: Simplices, omega: np.ndarray) -> np.ndarray:
        """Columns: a, c, then c·μ_k·μ_l. A single row stands for all pieces."""
        if self._uniform_material is not None:
            return self._uniform_material
        points = quadrature_points(pieces)
        values = self._material(points, omega)
        require_positive("problem.diffusion", values[0], points)
        require_positive("problem.reaction", values[1], points, or_zero=True)
        means = np.empty((1 + len(self._quadratic), len(pieces.cells)))
        _material_means(self._quadratic, values, means)
        if self._material_is_uniform:
            self._uniform_material = means[:, :1].T.copy()
            return self._uniform_material
        return means.T.copy()

    def inside_material(self, cut_mesh: CutMesh, omega: np.ndarray) -> np.ndarray:
        """`material` by cell, for the cells wholly inside."""
        if not self._material_is_uniform:
            return self._inside_material(cut_mesh, omega)
        if self._uniform_material is None:
            return self.material(next(cut_mesh.pieces(cut_mesh.inside)), omega)
        return self._uniform_material

    def on_boundary(self, pieces: Simplices, omega: np.ndarray) -> BoundaryData:
        inputs = quadrature_points(pieces, self._with_normals)
        values = self._boundary.program(inputs, omega)
        if not _all_finite(values):
            # Each of g_D and g_N may be anything where the other holds.
            self._boundary.replace_nonfinite(values[:1], inputs, omega)
            values[1, values[0] != 0] = values[2, values[0] == 0] = 0.0
            self._boundary.replace_nonfinite(values, inputs, omega)
        if self._varying_diffusion:
            require_positive("problem.diffusion", values[3], inputs[: self._dimension])
        return BoundaryData(*values.reshape(4, -1, len(pieces.cells)))


class InsideCellMeans:
    """Means over the cells wholly inside. Unless the data are random, each cell's are computed only once.

    They are computed on first need: data may be singular, and memory stays untouched, where D never goes.
    """

    def __init__(self, means: Means, random: bool, cells: int, columns: int) -> None:
        self._means, self._random = means, random
        self._table = lazy_table(cells, columns)
        self._known = np.zeros(cells, bool)

    def __call__(self, cut_mesh: CutMesh, omega: np.ndarray) -> np.ndarray:
        """[cell, column], valid in the rows of the inside cells."""
        if not _all_known(self._known, cut_mesh.inside):
            for pieces in cut_mesh.pieces(cut_mesh.inside[~self._known[cut_mesh.inside]]):
                self._table[pieces.cells] = self._means(pieces, omega)
                self._known[pieces.cells] = not self._random
        return self._table


def quadrature_points(pieces: Simplices, with_normals: bool = False) -> np.ndarray:
    """The coordinates, then the normals, of each point of the rule on all pieces: (rows, points·pieces)."""
    dimension, corners, _ = pieces.coordinates.shape
    rule, count = simplex_rule(corners - 1), len(pieces.cells)
    points = np.empty((dimension * (1 + with_normals), len(rule.weights) * count))
    _interpolate(rule.points, pieces.coordinates, count, points)
    if with_normals:
        points[dimension:] = np.tile(pieces.normals.T, len(rule.weights))
    return points


@kernel
def _interpolate(rule: np.ndarray, coordinates: np.ndarray, count: int, points: np.ndarray) -> None:
    for axis in range(len(coordinates)):
        _combine(rule, coordinates[axis], coordinates.shape[2], count, points[axis])


@kernel
def _load_means(linear: np.ndarray, weights: np.ndarray, values: np.ndarray, means: np.ndarray) -> bool:
    """Returns whether all are finite."""
    count, corners = means.shape[1], len(linear)
    _combine(linear, values[0], count, count, means)
    _combine(linear, values[1], count, count, means[corners:])
    for piece in range(0, count, 8):
        squares = octet_of(0.0)
        for point in range(len(weights)):
            target = load_octet(values[1], count * point + piece)
            squares += weights[point] * target * target
        store(means[2 * corners], piece, squares)
    return _all_finite(means)


@kernel
def _material_means(quadratic: np.ndarray, values: np.ndarray, means: np.ndarray) -> None:
    _combine(quadratic[:1], values[0], means.shape[1], means.shape[1], means)
    _combine(quadratic, values[1], means.shape[1], means.shape[1], means[1:])


@inline_kernel
def _combine(matrix: np.ndarray, rows: np.ndarray, stride: int, count: int, products: np.ndarray) -> None:
    """products = matrix @ rows, for `count` columns. Unlike in BLAS, no bit depends on a column's place."""
    for piece in range(0, count, 8):
        for i in range(matrix.shape[0]):
            product = octet_of(0.0)
            for j in range(matrix.shape[1]):
                product += matrix[i, j] * load_octet(rows, stride * j + piece)
            store(products, count * i + piece, product)


@kernel
def _all_finite(values: np.ndarray) -> bool:
    """0·x is NaN unless x is finite. The number of values must be a multiple of eight."""
    zeros = octet_of(0.0)
    for first in range(0, values.size, 8):
        zeros += 0.0 * load_octet(values, first)
    return total(zeros) == 0


@kernel
def _all_known(known: np.ndarray, cells: np.ndarray) -> bool:
    found = True
    for i in range(len(cells)):
        found &= known[cells[i]]
    return found
