"""A job's optimal control problem, as the model that a campaign samples."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from parqmc.availability import require, require_netgen
from parqmc.errors import SampleError
from parqmc.fem.footprint import INTERPRETER_BYTES
from parqmc.fem.problem import Discretization
from parqmc.fem.system import NO_SAFEGUARDS, CutSystem, Engine, Safeguards
from parqmc.job.job import Job
from parqmc.job.memory import cell_bytes
from parqmc.linalg.failures import Indefinite
from parqmc.linalg.settings import SolverSettings
from parqmc.mesh.mesh import Mesh
from parqmc.model import intent
from parqmc.model.accuracy import diagnostics
from parqmc.model.accuracy.convergence import find_convergence
from parqmc.model.accuracy.singularities import with_singular_points
from parqmc.model.features import FoundFeatures, find_features
from parqmc.model.graded.ladder import choose_meshes, stored_meshes
from parqmc.model.meshes import Meshes, Setup, UniformMeshes
from parqmc.model.optimality import OptimalitySystem
from parqmc.model.quantities.evaluation import Quantities
from parqmc.model.quantities.held_steps import infinite_flux
from parqmc.model.solution import SolvedSample
from parqmc.model.statement import problem_of, with_own_keys
from parqmc.sampling.model import Convergence, Sample

# The work of a sample that does not grow with the mesh, in cells.
_FIXED_COST = 3000
_PARAMETERS_SHOWN = 8

Result = TypeVar("Result")


class ControlModel:
    """Meshes and engines are built on first use, and kept for all later samples."""

    def __init__(self, job: Job, meshes: Meshes | None = None) -> None:
        if job.discretization.chosen_engine == "ngsxfem":
            require()
        if job.mesh.kind == "netgen":
            require_netgen()
        self.job, self.solver_settings = job, _solver_settings(job)
        self._attempts = _attempts(job, self.solver_settings)
        _keep_freed_memory()
        self._meshes = meshes
        self._engines: dict[int, Engine] = {}
        self._quantities: dict[int, Quantities] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return ControlModel, (self.job, self._meshes)

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.job.quantity_names

    @property
    def order(self) -> float:
        return self.job.discretization.order + 1.0

    @property
    def meshes(self) -> Meshes:
        """Graded ones are chosen on first use, which takes a few solves, unless they have been restored."""
        if self._meshes is None:
            graded = self.job.mesh.kind == "graded"
            self._meshes = (
                choose_meshes(self.job, lambda meshes: ControlModel(self.job, meshes).solve)
                if graded
                else UniformMeshes(self.job)
            )
        return self._meshes

    def setup(self) -> dict[str, np.ndarray]:
        return self.meshes.setup()

    def restore(self, setup: Setup) -> None:
        self._meshes, self._engines, self._quantities = stored_meshes(self.job, setup), {}, {}

    def describe_meshes(self, levels: int) -> dict[str, Any]:
        return self.meshes.describe(levels)

    def cost(self, level: int) -> float:
        return float(
            _FIXED_COST + self.meshes.cell_count(level) * self.job.discretization.order**self.job.dimension
        )

    def memory(self, level: int) -> int:
        cells = sum(self.meshes.cell_count(each) for each in range(level + 1))
        return INTERPRETER_BYTES + cells * cell_bytes(self.job)

    def prepare(self) -> None:
        with suppress(SampleError):  # the medians need not be one of the samples
            self.solve(self.job.medians)

    def warnings(self, omega: np.ndarray | None = None, level: int = 0) -> list[str]:
        """What may make the sample at ω, or by default any likely sample, other than was meant."""
        if omega is None:
            found = self.features
        else:
            found = find_features(self.job, self.meshes.cell_width(level), omega[None])
            found = with_singular_points(found, self.meshes)
        warnings = [each.describe() for each in diagnostics.unresolved(self.meshes, found, level)]
        return warnings + self.statement_warnings(self.job.medians if omega is None else omega)

    def statement_warnings(self, omega: np.ndarray) -> list[str]:
        """Signs that the job does not say what was meant. Raises InputError for a place that is empty."""
        intent.require_claims(self.job, self.meshes, self.assemble, omega)
        warnings = list(intent.flux_warnings(self.job))
        with suppress(SampleError):  # solving it says more
            warnings += intent.boundary_warnings(self.job, partial(self.assemble, omega))
            warnings += intent.alpha_warnings(self.job, partial(self.optimality_system, omega))
            if cause := infinite_flux(self.job, partial(self.assemble, omega)):
                warnings.append(f"{cause}.")
        return warnings

    @cached_property
    def features(self) -> FoundFeatures:
        """What is smaller than the cells of level 0, or singular, in any likely shape."""
        return with_singular_points(find_features(self.job, self.meshes.cell_width(0)), self.meshes)

    def convergence(self) -> Convergence:
        known = find_convergence(self.meshes, self.features, ControlModel)
        with suppress(SampleError):  # the medians need not be one of the samples
            if cause := infinite_flux(self.job, partial(self.assemble, self.job.medians)):
                return replace(known, diverges=cause)
        return known

    def mesh(self, level: int = 0) -> Mesh:
        return self.meshes[level]

    def assemble(
        self, omega: np.ndarray, level: int = 0, safeguards: Safeguards = NO_SAFEGUARDS
    ) -> CutSystem:
        if level not in self._engines:
            self._engines[level] = _build_engine(self.job, self.mesh(level))
        return self._engines[level].assemble(omega, safeguards)

    def optimality_system(self, omega: np.ndarray, level: int = 0) -> OptimalitySystem:
        """One sample's equations, with no second try for a bad cut. See `on_sample`."""
        return self._equations(omega, level, NO_SAFEGUARDS, self.solver_settings)

    def on_sample(self, omega: np.ndarray, level: int, work: Callable[[OptimalitySystem], Result]) -> Result:
        """Do some work with one sample's equations. Raises SampleError, naming ω.

        Orders 2 and 3 start with the weak ghost penalty that is most accurate. If K is then indefinite, the
        work starts again with more safeguards.
        """
        *earlier, last = self._attempts
        try:
            for attempt in earlier:
                with suppress(Indefinite):
                    return work(self._equations(omega, level, *attempt))
            return work(self._equations(omega, level, *last))
        except SampleError as error:
            reason = self._penalty_advice(error) if isinstance(error, Indefinite) else str(error).rstrip(".")
            raise SampleError(self._with_omega(omega, with_own_keys(self.job, reason))) from None

    def solve(self, omega: np.ndarray, level: int = 0) -> SolvedSample:
        """The sample under its best control. Raises SampleError, naming ω."""
        return self.on_sample(omega, level, OptimalitySystem.optimise)

    def evaluate(self, omega: np.ndarray, level: int = 0, fields: bool = False) -> Sample:
        return self.as_sample(self.solve(omega, level), level, fields)

    def as_sample(self, solution: SolvedSample, level: int = 0, fields: bool = False) -> Sample:
        """What a campaign keeps of a solution on this level."""
        values = np.array(list(solution.quantities.values()))
        on_vertices = self._fields(solution, level) if fields else None
        return Sample(values, solution.dofs, solution.iterations, solution.retried, on_vertices)

    def _equations(
        self, omega: np.ndarray, level: int, safeguards: Safeguards, settings: SolverSettings
    ) -> OptimalitySystem:
        omega = np.asarray(omega, float)
        system = self.assemble(omega, level, safeguards)
        if level not in self._quantities:
            self._quantities[level] = Quantities(self.job, system.mesh)
        return OptimalitySystem(self.job, omega, system, settings, self._quantities[level])

    def _fields(self, solution: SolvedSample, level: int) -> np.ndarray:
        state, _, control = solution.at_vertices(adjoint=False)
        fields = np.where(solution.system.phi < 0, [np.ones_like(state), state, control], 0.0)
        return fields[:, self.meshes.first_vertices(level)] if level else fields

    def _penalty_advice(self, error: Indefinite) -> str:
        chosen = self.job.discretization
        ghost, nitsche = chosen.ghost_penalty, chosen.nitsche
        return (
            f"the stiffness matrix is not positive definite ({error}): the penalties are too weak. "
            f"Raise discretization.ghost_penalty from {ghost:g} to {max(2 * ghost, 0.1):g}, "
            f"or discretization.nitsche from {nitsche:g} to {max(2 * nitsche, 20):g}"
        )

    def _with_omega(self, omega: np.ndarray, reason: str) -> str:
        if not len(omega):
            return f"{reason[0].upper() + reason[1:] if reason.startswith('the ') else reason}."
        values = [f"{name}={value:.6g}" for name, value in zip(self.job.parameter_names, omega, strict=True)]
        shown = values[:_PARAMETERS_SHOWN] + ["…"] * (len(values) > _PARAMETERS_SHOWN)
        return f"At ω = ({', '.join(shown)}), {reason}."


