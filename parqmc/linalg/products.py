"""Products with the matrices of a pencil."""

import numpy as np

from parqmc.jit.decorators import kernel
from parqmc.jit.simd import load_octet, octet_of, total
from parqmc.linalg.sparse import Pencil


def times(pencil: Pencil, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A·x, for the matrix with these values on the pencil's pattern and a real vector."""
    product = np.empty(len(x))
    _times(pencil, values, np.ascontiguousarray(x), product)
    return product


def squared_norm(pencil: Pencil, x: np.ndarray) -> float:
    """xᵀMx: the square of the function's L² norm."""
    return max(_quadratic_form(pencil, np.ascontiguousarray(x)), 0.0)


def dot(x: np.ndarray, y: np.ndarray) -> float:
    """Unlike in BLAS, the bits depend neither on threads nor on alignment."""
    return contiguous_dot(np.ascontiguousarray(x), np.ascontiguousarray(y))


@kernel
def contiguous_dot(x: np.ndarray, y: np.ndarray) -> float:
    """Sixteen sums run side by side, since each addition must wait for the last."""
    first = second = octet_of(0.0)
    whole, rest = len(x) // 16 * 16, 0.0
    for i in range(0, whole, 16):
        first += load_octet(x, i) * load_octet(y, i)
        second += load_octet(x, i + 8) * load_octet(y, i + 8)
    for i in range(whole, len(x)):
        rest += x[i] * y[i]
    return total(first + second) + rest


@kernel
def _quadratic_form(pencil: Pencil, x: np.ndarray) -> float:
    """M is symmetric, so the entries left of the diagonal count twice and the rest are not read."""
    form = 0.0
    for row in range(len(x)):
        entry, left = np.uint64(pencil.starts[row]), 0.0
        while pencil.columns[entry] < row:
            left += pencil.M[entry] * x[pencil.columns[entry]]
            entry += np.uint64(1)
        form += x[row] * (2 * left + pencil.M[entry] * x[row])
    return form


@kernel
def _times(pencil: Pencil, values: np.ndarray, x: np.ndarray, product: np.ndarray) -> None:
    for row in range(len(product)):
        value = 0.0
        for entry in range(pencil.starts[row], pencil.starts[row + 1]):
            value += values[entry] * x[pencil.columns[entry]]
        product[row] = value
