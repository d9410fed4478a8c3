"""The quantities of interest of one solved sample: the built-in ones, and the user's own."""

import math

import numpy as np

from parqmc.control.problem import Optimum
from parqmc.errors import SampleError
from parqmc.fem.coefficients import Data, describe_point
from parqmc.fem.problem import NORMALS
from parqmc.fem.system import CutSystem, Region
from parqmc.job.job import Job
from parqmc.job.statement.tables import ACTIVE_SHARE
from parqmc.linalg.products import dot, squared_norm
from parqmc.mesh.mesh import Mesh

# Below this share of ‖y‖², the misfit² from yᵀMy − 2yᵀb + ‖y_d‖² has lost too many digits.
_CANCELLED = 1e-6
OVERFLOW = "the numbers overflow. Choose units in which the data are nearer to 1"
_SOLUTION = ("state", "control", "adjoint")


class Quantities:
    """Evaluates a job's quantities on one mesh."""

    def __init__(self, job: Job, mesh: Mesh) -> None:
        def data(names: list[str], inputs: tuple[str, ...] = ()) -> Data:
            formulas = {f"quantities.{name}": job.expression(f"quantities.{name}") for name in names}
            return Data(mesh, formulas, job.parameter_names, _SOLUTION + inputs)

        self._names, self._alpha = job.quantity_names, job.alpha
        self._bounds, self._bounded = job.constant_bounds, job.problem.bounded
        self._target = Data(mesh, {"problem.target": job.expression("problem.target")}, job.parameter_names)
        self._integrals = [
            (region, names, data(names, inputs))
            for region, kind, inputs in (
                (Region.DOMAIN, "integral", ()),
                (Region.BOUNDARY, "boundary_integral", NORMALS[: mesh.dimension]),
            )
            if (names := [name for name, quantity in job.quantities.items() if quantity.kind == kind])
        ]
        self._points = [
            (name, np.array(quantity.point, float)[:, None], data([name]))
            for name, quantity in job.quantities.items()
            if quantity.point is not None
        ]

    def __call__(self, omega: np.ndarray, system: CutSystem, optimum: Optimum) -> dict[str, float]:
        state_squared = squared_norm(system.pencil, optimum.state)
        misfit_squared = state_squared - 2 * dot(optimum.state, system.b) + system.target_squared
        if misfit_squared < _CANCELLED * state_squared:
            misfit_squared = self._integrate_misfit(omega, system, optimum.state)
        values = {"misfit_norm": math.sqrt(misfit_squared), "state_norm": math.sqrt(state_squared)}
        if self._bounded:
            _, _, control_squared, values[ACTIVE_SHARE] = system.clipped(optimum.control, *self._bounds)
        else:
            control_squared = squared_norm(system.pencil, optimum.control)
        values["control_norm"] = math.sqrt(control_squared)
        values["cost"] = (misfit_squared + self._alpha * control_squared) / 2
        if self._integrals or self._points:
            values |= self._user_quantities(omega, system, np.array([optimum.state, optimum.control]))
        if not math.isfinite(sum(values.values())):
            raise SampleError(OVERFLOW)
        return {name: float(values[name]) for name in self._names}

    def _integrate_misfit(self, omega: np.ndarray, system: CutSystem, state: np.ndarray) -> float:
        return sum(
            (chunk.weights * (chunk.values[0] - self._target(chunk.points, omega)[0]) ** 2).sum()
            for chunk in system.quadrature(Region.DOMAIN, state[None])
        )

    def _user_quantities(
        self, omega: np.ndarray, system: CutSystem, coefficients: np.ndarray
    ) -> dict[str, float]:
        values: dict[str, float] = {}
        for region, names, data in self._integrals:
            totals = np.zeros(len(names))
            for chunk in system.quadrature(region, coefficients):
                inputs = self._inputs(chunk.points, chunk.values, chunk.normals)
                totals += (data(inputs, omega) * chunk.weights).sum(axis=1)
            values.update(zip(names, totals, strict=True))
        for name, point, data in self._points:
            at_point = system.at_points(point, coefficients)
            if np.isnan(at_point).any():
                raise SampleError(
                    f"quantities.{name}.point, {describe_point(point[:, 0])}, lies outside the domain. "
                    "Choose a point that is inside for all values of the parameters"
                )
            values[name] = data(self._inputs(point, at_point), omega)[0, 0]
        return values

    def _inputs(
        self, points: np.ndarray, values: np.ndarray, normals: np.ndarray | None = None
    ) -> np.ndarray:
        state, control = values
        rows = [points, state, np.clip(control, *self._bounds), -self._alpha * control]
        return np.vstack(rows if normals is None else [*rows, normals])
