"""GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986) for two real systems that are coupled.

The unknown is a complex vector that holds one in each part, since a multigrid cycle treats both at once. The
operator is linear over the reals only, so all of GMRES's coefficients are real.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from parqmc.jit.decorators import kernel
from parqmc.linalg.failures import NotConverged
from parqmc.linalg.linear import LinearSolution
from parqmc.linalg.products import contiguous_dot, dot

Vector = NDArray[np.complex128]

_RESTART = 200
_FIRST_CAPACITY = 24
# Below this share of its first residual a run stalls, since its basis loses orthogonality.
_MOST_REDUCTION = 1e-10
# The sizes of the two parts depend on the user's units. The smaller is found to this many tolerances of
# itself, unless it is lost in the rounding of the larger.
_PART_SLACK = 1e3
_ROUNDING = 1e-15


def gmres(apply: Callable[[Vector], Vector], rhs: Vector, tolerance: float, limit: int) -> LinearSolution:
    """Solve apply(z) = rhs, which is preconditioned from the left, so that a residual is about the error.

    The tolerance is relative to the solution, which may be far smaller than the right-hand side.
    """
    solution, residual, iterations = np.zeros_like(rhs), rhs, 0
    goal = tolerance * _norm(rhs)
    while (first := _norm(residual)) > 0:
        if not first < math.inf:
            break
        arnoldi = _Arnoldi(residual, first)
        while True:
            arnoldi.extend(apply)
            iterations += 1
            restart = arnoldi.steps == _RESTART or not arnoldi.residual > _MOST_REDUCTION * first
            if arnoldi.residual <= goal or restart:
                best = solution + arnoldi.correction()
                goal = _goal(best, tolerance)
                if arnoldi.residual <= goal:
                    return LinearSolution(best, iterations)
            if iterations >= limit:
                raise NotConverged(f"GMRES did not reach {tolerance:g} in {limit} iterations")
            if restart:
                break
        solution, residual = best, rhs - apply(best)
    if first:
        raise NotConverged("GMRES met numbers that are not finite")
    return LinearSolution(solution, iterations)


def _norm(vector: NDArray) -> float:
    values = np.ascontiguousarray(vector).view(np.float64)
    return math.sqrt(dot(values, values))


def _goal(solution: Vector, tolerance: float) -> float:
    parts = _norm(solution.real), _norm(solution.imag)
    whole = math.hypot(*parts)
    return max(tolerance * min(whole, _PART_SLACK * min(parts)), _ROUNDING * whole)


class _Arnoldi:
    """An orthonormal basis of a Krylov space, and the least-squares problem in it, kept triangular."""

    def __init__(self, residual: Vector, norm: float) -> None:
        self.steps, self.residual = 0, norm
        self._basis = np.empty((_FIRST_CAPACITY, 2 * len(residual)))
        self._basis[0] = residual.view(np.float64) / norm
        self._columns = np.empty((_RESTART, _RESTART + 1))
        self._rotations = np.empty((_RESTART, 2))
        self._rhs = np.zeros(_RESTART + 1)
        self._rhs[0] = norm

    def extend(self, apply: Callable[[Vector], Vector]) -> None:
        step = self.steps
        if step + 1 == len(self._basis):
            grown = np.empty((2 * len(self._basis), self._basis.shape[1]))  # untouched pages cost no memory
            grown[: step + 1] = self._basis
            self._basis = grown
        self._basis[step + 1] = apply(self._basis[step].view(np.complex128)).view(np.float64)
        _orthonormalise(self._basis, step + 1, self._columns[step])
        self.residual = _rotate(self._columns[step], step, self._rotations, self._rhs)
        self.steps += 1

    def correction(self) -> Vector:
        """The vector of the space that leaves the least residual."""
        result = np.zeros(self._basis.shape[1])
        _combine(self._basis, self._columns, self._rhs[: self.steps].copy(), result)
        return result.view(np.complex128)


@kernel
def _orthonormalise(basis: NDArray, row: int, column: NDArray) -> None:
    """Modified Gram-Schmidt on basis[row]. Its coefficients, and then its length, go into the column."""
    new = basis[row]
    for earlier in range(row):
        other = basis[earlier]
        product = column[earlier] = contiguous_dot(other, new)
        for i in range(len(new)):
            new[i] -= product * other[i]
    column[row] = np.sqrt(contiguous_dot(new, new))
    scale = 1 / column[row] if column[row] > 0 else 0.0
    for i in range(len(new)):
        new[i] *= scale


@kernel
def _rotate(column: NDArray, step: int, rotations: NDArray, rhs: NDArray) -> float:
    """Give a new column the earlier Givens rotations and one of its own. Returns the residual's norm."""
    for row in range(step + 1):
        upper, lower = column[row], column[row + 1]
        if row == step:
            length = np.sqrt(upper * upper + lower * lower)
            rotations[row, 0], rotations[row, 1] = upper / length, lower / length
        cosine, sine = rotations[row, 0], rotations[row, 1]
        column[row], column[row + 1] = cosine * upper + sine * lower, cosine * lower - sine * upper
    rhs[step], rhs[step + 1] = rotations[step, 0] * rhs[step], -rotations[step, 1] * rhs[step]
    return abs(rhs[step + 1])


@kernel
def _combine(basis: NDArray, columns: NDArray, weights: NDArray, result: NDArray) -> None:
    """Solve the triangular system for `weights` in place, and add that combination of the basis."""
    for step in range(len(weights) - 1, -1, -1):
        weight = weights[step] / columns[step, step]
        for row in range(step):
            weights[row] -= weight * columns[step, row]
        for i in range(len(result)):
            result[i] += weight * basis[step, i]