def _solver_settings(job: Job) -> SolverSettings:
    chosen = job.discretization
    proven = chosen.nitsche >= 10 and chosen.nitsche * chosen.ghost_penalty >= 1  # the paper's, or more
    settings = SolverSettings(**dict(job.solver), turn_phases=chosen.order == 1, proven_penalties=proven)
    has_stars = job.dimension == 3 and chosen.chosen_engine == "compiled"
    if settings.interface_correction == "auto" and chosen.order > 1 and not has_stars:
        return replace(settings, interface_correction="exact")  # sweeps make no headway on their cut cells
    return settings


def _attempts(job: Job, settings: SolverSettings) -> list[tuple[Safeguards, SolverSettings]]:
    """The first two allow no mode of negative energy. The others leave a few to the direct solver."""
    chosen = job.discretization
    if chosen.order == 1 or chosen.chosen_engine != "compiled" or not settings.proven_penalties:
        return [(NO_SAFEGUARDS, settings)]
    strict = replace(settings, proven_penalties=False)
    return [
        (NO_SAFEGUARDS, strict),
        (Safeguards(ghost_factor=10), strict),
        (Safeguards(ghost_factor=100), settings),
        (Safeguards(ghost_factor=10, curved=False), settings),
    ]


def _keep_freed_memory() -> None:
    """Freeing one large block makes glibc keep smaller ones, so that no sample pays for its pages again."""
    np.empty(30 << 20, np.uint8)


def _build_engine(job: Job, mesh: Mesh) -> Engine:
    chosen = job.discretization
    discretization = Discretization(
        chosen.order, chosen.nitsche, chosen.ghost_penalty, chosen.neumann_penalty, chosen.faces
    )
    if chosen.chosen_engine == "ngsxfem":
        from parqmc.fem.ngsxfem.engine import NgsxfemEngine

        return NgsxfemEngine(mesh, problem_of(job), discretization)
    from parqmc.fem.compiled.engine import CompiledEngine

    return CompiledEngine(mesh, problem_of(job), discretization)
