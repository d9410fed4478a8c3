"""State and control in one complex solve, and semismooth Newton from there if the control has bounds.

Semismooth Newton on the clipped control is the primal-dual active set method (Hintermüller, Ito and Kunisch,
SIAM J. Optim. 13, 2002). The control is not discretised, but clipped point by point (Hinze, Comput. Optim.
Appl. 30, 2005).
"""

import math

import numpy as np

from parqmc.control.blocks import BlockSolver
from parqmc.control.problem import Clipper, ControlProblem, Optimum
from parqmc.linalg.failures import NotConverged
from parqmc.linalg.linear import DirectSolver, LinearSolver
from parqmc.linalg.products import dot, squared_norm, times
from parqmc.linalg.sparse import Clipped

Solver = LinearSolver | DirectSolver | BlockSolver

_MOST_NEWTON_STEPS = 200
_MOST_TRIALS = 30
# A step may go past the minimum along its line until the slope is this share of the first.
_OVERSHOOT = 0.25
_ROUNDING_SQUARED = 1e-26


def solve_coupled(problem: ControlProblem, solver: Solver, tolerance: float) -> Optimum:
    """`solver` has the problem's shift."""
    z, iterations = solver.solve(problem.d + 1j * problem.shift * problem.b)
    free = Optimum(z.real.copy(), problem.shift * z.imag, iterations)
    return free if problem.clip is None else _newton(problem, problem.clip, solver, free, tolerance)


def _newton(
    problem: ControlProblem,
    clip: Clipper,
    solver: Solver,
    start: Optimum,
    tolerance: float,
) -> Optimum:
    """Convergence is quadratic, so a step of √tolerance, solved to √tolerance, is the last."""
    pencil, alpha, shift = problem.pencil, problem.alpha, problem.shift
    observed = controlled = pencil
    if problem.coupling:
        observed = pencil._replace(M=problem.coupling.observation)
        controlled = pencil._replace(M=problem.coupling.control)
    y, v, iterations = start.state, start.control, start.iterations
    clipped = clip(v)
    if not clipped.active_share:
        return start
    for step in range(1, _MOST_NEWTON_STEPS + 1):
        # The state equation lacks the control's load here, since the line search needs that apart.
        state_residual = problem.d - times(pencil, pencil.K, y)
        adjoint_residual = problem.b - times(pencil, observed.M, y) - alpha * times(pencil, pencil.K, v)
        residual = state_residual + clipped.load + 1j * shift * adjoint_residual
        z, used = solver.solve_partly_free(controlled.M - clipped.active_mass, residual, math.sqrt(tolerance))
        dy, dv, iterations = z.real.copy(), shift * z.imag, iterations + used
        control_size = squared_norm(controlled, v) + clipped.squared_norm
        size = squared_norm(observed, y) + alpha * control_size
        if (
            squared_norm(observed, dy) <= tolerance * size
            and squared_norm(controlled, dv) <= tolerance * control_size + _ROUNDING_SQUARED * size / alpha
        ):
            return Optimum(y + dy, v + dv, iterations, step)
        line = (dot(dv, state_residual), -dot(dv, times(pencil, pencil.K, dy)))
        length, clipped = _search_line(clip, v, dv, line, clipped)
        y, v = y + length * dy, v + length * dv
    raise NotConverged(
        f"Newton's method did not settle where the bounds are active in {_MOST_NEWTON_STEPS} steps. "
        "Raise problem.alpha, or widen problem.control_bounds: on a piece with no Dirichlet boundary, "
        "they must let the control balance the source"
    )


def _search_line(
    clip: Clipper, v: np.ndarray, dv: np.ndarray, line: tuple[float, float], clipped: Clipped
) -> tuple[float, Clipped]:
    """The length of the step, and the clipped control there. Full steps alone can cycle when α is small.

    Along the step, dvᵀ(d + (u, ·) − K y) is the slope of the convex dual problem. `line` is its linear part.
    """
    first = line[0] + dot(dv, clipped.load)
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(_MOST_TRIALS):
        clipped = clip(v + length * dv)
        slope = line[0] + length * line[1] + dot(dv, clipped.load)
        if first >= 0 or (slope <= -_OVERSHOOT * first and (length == 1 or slope >= _OVERSHOOT * first)):
            return length, clipped
        low, high = (length, high) if slope < 0 else (low, length)
        length = (low + high) / 2
    return length, clip(v + length * dv)
