"""Solvers for (K + i·shift·M)·z = rhs that are set up once and used for many right-hand sides."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parqmc.errors import SampleError
from parqmc.linalg.cocg import NEGATIVE_ENERGY, cocg
from parqmc.linalg.failures import Indefinite, NotConverged
from parqmc.linalg.minres import minres
from parqmc.linalg.multigrid.cycle import Cycle, apply_cycle, join
from parqmc.linalg.multigrid.phases import turned
from parqmc.linalg.multigrid.preconditioners import build_levels
from parqmc.linalg.rows import shifted_rows
from parqmc.linalg.settings import SolverSettings
from parqmc.linalg.sparse import Hierarchy, Pencil, to_scipy

# A solution whose energy is this far below that of its matrix's diagonal is set by rounding errors.
_LOST_IN_ROUNDING = 1e-13
_SINGULAR = (
    "the system is singular. Give each piece of the domain some Dirichlet boundary or a reaction, "
    "and keep discretization.ghost_penalty at 0.1 or more"
)


class LinearSolution(NamedTuple):
    values: np.ndarray
    iterations: int


class LinearSolver:
    """Conjugate gradients, preconditioned on the real matrix K + shift·M."""

    def __init__(
        self, pencil: Pencil, hierarchy: Hierarchy, settings: SolverSettings, shift: float = 0.0
    ) -> None:
        self._pencil, self._shift, self._tolerance = pencil, float(shift), settings.tolerance
        self._size, self._multilevel = len(pencil.starts) - 1, settings.multilevel
        self._turn_phases = settings.turn_phases
        self._levels, stars = build_levels(
            shifted_rows(pencil, self._shift, settings.multilevel), hierarchy, settings
        )
        self._cycle = join(
            self._levels, stars, smooth=settings.multilevel or settings.preconditioner == "gauss-seidel"
        )
        self._limit = settings.max_iterations or (1000 if settings.multilevel else 1000 + 2 * self._size)

    def solve(self, rhs: np.ndarray, tolerance: float | None = None) -> LinearSolution:
        """Solve to a relative residual, by default the settings'. Real data without a shift stay real."""
        tolerance = float(tolerance or self._tolerance)
        self._cycle.vectors[0, : self._size] = rhs
        vectors = np.zeros((3, self._size), complex)
        # With one level the residual is smooth, and so stands for about ten times the error of a cycle's.
        goal = tolerance / 10 if len(self._cycle.bounds) == 1 and self._multilevel else tolerance
        iterations = cocg(self._pencil, self._shift, self._complex_cycle, vectors, goal, self._limit)
        real = not self._shift and not np.iscomplexobj(rhs)
        return self._checked(vectors[0].real.copy() if real else vectors[0], iterations, tolerance)

    def solve_partly_free(self, free_mass: np.ndarray, rhs: np.ndarray, tolerance: float) -> LinearSolution:
        """As `solve`, but with `free_mass` in place of M where it multiplies Im z."""
        self._cycle.vectors[0, : self._size] = 1j * rhs.conj()
        vectors = np.zeros((6, self._size), complex)
        iterations = minres(
            self._pencil, free_mass, self._shift, self._cycle, vectors, tolerance, self._limit
        )
        return self._checked(vectors[0], iterations, tolerance)

    def precondition(self, residual: np.ndarray) -> np.ndarray:
        """One application of the preconditioner."""
        self._cycle.vectors[0, : self._size] = residual
        apply_cycle(self._cycle)
        result = self._cycle.vectors[1, : self._size]
        return result.copy() if np.iscomplexobj(residual) else result.real.copy()

    @cached_property
    def _complex_cycle(self) -> Cycle:
        if not (self._shift and self._multilevel and self._turn_phases):
            return self._cycle
        return turned(self._cycle, self._levels, self._pencil, self._shift)

    def _checked(self, values: np.ndarray, iterations: int, tolerance: float) -> LinearSolution:
        if iterations == NEGATIVE_ENERGY:
            raise Indefinite("a search direction has negative energy")
        if iterations < 0:
            raise NotConverged(f"conjugate gradients did not reach {tolerance:g} in {self._limit} iterations")
        return LinearSolution(values, iterations)


class DirectSolver:
    """The same by SciPy's sparse LU."""

    def __init__(self, pencil: Pencil, shift: float = 0.0) -> None:
        self._pencil, self._shift = pencil, shift
        # With a definite real or imaginary part, the matrix needs no pivoting.
        self._factors = _factorise(
            to_scipy(pencil, pencil.K + 1j * shift * pencil.M if shift else pencil.K), 0.0
        )

    def solve(self, rhs: np.ndarray, tolerance: float | None = None) -> LinearSolution:
        z = self._factors.solve(rhs)
        diagonal = to_scipy(self._pencil, self._pencil.K).diagonal()
        if abs(np.vdot(z, rhs)) < _LOST_IN_ROUNDING * np.vdot(z, diagonal * z).real:
            raise SampleError(_SINGULAR)
        return LinearSolution(z, 0)

    def solve_partly_free(self, free_mass: np.ndarray, rhs: np.ndarray, tolerance: float) -> LinearSolution:
        from scipy.sparse import block_array

        K, M, free = (
            to_scipy(self._pencil, values) for values in (self._pencil.K, self._pencil.M, free_mass)
        )
        matrix = block_array([[K, -self._shift * free], [self._shift * M, K]])
        real, imaginary = _factorise(matrix, 0.01).solve(np.concatenate([rhs.real, rhs.imag])).reshape(2, -1)
        return LinearSolution(real + 1j * imaginary, 0)


def _factorise(matrix: Any, pivot_threshold: float) -> Any:
    from scipy.sparse.linalg import splu

    try:
        # On a graded mesh, SuperLU's relaxed supernodes can make this take hundreds of times as long.
        return splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", pivot_threshold, relax=1, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise SampleError(_SINGULAR) from error
