"""The preconditioner's real matrix in compressed rows, and Gauss–Seidel sweeps on complex vectors."""

from typing import Any, NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import both, load, store
from parqmc.linalg.failures import Indefinite
from parqmc.linalg.sparse import Index, Pencil

# Lumping may add at most this share to a diagonal entry; beyond it, iterations would be lost.
_MOST_LUMPED = 0.02


class Rows(NamedTuple):
    """A = L + D + U. Row i lists L, then the columns i − 1, i and i + 1 even if zero, then U.

    So a sweep keeps the unknown that it has just found in a register, and waits one instruction for it.
    """

    starts: np.ndarray
    diagonals: np.ndarray
    """Where each row's diagonal entry is."""
    columns: np.ndarray
    values: np.ndarray
    inverse: np.ndarray
    """D⁻¹"""


def empty_rows(size: int, capacity: int) -> Rows:
    """Only the pages that get written take memory."""
    return Rows(
        np.empty(size + 1, Index),
        np.empty(size, Index),
        np.empty(capacity, Index),
        np.empty(capacity),
        np.empty(size),
    )


def trimmed(A: Rows) -> Rows:
    """The rows without their spare room."""
    if not _is_positive(A.inverse):
        raise Indefinite("a diagonal entry is not positive")
    return Rows(A.starts, A.diagonals, A.columns[: A.starts[-1]], A.values[: A.starts[-1]], A.inverse)


def shifted_rows(pencil: Pencil, shift: float, lump: bool = False) -> Rows:
    """K + shift·M. With `lump`, M's entries move to the diagonal where K has none, if that changes little.

    On a grid that is two in seven of them in 2D, and eight in fifteen in 3D.
    """
    size = len(pencil.starts) - 1
    A = empty_rows(size, len(pencil.K) + 2 * size + 1)
    if not _add(pencil, shift, lump, A):
        _add(pencil, shift, False, A)
    return trimmed(A)


@kernel
def _is_positive(values: np.ndarray) -> bool:
    positive = True
    for i in range(len(values)):
        positive &= (values[i] > 0) & (values[i] < np.inf)
    return positive


@kernel
def _add(pencil: Pencil, shift: float, lump: bool, A: Rows) -> bool:
    """Returns False, unfinished, at a row that lumping would change too much."""
    count = A.starts[0] = 0
    for row in range(len(A.inverse)):
        entry, end = np.uint64(pencil.starts[row]), np.uint64(pencil.starts[row + 1])
        before = after = lumped = 0.0
        while pencil.columns[entry] + 1 < row:
            count, lumped = _keep_or_lump(pencil, shift, lump, entry, A, count, lumped)
            entry += np.uint64(1)
        if pencil.columns[entry] < row:
            before, entry = pencil.K[entry] + shift * pencil.M[entry], entry + np.uint64(1)
        own, entry = pencil.K[entry] + shift * pencil.M[entry], entry + np.uint64(1)
        if entry < end and pencil.columns[entry] == row + 1:
            after, entry = pencil.K[entry] + shift * pencil.M[entry], entry + np.uint64(1)
        middle, count = count + 1, count + 3
        while entry < end:
            count, lumped = _keep_or_lump(pencil, shift, lump, entry, A, count, lumped)
            entry += np.uint64(1)
        if lump and lumped > _MOST_LUMPED * own:
            return False
        close_row(A, row, middle, count, (before, own + lumped, after))
    return True


@inline_kernel
def _keep_or_lump(
    pencil: Pencil, shift: float, lump: bool, entry: Any, A: Rows, count: int, lumped: float
) -> tuple[int, float]:
    value, moved = pencil.K[entry] + shift * pencil.M[entry], lump & (pencil.K[entry] == 0)
    A.columns[np.uint64(count)], A.values[np.uint64(count)] = pencil.columns[entry], value
    return count + (not moved), lumped + moved * value


