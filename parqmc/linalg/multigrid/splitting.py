"""Coarse unknowns that can jump where the fine ones can: across interfaces, thin layers and slots.

A coarse basis function is split into one for each connected piece of one material in its support. Each piece
of a cell couples all its unknowns, so the new functions stay independent.
"""

import numpy as np

from parqmc.jit.decorators import kernel
from parqmc.linalg.components import join, root_of
from parqmc.linalg.rows import Rows
from parqmc.linalg.sparse import Index


def split_by_pieces(
    A: Rows, materials: np.ndarray, may_split: np.ndarray, parents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Renumber `parents`. Returns, for each new coarse unknown, the old one and the material."""
    may_split = np.append(may_split, False)  # the parent that stands for zero
    groups = np.arange(parents.size, dtype=Index)
    _join_children(A, materials, may_split, parents, groups)
    firsts, old, new_materials = (
        np.zeros(len(may_split) + 1, Index),
        np.empty(parents.size + 1, Index),
        np.empty(parents.size + 1, np.int64),
    )
    size = _renumber(
        materials, may_split, groups, (firsts, np.zeros(parents.size, Index)), parents, (old, new_materials)
    )
    return old[:size], new_materials[:size]


@kernel
def _join_children(
    A: Rows, materials: np.ndarray, may_split: np.ndarray, parents: np.ndarray, groups: np.ndarray
) -> None:
    """Item 2·child + side is a child's share in one parent."""
    for row in range(len(parents)):
        if not (may_split[parents[row, 0]] or may_split[parents[row, 1]]):
            continue
        for entry in range(A.starts[row], A.diagonals[row] + 1):
            column = A.columns[entry]
            if A.values[entry] != 0 and materials[column] == materials[row]:
                for side in range(2):
                    for other_side in range(2):
                        if parents[row, side] == parents[column, other_side]:
                            join(groups, 2 * row + side, 2 * column + other_side)


@kernel
def _renumber(
    materials: np.ndarray,
    may_split: np.ndarray,
    groups: np.ndarray,
    work: tuple[np.ndarray, np.ndarray],
    parents: np.ndarray,
    coarse: tuple[np.ndarray, np.ndarray],
) -> int:
    """The pieces of one old unknown get consecutive numbers."""
    (firsts, ranks), (old, new_materials) = work, coarse
    for item in range(parents.size):
        parent = parents[item // 2, item % 2]
        if not may_split[parent]:
            firsts[parent + 1] = 1
        elif root_of(groups, item) == item:
            ranks[item] = firsts[parent + 1]
            firsts[parent + 1] += 1
    for parent in range(len(may_split)):
        firsts[parent + 1] += firsts[parent]
    for item in range(parents.size):
        parent = parents[item // 2, item % 2]
        new = parents[item // 2, item % 2] = firsts[parent] + (
            ranks[root_of(groups, item)] if may_split[parent] else Index(0)
        )
        old[new], new_materials[new] = parent, materials[item // 2]
    return firsts[len(may_split) - 1]
