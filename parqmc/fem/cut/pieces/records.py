"""The arrays that hold one sample's pieces."""

from typing import NamedTuple

import numpy as np

from parqmc.fem.cut.background import Background
from parqmc.fem.cut.bisection import Pool
from parqmc.fem.cut.polyhedra import (
    Polyhedra,
)

SUB_CELL, BOUNDARY, INTERFACE, SEAM = range(4)
"""The kinds of piece. A seam lies within an element, where only the data jump."""
CONTACTS, ON_BOX = 4, 5
NOT_A_FACET, CELL_FACET = -2, -1
UNIT = np.eye(4)
SAME_LEAF = np.iinfo(np.int32).min

PIECE = np.dtype(
    [
        ("measure", np.float64),
        ("normal", np.float64, 3),  # towards the other leaf
        ("leaf", np.int32),
        ("other", np.int32),  # the leaf beyond a sub-facet
        ("face", np.int32),  # −1 on a facet of the cell
    ],
    align=True,
)
CONTACT = np.dtype([(name, np.int32) for name in ("cell", "element", "facet", "other_cell", "other_element")])
"""Two elements of one material that touch across a cell's facet."""


class Pieces(NamedTuple):
    records: np.ndarray
    """[kind, piece]"""
    corners: np.ndarray
    """[kind, piece, corner, quad]: barycentric coordinates in the leaf's cell."""
    counts: np.ndarray
    """By kind; of the contacts; and of the boundary's pieces where the box cuts the part off."""
    contacts: np.ndarray
    pool: Pool
    routes: np.ndarray
    """[simplex of the pool]: the branch that it has reached on either side, and the plane that it lies on."""
    polyhedra: Polyhedra


def empty_pieces(background: Background, room: int, pool: Pool, polyhedra: Polyhedra) -> Pieces:
    """Only the pages that get written take memory."""
    dimension = len(background.axes)
    capacity = room * (1024 + len(background.cells) // 8 * dimension)
    return Pieces(
        np.empty((4, capacity), PIECE),
        np.empty((4, capacity, dimension + 1, 4)),
        np.zeros(6, np.int64),
        np.empty(capacity, CONTACT),
        pool,
        np.empty((len(pool.measures), 3), np.int32),
        polyhedra,
    )
