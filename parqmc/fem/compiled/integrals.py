"""Quadrature of the data on pieces. Arrays run along the pieces, so that every loop vectorises."""

from collections.abc import Callable

import numpy as np

from parqmc.fem.compiled.background import Background
from parqmc.fem.compiled.pieces import Domain, Pieces
from parqmc.fem.compiled.rules import simplex_rule
from parqmc.fem.data import Data, require_positive
from parqmc.fem.mesh import Mesh
from parqmc.fem.problem import NORMALS, Problem
from parqmc.jit import kernel

Means = Callable[[Pieces, np.ndarray], np.ndarray]
"""(pieces, ω) → [piece, column]: means over each piece, where μ are its own barycentric coordinates."""


class Integrals:
    """The means of one problem's data that the forms need."""

    def __init__(self, mesh: Mesh, background: Background, problem: Problem) -> None:
        def data(*names: str, inputs: tuple[str, ...] = ()) -> Data:
            formulas = {f"problem.{name}": getattr(problem, name) for name in names}
            return Data(mesh, formulas, problem.parameters, inputs)

        self._background = background
        self._loads = data("source", "target")
        self._material = data("diffusion", "reaction")
        self._boundary = data(
            "neumann_where", "dirichlet", "neumann", "diffusion", inputs=NORMALS[: mesh.dimension]
        )
        self._varying_diffusion = problem.diffusion.constant is None
        points, weights = simplex_rule(mesh.dimension)
        self._weights = weights
        self._linear = np.ascontiguousarray(points.T * weights)
        self._quadratic = np.vstack([weights, *(self._linear * column for column in points.T)])
        self._uniform_material: np.ndarray | None = None
        self._material_is_uniform = not self._varying_diffusion and problem.reaction.constant is not None
        self.whole_loads = WholeCells(self.loads, self._loads.random, len(mesh.cells), 2 * len(points.T) + 1)
        self._whole_material = WholeCells(
            self.material, self._material.random, len(mesh.cells), len(self._quadratic) + 1
        )

    def loads(self, pieces: Pieces, omega: np.ndarray) -> np.ndarray:
        """Columns: f·μ_k, then y_d·μ_k, then y_d²."""
        points = quadrature_points(self._background, pieces)
        values = self._loads(points, omega).reshape(2, len(self._weights), -1)
        means = np.empty((2 * len(self._linear) + 1, values.shape[2]))
        _combine(self._linear, values, means[:-1].reshape(2, len(self._linear), -1))
        _mean_square(self._weights, values[1], means[-1])
        return means.T

    def material(self, pieces: Pieces, omega: np.ndarray) -> np.ndarray:
        """Columns: a, c, then c·μ_k·μ_l. A single row stands for all pieces."""
        if self._uniform_material is not None:
            return self._uniform_material
        points = quadrature_points(self._background, pieces)
        values = self._material(points, omega)
        require_positive("problem.diffusion", values[0], points)
        require_positive("problem.reaction", values[1], points, or_zero=True)
        values = values.reshape(2, 1, len(self._weights), -1)
        means = np.empty((1 + len(self._quadratic), values.shape[3]))
        _combine(self._quadratic[:1], values[0], means[None, :1])
        _combine(self._quadratic, values[1], means[None, 1:])
        if self._material_is_uniform:
            self._uniform_material = means[:, :1].T.copy()
            return self._uniform_material
        return means.T.copy()

    def whole_material(self, domain: Domain, omega: np.ndarray) -> np.ndarray:
        """`material` by cell, for the cells wholly inside."""
        if not self._material_is_uniform:
            return self._whole_material(domain, omega)
        if self._uniform_material is None:
            return self.material(next(domain.pieces(domain.whole)), omega)
        return self._uniform_material

    def on_boundary(self, pieces: Pieces, omega: np.ndarray) -> np.ndarray:
        """[datum, point, piece] of whether this is Γ_N, g_D, g_N and a."""
        inputs = quadrature_points(self._background, pieces, with_normals=True)
        values = self._boundary.program(inputs, omega)
        if not np.isfinite(values).all():
            # Each of g_D and g_N may be anything where the other holds.
            self._boundary.mend(values[:1], inputs, omega)
            values[1, values[0] != 0] = values[2, values[0] == 0] = 0.0
            self._boundary.mend(values, inputs, omega)
        if self._varying_diffusion:
            require_positive("problem.diffusion", values[3], inputs[: len(inputs) // 2])
        return values.reshape(4, -1, len(pieces.cells))


class WholeCells:
    """Means over the cells wholly inside. Unless the data are random, each cell's are computed only once.

    They are computed on first need: data may be singular, and memory stays untouched, where D never goes.
    """

    def __init__(self, means: Means, random: bool, cells: int, columns: int) -> None:
        self._means, self._random = means, random
        self._table = np.empty((cells, columns))
        self._known = np.zeros(cells, bool)

    def __call__(self, domain: Domain, omega: np.ndarray) -> np.ndarray:
        """[cell, column], valid in the rows of the domain's whole cells."""
        known = self._known.take(domain.whole)
        if not known.all():
            for pieces in domain.pieces(domain.whole[~known]):
                self._table[pieces.cells] = self._means(pieces, omega)
                self._known[pieces.cells] = not self._random
        return self._table


def quadrature_points(background: Background, pieces: Pieces, with_normals: bool = False) -> np.ndarray:
    """The coordinates, then the normals, of each point of the rule on all pieces: (rows, points·pieces)."""
    dimension, (count, corners, _) = len(background.axes), pieces.corners.shape
    rule = simplex_rule(corners - 1)
    coordinates = np.empty((dimension, corners, count))
    _corner_coordinates(background, pieces, coordinates)
    points = np.empty((dimension * (1 + with_normals), len(rule.weights), count))
    _combine(rule.points, coordinates, points[:dimension])
    if with_normals:
        points[dimension:] = pieces.normals.T[:, None]
    return points.reshape(len(points), -1)


@kernel
def _corner_coordinates(background: Background, pieces: Pieces, coordinates: np.ndarray) -> None:
    dimension = len(background.axes)
    for piece in range(len(pieces.cells)):
        vertices = background.cells[pieces.cells[piece]]
        for corner in range(pieces.corners.shape[1]):
            for axis in range(dimension):
                total = 0.0
                for a in range(dimension + 1):
                    total += pieces.corners[piece, corner, a] * background.points[axis, vertices[a]]
                coordinates[axis, corner, piece] = total


@kernel
def _combine(matrix: np.ndarray, rows: np.ndarray, products: np.ndarray) -> None:
    """products[i] = matrix @ rows[i]. Unlike in BLAS, a column's bits do not depend on where it stands."""
    for block in range(len(rows)):
        for i in range(matrix.shape[0]):
            product = products[block, i]
            for piece in range(len(product)):
                product[piece] = 0.0
            for j in range(matrix.shape[1]):
                factor, row = matrix[i, j], rows[block, j]
                for piece in range(len(product)):
                    product[piece] += factor * row[piece]


@kernel
def _mean_square(weights: np.ndarray, values: np.ndarray, means: np.ndarray) -> None:
    for piece in range(len(means)):
        means[piece] = 0.0
    for point in range(len(weights)):
        weight, row = weights[point], values[point]
        for piece in range(len(means)):
            means[piece] += weight * row[piece] * row[piece]
