"""The extreme eigenvalues of a preconditioned matrix, by Lanczos's method."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from parqmc.linalg.failures import Indefinite, NotConverged

Operator = Callable[[np.ndarray], np.ndarray]

_FIRST_CHECK = 10
_CHECK_GROWTH = 1.2
# The next vector is this small only when the earlier ones span an invariant subspace.
_EXHAUSTED = 1e-7


class Spectrum(NamedTuple):
    smallest: float
    largest: float

    @property
    def condition(self) -> float:
        return self.largest / self.smallest


def extreme_eigenvalues(A: Operator, B: Operator, size: int, tolerance: float = 1e-3) -> Spectrum:
    """Of B·A, for symmetric positive definite A and B. Each is within this share of an eigenvalue.

    The vectors are orthonormal in B's inner product. They are not kept, nor orthogonalised again: lost
    orthogonality only repeats eigenvalues that are already found.
    """
    vector = np.random.default_rng(0).standard_normal(size)
    image, previous = B(vector), np.zeros(size)
    norm = _norm(vector, image)
    diagonal: list[float] = []
    beside: list[float] = []
    next_check, limit = _FIRST_CHECK, 1000 + 4 * size
    for steps in range(1, limit + 1):
        vector, image = vector / norm, image / norm
        following = A(image) - norm * previous
        diagonal.append(float(following @ image))
        previous, vector = vector, following - diagonal[-1] * vector
        image = B(vector)
        norm = _norm(vector, image)
        if steps >= next_check or norm <= _EXHAUSTED * abs(diagonal[-1]):
            next_check = math.ceil(_CHECK_GROWTH * steps)
            values, last_components = _ritz_extremes(diagonal, beside)
            if not values[0] > 0:
                raise Indefinite("an eigenvalue is not positive")
            if (norm * np.abs(last_components) <= tolerance * values).all():
                return Spectrum(*values.tolist())
        beside.append(norm)
    raise NotConverged(f"Lanczos's method did not find the extreme eigenvalues in {limit} steps")


def _norm(vector: np.ndarray, image: np.ndarray) -> float:
    squared = float(vector @ image)
    if not squared >= 0:
        raise Indefinite("the preconditioner has negative energy")
    return math.sqrt(squared)


def _ritz_extremes(diagonal: list[float], beside: list[float]) -> np.ndarray:
    """The tridiagonal matrix's first and last eigenvalues, and below them their vectors' last components."""
    # LAPACK's bisection squares the entries, which in extreme units would overflow or vanish.
    scale = max(map(abs, diagonal))
    matrix = np.divide(diagonal, scale), np.divide(beside, scale)
    ends = [eigh_tridiagonal(*matrix, select="i", select_range=(i, i)) for i in (0, len(diagonal) - 1)]
    return np.array([(scale * values[0], vectors[-1, 0]) for values, vectors in ends]).T
