"""How well each preconditioner serves conjugate gradients on K as one sample's mesh is refined."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from parqmc.errors import SampleError
from parqmc.fem.system import CutSystem
from parqmc.job.job import Job
from parqmc.linalg.failures import Indefinite, NotConverged
from parqmc.linalg.linear import LinearSolver
from parqmc.linalg.settings import Preconditioner, SolverSettings
from parqmc.model.control_model import ControlModel
from parqmc.studies.lanczos import extreme_eigenvalues
from parqmc.studies.levels import level_count, mesh_size, with_halving_levels

PRECONDITIONERS: tuple[Preconditioner, ...] = ("none", "jacobi", "gauss-seidel", "two-grid", "multigrid")

_DEFAULT_CELLS = 400_000
_TIMING_SECONDS = 0.02

Result = TypeVar("Result")


class PreconditionerRun(NamedTuple):
    """One preconditioner on one level. What did not converge is None."""

    level: int
    h: float
    dofs: int
    preconditioner: Preconditioner
    condition: float | None
    iterations: int | None
    setup_seconds: float
    solve_seconds: float | None


def study_preconditioners(
    job: Job,
    omega: np.ndarray,
    levels: int | None = None,
    preconditioners: Sequence[Preconditioner] = PRECONDITIONERS,
    report: Callable[[str], None] = lambda _: None,
) -> list[PreconditionerRun]:
    """Solve K·y = d to the job's solver.tolerance on each level. `report` hears of progress."""
    changes = {"solver.method": "coupled", "solver.preconditioner": "multigrid"}
    if job.solver.interface_correction == "auto":  # which may solve a small level directly, with no cycle
        changes["solver.interface_correction"] = "exact"
    model = ControlModel(with_halving_levels(job).replace(changes))
    count = level_count(model.meshes, levels, 1, _DEFAULT_CELLS)
    trials = []
    for level in range(count):
        report(f"Solving level {level} of 0 to {count - 1}")
        # A whole solve gives the usual messages for a bad sample, and loads the kernels before any timing.
        system = model.solve(omega, level).system
        _require_regular(system, model.solver_settings)
        for preconditioner in preconditioners:
            figures = _measure(system, replace(model.solver_settings, preconditioner=preconditioner))
            trials.append(
                PreconditionerRun(
                    level, mesh_size(model.meshes, level), system.dofs, preconditioner, *figures
                )
            )
    return trials


def _require_regular(system: CutSystem, settings: SolverSettings) -> None:
    """The optimality system stays regular where K alone is not, so solving it has shown nothing."""
    settings = SolverSettings(interface_correction=settings.interface_correction)
    try:
        solver = LinearSolver(system.pencil, system.hierarchy, settings)
        solver.solve(np.random.default_rng(0).standard_normal(system.dofs))
    except (Indefinite, NotConverged):
        raise SampleError(
            "K is singular or indefinite, so it has no condition number. Give each piece of the domain some "
            "Dirichlet boundary or a reaction, and keep discretization.ghost_penalty at 0.1 or more."
        ) from None


def _measure(
    system: CutSystem, settings: SolverSettings
) -> tuple[float | None, int | None, float, float | None]:
    solver, setup_seconds = _timed(lambda: LinearSolver(system.pencil, system.hierarchy, settings))
    # Where the state's data vanish, the adjoint's stand in, and failing those a uniform load.
    rhs = next(load for load in (system.d, system.b, system.M.diagonal()) if load.any())
    try:
        condition = extreme_eigenvalues(system.K.dot, solver.precondition, system.dofs).condition
    except NotConverged:
        condition = None
    try:
        solution, solve_seconds = _timed(lambda: solver.solve(rhs))
    except NotConverged:
        return condition, None, setup_seconds, None
    return condition, solution.iterations, setup_seconds, solve_seconds


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """In CPU seconds, which other programs disturb less. Short work is repeated: its least time counts."""
    times: list[float] = []
    while sum(times) < _TIMING_SECONDS:
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return result, min(times)
