"""P1 functions on one sample's cut domain."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parqmc.fem.compiled.background import Background, find_entry
from parqmc.fem.compiled.cut_mesh import CutMesh, Simplices
from parqmc.fem.compiled.integrals import quadrature_points
from parqmc.fem.compiled.rules import QuadratureRule, simplex_rule
from parqmc.fem.system import CutSystem, PointValues, Region
from parqmc.jit.decorators import kernel, reduction_kernel
from parqmc.jit.stack import local_matrix, local_vector
from parqmc.linalg.sparse import Clipped, Pencil


@dataclass(eq=False)
class CompiledSystem(CutSystem):
    cut_mesh: CutMesh
    numbers: np.ndarray
    """The unknown at each active vertex."""

    def quadrature(
        self, region: Region, coefficients: np.ndarray, gradients: bool = False
    ) -> Iterator[PointValues]:
        background, dimension = self.cut_mesh.background, self.mesh.dimension
        coefficients, boundary = np.ascontiguousarray(coefficients, float), region is Region.BOUNDARY
        rule = simplex_rule(dimension - boundary)
        for pieces in self.cut_mesh.boundary_pieces() if boundary else self._domain_pieces():
            points = quadrature_points(pieces, with_normals=boundary)
            corners = np.empty((len(coefficients), *pieces.corners.shape[1::-1]))
            _corner_values(background, pieces, self.numbers, coefficients, corners)
            yield PointValues(
                points=points[:dimension],
                weights=np.outer(rule.weights, pieces.measures).ravel(),
                values=(rule.points @ corners).reshape(len(coefficients), points.shape[1]),
                gradients=np.tile(self._gradients(pieces, coefficients), len(rule.weights))
                if gradients
                else None,
                normals=points[dimension:] if boundary else None,
            )

    def at_points(self, points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        cells, basis = self.mesh.locate(points, among=self.cut_mesh.masks > 0)
        values, found = np.full((len(coefficients), len(cells)), np.nan), cells >= 0
        values[:, found] = (coefficients[:, self.numbers[self.mesh.cells[cells[found]]]] * basis[found]).sum(
            2
        )
        return values

    def at_vertices(self, coefficients: np.ndarray) -> np.ndarray:
        values = np.full((len(coefficients), len(self.phi)), np.nan)
        values[:, self.hierarchy.nodes] = coefficients
        return values

    def clipped(self, coefficients: np.ndarray, low: float, high: float) -> Clipped:
        mass, load, totals = np.zeros_like(self.pencil.M), np.zeros(self.dofs), np.zeros(3)
        background, rule = self.cut_mesh.background, simplex_rule(self.mesh.dimension)
        values, bounds = np.ascontiguousarray(coefficients, float), (float(low), float(high))
        target = self.pencil._replace(M=mass)
        for pieces in self._kept_pieces:
            totals += _add_clipped(background, pieces, rule, self.numbers, values, bounds, target, load)
        squared_norm, active, volume = totals
        return Clipped(mass, load, squared_norm, active / volume)

    def _domain_pieces(self) -> Iterator[Simplices]:
        return itertools.chain(
            self.cut_mesh.pieces(self.cut_mesh.inside), self.cut_mesh.pieces(self.cut_mesh.cut)
        )

    @cached_property
    def _kept_pieces(self) -> list[Simplices]:
        """Newton's method comes back to them at every step."""
        return list(self._domain_pieces())

    def _gradients(self, pieces: Simplices, coefficients: np.ndarray) -> np.ndarray:
        basis = self.cut_mesh.background.gradients[
            pieces.cells % self.mesh.distinct_cells, :, : self.mesh.dimension + 1
        ]
        return np.einsum("fna,nda->fdn", coefficients[:, self.numbers[self.mesh.cells[pieces.cells]]], basis)


@kernel
def _corner_values(
    background: Background,
    pieces: Simplices,
    numbers: np.ndarray,
    coefficients: np.ndarray,
    values: np.ndarray,
) -> None:
    """values[function, corner, piece]"""
    for function in range(len(coefficients)):
        for piece in range(len(pieces.cells)):
            vertices = background.cells[pieces.cells[piece]]
            for corner in range(pieces.corners.shape[1]):
                total = 0.0
                for a in range(len(background.axes) + 1):
                    total += pieces.corners[piece, corner, a] * coefficients[function, numbers[vertices[a]]]
                values[function, corner, piece] = total


@reduction_kernel
def _add_clipped(
    background: Background,
    pieces: Simplices,
    rule: QuadratureRule,
    numbers: np.ndarray,
    coefficients: np.ndarray,
    bounds: tuple[float, float],
    active: Pencil,
    load: np.ndarray,
) -> tuple[float, float, float]:
    """For u = clip(v), add (u,λ_i)_D to the load and (λ_i,λ_j)_A to active.M. Returns ‖u‖², |A| and |D|."""
    corners = len(background.axes) + 1
    squared_norm = active_volume = volume = 0.0
    for piece in range(len(pieces.cells)):
        vertices = background.cells[pieces.cells[piece]]
        mass, local_load, bounded = local_matrix(), local_vector(), 0.0
        for point in range(len(rule.weights)):
            weight, basis, value = pieces.measures[piece] * rule.weights[point], local_vector(), 0.0
            for i in range(corners):
                for k in range(corners):
                    basis[i] += rule.points[point, k] * pieces.corners[piece, k, i]
                value += basis[i] * coefficients[numbers[vertices[i]]]
            control = min(max(value, bounds[0]), bounds[1])
            active_weight = weight if control != value else 0.0
            squared_norm += weight * control * control
            bounded += active_weight
            for i in range(corners):
                local_load[i] += weight * control * basis[i]
                for j in range(corners):
                    mass[i, j] += active_weight * basis[i] * basis[j]
        volume += pieces.measures[piece]
        active_volume += bounded
        for i in range(corners):
            row = numbers[vertices[i]]
            load[row] += local_load[i]
            if bounded > 0:
                for j in range(corners):
                    entry = find_entry(active.starts, active.columns, row, numbers[vertices[j]])
                    active.M[entry] += mass[i, j]
    return squared_norm, active_volume, volume
