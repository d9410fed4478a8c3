"""The cut system of the ngsxfem engine, and its functions at points."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parqmc.fem.ngsxfem.domain import CutDomain
from parqmc.fem.ngsxfem.scatter import Scatter, add_vector
from parqmc.fem.system import Bound, Clipped, CutSystem, PointValues, Region

_ROUNDING = 1e-9  # in reference coordinates
_MAX_NEWTON_STEPS = 20


@dataclass(eq=False)
class NgsxfemSystem(CutSystem):
    domain: CutDomain

    @property
    def phi(self) -> np.ndarray:
        return self.domain.phi

    @property
    def vertices(self) -> np.ndarray:
        return self.domain.nodes[self.domain.nodes < self.mesh.points.shape[1]]

    def quadrature(
        self, region: Region, coefficients: np.ndarray, gradients: bool = False, keys: Sequence[str] = ()
    ) -> Iterator[PointValues]:
        boundary = itertools.chain(self.domain.interface(), self.domain.box_sides())
        for batch in self.domain.interior() if region is Region.DOMAIN else boundary:
            yield PointValues(
                batch.points,
                batch.weights.ravel(),
                batch.values(coefficients),
                batch.gradients(coefficients) if gradients else None,
                batch.normals,
            )

    def at_points(self, points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        values = np.full((len(coefficients), points.shape[1]), np.nan)
        cells, barycentric = self.mesh.locate(self._pulled_back(points), among=self.domain.active)
        found = cells >= 0
        batch = self.domain.batch(cells[found], barycentric[found, None, :-1])
        values[:, found] = batch.values(coefficients)
        return values

    def at_vertices(self, coefficients: np.ndarray) -> np.ndarray:
        # Vertices do not move, and the higher shape functions vanish there.
        unknowns = self.domain.unknowns[: self.mesh.points.shape[1]]
        return np.where(unknowns >= 0, coefficients[:, unknowns], np.nan)

    def clipped(
        self, coefficients: np.ndarray, low: Bound, high: Bound, weight: str | None = None
    ) -> Clipped:
        assert not (weight or isinstance(low, str) or isinstance(high, str)), "refused with the job"
        active_mass, load = np.zeros_like(self.pencil.M), np.zeros(self.dofs)
        scatter = Scatter(self.pencil, active_mass)
        squared_norm = active_volume = volume = 0.0
        for batch in self.domain.interior():
            unclipped = batch.values(coefficients[None]).reshape(batch.shape)
            control = np.clip(unclipped, low, high)
            active = control != unclipped
            scatter.add(batch, active, batch.shapes, batch.shapes)
            add_vector(load, batch, control, batch.shapes)
            squared_norm += (batch.weights * control**2).sum()
            active_volume += batch.weights[active].sum()
            volume += batch.weights.sum()
        return Clipped(active_mass, load, float(squared_norm), float(active_volume / volume))

    def _pulled_back(self, points: np.ndarray) -> np.ndarray:
        """Ψ⁻¹(points) by Newton's method, which may pass from cell to cell."""
        flat = np.array(points, float)
        for _ in range(0 if self.domain.displacement is None else _MAX_NEWTON_STEPS):
            cells, barycentric = self.mesh.locate(flat)
            found = cells >= 0
            batch = self.domain.batch(cells[found], barycentric[found, None, :-1])
            misses = (points[:, found] - batch.points).T
            steps = np.linalg.solve(batch.jacobians[:, 0].mT, misses[..., None])
            flat[:, found] += (steps.mT @ batch.spans)[:, 0].T
            if not (np.abs(steps) > _ROUNDING).any():
                break
        return flat
