"""Dense 8×8 tiles, each stored by columns at an offset in a flat array."""

from typing import Any

import numpy as np

from parqmc.jit.decorators import inline_kernel
from parqmc.jit.simd import load_octet, octet_of, store, total

TILE = 8
AREA = TILE * TILE
GROUP = 2 * TILE
"""Tiles act on complex vectors stored in groups: eight real parts, then their eight imaginary parts."""

Run = tuple[np.ndarray, int]
"""Tiles that follow each other: their array, and the offset of the first."""


def empty_tiles(count: int) -> np.ndarray:
    """They start on a cache line, so that no column straddles two."""
    memory = np.empty(count * AREA + TILE)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * AREA]


@inline_kernel
def clear(tiles: np.ndarray, first: int, count: int) -> None:
    for column in range(TILE * count):
        store(tiles, first + TILE * column, octet_of(0.0))


@inline_kernel
def subtract_products(C: Run, A: Run, B: Run, count: int, transposed: bool) -> None:
    """C −= Σ A_t·B_t, or Σ A_t·B_tᵀ, over two runs of tiles. C stays in registers, a column in each."""
    (tiles, c), down, across = C, TILE if transposed else 1, 1 if transposed else TILE
    c0, c1, c2, c3 = (
        load_octet(tiles, c),
        load_octet(tiles, c + 8),
        load_octet(tiles, c + 16),
        load_octet(tiles, c + 24),
    )
    c4, c5, c6, c7 = (
        load_octet(tiles, c + 32),
        load_octet(tiles, c + 40),
        load_octet(tiles, c + 48),
        load_octet(tiles, c + 56),
    )
    for tile in range(count):
        for k in range(TILE):
            a, b = load_octet(A[0], A[1] + AREA * tile + TILE * k), B[1] + AREA * tile + down * k
            c0 -= B[0][np.uint64(b)] * a
            c1 -= B[0][np.uint64(b + across)] * a
            c2 -= B[0][np.uint64(b + 2 * across)] * a
            c3 -= B[0][np.uint64(b + 3 * across)] * a
            c4 -= B[0][np.uint64(b + 4 * across)] * a
            c5 -= B[0][np.uint64(b + 5 * across)] * a
            c6 -= B[0][np.uint64(b + 6 * across)] * a
            c7 -= B[0][np.uint64(b + 7 * across)] * a
    for j, column in enumerate((c0, c1, c2, c3, c4, c5, c6, c7)):
        store(tiles, c + TILE * j, column)


@inline_kernel
def subtract_transposed(tiles: np.ndarray, A: int, count: int, parts: np.ndarray, x: int) -> None:
    """Subtract Σ A_tᵀ·x_t, over a run of tiles and of groups of parts, from the group that follows these."""
    for k in range(0, TILE, 2):
        real = imaginary = next_real = next_imaginary = octet_of(0.0)
        for tile in range(count):
            column, next_column = (
                load_octet(tiles, A + AREA * tile + TILE * k),
                load_octet(tiles, A + AREA * tile + TILE * (k + 1)),
            )
            x_real, x_imaginary = (
                load_octet(parts, x + GROUP * tile),
                load_octet(parts, x + GROUP * tile + TILE),
            )
            real, imaginary = real + column * x_real, imaginary + column * x_imaginary
            next_real, next_imaginary = (
                next_real + next_column * x_real,
                next_imaginary + next_column * x_imaginary,
            )
        for offset, lanes in ((0, real), (1, next_real), (TILE, imaginary), (TILE + 1, next_imaginary)):
            parts[np.uint64(x + GROUP * count + k + offset)] -= total(lanes)


@inline_kernel
def apply_tile(tiles: np.ndarray, A: int, parts: np.ndarray, x: int) -> tuple[Any, Any]:
    """A times the group at offset x."""
    real, imaginary = (
        parts[np.uint64(x)] * load_octet(tiles, A),
        parts[np.uint64(x + TILE)] * load_octet(tiles, A),
    )
    for k in range(1, TILE):
        column = load_octet(tiles, A + TILE * k)
        real += parts[np.uint64(x + k)] * column
        imaginary += parts[np.uint64(x + TILE + k)] * column
    return real, imaginary


@inline_kernel
def invert_negated(tiles: np.ndarray, A: int, pivots: np.ndarray) -> None:
    """A ← −A⁻¹ for a symmetric tile, by the sweep operator. Its pivots are those of A = L·D·Lᵀ."""
    for k in range(TILE):
        pivots[k] = tiles[np.uint64(A + (TILE + 1) * k)]
        inverse, column = 1 / pivots[k], load_octet(tiles, A + TILE * k)
        scaled = inverse * column
        for j in range(TILE):
            factor = tiles[np.uint64(A + TILE * k + j)]
            if j != k:
                store(tiles, A + TILE * j, load_octet(tiles, A + TILE * j) - factor * scaled)
                tiles[np.uint64(A + TILE * j + k)] = factor * inverse
        store(tiles, A + TILE * k, scaled)
        tiles[np.uint64(A + (TILE + 1) * k)] = -inverse
