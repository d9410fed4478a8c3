"""Exact solves on a block of unknowns, by L·D·Lᵀ in envelope storage.

In reverse Cuthill–McKee order the unknowns along a curve give a band a few entries wide, whatever their
number. The coarsest level is small, and takes the same route.
"""

from typing import NamedTuple

import numpy as np

from parqmc.jit import inline_kernel, kernel, reduction_kernel
from parqmc.matrices import Index
from parqmc.solvers.failures import Indefinite, NotConverged
from parqmc.solvers.pairs import load, store
from parqmc.solvers.rows import Rows

# A pivot this much smaller than its diagonal entry is rounding error.
_SINGULAR = 1e-13


class Block(NamedTuple):
    rows: np.ndarray
    """The block's rows of A, in the order of elimination."""
    starts: np.ndarray
    lower: np.ndarray
    """Row i of L, from its first entry up to the diagonal."""
    inverse: np.ndarray
    """D⁻¹; empty if the block is not factorised."""


def unfactorised(rows: np.ndarray) -> Block:
    return Block(rows.astype(Index), np.empty(0, np.int64), np.empty(0), np.empty(0))


def factorise(A: Rows, members: np.ndarray) -> Block:
    """Factorise A on the unknowns in this mask. Success proves that block positive definite."""
    size = np.count_nonzero(members)
    rows, starts, places = np.empty(size, Index), np.empty(size + 1, np.int64), np.empty(len(members), Index)
    block = Block(rows, starts, np.zeros(_order(A, members, rows, places, starts)), np.empty(size))
    pivot = _eliminate(A, places, block)
    if pivot < -1e3 * _SINGULAR:
        raise Indefinite("a pivot is negative")
    if not pivot > _SINGULAR:
        raise NotConverged("the preconditioner's matrix is singular")
    return block


@kernel
def _order(A: Rows, members: np.ndarray, rows: np.ndarray, places: np.ndarray, starts: np.ndarray) -> int:
    """Search breadth first, numbering from the end. Returns the size of the envelope.

    Rows outside the block get the place len(rows), which is right of every diagonal.
    """
    size = len(rows)
    for row in range(len(members)):
        places[row] = size + members[row]
    head = tail = size
    for seed in range(len(members)):
        if places[seed] > size:
            tail -= 1
            rows[tail], places[seed] = seed, tail
        while head > tail:
            head -= 1
            first = head
            for entry in range(A.starts[rows[head]], A.starts[rows[head] + 1]):
                column = A.columns[entry]
                if places[column] > size:
                    tail -= 1
                    rows[tail], places[column] = column, tail
                first = min(first, places[column])
            starts[head + 1] = head - first
    starts[0] = 0
    for i in range(size):
        starts[i + 1] += starts[i]
    return starts[size]


@reduction_kernel
def _eliminate(A: Rows, places: np.ndarray, block: Block) -> float:
    """Factorise row by row. Returns the smallest pivot relative to A's diagonal, stopping at a bad one."""
    smallest, lower = 1.0, block.lower
    for i in range(len(block.rows)):
        row = block.rows[i]
        # Entry (i, j) of L is lower[base + j].
        base = block.starts[i + 1] - i
        first = block.starts[i] - base
        for entry in range(A.starts[row], A.starts[row + 1]):
            if places[A.columns[entry]] < i:
                lower[np.uint64(base + places[A.columns[entry]])] = A.values[entry]
        for j in range(first + 1, i):
            other = block.starts[np.uint64(j + 1)] - j
            total = 0.0
            for k in range(max(first, block.starts[np.uint64(j)] - other), j):
                total += lower[np.uint64(base + k)] * lower[np.uint64(other + k)]
            lower[np.uint64(base + j)] -= total
        pivot = A.values[A.diagonals[row]]
        for j in range(first, i):
            scaled = lower[np.uint64(base + j)] * block.inverse[np.uint64(j)]
            pivot -= scaled * lower[np.uint64(base + j)]
            lower[np.uint64(base + j)] = scaled
        block.inverse[i] = 1 / pivot
        if not pivot * A.inverse[row] > _SINGULAR:
            return pivot * A.inverse[row]
        smallest = min(smallest, pivot * A.inverse[row])
    return smallest


@inline_kernel
def solve_in_place(block: Block, z: np.ndarray) -> None:
    """z ← (L·D·Lᵀ)⁻¹ z, in the block's own order."""
    size = len(block.rows)
    for i in range(size):
        total, base = load(z, i), block.starts[i + 1] - i
        for entry in range(block.starts[i], block.starts[i + 1]):
            total -= block.lower[np.uint64(entry)] * load(z, entry - base)
        store(z, i, total)
    for i in range(size):
        store(z, i, block.inverse[i] * load(z, i))
    for i in range(size - 1, -1, -1):
        value, base = load(z, i), block.starts[np.uint64(i + 1)] - i
        for entry in range(block.starts[np.uint64(i + 1)] - 1, block.starts[np.uint64(i)] - 1, -1):
            store(z, entry - base, load(z, entry - base) - block.lower[np.uint64(entry)] * value)
