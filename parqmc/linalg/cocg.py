"""Conjugate gradients with the unconjugated product (COCG), for the complex symmetric K + i·shift·M.

With no shift and a real right-hand side, this is the ordinary preconditioned method.
See van der Vorst and Melissen (1990).
"""

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import both, load, to_complex, total
from parqmc.linalg.multigrid.cycle import Cycle, apply_cycle
from parqmc.linalg.sparse import Index, Pencil

GAVE_UP, NEGATIVE_ENERGY = -1, -2

# The parts are the state's equation and the adjoint's, whose sizes depend on the user's units. So that the
# larger cannot hide the smaller, each must also fall to this many tolerances of its own peak.
_PART_SLACK = 1e3


@kernel
def cocg(
    pencil: Pencil, shift: float, cycle: Cycle, vectors: np.ndarray, tolerance: float, limit: int
) -> int:
    """Solve from zero for the right-hand side in cycle.vectors[0], to this relative residual.

    `vectors`, three rows of zeros, gets the solution in its first. Returns the iterations, or why it failed.
    """
    solution, direction, product = vectors[0], vectors[1], vectors[2]
    residual, preconditioned = cycle.vectors[0][: len(solution)], cycle.vectors[1][: len(solution)]
    real, imaginary = real_peak, imaginary_peak = _step(0j, direction, product, solution, residual)
    goal, share, previous = tolerance * tolerance * (real + imaginary), _PART_SLACK * tolerance, 1.0 + 0j
    for iteration in range(limit + 1):
        if not real + imaginary < np.inf:
            break
        real_peak, imaginary_peak = max(real_peak, real), max(imaginary_peak, imaginary)
        parts_done = real <= share * share * real_peak and imaginary <= share * share * imaginary_peak
        if real + imaginary <= goal and parts_done:
            return iteration
        if iteration < limit:
            apply_cycle(cycle)
            rho = _dot(residual, preconditioned)
            _update_direction(_divide(rho, previous), preconditioned, direction)
            curvature, energy = _multiply(pencil, shift, direction, product)
            if energy < 0:
                return NEGATIVE_ENERGY
            real, imaginary = _step(_divide(rho, curvature), direction, product, solution, residual)
            previous = rho
    return GAVE_UP


@inline_kernel
def _divide(top: complex, bottom: complex) -> complex:
    """A breakdown gives NaN, which ends the iteration; Numba's own division would raise."""
    scale = 1 / (abs(bottom.real) + abs(bottom.imag))
    unit = bottom * scale
    return top * unit.conjugate() * (scale / (unit.real * unit.real + unit.imag * unit.imag))


@kernel
def _multiply(pencil: Pencil, shift: float, x: np.ndarray, product: np.ndarray) -> tuple[complex, float]:
    """product = (K + i·shift·M)·x. Returns xᵀ·product, and the energy xᴴ(K + shift·M)·x."""
    curvature, energies = 0j, both(0.0)
    for row in range(len(product)):
        K_x = M_x = both(0.0)
        entry, end = pencil.starts[row], pencil.starts[row + 1]
        while entry < end:
            value = load(x, pencil.columns[entry])
            K_x += pencil.K[entry] * value
            M_x += pencil.M[entry] * value
            entry = Index(entry + 1)
        K, M = to_complex(K_x), to_complex(shift * M_x)
        product[row] = result = complex(K.real - M.imag, K.imag + M.real)
        curvature, energies = curvature + x[row] * result, energies + load(x, row) * (K_x + shift * M_x)
    return curvature, total(energies)


@kernel
def _dot(x: np.ndarray, y: np.ndarray) -> complex:
    real = imaginary = 0.0
    for i in range(len(x)):
        real += x[i].real * y[i].real - x[i].imag * y[i].imag
        imaginary += x[i].real * y[i].imag + x[i].imag * y[i].real
    return complex(real, imaginary)


@kernel
def _update_direction(beta: complex, preconditioned: np.ndarray, direction: np.ndarray) -> None:
    for i in range(len(direction)):
        direction[i] = preconditioned[i] + beta * direction[i]


@kernel
def _step(
    alpha: complex, direction: np.ndarray, product: np.ndarray, solution: np.ndarray, residual: np.ndarray
) -> tuple[float, float]:
    """Move along the direction. Returns the squared norms of the new residual's two parts."""
    real = imaginary = 0.0
    for i in range(len(solution)):
        solution[i] += alpha * direction[i]
        value = residual[i] - alpha * product[i]
        residual[i] = value
        real += value.real * value.real
        imaginary += value.imag * value.imag
    return real, imaginary
