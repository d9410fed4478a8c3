"""Conjugate gradients with the unconjugated product (COCG), for the complex symmetric K + i·shift·M.

With no shift and a real right-hand side, this is the ordinary preconditioned method.
See van der Vorst and Melissen (1990).
"""

from typing import Any

import numpy as np

from parqmc.jit.decorators import inline_kernel, inner_kernel, kernel
from parqmc.jit.simd import both, lane, load, load_octet, octet_of, store, swap_neighbours, to_complex, total
from parqmc.linalg.multigrid.cycle import Cycle, apply_cycle
from parqmc.linalg.sparse import Index, Pencil

GAVE_UP, NEGATIVE_ENERGY = -1, -2

# The parts are the state's equation and the adjoint's, whose sizes depend on the user's units. So that the
# larger cannot hide the smaller, each must also fall to this many tolerances of its own peak.
_PART_SLACK = 1e3
_SIGNS = np.array([-1.0, 1.0] * 4)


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


@inline_kernel
def _times(factor: complex, numbers: Any) -> Any:
    """Four complex numbers in an octet, times one."""
    return factor.real * numbers + (factor.imag * load_octet(_SIGNS, 0)) * swap_neighbours(numbers)


@inline_kernel
def _sums_by_part(numbers: Any) -> tuple[float, float]:
    real = imaginary = 0.0
    for k in range(0, 8, 2):
        real, imaginary = real + lane(numbers, k), imaginary + lane(numbers, k + 1)
    return real, imaginary


@inner_kernel
def _dot(x: np.ndarray, y: np.ndarray) -> complex:
    x_parts, y_parts, whole = x.view(np.float64), y.view(np.float64), len(x) // 4 * 4
    alike = crossed = octet_of(0.0)
    for i in range(0, 2 * whole, 8):
        alike += load_octet(x_parts, i) * load_octet(y_parts, i)
        crossed += load_octet(x_parts, i) * swap_neighbours(load_octet(y_parts, i))
    reals, imaginaries = _sums_by_part(alike)
    product = complex(reals - imaginaries, total(crossed))
    for i in range(whole, len(x)):
        product += x[i] * y[i]
    return product


@inner_kernel
def _update_direction(beta: complex, preconditioned: np.ndarray, direction: np.ndarray) -> None:
    new, old, whole = preconditioned.view(np.float64), direction.view(np.float64), len(direction) // 4 * 4
    for i in range(0, 2 * whole, 8):
        store(old, i, load_octet(new, i) + _times(beta, load_octet(old, i)))
    for i in range(whole, len(direction)):
        direction[i] = preconditioned[i] + beta * direction[i]


@inner_kernel
def _step(
    alpha: complex, direction: np.ndarray, product: np.ndarray, solution: np.ndarray, residual: np.ndarray
) -> tuple[float, float]:
    """Move along the direction. Returns the squared norms of the new residual's two parts."""
    p, q = direction.view(np.float64), product.view(np.float64)
    x, r = solution.view(np.float64), residual.view(np.float64)
    squares, whole = octet_of(0.0), len(solution) // 4 * 4
    for i in range(0, 2 * whole, 8):
        store(x, i, load_octet(x, i) + _times(alpha, load_octet(p, i)))
        left = load_octet(r, i) - _times(alpha, load_octet(q, i))
        store(r, i, left)
        squares += left * left
    real, imaginary = _sums_by_part(squares)
    for i in range(whole, len(solution)):
        solution[i] += alpha * direction[i]
        residual[i] -= alpha * product[i]
        real, imaginary = real + residual[i].real ** 2, imaginary + residual[i].imag ** 2
    return real, imaginary
