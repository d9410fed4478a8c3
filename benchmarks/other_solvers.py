"""The coupled system by the solvers that NGSolve, SciPy and PyAMG offer, and by the paper's recipe."""

from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
import pyamg
import scipy.sparse as sparse
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse.linalg import LinearOperator, cg, splu

from benchmarks.baseline import ALPHA, Solver, System

TOLERANCE = 1e-8
_SHIFT = ALPHA**-0.5

Preconditioner = Callable[[np.ndarray], np.ndarray]


def ngsolve_cholesky(system: System) -> tuple[np.ndarray, np.ndarray]:
    """NGSolve's sparse Cholesky factors of the real K + M/√α, as the preconditioner."""
    A = (system.K + _SHIFT * system.M).tocoo()
    matrix = ng.la.SparseMatrixd.CreateFromCOO(A.row.tolist(), A.col.tolist(), A.data.tolist(), *A.shape)
    inverse, given, found = (
        matrix.Inverse(inverse="sparsecholesky"),
        matrix.CreateColVector(),
        matrix.CreateColVector(),
    )

    def precondition(residual: np.ndarray) -> np.ndarray:
        given.FV().NumPy()[:] = residual
        found.data = inverse * given
        return found.FV().NumPy().copy()

    return _cocg(system, precondition)


def pyamg_aggregation(system: System) -> tuple[np.ndarray, np.ndarray]:
    return _cocg(system, pyamg.smoothed_aggregation_solver(_real_matrix(system)).aspreconditioner())


def pyamg_classical(system: System) -> tuple[np.ndarray, np.ndarray]:
    return _cocg(system, pyamg.ruge_stuben_solver(_real_matrix(system)).aspreconditioner())


def scipy_jacobi(system: System) -> tuple[np.ndarray, np.ndarray]:
    inverse = 1 / _real_matrix(system).diagonal()
    return _cocg(system, lambda residual: inverse * residual)


def paper_recipe(counts: tuple[int, int]) -> Solver:
    """Gradient descent from u = 1 until |ΔJ| ≤ 1e-8·J, with two-grid CG, on a grid of these even counts."""
    j, i = np.indices((counts[1] + 1, counts[0] + 1))
    # NGSolve's grids are split along the falling diagonal.
    ends = [(j + up) // 2 * (counts[0] // 2 + 1) + (i + 1 - up) // 2 for up in (0, 1)]
    rows = np.tile(np.arange(ends[0].size), 2)
    whole = sparse.csr_matrix((np.full(len(rows), 0.5), (rows, np.ravel(ends))))

    def solve(system: System) -> tuple[np.ndarray, np.ndarray]:
        K, M, d, b, vertices = system
        P = whole[vertices]
        two_grid = _two_grid(K, P[:, np.unique(P.indices)])

        def invert(load: np.ndarray) -> np.ndarray:
            return cg(K, load, rtol=TOLERANCE, M=two_grid)[0]

        control = np.ones(len(d))
        state = invert(d + M @ control)
        while True:
            gradient = ALPHA * control + invert(M @ state - b)
            response, slope = invert(M @ gradient), gradient @ (M @ gradient)
            length = slope / (ALPHA * slope + response @ (M @ response))
            control, state = control - length * gradient, state - length * response
            # ‖y‖²/2 stands in for J, which is near it.
            if length * slope <= TOLERANCE * (state @ (M @ state)):
                return state, control

    return solve


def _two_grid(K: Any, P: Any) -> LinearOperator:
    coarse = splu((P.T @ K @ P).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    restriction = P.T.tocsr()

    def cycle(residual: np.ndarray) -> np.ndarray:
        x = np.zeros_like(residual)
        gauss_seidel(K, x, residual, sweep="forward")
        x += P @ coarse.solve(restriction @ (residual - K @ x))
        gauss_seidel(K, x, residual, sweep="backward")
        return x

    return LinearOperator(K.shape, cycle, dtype=float)


def _real_matrix(system: System) -> Any:
    return sparse.csr_matrix(system.K + _SHIFT * system.M)


def _cocg(system: System, precondition: Preconditioner) -> tuple[np.ndarray, np.ndarray]:
    """The iteration that parqmc uses, which SciPy lacks and which needs fewer products than its own."""
    matrix, residual = (system.K + 1j * _SHIFT * system.M).tocsr(), system.d + 1j * _SHIFT * system.b
    solution, direction, previous = np.zeros_like(residual), np.zeros_like(residual), 1.0
    goal = TOLERANCE * np.linalg.norm(residual)
    while np.linalg.norm(residual) > goal:
        preconditioned = precondition(residual.real.copy()) + 1j * precondition(residual.imag.copy())
        rho = residual @ preconditioned
        direction = preconditioned + rho / previous * direction
        product = matrix @ direction
        length, previous = rho / (direction @ product), rho
        solution, residual = solution + length * direction, residual - length * product
    return solution.real, _SHIFT * solution.imag
