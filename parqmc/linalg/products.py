"""Products with the matrices of a pencil."""

import numpy as np

from parqmc.jit.decorators import kernel
from parqmc.linalg.sparse import Pencil


def times(pencil: Pencil, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A·x, for the matrix with these values on the pencil's pattern and a real vector."""
    product = np.empty(len(x))
    _times(pencil, values, np.ascontiguousarray(x), product)
    return product


def squared_norm(pencil: Pencil, x: np.ndarray) -> float:
    """xᵀMx: the square of the function's L² norm."""
    return max(_quadratic_form(pencil, np.ascontiguousarray(x)), 0.0)


@kernel
def dot(x: np.ndarray, y: np.ndarray) -> float:
    """Unlike in BLAS, the bits depend neither on threads nor on alignment."""
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def _quadratic_form(pencil: Pencil, x: np.ndarray) -> float:
    """M is symmetric, so the entries left of the diagonal count twice and the rest are not read."""
    total = 0.0
    for row in range(len(x)):
        entry, left = np.uint64(pencil.starts[row]), 0.0
        while pencil.columns[entry] < row:
            left += pencil.M[entry] * x[pencil.columns[entry]]
            entry += np.uint64(1)
        total += x[row] * (2 * left + pencil.M[entry] * x[row])
    return total


@kernel
def _times(pencil: Pencil, values: np.ndarray, x: np.ndarray, product: np.ndarray) -> None:
    for row in range(len(product)):
        total = 0.0
        for entry in range(pencil.starts[row], pencil.starts[row + 1]):
            total += values[entry] * x[pencil.columns[entry]]
        product[row] = total
