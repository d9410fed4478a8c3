"""The optimality system of a control or a target on a region or a boundary.

With σ = 1/√α, the balance t of the coupling, and z = y + i·√α·u/t, the system is

    ( K       −σtC ) ( Re z )   ( Re rhs   )
    ( σO/t     K   ) ( Im z ) = ( Im rhs/t )

It is no longer one complex equation, so GMRES solves it, with a multigrid cycle for K + σG on each part.
Where control and target share a place, G is its mass matrix, and the eigenvalues lie as in the complex solve.
Where they do not, the coupling passes through K⁻¹ and is compact: it adds a few eigenvalues, on any mesh.
"""

import numpy as np
from numpy.typing import NDArray

from parqmc.control.problem import ControlProblem, Coupling
from parqmc.linalg.gmres import gmres
from parqmc.linalg.linear import DirectSolver, LinearSolution, LinearSolver
from parqmc.linalg.minres import multiply_blocks
from parqmc.linalg.settings import SolverSettings

Vector = NDArray[np.complex128]
_MOST_ITERATIONS = 1000


class BlockSolver:
    """Solves as `LinearSolver` does, for z = y + i·√α·u, but with C and O in place of M."""

    def __init__(
        self, problem: ControlProblem, coupling: Coupling, settings: SolverSettings, direct: bool = False
    ) -> None:
        self._coupling, self._shift, self._tolerance = coupling, problem.shift, settings.tolerance
        self._pencil = problem.pencil._replace(M=coupling.observation / coupling.balance)
        self._limit = settings.max_iterations or _MOST_ITERATIONS
        shared = problem.pencil._replace(M=coupling.shared)
        self._cycle = None if direct else LinearSolver(shared, problem.hierarchy, settings, self._shift)

    def solve(self, rhs: Vector, tolerance: float | None = None) -> LinearSolution:
        return self.solve_partly_free(self._coupling.control, rhs, tolerance or self._tolerance)

    def solve_partly_free(
        self, free_mass: NDArray[np.float64], rhs: Vector, tolerance: float
    ) -> LinearSolution:
        """With `free_mass` in place of C."""
        balance, cycle = self._coupling.balance, self._cycle
        free_mass, rhs = balance * free_mass, rhs.real + (1j / balance) * rhs.imag
        if cycle is None:
            z, iterations = DirectSolver(self._pencil, self._shift).solve_partly_free(
                free_mass, rhs, tolerance
            )
        else:
            product = np.empty_like(rhs)

            def apply(z: Vector) -> Vector:
                multiply_blocks(self._pencil, free_mass, self._shift, z, product)
                # That product has the adjoint's equation first, for symmetry.
                return cycle.precondition(1j * product.conj())

            z, iterations = gmres(apply, cycle.precondition(rhs), tolerance, self._limit)
        z.imag *= balance
        return LinearSolution(z, iterations)
