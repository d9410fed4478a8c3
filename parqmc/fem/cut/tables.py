"""How the zero set of a linear function splits a simplex, tabulated by the signs at its vertices.

With i vertices inside and o outside, the inside part is a product of two simplices, whose corners form an
i × (o + 1) table: row a holds inside vertex a, then the zeros on its edges to each outside vertex. Every
staircase path through the table is one simplex of a triangulation, and the paths that leave out the first
column triangulate the interface. Each step of a path brings in one new vertex, so the corners' barycentric
coordinates form a triangular matrix: a piece's share of the volume is the product of its diagonal, which
keeps its digits on the thinnest sliver.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

Corner = tuple[int, int]


class CutTable(NamedTuple):
    """Indexed by part and by mask, in which bit a is set if vertex a is inside.

    Parts 0 to dim are the facets opposite these vertices; then come the cell and the interface.
    """

    counts: np.ndarray
    """[part, mask]: the number of pieces."""
    ends: np.ndarray
    """[part, mask, piece, corner]: (old, new), the edge on whose zero the corner lies, or a vertex twice."""


def cell_part(dimension: int) -> int:
    return dimension + 1


def interface_part(dimension: int) -> int:
    return dimension + 2


@functools.cache
def cut_table(dimension: int) -> CutTable:
    vertices = range(dimension + 1)
    counts = np.zeros((dimension + 3, 2 ** (dimension + 1)), np.uint8)
    ends = np.zeros((*counts.shape, dimension, dimension + 1, 2), np.uint8)
    for part, mask in np.ndindex(counts.shape):
        inside = [a for a in vertices if mask >> a & 1 and a != part]
        outside = [a for a in vertices if not mask >> a & 1 and a != part]
        columns = outside if part == interface_part(dimension) else [None, *outside]
        for piece, corners in enumerate(_staircases(inside, columns)):
            counts[part, mask] += 1
            ends[part, mask, piece, : len(corners)] = corners
    return CutTable(counts, ends)


def _staircases(rows: Sequence[int], columns: Sequence[int | None]) -> Iterator[list[Corner]]:
    if not rows or not columns:
        return
    steps = range(len(rows) + len(columns) - 2)
    for downs in itertools.combinations(steps, len(rows) - 1):
        row = column = 0
        path = [_corner(rows[0], columns[0], new_is_inside=False)]
        for step in steps:
            row, column = (row + 1, column) if step in downs else (row, column + 1)
            path.append(_corner(rows[row], columns[column], new_is_inside=step in downs))
        yield path


def _corner(inside: int, outside: int | None, new_is_inside: bool) -> Corner:
    if outside is None:
        return inside, inside
    return (outside, inside) if new_is_inside else (inside, outside)
