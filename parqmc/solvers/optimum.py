"""Solves the optimal control problem by the method that the settings name."""

from contextlib import suppress

from parqmc.solvers.coupled import solve_coupled
from parqmc.solvers.descent import descend, descend_by_levels
from parqmc.solvers.envelope import factorise
from parqmc.solvers.failures import NotConverged
from parqmc.solvers.linear import DirectSolver, LinearSolver
from parqmc.solvers.problem import ControlProblem, Optimum
from parqmc.solvers.rows import shifted_rows
from parqmc.solvers.settings import SolverSettings


def find_optimum(problem: ControlProblem, settings: SolverSettings) -> Optimum:
    """An iteration that gives up is retried with the direct solver. Raises Indefinite for unstable forms."""
    if settings.method == "direct":
        return _solve_directly(problem, settings)
    try:
        if not settings.multilevel:
            _require_definite(problem)
        if settings.method == "coupled":
            solver = LinearSolver(problem.pencil, problem.hierarchy, settings, problem.shift)
            return solve_coupled(problem, solver, settings.tolerance)
        return (descend if settings.method == "gradient-descent" else descend_by_levels)(problem, settings)
    except NotConverged:
        return _solve_directly(problem, settings)._replace(retried=True)


def _solve_directly(problem: ControlProblem, settings: SolverSettings) -> Optimum:
    _require_definite(problem)
    return solve_coupled(problem, DirectSolver(problem.pencil, problem.shift), settings.tolerance)


def _require_definite(problem: ControlProblem) -> None:
    """Penalties that are too weak give modes of negative energy on the cut cells. Multigrid meets them itself."""
    with suppress(NotConverged):
        factorise(shifted_rows(problem.pencil, problem.shift), problem.hierarchy.interface)
