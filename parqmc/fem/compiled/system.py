"""Finite element functions on one sample's cut mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parqmc.fem.compiled import functions
from parqmc.fem.compiled.assembly import Geometry
from parqmc.fem.compiled.conditions import Conditions, Penalties, boundary_fluxes
from parqmc.fem.compiled.nodes import LagrangeNodes
from parqmc.fem.compiled.quadrature import Quadrature, flat_quadrature
from parqmc.fem.compiled.rules import QuadratureRule, lattice_points
from parqmc.fem.compiled.space import Space
from parqmc.fem.cut.cut_mesh import ELEMENT, CutMesh
from parqmc.fem.cut.cutter import Cutter
from parqmc.fem.cut.dof_map import DofMap
from parqmc.fem.cut.partition import UNCUT
from parqmc.fem.cut.pieces.records import BOUNDARY
from parqmc.fem.system import Bound, CutSystem, PointValues, Region
from parqmc.linalg.sparse import Clipped, Index

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NO_DIRECTIONS = np.empty((0, 0))


@dataclass(eq=False, kw_only=True)
class CompiledSystem(CutSystem):
    cutter: Cutter
    cut_mesh: CutMesh
    dof_map: DofMap
    space: Space
    geometry: Geometry
    conditions: Conditions
    penalties: Penalties
    nodes: LagrangeNodes
    owners: np.ndarray

    @cached_property
    def phi(self) -> np.ndarray:
        return self.cutter.values.level_set(self.omega)

    def quadrature(
        self, region: Region, coefficients: np.ndarray, gradients: bool = False, keys: Sequence[str] = ()
    ) -> Iterator[PointValues]:
        return (
            self._point_values(at, coefficients, gradients) for at in self._chunks(region, keys, gradients)
        )

    def corners(self, region: Region, coefficients: np.ndarray, divisions: int = 1) -> Iterator[PointValues]:
        on_boundary, dimension = region is Region.BOUNDARY, self.mesh.dimension
        lattice = lattice_points(dimension + 1 - on_boundary, divisions)
        rule = QuadratureRule(lattice, np.full(len(lattice), 1 / len(lattice)))
        for pieces in self.cut_mesh.simplices(BOUNDARY) if on_boundary else self.cut_mesh.part():
            yield self._point_values(flat_quadrature(pieces, rule), coefficients, False)

    def at_points(self, points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        cut_mesh = self.cut_mesh
        cells, places = self.mesh.locate(points, among=cut_mesh.active)
        values, found = np.full((len(coefficients), len(cells)), np.nan), cells >= 0
        cells, places = cells[found], places[found]
        tags = np.full((ELEMENT + 1, len(cells)), UNCUT, np.int32)
        for i in np.flatnonzero(cut_mesh.partition.states[cells] >= 0):
            tags[ELEMENT, i] = cut_mesh.leaves[cut_mesh.leaf_at(cells[i], places[i])]["element"]
        inside = np.ascontiguousarray(points[:, found], float)
        at = Quadrature(cells.astype(Index), tags, inside, np.ones(len(cells)), _NO_DIRECTIONS)
        values[:, found] = self._values(at, coefficients)
        return values

    def at_vertices(self, coefficients: np.ndarray) -> np.ndarray:
        values, vertices = (
            np.full((len(coefficients), self.mesh.points.shape[1]), np.nan),
            self.dof_map.vertices,
        )
        values[:, vertices] = coefficients[:, self.dof_map.numbers[vertices]]
        return values

    @property
    def node_points(self) -> np.ndarray:
        return self.nodes.points

    def embedding(self) -> "csr_array":
        return self.nodes.embedding(self.dof_map.vertices, self.owners)

    def load(self, keys: Sequence[str]) -> np.ndarray:
        loads = np.zeros((len(keys), self.dofs))
        for at in self._chunks(self.region_of(keys[0]), keys):
            functions.add_loads(self.cut_mesh.background, self.space, at, self._densities(keys, at), loads)
        return loads

    def mass(self, key: str) -> np.ndarray:
        pencil = self.pencil._replace(M=np.zeros_like(self.pencil.M))
        for at in self._chunks(self.region_of(key), [key]):
            functions.add_mass(
                self.cut_mesh.background, self.space, at, self._densities([key], at)[0], pencil
            )
        return pencil.M

    def clipped(
        self, coefficients: np.ndarray, low: Bound, high: Bound, weight: str | None = None
    ) -> Clipped:
        background, space = self.cut_mesh.background, self.space
        active, load = self.pencil._replace(M=np.zeros_like(self.pencil.M)), np.zeros((1, self.dofs))
        squared_norm = active_measure = measure = 0.0
        for at, lows, highs in self._bounded_chunks(low, high, weight):
            free = self._values(at, coefficients[None])
            control = np.minimum(np.maximum(free, lows), highs)
            is_active = (control[0] != free[0]).astype(float)
            functions.add_loads(background, space, at, control, load)
            functions.add_mass(background, space, at, is_active, active)
            squared_norm += (at.weights * control[0] * control[0]).sum()
            active_measure, measure = (
                active_measure + (at.weights * is_active).sum(),
                measure + at.weights.sum(),
            )
        return Clipped(active.M, load[0], squared_norm, active_measure / measure if measure else 0.0)

    def fluxes(self, state: np.ndarray) -> np.ndarray:
        totals: np.ndarray = np.zeros(0)
        for at in self.geometry.on_boundary():
            data, fluxes = self.conditions.on_boundary(at, self.truths, self.omega), np.empty(len(at.weights))
            values = self._values(at, state[None])[0], self._values(at, state[None], at.normals)[0]
            boundary_fluxes(self.cut_mesh.background, self.space, at, data, self.penalties, values, fluxes)
            indices = self._densities(["problem.boundary_index"], at)[0].astype(int)
            totals = np.bincount(np.append(np.arange(len(totals)), indices), np.append(totals, fluxes))
        return totals

    def held_corners(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        dimension = self.mesh.dimension
        rule = QuadratureRule(np.eye(dimension), np.full(dimension, 1 / dimension))
        columns = [np.empty((dimension + 2, 0))]
        for pieces in self.cut_mesh.simplices(BOUNDARY):
            at = flat_quadrature(pieces, rule)
            held, values = self.conditions.held_values(at, self.truths, self.omega)
            if held.any():
                indices = self._densities(["problem.boundary_index"], at)
                columns.append(np.vstack([at.points, values, indices])[:, held & (at.weights > 0)])
        table = np.hstack(columns)
        return table[:dimension], table[dimension], table[-1].astype(np.int64)

    @property
    def vertices(self) -> np.ndarray:
        return self.dof_map.vertices

    def _chunks(
        self, region: Region, keys: Sequence[str] = (), for_errors: bool = False
    ) -> Iterator[Quadrature]:
        if region is Region.BOUNDARY:
            return self.geometry.on_boundary()
        return self.geometry.on_part(self.formulas(*keys).support(self.truths) if keys else None, for_errors)

    def _densities(self, keys: Sequence[str], at: Quadrature) -> np.ndarray:
        data = self.formulas(*keys)
        return data(data.inputs(at.points, self.truths, at.tags, at.normals), self.omega)

    def _bounded_chunks(
        self, low: Bound, high: Bound, weight: str | None
    ) -> list[tuple[Quadrature, Bound, Bound]]:
        """Newton's method comes back to the same points and bounds at every step."""
        if (low, high, weight) not in self._kept:
            chunks = self._kept[low, high, weight] = []
            for at in (
                self._chunks(self.region_of(weight), [weight]) if weight else self._chunks(Region.DOMAIN)
            ):
                bounds = [
                    self._densities([each], at) if isinstance(each, str) else each for each in (low, high)
                ]
                weights = at.weights * self._densities([weight], at)[0] if weight else at.weights
                chunks.append((at._replace(weights=weights), *bounds))
        return self._kept[low, high, weight]

    @cached_property
    def _kept(self) -> dict[tuple[Bound, Bound, str | None], list]:
        return {}

    def _values(
        self, at: Quadrature, coefficients: np.ndarray, directions: np.ndarray = _NO_DIRECTIONS
    ) -> np.ndarray:
        values, coefficients = (
            np.empty((len(coefficients), len(at.weights))),
            np.ascontiguousarray(coefficients, float),
        )
        functions.evaluate(self.cut_mesh.background, self.space, at, coefficients, directions, values)
        return values

    def _point_values(self, at: Quadrature, coefficients: np.ndarray, gradients: bool) -> PointValues:
        slopes = None
        if gradients:
            axes = np.eye(len(at.points))[:, :, None].repeat(len(at.weights), axis=2)
            slopes = np.stack([self._values(at, coefficients, axis) for axis in axes], axis=1)
        normals = at.normals if len(at.normals) else None
        return PointValues(
            at.points, at.weights, self._values(at, coefficients), slopes, normals, at.tags[:ELEMENT]
        )