@inline_kernel
def close_row(A: Rows, row: int, middle: int, end: int, band: tuple[float, float, float]) -> None:
    """Write the three entries around the diagonal. One that would lie outside becomes a zero on it."""
    for side in range(3):
        A.columns[np.uint64(middle - 1 + side)] = min(max(row - 1 + side, 0), len(A.inverse) - 1)
        A.values[np.uint64(middle - 1 + side)] = band[side]
    A.diagonals[row], A.inverse[row], A.starts[row + 1] = middle, 1 / band[1], end


@inline_kernel
def subtract(total: Any, A: Rows, first: int, end: int, x: np.ndarray) -> Any:
    """total − Σ a·x over these entries of one row."""
    entry = Index(first)
    # A counter that may wrap keeps LLVM from unrolling, which costs more than it saves on rows this short.
    while entry < Index(end):
        total -= A.values[entry] * load(x, A.columns[entry])
        entry = Index(entry + 1)
    return total


@inline_kernel
def forward_from_zero(A: Rows, b: np.ndarray, x: np.ndarray, residual: np.ndarray) -> None:
    """x = (D + L)⁻¹ b. Its residual b − A·x is then −Lᵀ·x, so one pass over half of A gives both."""
    last = both(0.0)
    for row in range(len(A.inverse)):
        entry, before = A.starts[row], Index(A.diagonals[row] - 1)
        total = subtract(load(b, row), A, entry, before, x)
        last = A.inverse[row] * total - (A.inverse[row] * A.values[before]) * last
        store(x, row, last)
        store(residual, A.columns[before], -A.values[before] * last)
        while entry < before:
            store(residual, A.columns[entry], load(residual, A.columns[entry]) - A.values[entry] * last)
            entry = Index(entry + 1)
    store(residual, len(A.inverse) - 1, both(0.0))


@inline_kernel
def backward(A: Rows, b: np.ndarray, x: np.ndarray) -> None:
    """x += (D + U)⁻¹ (b − A·x)"""
    last = both(0.0)
    for step in range(len(A.inverse)):
        row = Index(len(A.inverse) - 1 - step)
        before, after = Index(A.diagonals[row] - 1), Index(A.diagonals[row] + 1)
        left = subtract(-A.values[before] * load(x, A.columns[before]), A, A.starts[row], before, x)
        right = subtract(load(b, row), A, after + 1, A.starts[Index(row + 1)], x)
        last = A.inverse[row] * (left + right) - (A.inverse[row] * A.values[after]) * last
        store(x, row, last)


@inline_kernel
def row_residual(A: Rows, row: int, b: np.ndarray, x: np.ndarray) -> Any:
    """(b − A·x)[row]. Rows of cut dofs are long, so four sums run side by side."""
    entry, end = np.uint64(A.starts[row]), np.uint64(A.starts[Index(row + 1)])
    first, second, third, fourth = load(b, row), both(0.0), both(0.0), both(0.0)
    while entry + np.uint64(4) <= end:
        first -= _term(A, entry, 0, x)
        second -= _term(A, entry, 1, x)
        third -= _term(A, entry, 2, x)
        fourth -= _term(A, entry, 3, x)
        entry += np.uint64(4)
    return subtract((first + second) + (third + fourth), A, Index(entry), Index(end), x)


@inline_kernel
def _term(A: Rows, entry: Any, offset: int, x: np.ndarray) -> Any:
    return A.values[entry + np.uint64(offset)] * load(x, A.columns[entry + np.uint64(offset)])


@inline_kernel
def correct(A: Rows, row: int, change: Any, x: np.ndarray, residual: np.ndarray) -> None:
    """Change one unknown, and keep the residual true."""
    store(x, row, load(x, row) + change)
    for entry in range(A.starts[row], A.starts[Index(row + 1)]):
        column = A.columns[entry]
        store(residual, column, load(residual, column) - A.values[entry] * change)
