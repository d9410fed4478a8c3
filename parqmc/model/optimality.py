"""One sample's optimality system: its state equation, its control space and what is observed."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from parqmc.control import actuators
from parqmc.control.optimum import find_optimum
from parqmc.control.problem import ControlProblem, Coupling, Observation, Optimum
from parqmc.control.state import StateSolver
from parqmc.errors import SampleError
from parqmc.fem.coefficients import describe_point
from parqmc.fem.system import CutSystem
from parqmc.job.job import Job
from parqmc.linalg.products import dot, times
from parqmc.linalg.settings import SolverSettings
from parqmc.linalg.sparse import to_scipy
from parqmc.model import statement
from parqmc.model.control_spaces import ActuatorSpace, Control, ControlSpace, FieldSpace
from parqmc.model.offset import find_offset
from parqmc.model.quantities.evaluation import OVERFLOW, Quantities
from parqmc.model.solution import SolvedSample

Array = NDArray[np.float64]

# A sample is solved again, more closely, if its solver's error may be above so many tolerances of a result.
_SLACK = 100
# A misfit below this share of the target would show that error.
_SMALL_MISFIT = 1e-3
# A flux is a small difference of large loads. Its error is up to this many tolerances of their sum.
_FLUX_ERROR = 0.05
_TIGHTEST_TOLERANCE = 1e-14
_GAIN_STEPS = 3


class OptimalitySystem:
    """Valid until its engine assembles the next sample. Its methods raise SampleError."""

    def __init__(
        self, job: Job, omega: Array, system: CutSystem, settings: SolverSettings, quantities: Quantities
    ) -> None:
        self.job, self.omega, self.system = job, omega, system
        self._settings, self._quantities = settings, quantities
        self.observation = _observation(job, system)
        if not self.observation.target_squared + dot(system.d, system.d) < np.inf:
            raise SampleError(OVERFLOW)
        self._offset = find_offset(system, self.observation)
        self.space: ControlSpace = (
            FieldSpace(job, system)
            if job.control_kind in ("distributed", "boundary")
            else ActuatorSpace(job, system, quantities.points.actuator_bounds(omega))
        )

    def optimise(self, refine: bool = True) -> SolvedSample:
        """The sample under its best control. With `refine`, a small result gets a second, closer solve."""
        solution = self._optimise()
        closer = self._closer_for(solution) if refine else None
        return closer._optimise() if closer else solution

    def apply(self, control: Array, clip: bool = False) -> SolvedSample:
        """The sample under given settings, or under the field with given coefficients.

        The bounds are the caller's affair, unless `clip` asks to clip a field to them point by point.
        """
        given = Control(np.asarray(control, float), clip and self.job.problem.bounded)
        solution = self._apply(given)
        closer = self._closer_for(solution)
        return closer._apply(given) if closer else solution

    def state_under(self, heating: Array) -> Array:
        """The state that has this load besides the job's own."""
        return self._offset.constant + self.solve([self._offset.load + heating])[0]

    def quadratic(self) -> actuators.Quadratic:
        """The cost as a function of the actuators' settings."""
        assert isinstance(self.space, ActuatorSpace)
        effort = self.job.alpha * self.space.gram
        return actuators.cost_quadratic(self.system.pencil, self.observation, self._responses, effort)

    def solve(self, loads: list[Array] | Array) -> Array:
        """K⁻¹·load for each of the loads (k, dofs)."""
        return self._state_solver.solve(loads)

    def adjoint(self, state: Array) -> Array:
        """The p of K p = O y − b: how the misfit's half square changes with a source at each place."""
        return self.solve([times(self.system.pencil, self.observation.mass, state) - self.observation.load])[
            0
        ]

    def gradient(self, solution: SolvedSample) -> Array:
        """The cost's derivatives by the settings, or by the coefficients of an unclipped field."""
        control = solution.control
        if isinstance(self.space, FieldSpace):
            return self.job.alpha * self.space.load(control) + self.space.load(Control(solution.adjoint))
        by_state = [dot(load, solution.adjoint) for load in self.space.loads]
        return self.job.alpha * self.space.gram @ control.values + by_state

    def gain(self, enough: float = math.inf) -> float:
        """About the most that a control of norm 1 changes the state at the target, whatever its bounds.

        A control pays where alpha is below the square of this. The search ends early at a gain of `enough`.
        """
        if isinstance(self.space, ActuatorSpace):
            misfit = actuators.cost_quadratic(
                self.system.pencil, self.observation, self._responses, 0 * self.space.gram
            )
            squares = np.linalg.eigvals(np.linalg.pinv(self.space.gram, hermitian=True) @ misfit.H).real
            return math.sqrt(squares.max(initial=0))
        # Power iteration, from a control that is much like the most effective one already.
        control, gain = np.ones(self.system.dofs), 0.0
        for step in range(_GAIN_STEPS):
            load = self.space.load(Control(control))
            if (size := dot(load, control)) <= 0:
                break
            state = self.solve([load / math.sqrt(size)])[0]
            observed = times(self.system.pencil, self.observation.mass, state)
            gain = math.sqrt(max(dot(state, observed), 0))
            if gain >= enough or step + 1 == _GAIN_STEPS:
                break
            control = self.solve([observed])[0]
        return gain

    def control_problem(self) -> ControlProblem:
        """The equations of the best field, and of the state less its offset."""
        job, system, space = self.job, self.system, self.space
        assert isinstance(space, FieldSpace)
        everywhere = job.statement.controlled_everywhere and job.statement.observed_everywhere
        return ControlProblem(
            system.pencil,
            system.hierarchy,
            self._offset.load,
            self._offset.observation.load,
            job.alpha,
            space.clipped if job.problem.bounded else None,
            None if everywhere else self._coupling(space.mass),
        )

    def _closer_for(self, solution: SolvedSample) -> "OptimalitySystem | None":
        """The same equations with a tighter tolerance, if the solution's misfit or a flux needs that."""
        offset, values, share = self._offset, solution.quantities, 1.0
        size = math.sqrt(offset.observation.target_squared)
        if values.get("misfit_norm", math.inf) < _SMALL_MISFIT * size:
            share = _SLACK * values["misfit_norm"] / size
        # The flux through an insulated boundary is 0 whatever the solver does.
        if fluxes := [abs(values[name]) for name in self._quantities.fluxes if values[name]]:
            loads = np.abs(offset.load).sum()
            if isinstance(self.space, FieldSpace):
                loads += np.abs(offset.observation.load).sum() / math.sqrt(self.job.alpha)
            if _FLUX_ERROR * loads > _SLACK * min(fluxes):
                share = min(share, _SLACK * min(fluxes) / loads)
        tolerance = max(share * self._settings.tolerance, _TIGHTEST_TOLERANCE)
        if tolerance >= self._settings.tolerance or self._settings.method == "direct":
            return None
        tighter = replace(self._settings, tolerance=tolerance)
        return OptimalitySystem(self.job, self.omega, self.system, tighter, self._quantities)

    def _apply(self, control: Control) -> SolvedSample:
        if isinstance(self.space, FieldSpace):
            state = self.state_under(self.space.load(control))
        else:
            state = self._responses[0].copy()
            for setting, response in zip(control.values, self._responses[1:], strict=True):
                state += setting * response  # BLAS would make the bits depend on its threads
        solver = self._state_solver
        return self._solution(Optimum(state, control.values, solver.iterations, 0, solver.retried), control)

    def _optimise(self) -> SolvedSample:
        if isinstance(self.space, FieldSpace):
            optimum = find_optimum(self.control_problem(), self._settings)
            optimum.state[:] += self._offset.constant
            control = Control(optimum.control, self.job.problem.bounded)
            return self._solution(optimum, control, adjoint=-self.job.alpha * optimum.control)
        if not self.job.actuators:
            return self._apply(Control(np.empty(0)))
        quadratic = self.quadratic()
        if not np.isfinite(quadratic.H).all():
            raise SampleError(OVERFLOW)
        # An actuator that misses this shape, or that a coarse mesh cannot see, stays as near to 0 as it may.
        present = self.space.present
        if not actuators.is_determined(quadratic.H[present][:, present]):
            raise SampleError(
                "no one set of settings is best, since some actuators together do to the target just what "
                "others do, or one does nothing to it. Remove one of them, or raise problem.alpha"
            )
        return self._apply(Control(actuators.minimise(quadratic, *self.space.bounds)))

    def _solution(self, optimum: Optimum, control: Control, adjoint: Array | None = None) -> SolvedSample:
        def find_adjoint() -> Array:
            return self.adjoint(optimum.state) if adjoint is None else adjoint

        points = self._quantities.points
        solution = SolvedSample(
            self.job, self.omega, self.system, optimum, self.space, control, find_adjoint, points
        )
        solution.quantities.update(self._quantities(solution, self.observation))
        return solution

    @cached_property
    def _state_solver(self) -> StateSolver:
        if (point := self.system.floating_point()) is not None:
            raise SampleError(_nothing_fixes(point))
        return StateSolver(self.system.pencil, self.system.hierarchy, self._settings)

    @cached_property
    def _responses(self) -> Array:
        """The state with all actuators off, and then what a setting of 1 on each adds to it."""
        assert isinstance(self.space, ActuatorSpace)
        responses = self.solve([self._offset.load, *self.space.loads])
        responses[0] += self._offset.constant
        return responses

    def _coupling(self, control: Array) -> Coupling:
        job, system, observed = self.job, self.system, self.observation.mass
        balance = 1.0
        if job.statement.observed_everywhere:
            shared = control
        elif job.statement.controlled_everywhere:
            shared = observed
        else:
            shared = system.mass(statement.SHARED_PLACE)
        if (job.control_kind == "boundary") != (job.problem.target_boundary is not None):
            depth = self._layer_depth()
            shared = math.sqrt(depth) * shared
            balance = depth ** (0.5 if job.control_kind == "boundary" else -0.5)
        if (point := system.floating_point()) is not None:
            self._require_held(control, point)
            shared = (balance * control + observed / balance) / 2  # K alone is singular
        return Coupling(control, observed, shared, balance)

    def _layer_depth(self) -> float:
        """How deep into the part a boundary and a region interact: δ with δ³ = α·diffusion².

        Within that layer a mass matrix of the part is about δ times that of the boundary.
        """
        area, conductance = self.system.integral([statement.SHARED_PLACE, statement.SHARED_DIFFUSION])
        extent = min(high - low for low, high in self.job.geometry.box)
        return min((self.job.alpha * (conductance / area) ** 2) ** (1 / 3), extent) if area > 0 else extent

    def _require_held(self, control: Array, point: Array) -> None:
        """Where no boundary fixes the state the optimum still does, if each piece has control and target."""
        from scipy.sparse.csgraph import connected_components

        count, piece = connected_components(self.system.K != 0, directed=False)
        for mass in (control, self.observation.mass):
            if not np.bincount(piece, to_scipy(self.system.pencil, mass).diagonal(), count).all():
                raise SampleError(_nothing_fixes(point))


def _observation(job: Job, system: CutSystem) -> Observation:
    if job.statement.observed_everywhere:
        return Observation(system.pencil.M, system.b, system.target_squared)
    mass, load = system.mass(statement.TARGET_PLACE), system.load([statement.TARGET])[0]
    return Observation(mass, load, float(system.integral([statement.TARGET_SQUARED])[0]))


def _nothing_fixes(point: Array) -> str:
    return (
        f"nothing fixes the level of the state on the piece of the part at {describe_point(point)}: all of "
        "its boundary is insulated or has a given flux. Give some of it dirichlet or transfer, "
        "or add a reaction"
    )
