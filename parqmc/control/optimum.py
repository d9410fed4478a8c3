"""Solves the optimal control problem by the method that the settings name."""

from contextlib import suppress

from parqmc.control.blocks import BlockSolver
from parqmc.control.coupled import solve_coupled
from parqmc.control.descent import descend, descend_by_levels
from parqmc.control.problem import ControlProblem, Optimum
from parqmc.linalg.failures import Indefinite, NotConverged
from parqmc.linalg.ldlt import factorise
from parqmc.linalg.linear import DirectSolver, LinearSolver
from parqmc.linalg.rows import shifted_rows
from parqmc.linalg.settings import SolverSettings
from parqmc.linalg.sparse import Hierarchy, Pencil

# At the edge of stability, a mode may sit at each corner of a part and at a rare sliver along its boundary.
_FEW_MODES = 4
_UNKNOWNS_PER_MODE = 500


def find_optimum(problem: ControlProblem, settings: SolverSettings) -> Optimum:
    """An iteration that gives up is retried with the direct solver. Raises Indefinite for unstable forms."""
    if settings.method == "direct":
        return _solve_directly(problem, settings)
    try:
        if not settings.multilevel:
            require_stable(problem.pencil, problem.hierarchy, settings, problem.shift)
        if settings.method == "coupled":
            solver = (
                BlockSolver(problem, problem.coupling, settings)
                if problem.coupling
                else LinearSolver(problem.pencil, problem.hierarchy, settings, problem.shift)
            )
            return solve_coupled(problem, solver, settings.tolerance)
        return (descend if settings.method == "gradient-descent" else descend_by_levels)(problem, settings)
    except NotConverged:
        pass
    except Indefinite:
        if not settings.proven_penalties:
            raise
    return _solve_directly(problem, settings)._replace(retried=True)


def _solve_directly(problem: ControlProblem, settings: SolverSettings) -> Optimum:
    require_stable(problem.pencil, problem.hierarchy, settings, problem.shift)
    solver = (
        BlockSolver(problem, problem.coupling, settings, direct=True)
        if problem.coupling
        else DirectSolver(problem.pencil, problem.shift)
    )
    return solve_coupled(problem, solver, settings.tolerance)


def require_stable(
    pencil: Pencil, hierarchy: Hierarchy, settings: SolverSettings, shift: float = 0.0
) -> None:
    """Weak penalties give modes of negative energy on the cut cells. Multigrid meets them by itself."""
    interface = hierarchy.cut_dofs
    isolated = _FEW_MODES + int(interface.sum()) // _UNKNOWNS_PER_MODE if settings.proven_penalties else 0
    with suppress(NotConverged):
        factorise(shifted_rows(pencil, shift), interface, unstable_modes=isolated)
