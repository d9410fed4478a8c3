"""Exact solves on a block of unknowns, by L·D·Lᵀ on an envelope of dense tiles.

In reverse Cuthill–McKee order the unknowns along a curve give a band a few entries wide, whatever their
number. The coarsest level is small, and takes the same route.
"""

from typing import NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_octet, store
from parqmc.linalg.failures import Indefinite, NotConverged
from parqmc.linalg.rows import Rows
from parqmc.linalg.sparse import Index
from parqmc.linalg.tiles import (
    AREA,
    GROUP,
    TILE,
    apply_tile,
    clear,
    empty_tiles,
    invert_negated,
    subtract_products,
    subtract_transposed,
)

# A pivot this much smaller than its diagonal entry is rounding error.
_SINGULAR = 1e-13


class Block(NamedTuple):
    rows: np.ndarray
    """The block's rows of A, in the order of elimination."""
    starts: np.ndarray
    """Where each row of tiles begins in `tiles`; empty if the block is not factorised."""
    tiles: np.ndarray
    """Each row holds its tiles of L, each transposed, and then that of −D⁻¹."""


def unfactorised(rows: np.ndarray) -> Block:
    return Block(rows.astype(Index), np.empty(0, np.int64), np.empty(0))


def factorise(
    A: Rows, members: np.ndarray, budget: float = np.inf, ordering_start: int = 0, unstable_modes: int = 0
) -> Block | None:
    """Factorise A on the unknowns in this mask; None if that takes more than `budget` products of tiles.

    Success proves that the block has at most `unstable_modes` negative eigenvalues.
    """
    size = np.count_nonzero(members)
    rows, places = np.empty(size, Index), np.empty(len(members), Index)
    starts = np.zeros(-(-size // TILE) + 1, np.int64)
    products, widest = _order(A, members, ordering_start, rows, places, starts)
    if products > budget:
        return None
    block = Block(rows, starts, empty_tiles(int(starts[-1]) // AREA))
    negative, singular = _eliminate(A, places, block, empty_tiles(widest + 1))
    if negative > unstable_modes:
        raise Indefinite("a pivot is negative")
    if singular:
        raise NotConverged("the preconditioner's matrix is singular")
    return block


@kernel
def _order(
    A: Rows,
    members: np.ndarray,
    ordering_start: int,
    rows: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
) -> tuple[int, int]:
    """Search breadth first from the start, numbering down. Returns the products needed, and the widest row.

    Rows outside the block get the place len(rows), which is right of every diagonal.
    """
    size = len(rows)
    for row in range(len(members)):
        places[row] = size + members[row]
    head = tail = size
    for trial in range(-1, len(members)):
        seed = ordering_start if trial < 0 else trial
        if places[seed] > size:
            tail -= 1
            rows[tail], places[seed] = seed, tail
        while head > tail:
            head -= 1
            first = head
            for entry in range(A.starts[rows[head]], A.starts[rows[head] + 1]):
                column = A.columns[entry]
                if A.values[entry] != 0:
                    if places[column] > size:
                        tail -= 1
                        rows[tail], places[column] = column, tail
                    first = min(first, places[column])
            starts[head // TILE + 1] = max(starts[head // TILE + 1], head // TILE - first // TILE)
    products = widest = 0
    for i in range(len(starts) - 1):
        width = starts[i + 1]
        starts[i + 1] = starts[i] + AREA * (width + 1)
        products, widest = products + width * (width + 3) // 2, max(widest, width)
    return products, widest


@inline_kernel
def _row(block: Block, i: int) -> tuple[int, int]:
    """Where row i of tiles begins, and how many it has left of the diagonal."""
    start = block.starts[np.uint64(i)]
    return start, (block.starts[np.uint64(i + 1)] - start) // AREA - 1


@kernel
def _eliminate(A: Rows, places: np.ndarray, block: Block, work: np.ndarray) -> tuple[int, bool]:
    """Factorise row by row, with that row of L·D in `work`. Counts negative pivots, and stops at a zero."""
    tiles, negative = block.tiles, 0
    for i in range(len(block.starts) - 1):
        start, width = _row(block, i)
        diagonal = start + AREA * width
        clear(tiles, start, width)
        _copy_rows(A, places, block.rows, i, width, work)
        for j in range(width):
            other, other_width = _row(block, i - width + j)
            inverse, shared = other + AREA * other_width, min(j, other_width)
            here = (work, AREA * j)
            subtract_products(
                here, (work, AREA * (j - shared)), (tiles, inverse - AREA * shared), shared, False
            )
            subtract_products((tiles, start + AREA * j), (tiles, inverse), here, 1, True)
        subtract_products((work, AREA * width), (work, 0), (tiles, start), width, False)
        for column in range(TILE):
            store(tiles, diagonal + TILE * column, load_octet(work, AREA * width + TILE * column))
        invert_negated(tiles, diagonal, work)
        for k in range(min(TILE, len(block.rows) - TILE * i)):
            relative = work[k] * A.inverse[block.rows[TILE * i + k]]
            if relative < -1e3 * _SINGULAR:
                negative += 1
            elif not relative > _SINGULAR:
                return negative, True
    return negative, False


@inline_kernel
def _copy_rows(A: Rows, places: np.ndarray, rows: np.ndarray, i: int, width: int, work: np.ndarray) -> None:
    """Row i of tiles, up to the end of its diagonal tile. Rows of the identity fill up the last."""
    clear(work, 0, width + 1)
    end = min(TILE * (i + 1), len(rows))
    for k in range(TILE):
        if TILE * i + k >= end:
            work[AREA * width + (TILE + 1) * k] = 1.0
            continue
        row = rows[np.uint64(TILE * i + k)]
        for entry in range(A.starts[row], A.starts[Index(row + 1)]):
            place = places[A.columns[entry]]
            if (place < end) & (A.values[entry] != 0):
                work[np.uint64(AREA * (width - i) + TILE * place + k)] = A.values[entry]


@inline_kernel
def put_entry(parts: np.ndarray, i: int, value: complex) -> None:
    """Write one entry of a vector that is stored in groups."""
    place = np.uint64(i + i // TILE * TILE)
    parts[place], parts[place + np.uint64(TILE)] = value.real, value.imag


@inline_kernel
def get_entry(parts: np.ndarray, i: int) -> complex:
    place = np.uint64(i + i // TILE * TILE)
    return complex(parts[place], parts[place + np.uint64(TILE)])


@kernel
def solve_in_place(block: Block, parts: np.ndarray) -> None:
    """z ← (L·D·Lᵀ)⁻¹ z, in the block's own order."""
    count, tiles = len(block.starts) - 1, block.tiles
    for i in range(len(block.rows), TILE * count):
        put_entry(parts, i, 0j)
    for i in range(count):
        start, width = _row(block, i)
        subtract_transposed(tiles, start, width, parts, GROUP * (i - width))
    for i in range(count):
        real, imaginary = apply_tile(tiles, block.starts[i + 1] - AREA, parts, GROUP * i)
        store(parts, GROUP * i, -1.0 * real)
        store(parts, GROUP * i + TILE, -1.0 * imaginary)
    for i in range(count - 1, -1, -1):
        start, width = _row(block, i)
        for j in range(width - 1, -1, -1):
            real, imaginary = apply_tile(tiles, start + AREA * j, parts, GROUP * i)
            there = GROUP * (i - width + j)
            store(parts, there, load_octet(parts, there) - real)
            store(parts, there + TILE, load_octet(parts, there + TILE) - imaginary)
