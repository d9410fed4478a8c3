"""Relaxes each vertex's unknown together with those of its edges (Pavarino 1994).

Above order 1, single unknowns cannot move without paying Nitsche's penalty, but such a *star* can. Along a
surface in 3D, stars take about as few iterations as exact factors, at a cost in proportion to their number.
"""

from typing import NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, inner_kernel, kernel
from parqmc.jit.simd import both, load, store
from parqmc.linalg.failures import Indefinite
from parqmc.linalg.rows import Rows, row_residual
from parqmc.linalg.sparse import Index

# The diagonal grows by this share, so that rounding cannot make a pivot negative.
_SHIFT = 1e-12


class Stars(NamedTuple):
    starts: np.ndarray
    """[vertex's unknown]: where its star begins in `rows`."""
    rows: np.ndarray
    inverse_starts: np.ndarray
    inverses: np.ndarray
    """Of A on each star, by rows."""
    scratch: np.ndarray


NO_STARS = Stars(
    np.zeros(1, np.int64), np.empty(0, Index), np.zeros(1, np.int64), np.empty(0), np.empty(0, complex)
)


def build_stars(A: Rows, edge_ends: np.ndarray, members: np.ndarray) -> Stars:
    """The stars of the unknowns in this mask. `edge_ends` is as in `HigherUnknowns`."""
    vertices = len(members) - len(edge_ends)
    own, edges = np.flatnonzero(members[:vertices]), np.flatnonzero(members[vertices:])
    centres = np.concatenate([own, edge_ends[edges].ravel()])
    rows = np.concatenate([own, (vertices + edges).repeat(2)])[np.argsort(centres, kind="stable")]
    sizes = np.bincount(centres, minlength=vertices)
    starts, inverse_starts = (np.concatenate([[0], np.cumsum(each)]) for each in (sizes, sizes**2))
    stars = Stars(
        starts,
        rows.astype(Index),
        inverse_starts,
        np.zeros(inverse_starts[-1]),
        np.empty(sizes.max(), complex),
    )
    if not _invert(A, stars, np.zeros(len(members), np.int32)):
        raise Indefinite("a pivot is negative")
    return stars


@kernel
def _invert(A: Rows, stars: Stars, places: np.ndarray) -> bool:
    """`places` comes in as zeros. Returns whether all pivots are positive."""
    for star in range(len(stars.starts) - 1):
        rows = stars.rows[stars.starts[star] : stars.starts[star + 1]]
        size, matrix = len(rows), stars.inverses[stars.inverse_starts[star] :]
        for i in range(size):
            places[rows[i]] = i + 1
        for i in range(size):
            for entry in range(A.starts[rows[i]], A.starts[Index(rows[i] + 1)]):
                place = places[A.columns[entry]]
                if place > 0:
                    matrix[size * i + place - 1] += A.values[entry]
            matrix[(size + 1) * i] *= 1 + _SHIFT
        for row in rows:
            places[row] = 0
        if not _invert_in_place(matrix, size):
            return False
    return True


@inline_kernel
def _invert_in_place(matrix: np.ndarray, size: int) -> bool:
    """By Gauss–Jordan elimination."""
    for k in range(size):
        pivot = matrix[size * k + k]
        if not pivot > 0:
            return False
        matrix[size * k + k] = 1.0
        for j in range(size):
            matrix[np.uint64(size * k + j)] *= 1 / pivot
        for i in range(size):
            if i != k:
                factor = matrix[size * i + k]
                matrix[size * i + k] = 0.0
                for j in range(size):
                    matrix[np.uint64(size * i + j)] -= factor * matrix[np.uint64(size * k + j)]
    return True


@inner_kernel
def relax_stars(A: Rows, stars: Stars, backwards: bool, b: np.ndarray, x: np.ndarray) -> None:
    count = len(stars.starts) - 1
    for step in range(count):
        star = count - 1 - step if backwards else step
        rows = stars.rows[stars.starts[star] : stars.starts[star + 1]]
        for i in range(len(rows)):
            store(stars.scratch, i, row_residual(A, rows[i], b, x))
        _add_product(stars.inverses[stars.inverse_starts[star] :], stars.scratch, rows, x)


@inline_kernel
def _add_product(matrix: np.ndarray, vector: np.ndarray, rows: np.ndarray, x: np.ndarray) -> None:
    size = np.uint64(len(rows))
    for i in range(size):
        change = both(0.0)
        for j in range(size):
            change += matrix[size * i + j] * load(vector, j)
        store(x, rows[i], load(x, rows[i]) + change)
