"""Products with the matrices of a pencil."""

import numpy as np

from parqmc.jit import kernel, reduction_kernel
from parqmc.matrices import Pencil


def times(pencil: Pencil, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A·x, for the matrix with these values on the pencil's pattern and a real vector."""
    product = np.empty(len(x))
    _times(pencil, values, np.ascontiguousarray(x), product)
    return product


def squared_norm(pencil: Pencil, x: np.ndarray) -> float:
    """xᵀMx: the square of the function's L² norm."""
    return max(dot(x, times(pencil, pencil.M, x)), 0.0)


@reduction_kernel
def dot(x: np.ndarray, y: np.ndarray) -> float:
    """Unlike in BLAS, the bits depend neither on threads nor on alignment."""
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def _times(pencil: Pencil, values: np.ndarray, x: np.ndarray, product: np.ndarray) -> None:
    for row in range(len(product)):
        total = 0.0
        for entry in range(pencil.starts[row], pencil.starts[row + 1]):
            total += values[entry] * x[pencil.columns[entry]]
        product[row] = total
