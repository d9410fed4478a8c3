"""The terms that need the job's formulas at quadrature points.

NGSolve cannot call an outline, a random field or a Python function, and its own formulas neither handle 0/0
nor say where a value is unusable. So the loads are summed here. Of each coefficient in K, ngsxfem gets the
least value on each cell, and what exceeds that is added here: nothing, unless it varies within the cell.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from parqmc.fem.coefficients import Data, require_positive
from parqmc.fem.ngsxfem.batch import MappedPoints
from parqmc.fem.ngsxfem.domain import CutDomain
from parqmc.fem.ngsxfem.forms import CellCoefficients
from parqmc.fem.ngsxfem.scatter import Scatter, add_vector
from parqmc.fem.problem import NORMALS, Discretization, Problem
from parqmc.mesh.mesh import Mesh


class BatchData:
    """A problem's data on batches of points, as arrays (datum, cells, points)."""

    def __init__(self, mesh: Mesh, problem: Problem) -> None:
        def data(*names: str, inputs: tuple[str, ...] = ()) -> Data:
            formulas = {f"problem.{name}": getattr(problem, name) for name in names}
            return Data(mesh, formulas, problem.parameters, inputs)

        normals = NORMALS[: mesh.dimension]
        self._inside = data("source", "target", "diffusion", "reaction")
        self._boundary = data("neumann_where", "diffusion", inputs=normals)
        self._conditions = (data("dirichlet", inputs=normals), data("neumann", inputs=normals))

    def inside(self, batch: MappedPoints, omega: np.ndarray) -> np.ndarray:
        """f, y_d, a and c."""
        values = self._inside(batch.points, omega)
        require_positive("problem.diffusion", values[2], batch.points)
        require_positive("problem.reaction", values[3], batch.points, or_zero=True)
        return values.reshape(-1, *batch.shape)

    def on_boundary(self, batch: MappedPoints, omega: np.ndarray) -> np.ndarray:
        """g_D, g_N, a on Γ_D and a on Γ_N. Each is zero where the other condition holds."""
        inputs = batch.inputs
        where, diffusion = self._boundary(inputs, omega)
        require_positive("problem.diffusion", diffusion, batch.points)
        values = np.zeros((4, len(where)))
        for row, holds in enumerate((where == 0, where != 0)):
            if holds.any():
                values[row, holds] = self._conditions[row](inputs[:, holds], omega)[0]
            values[2 + row] = diffusion * holds
        return values.reshape(-1, *batch.shape)


class PointwiseTerms:
    """One sample's d, b and ‖y_d‖², its coefficients by cell, and the part of K that these leave out."""

    def __init__(
        self, domain: CutDomain, formulas: BatchData, discretization: Discretization, omega: np.ndarray
    ) -> None:
        self._domain, self._discretization = domain, discretization
        self._sizes = domain.background.mesh.sizes
        self.d, self.b = np.zeros((2, len(domain.nodes)))
        self.target_squared = 0.0
        self._volumes, self._ghost_integrals = np.zeros((2, len(self._sizes)))
        self._material, self._interface, self._box = (_Coefficients(len(self._sizes)) for _ in range(3))
        for batch in domain.interior():
            self._add_interior(batch, formulas.inside(batch, omega))
        for batches, coefficients in ((domain.interface(), self._interface), (domain.box_sides(), self._box)):
            for batch in batches:
                self._add_boundary(batch, formulas.on_boundary(batch, omega), coefficients)

    def by_cell(self) -> CellCoefficients:
        ghost = self._ghost_integrals / np.where(self._volumes > 0, self._volumes, 1)
        (diffusion, reaction), (dirichlet, neumann) = self._material.least(), self._interface.least()
        return CellCoefficients(diffusion, reaction, dirichlet, neumann, ghost)

    def complete(self, K: Scatter) -> None:
        """Add to the K of `by_cell` what varies within cells, and the sides of the box."""
        domain = self._domain
        for batch, (a, c) in self._material.above(self._material.least(), domain.interior()):
            for derivatives in batch.shape_derivatives():
                K.add(batch, a, derivatives, derivatives)
            K.add(batch, c, batch.shapes, batch.shapes)
        for batch, (a_dirichlet, a_neumann) in (
            *self._interface.above(self._interface.least(), domain.interface()),
            *self._box.above(np.zeros((2, len(self._sizes))), domain.box_sides()),
        ):
            v, dn_v = batch.shapes, batch.normal_derivatives()
            gamma_d, gamma_n = self._penalties(batch)
            K.add(batch, a_dirichlet, gamma_d * v - dn_v, v)
            K.add(batch, -a_dirichlet, v, dn_v)
            K.add(batch, a_neumann, gamma_n * dn_v, dn_v)

    def _add_interior(self, batch: MappedPoints, data: np.ndarray) -> None:
        source, target, a, c = data
        add_vector(self.d, batch, source, batch.shapes)
        add_vector(self.b, batch, target, batch.shapes)
        self.target_squared += float((batch.weights * target**2).sum())
        np.add.at(self._volumes, batch.cells, batch.weights.sum(axis=1))
        scale = a + c * self._sizes[batch.cells, None] ** 2
        np.add.at(self._ghost_integrals, batch.cells, (batch.weights * scale).sum(axis=1))
        self._material.record(batch, data[2:])

    def _add_boundary(self, batch: MappedPoints, data: np.ndarray, coefficients: "_Coefficients") -> None:
        g_dirichlet, g_neumann, a_dirichlet, _ = data
        v, dn_v = batch.shapes, batch.normal_derivatives()
        gamma_d, gamma_n = self._penalties(batch)
        add_vector(self.d, batch, a_dirichlet * g_dirichlet, gamma_d * v - dn_v)
        add_vector(self.d, batch, g_neumann, v + gamma_n * dn_v)
        coefficients.record(batch, data[2:])

    def _penalties(self, batch: MappedPoints) -> tuple[np.ndarray, np.ndarray]:
        """γ_D·k²/h and γ_N·h"""
        settings, h = self._discretization, self._sizes[batch.cells, None, None]
        return settings.nitsche * settings.order**2 / h, settings.neumann_penalty * h


class _Coefficients:
    """Two coefficients at all points of one region's rule."""

    def __init__(self, cells: int) -> None:
        self._least = np.full((2, cells), np.inf)
        self._recorded: list[tuple[np.ndarray, np.ndarray]] = []

    def record(self, batch: MappedPoints, values: np.ndarray) -> None:
        for least, row in zip(self._least, values, strict=True):
            np.minimum.at(least, batch.cells, row.min(axis=1))
        self._recorded.append((batch.cells, values.copy()))

    def least(self) -> np.ndarray:
        """(2, cells); zero on cells that have no point."""
        return np.where(np.isfinite(self._least), self._least, 0.0)

    def above(
        self, floor: np.ndarray, batches: Iterable[MappedPoints]
    ) -> Iterator[tuple[MappedPoints, np.ndarray]]:
        """Of the recorded batches, given again, those where a value exceeds its cell's floor, and by what."""
        for batch, (cells, values) in zip(batches, self._recorded, strict=True):
            excess = values - floor[:, cells, None]
            if excess.any():
                yield batch, excess
