"""The paper's Algorithm 1, gradient descent, and Algorithm 2, the same level by level."""

from dataclasses import replace

import numpy as np

from parqmc.control.coupled import solve_coupled
from parqmc.control.problem import ControlProblem, Optimum
from parqmc.linalg.failures import NotConverged
from parqmc.linalg.linear import DirectSolver, LinearSolver
from parqmc.linalg.multigrid.coarsening import coarsen, prolongation
from parqmc.linalg.products import squared_norm, times
from parqmc.linalg.settings import SolverSettings
from parqmc.linalg.sparse import from_scipy, to_scipy

_MOST_STEPS = 10_000
_INNER_TOLERANCE = 1e-8
# Coarser levels only give a start, which their own mesh error spoils by more than this.
_COARSE_TOLERANCE = 1e-4
_COARSEST = 150
# Updates carry errors in proportion to the largest control so far: at this share of its ‖u‖², start anew.
_SHRUNK = 1e-3


class ReducedCost:
    """J as a function of the control alone. Counts the iterations that it spends."""

    def __init__(self, problem: ControlProblem, settings: SolverSettings) -> None:
        self._problem = problem
        self._solver = LinearSolver(problem.pencil, problem.hierarchy, settings)
        self._tolerance = min(settings.tolerance, _INNER_TOLERANCE)
        self.iterations = 0

    def respond(self, function: np.ndarray, load: np.ndarray | float = 0.0) -> np.ndarray:
        """K⁻¹(M·function + load)"""
        pencil = self._problem.pencil
        values, iterations = self._solver.solve(times(pencil, pencil.M, function) + load, self._tolerance)
        self.iterations += iterations
        return values

    def state_and_gradient(self, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y, and the gradient αu + p of J in L²."""
        state = self.respond(control, self._problem.d)
        return state, self._problem.alpha * control + self.respond(state, -self._problem.b)


def descend(problem: ControlProblem, settings: SolverSettings, start: np.ndarray | None = None) -> Optimum:
    """Steepest descent with exact steps, by default from u = 1.

    It stops when ‖αu + p‖/α, which bounds the control's error, is below tolerance·‖u‖. The paper's test on
    the change of J would leave u with half of the digits asked for.
    """
    pencil, alpha, cost = problem.pencil, problem.alpha, ReducedCost(problem, settings)
    if not (problem.d.any() or problem.b.any()):
        return Optimum(np.zeros_like(problem.d), np.zeros_like(problem.d))
    control, largest = np.ones_like(problem.d) if start is None else start, np.inf
    for step in range(_MOST_STEPS):
        size = squared_norm(pencil, control)
        if size < _SHRUNK * largest:
            (state, gradient), largest = cost.state_and_gradient(control), size
        slope, largest = squared_norm(pencil, gradient), max(largest, size)
        if slope <= (settings.tolerance * alpha) ** 2 * size:
            return Optimum(state, control, cost.iterations, step)
        response = cost.respond(gradient)
        length = slope / (alpha * slope + squared_norm(pencil, response))
        control, state = control - length * gradient, state - length * response
        gradient = gradient - length * (alpha * gradient + cost.respond(response))
    raise NotConverged(f"gradient descent did not reach {settings.tolerance:g} in {_MOST_STEPS} steps")


def descend_by_levels(problem: ControlProblem, settings: SolverSettings) -> Optimum:
    """Each level starts from the optimum of the one below, and the coarsest is solved directly."""
    if not problem.hierarchy.parents:
        return descend(problem, settings)
    transfer = coarsen(problem.hierarchy)
    P = prolongation(transfer)
    K, M = (P.T @ to_scipy(problem.pencil, values) @ P for values in (problem.pencil.K, problem.pencil.M))
    coarse = ControlProblem(
        from_scipy(K, M), transfer.coarse, P.T @ problem.d, P.T @ problem.b, problem.alpha
    )
    if len(coarse.d) > _COARSEST and coarse.hierarchy.parents:
        below = descend_by_levels(
            coarse, replace(settings, tolerance=max(settings.tolerance, _COARSE_TOLERANCE))
        )
    else:
        below = solve_coupled(coarse, DirectSolver(coarse.pencil, coarse.shift), settings.tolerance)
    optimum = descend(problem, settings, P @ below.control)
    return optimum._replace(iterations=optimum.iterations + below.iterations)
