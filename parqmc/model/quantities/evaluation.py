"""Evaluates the built-in quantities and the user's own."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from parqmc.control.problem import Observation
from parqmc.errors import SampleError
from parqmc.fem.boundary import box_sides
from parqmc.fem.coefficients import Data, describe_point
from parqmc.fem.problem import SOLUTION
from parqmc.fem.system import CutSystem, PointValues, Region
from parqmc.formula.expression import apply
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.job.job import Job
from parqmc.job.statement.roles import in_order_of_use
from parqmc.linalg.products import dot, squared_norm
from parqmc.mesh.mesh import Mesh
from parqmc.model import statement
from parqmc.model.point_formulas import PointFormulas
from parqmc.model.quantities.extremes import FACET_DIVISIONS, Pieces, Shape, peak_in_part, peak_on_boundary
from parqmc.model.quantities.face_points import FaceValues
from parqmc.model.quantities.held_steps import HeldSteps, find_held_steps, may_step
from parqmc.model.solution import SolvedSample
from parqmc.model.statement import TARGET, TARGET_PLACE, controlled_boundaries, place_key

Array = NDArray[np.float64]

# Below this share of ‖y‖², the misfit² from yᵀOy − 2yᵀb + ‖y_d‖² has lost too many digits.
_CANCELLED = 1e-6
OVERFLOW = "the numbers overflow. Choose units in which the data are nearer to 1"


class Quantities:
    """Evaluates a job's quantities on one mesh."""

    def __init__(self, job: Job, mesh: Mesh) -> None:
        self._job, self.points = job, PointFormulas(job)
        self._integrals: dict[Region, list[str]] = {}
        self._shapes: dict[str, Program] = {}
        """For each max and min, whether a point lies where it is sought, or within that boundary."""
        self._faces: Program | None = None
        self._pointwise: dict[str, Data] = {}
        self.fluxes = {name: each.flux for name, each in job.quantities.items() if each.flux is not None}
        """The boundary of each quantity that is a flux."""
        self._may_step = may_step(job)
        used: set[str] = set()
        for name, quantity in job.quantities.items():
            key, region = f"quantities.{name}", Region.BOUNDARY if quantity.on_boundary else Region.DOMAIN
            if quantity.kind in ("integral", "boundary_integral", "average"):
                self._integrals.setdefault(region, []).append(name)
            elif quantity.kind in ("max", "min"):
                shape = apply("lt", job.expression("geometry.level_set"), 0)
                if not quantity.on_boundary:
                    shape = apply("where", statement.region(job, f"{key}.inside"), shape, 0)
                self._shapes[name] = Program([shape], job.parameter_names, AXES[: job.dimension])
            if quantity.kind in ("point", "max", "min") and not quantity.on_boundary:
                self._pointwise[name] = Data(mesh, {key: job.expression(key)}, job.parameter_names, SOLUTION)
            if quantity.flux in controlled_boundaries(job):
                self._integrals.setdefault(Region.BOUNDARY, []).append(name)
                used.add("control")
            elif key in job.expressions:
                used |= job.expressions[key].variables
        self._used = used.intersection(SOLUTION)
        self._formulas = {
            name: Program([job.expression(f"quantities.{name}")], job.parameter_names, job.quantity_names)
            for name in in_order_of_use(job.statement, job.expressions)
        }

    def __call__(self, solution: SolvedSample, observation: Observation) -> dict[str, float]:
        """Raises SampleError."""
        values = self._built_in(solution, observation)
        if self._job.quantities:
            adjoint = solution.adjoint if "adjoint" in self._used else np.zeros(solution.dofs)
            functions = np.array([solution.state, solution.space.coefficients(solution.control), adjoint])
            for region, names in self._integrals.items():
                values |= self._integrate(solution, functions, region, names)
            steps = find_held_steps(solution.system) if self._shapes and self._may_step else None
            for name, quantity in self._job.quantities.items():
                if quantity.kind == "point":
                    values[name] = self._at_point(solution, functions, name)
                elif quantity.kind in ("max", "min"):
                    values[name] = self._find_extreme(solution, functions, name, steps)
            self._add_fluxes(solution, values)
        if not math.isfinite(sum(values.values())):
            raise SampleError(OVERFLOW)
        for name, program in self._formulas.items():
            known = np.array([[values.get(each, 0.0)] for each in self._job.quantity_names])
            values[name] = program(known, solution.omega)[0, 0]
            if not math.isfinite(values[name]):
                raise SampleError(
                    f"quantities.{name}.formula is not finite. Look for a division by zero, or a root or "
                    "logarithm of a negative number, and guard it with where(), max() or abs()"
                )
        return {name: float(values[name]) for name in self._job.quantity_names}

    def _built_in(self, solution: SolvedSample, observation: Observation) -> dict[str, float]:
        pencil, state = solution.system.pencil, solution.state
        observed = state_squared = squared_norm(pencil, state)
        if observation.mass is not pencil.M:
            observed = squared_norm(pencil._replace(M=observation.mass), state)
        misfit_squared = observed - 2 * dot(state, observation.load) + observation.target_squared
        if misfit_squared < _CANCELLED * observed:
            misfit_squared = self._integrate_misfit(solution)
        values = solution.space.figures(solution.control)
        # Curved faces have some negative weights, so a square that all but vanishes may come out below zero.
        misfit_squared = max(misfit_squared, 0.0)
        values["control_squared"] = max(values["control_squared"], 0.0)
        return values | {
            "misfit_norm": math.sqrt(misfit_squared),
            "state_norm": math.sqrt(state_squared),
            "control_norm": math.sqrt(values["control_squared"]),
            "cost": (misfit_squared + self._job.alpha * values["control_squared"]) / 2,
        }

    def _integrate_misfit(self, solution: SolvedSample) -> float:
        system, total = solution.system, 0.0
        region = Region.BOUNDARY if self._job.problem.target_boundary else Region.DOMAIN
        for at in system.quadrature(region, solution.state[None]):
            target, place = system.evaluate([TARGET, TARGET_PLACE], at)
            total += (at.weights * place * (at.values[0] - target) ** 2).sum()
        return total

    def _evaluate(self, solution: SolvedSample, keys: Sequence[str], at: PointValues) -> Array:
        """Formulas at points that have the values of the state, the control's function and the adjoint."""
        system, values = solution.system, at.values
        if "control" in self._used:
            control = solution.space.at(
                solution.control, values[1], lambda keys: system.evaluate(keys, at), at.normals is not None
            )
            values = np.array([values[0], control, values[2]])
        return system.evaluate(keys, at, values)

    def _integrate(
        self, solution: SolvedSample, functions: Array, region: Region, names: list[str]
    ) -> dict[str, float]:
        averages = [name for name in names if self._job.quantities[name].kind == "average"]
        keys = [f"quantities.{name}" for name in names] + [place_key("quantities", name) for name in averages]
        totals = np.zeros(len(keys))
        for at in solution.system.quadrature(region, functions, keys=keys):
            totals += (self._evaluate(solution, keys, at) * at.weights).sum(axis=1)
        values = dict(zip(names, totals.tolist(), strict=False))
        for name, size in zip(averages, totals[len(names) :], strict=True):
            if size <= 0:
                raise _empty_place(name)
            values[name] /= size
        return values

    def _find_extreme(
        self, solution: SolvedSample, functions: Array, name: str, steps: HeldSteps | None
    ) -> float:
        system, quantity, order = solution.system, self._job.quantities[name], self._job.discretization.order
        keys, sign = (
            [f"quantities.{name}", place_key("quantities", name)],
            1 if quantity.kind == "max" else -1,
        )
        region = Region.BOUNDARY if quantity.on_boundary else Region.DOMAIN

        def on_its_place(at: PointValues) -> Array:
            if steps:
                state = steps.without_overshoot(at.points, at.values[0])
                at = at._replace(values=np.vstack([state, at.values[1:]]))
            values, place = self._evaluate(solution, keys, at)
            return np.where(place != 0, sign * values, -np.inf)

        def on_facets(at: PointValues) -> Array:
            values = system.at_points(at.points, functions)
            return np.where(
                np.isnan(values[0]), np.nan, on_its_place(at._replace(values=np.nan_to_num(values)))
            )

        def in_part(points: Array) -> Array:
            state, adjoint, control = solution.fields(points, system.at_points(points, functions)[[0, 2, 1]])
            state = steps.without_overshoot(points, state) if steps else state
            values = self._pointwise[name].program(
                np.vstack([points, state, control, adjoint]), solution.omega
            )
            return np.where(np.isnan(state), np.nan, sign * values[0])

        def inside(points: Array) -> NDArray[np.bool_]:
            return self._shapes[name](points, solution.omega)[0] != 0

        divisions = 1 if order == 1 else FACET_DIVISIONS if quantity.on_boundary else 2
        lattice = math.comb(divisions + self._job.dimension - quantity.on_boundary, divisions)
        chunks = [
            Pieces(at, on_its_place(at).reshape(lattice, -1))
            for at in system.corners(region, functions, divisions)
        ]
        peak = max((chunk.values.max() for chunk in chunks), default=-np.inf)
        if peak == -np.inf:
            raise _empty_place(name)
        if order > 1:
            shape = Shape(inside, self._face_values(system), np.array(self._job.geometry.box))
            if quantity.on_boundary:
                found = peak_on_boundary(chunks, on_facets, shape)
            else:
                found = peak_in_part(chunks, in_part, shape)
            peak = found if found > -np.inf else peak  # a place may be thinner than the search can follow
        return sign * peak + 0.0

    def _face_values(self, system: CutSystem) -> FaceValues:
        job = self._job
        if self._faces is None:
            sides = box_sides(job.geometry.box) if job.geometry.clip_to_box else []
            faces = [*system.formulas.faces.tree.faces, *sides]
            self._faces = Program(faces, job.parameter_names, AXES[: job.dimension])
        return functools.partial(self._faces, omega=system.omega)

    def _at_point(self, solution: SolvedSample, functions: Array, name: str) -> float:
        keys = [f"quantities.{name}.point.{axis}" for axis in AXES[: self._job.dimension]]
        point = self.points.of_parameters(keys, solution.omega)[:, None]
        values = solution.system.at_points(point, functions) if np.isfinite(point).all() else point * np.nan
        if np.isnan(values).any():
            raise SampleError(
                f"quantities.{name}.point, {describe_point(point[:, 0])}, lies outside the domain. "
                "Choose a point that is inside for all values of the parameters, or one that moves with them"
            )
        state, adjoint, control = solution.fields(point, values[[0, 2, 1]])
        return self._pointwise[name](np.vstack([point, state, control, adjoint]), solution.omega)[0, 0]

    def _add_fluxes(self, solution: SolvedSample, values: dict[str, float]) -> None:
        """`values` already has what a control lets in."""
        if self.fluxes:
            fluxes = dict(zip(self._job.boundaries, solution.system.fluxes(solution.state)[1:], strict=False))
            for name, boundary in self.fluxes.items():
                values[name] = values.get(name, 0.0) + fluxes.get(boundary, 0.0)


def _empty_place(name: str) -> SampleError:
    return SampleError(
        f"quantities.{name} has no value: its place misses the part, or is too small for the mesh. "
        "Move it, or use a finer mesh"
    )
