"""A real symmetric matrix in compressed rows, and Gauss–Seidel sweeps on complex vectors."""

from typing import Any, NamedTuple

import numpy as np

from parqmc.jit import inline_kernel, kernel
from parqmc.matrices import Index, Pencil
from parqmc.solvers.failures import Indefinite
from parqmc.solvers.pairs import both, load, store


class Rows(NamedTuple):
    """A = L + D + U, with sorted columns."""

    starts: np.ndarray
    diagonals: np.ndarray
    """Where each row's diagonal entry is."""
    columns: np.ndarray
    values: np.ndarray
    inverse: np.ndarray
    """D⁻¹"""


def shifted_rows(pencil: Pencil, shift: float) -> Rows:
    """K + shift·M"""
    return make_rows(pencil.starts, pencil.columns, pencil.K + shift * pencil.M)


def make_rows(starts: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Rows:
    rows = Rows(starts, np.empty(len(starts) - 1, Index), columns, values, np.empty(len(starts) - 1))
    if not _find_diagonal(rows):
        raise Indefinite("a diagonal entry is not positive")
    return rows


@kernel
def _find_diagonal(A: Rows) -> bool:
    positive = True
    for row in range(len(A.inverse)):
        entry = A.starts[row]
        while A.columns[entry] < row:
            entry = Index(entry + 1)
        A.diagonals[row], A.inverse[row] = entry, 1 / A.values[entry]
        positive &= A.values[entry] > 0
    return positive


@inline_kernel
def subtract(total: Any, A: Rows, first: int, end: int, x: np.ndarray) -> Any:
    """total − Σ a·x over these entries of one row."""
    for entry in range(first, end):
        total -= A.values[entry] * load(x, A.columns[entry])
    return total


@inline_kernel
def forward_from_zero(A: Rows, b: np.ndarray, x: np.ndarray, residual: np.ndarray) -> None:
    """x = (D + L)⁻¹ b. Its residual b − A·x is then −U·x, which takes only the other half of A."""
    for row in range(len(A.inverse)):
        store(x, row, A.inverse[row] * subtract(load(b, row), A, A.starts[row], A.diagonals[row], x))
    for row in range(len(A.inverse)):
        store(residual, row, subtract(both(0.0), A, Index(A.diagonals[row] + 1), A.starts[row + 1], x))


@inline_kernel
def relax(A: Rows, row: int, b: np.ndarray, x: np.ndarray) -> None:
    """Solve one row for its own unknown, in a backward sweep: the newest value comes last, to wait least."""
    total = subtract(load(b, row), A, A.starts[row], A.diagonals[row], x)
    entry = Index(A.starts[Index(row + 1)] - 1)
    while entry > A.diagonals[row]:
        total -= A.values[entry] * load(x, A.columns[entry])
        entry = Index(entry - 1)
    store(x, row, A.inverse[row] * total)


@inline_kernel
def backward(A: Rows, b: np.ndarray, x: np.ndarray) -> None:
    """x += (D + U)⁻¹ (b − A·x)"""
    for row in range(len(A.inverse) - 1, -1, -1):
        relax(A, Index(row), b, x)


@inline_kernel
def correct(A: Rows, row: int, change: Any, x: np.ndarray, residual: np.ndarray) -> None:
    """Change one unknown, and keep the residual true."""
    store(x, row, load(x, row) + change)
    for entry in range(A.starts[row], A.starts[Index(row + 1)]):
        column = A.columns[entry]
        store(residual, column, load(residual, column) - A.values[entry] * change)
