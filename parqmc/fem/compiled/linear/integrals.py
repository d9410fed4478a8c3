"""Means of the data over pieces. Arrays run along the pieces, so that every loop vectorises."""

from collections.abc import Callable

import numpy as np

from parqmc.fem.coefficients import require_positive
from parqmc.fem.compiled.quadrature import Quadrature, combine, flat_quadrature
from parqmc.fem.compiled.rules import simplex_rule
from parqmc.fem.compiled.tables import lazy_table
from parqmc.fem.cut.background import Background
from parqmc.fem.cut.cut_mesh import ZONE, CutMesh
from parqmc.fem.formulas import Formulas
from parqmc.jit.decorators import kernel
from parqmc.jit.simd import load_octet, octet_of, store, total
from parqmc.linalg.sparse import Index

Means = Callable[[Quadrature, np.ndarray, np.ndarray], np.ndarray]
"""(points, the zones' truths, ω) → [piece, column]: means over each piece, with μ its barycentric
coordinates."""


class Integrals:
    """The means of one problem's data that the forms need."""

    def __init__(self, background: Background, formulas: Formulas) -> None:
        self._loads = formulas("problem.source", "problem.target")
        self._material = formulas("problem.diffusion", "problem.reaction")
        points, weights = simplex_rule(len(background.axes))
        self._weights, cells = weights, len(background.cells)
        self._linear = np.ascontiguousarray(points.T * weights)
        self._quadratic = np.vstack([weights, *(self._linear * column for column in points.T)])
        self._uniform_material: np.ndarray | None = None
        self._material_is_uniform = all(
            each.constant is not None for each in self._material.program.expressions
        )
        self.inside_loads = InsideCellMeans(self.loads, self._loads.random, cells, 2 * len(points.T) + 1)
        self._inside_material = InsideCellMeans(
            self.material, self._material.random, cells, len(self._quadratic) + 1
        )

    def loads(self, at: Quadrature, truths: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """Columns: f·μ_k, then y_d·μ_k, then y_d²."""
        inputs = self._loads.inputs(at.points, truths, at.tags)
        values = self._loads.program(inputs, omega)
        means = np.empty((2 * len(self._linear) + 1, len(at.cells)))
        if not _load_means(self._linear, self._weights, values, means):
            self._loads.replace_nonfinite(values, inputs, omega)
            _load_means(self._linear, self._weights, values, means)
        return means.T

    def material(self, at: Quadrature, truths: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """Columns: a, c, then c·μ_k·μ_l. A single row stands for all pieces."""
        if self._uniform_material is not None:
            return self._uniform_material
        values = self._material(self._material.inputs(at.points, truths, at.tags), omega)
        require_positive("problem.diffusion", values[0], at.points)
        require_positive("problem.reaction", values[1], at.points, or_zero=True)
        means = np.empty((1 + len(self._quadratic), len(at.cells)))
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
            at = flat_quadrature(
                next(cut_mesh.whole_cells(cut_mesh.inside[:1])), simplex_rule(cut_mesh.dimension)
            )
            return self.material(at, cut_mesh.truths, omega)
        return self._uniform_material


class InsideCellMeans:
    """Means over the cells wholly inside. Unless the data are random, a cell's are kept while its zone stays.

    They are computed on first need: data may be singular, and memory stays untouched, where D never goes.
    """

    def __init__(self, means: Means, random: bool, cells: int, columns: int) -> None:
        self._means, self._random = means, random
        self._table = lazy_table(cells, columns)
        self._zone_keys = lazy_table(cells, 1).view(np.int64)[:, 0]  # no zone of the part has the key 0

    def __call__(self, cut_mesh: CutMesh, omega: np.ndarray) -> np.ndarray:
        """[cell, column], valid in the rows of the inside cells."""
        missing = np.empty_like(cut_mesh.inside)
        count = _list_missing(
            self._zone_keys, cut_mesh.inside, cut_mesh.partition.states, cut_mesh.zone_keys, missing
        )
        for pieces in cut_mesh.whole_cells(missing[:count]) if count else ():
            at = flat_quadrature(pieces, simplex_rule(cut_mesh.dimension))
            self._table[pieces.cells] = self._means(at, cut_mesh.truths, omega)
            if not self._random:
                self._zone_keys[pieces.cells] = cut_mesh.zone_keys[pieces.tags[ZONE], 0]
        return self._table


@kernel
def _load_means(linear: np.ndarray, weights: np.ndarray, values: np.ndarray, means: np.ndarray) -> bool:
    """Returns whether all are finite."""
    count, corners = means.shape[1], len(linear)
    combine(linear, values[0], count, count, means)
    combine(linear, values[1], count, count, means[corners:])
    for piece in range(0, count, 8):
        squares = octet_of(0.0)
        for point in range(len(weights)):
            target = load_octet(values[1], count * point + piece)
            squares += weights[point] * target * target
        store(means[2 * corners], piece, squares)
    return _all_finite(means)


@kernel
def _material_means(quadratic: np.ndarray, values: np.ndarray, means: np.ndarray) -> None:
    combine(quadratic[:1], values[0], means.shape[1], means.shape[1], means)
    combine(quadratic, values[1], means.shape[1], means.shape[1], means[1:])


@kernel
def _all_finite(values: np.ndarray) -> bool:
    """0·x is NaN unless x is finite. The number of values must be a multiple of eight."""
    zeros = octet_of(0.0)
    for first in range(0, values.size, 8):
        zeros += 0.0 * load_octet(values, first)
    return total(zeros) == 0


@kernel
def _list_missing(
    known: np.ndarray, cells: np.ndarray, states: np.ndarray, keys: np.ndarray, missing: np.ndarray
) -> int:
    count = 0
    for cell in cells:
        if known[cell] != keys[Index(~states[cell]), 0]:
            missing[count], count = cell, count + 1
    return count
