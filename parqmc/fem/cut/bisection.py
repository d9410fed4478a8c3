"""Splits a simplex by the zero set of a linear function, one edge at a time.

An edge with a negative and a positive end is bisected at its zero, which makes two simplices. Their measures
are the old one times the two shares of the edge, and so keep their digits on the thinnest sliver.
"""

from typing import NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, inner_kernel
from parqmc.jit.simd import load_quad, store, total

MOST_PARTS = 8
"""Both sides of a tetrahedron have no more simplices together."""


class Pool(NamedTuple):
    """Simplices in one cell."""

    corners: np.ndarray
    """[simplex, corner, quad]: barycentric coordinates in the cell."""
    levels: np.ndarray
    """[simplex, corner]: the function that it is being split by."""
    measures: np.ndarray


def empty_pool(capacity: int) -> Pool:
    return Pool(np.zeros((capacity, 4, 4)), np.zeros((capacity, 4)), np.zeros(capacity))


@inline_kernel
def start_from_cell(pool: Pool, simplex: int, corners: int, left_out: int, measure: float) -> None:
    """The cell itself, or its facet opposite the vertex `left_out`."""
    for k in range(4):
        for a in range(4):
            pool.corners[simplex, k, a] = 1.0 if a == k + (k >= left_out) and a < corners else 0.0
    pool.measures[simplex] = measure


@inline_kernel
def set_levels(
    pool: Pool, simplex: int, corners: int, values: np.ndarray, tolerance: float
) -> tuple[bool, bool]:
    """Take the function with these values at the cell's vertices.

    Returns whether it is negative, and positive.
    """
    negative = positive = False
    for k in range(corners):
        level = total(load_quad(pool.corners, 16 * simplex + 4 * k) * load_quad(values, 0))
        level = level if abs(level) > tolerance else 0.0
        pool.levels[simplex, k] = level
        negative, positive = negative | (level < 0), positive | (level > 0)
    return negative, positive


@inline_kernel
def copy_simplex(pool: Pool, source: int, target: int, sign: float) -> None:
    for k in range(4):
        store(pool.corners, 16 * target + 4 * k, load_quad(pool.corners, 16 * source + 4 * k))
    store(pool.levels, 4 * target, sign * load_quad(pool.levels, 4 * source))
    pool.measures[target] = pool.measures[source]


@inner_kernel
def append_side(pool: Pool, source: int, corners: int, sign: float, end: int) -> int:
    """Append, from `end` on, simplices that fill the part where sign·level < 0, which must exist.

    Returns the new end.
    """
    copy_simplex(pool, source, end, sign)
    simplex, end = end, end + 1
    while simplex < end:
        inner, outer, inner_count = -1, -1, 0
        for k in range(corners):
            level = pool.levels[simplex, k]
            inner, outer = k if level < 0 else inner, k if level > 0 else outer
            inner_count += level < 0
        if outer < 0:
            simplex += 1
            continue
        inverse = 1 / (pool.levels[simplex, outer] - pool.levels[simplex, inner])
        near, far = -pool.levels[simplex, inner] * inverse, pool.levels[simplex, outer] * inverse
        zero = far * load_quad(pool.corners, 16 * simplex + 4 * inner)
        zero += near * load_quad(pool.corners, 16 * simplex + 4 * outer)
        if inner_count > 1:
            copy_simplex(pool, simplex, end, 1.0)
            store(pool.corners, 16 * end + 4 * inner, zero)
            pool.levels[end, inner] = 0.0
            pool.measures[end] *= far
            end += 1
        store(pool.corners, 16 * simplex + 4 * outer, zero)
        pool.levels[simplex, outer] = 0.0
        pool.measures[simplex] *= near
    return end
