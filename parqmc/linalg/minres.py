"""Newton's system for a bounded control, by the form of conjugate gradients for indefinite matrices (MINRES).

Where a bound is active the control drops out of the state equation, so the system is no longer one complex
equation. With σ the shift and M_I the mass matrix of the rest of the domain, it is real and symmetric:

    ( σM    K    ) ( Re z )   ( Im rhs )
    ( K   −σM_I  ) ( Im z ) = ( Re rhs )

See Paige and Saunders (1975).
"""

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import both, load, store, to_complex
from parqmc.linalg.cocg import GAVE_UP
from parqmc.linalg.multigrid.cycle import Cycle, apply_cycle
from parqmc.linalg.products import contiguous_dot
from parqmc.linalg.sparse import Pencil


@kernel
def minres(
    pencil: Pencil,
    free_mass: np.ndarray,
    shift: float,
    cycle: Cycle,
    vectors: np.ndarray,
    tolerance: float,
    limit: int,
) -> int:
    """Solve from zero for the right-hand side in cycle.vectors[0], with its parts in the order above.

    `vectors`, six rows of zeros, gets the solution in its first. Returns the iterations, or GAVE_UP.
    """
    solution, direction, older_direction = vectors[0], vectors[1], vectors[2]
    basis, older_lanczos, product = vectors[3], vectors[4], vectors[5]
    lanczos, preconditioned = cycle.vectors[0][: len(solution)], cycle.vectors[1][: len(solution)]
    apply_cycle(cycle)
    beta = np.sqrt(_real_dot(lanczos, preconditioned))
    residual, goal, older_beta = beta, tolerance * beta, 1.0
    cosine, older_cosine, sine, older_sine = 1.0, 1.0, 0.0, 0.0
    for iteration in range(limit + 1):
        if abs(residual) <= goal:
            return iteration
        if not abs(residual) < np.inf:
            break
        for i in range(len(solution)):
            store(basis, i, (1 / beta) * load(preconditioned, i))
        multiply_blocks(pencil, free_mass, shift, basis, product)
        alpha = _real_dot(basis, product)
        for i in range(len(solution)):
            last = load(lanczos, i)
            known = (alpha / beta) * last + (beta / older_beta) * load(older_lanczos, i)
            store(lanczos, i, load(product, i) - known)
            store(older_lanczos, i, last)
        apply_cycle(cycle)
        older_beta, beta = beta, np.sqrt(max(_real_dot(lanczos, preconditioned), 0.0))
        # The last two Givens rotations, then a new one, keep the Lanczos matrix triangular.
        far, near = older_sine * older_beta, sine * alpha + older_cosine * cosine * older_beta
        diagonal = cosine * alpha - older_cosine * sine * older_beta
        length = np.sqrt(diagonal * diagonal + beta * beta)
        older_cosine, older_sine, cosine, sine = cosine, sine, diagonal / length, beta / length
        for i in range(len(solution)):
            last = load(direction, i)
            new = (1 / length) * (load(basis, i) - near * last - far * load(older_direction, i))
            store(direction, i, new)
            store(older_direction, i, last)
            store(solution, i, load(solution, i) + (cosine * residual) * new)
        residual *= -sine
    return GAVE_UP


@kernel
def multiply_blocks(
    pencil: Pencil, free_mass: np.ndarray, shift: float, x: np.ndarray, product: np.ndarray
) -> None:
    for row in range(len(product)):
        K_x = M_x = free_x = both(0.0)
        for entry in range(pencil.starts[row], pencil.starts[row + 1]):
            value = load(x, pencil.columns[entry])
            K_x += pencil.K[entry] * value
            M_x += pencil.M[entry] * value
            free_x += free_mass[entry] * value
        K = to_complex(K_x)
        product[row] = complex(
            shift * to_complex(M_x).real + K.imag, K.real - shift * to_complex(free_x).imag
        )


@inline_kernel
def _real_dot(x: np.ndarray, y: np.ndarray) -> float:
    return contiguous_dot(x.view(np.float64), y.view(np.float64))
