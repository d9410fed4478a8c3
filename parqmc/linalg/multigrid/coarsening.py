"""From one level to the next coarser: its unknowns, the prolongation P, and the Galerkin matrix PᵀAP."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.linalg.multigrid.splitting import split_by_pieces
from parqmc.linalg.rows import Rows, close_row, empty_rows, trimmed
from parqmc.linalg.sparse import Hierarchy, Index

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Transfer(NamedTuple):
    parents: np.ndarray
    """[unknown, 2]: P takes the mean of these coarse unknowns. One past the last stands for zero."""
    coarse: Hierarchy
    """A coarse unknown is active, or cut, if it has weight on a fine one that is."""


def coarsen(hierarchy: Hierarchy, A: Rows | None = None) -> Transfer:
    """Given the matrix, a coarse node gets an unknown for each connected piece of one material around it."""
    table, room = hierarchy.parents[0], 2 * len(hierarchy.nodes) + 1
    parents = np.empty((len(hierarchy.nodes), 2), Index)
    nodes, cut_dofs = np.empty(room, np.int32), np.empty(room, np.bool_)
    numbers = np.zeros(len(table) + 1, Index)
    size = _number_parents(hierarchy.nodes, hierarchy.cut_dofs, table, numbers, parents, nodes, cut_dofs)
    nodes, cut_dofs, materials = nodes[:size], cut_dofs[:size], None
    if A is not None and hierarchy.materials is not None:
        whole, materials = split_by_pieces(A, hierarchy.materials, cut_dofs, parents)
        nodes, cut_dofs = nodes[whole], cut_dofs[whole]
    start = int(parents[hierarchy.ordering_start, 0]) % len(nodes)
    return Transfer(parents, Hierarchy(nodes, cut_dofs, hierarchy.parents[1:], start, materials))


def prolongation(transfer: Transfer) -> "csr_array":
    """P as a SciPy matrix."""
    from scipy.sparse import csr_array

    fine, coarse = len(transfer.parents), len(transfer.coarse.nodes)
    entries = (np.arange(fine).repeat(2), transfer.parents.ravel().astype(np.int64))
    return csr_array((np.full(2 * fine, 0.5), entries), (fine, coarse + 1))[:, :coarse]


def galerkin(A: Rows, transfer: Transfer) -> Rows:
    """PᵀAP"""
    size = len(transfer.coarse.nodes)
    child_starts, children = np.zeros(size + 3, Index), np.empty(transfer.parents.size, Index)
    _list_children(transfer.parents, child_starts, children)
    coarse = empty_rows(size, min(4 * len(A.values), size * (size + 3)) + 1)
    work = (np.zeros(size + 1), np.full(size + 1, size, Index), np.empty(size + 2, Index))
    _multiply(A, transfer.parents, (child_starts, children), work, coarse)
    return trimmed(coarse)


@kernel
def _number_parents(
    nodes: np.ndarray,
    cut_dofs: np.ndarray,
    table: np.ndarray,
    numbers: np.ndarray,
    parents: np.ndarray,
    coarse_nodes: np.ndarray,
    coarse_cut_dofs: np.ndarray,
) -> int:
    """`numbers`, all zero, is indexed by coarse node + 1. Returns the number of coarse unknowns."""
    last = 0
    for unknown in range(len(nodes)):
        for side in range(2):
            parent = Index(table[Index(nodes[unknown]), side] + 1)
            numbers[parent] |= 1 + 2 * cut_dofs[unknown]  # bit 0: active; bit 1: cut
            last = max(last, parent)
    size = 0
    for node in range(last):
        flags = numbers[node + 1]
        coarse_nodes[Index(size)], coarse_cut_dofs[Index(size)], numbers[node + 1] = node, flags > 1, size
        size += flags > 0
    numbers[0] = size
    for unknown in range(len(nodes)):
        for side in range(2):
            parents[unknown, side] = numbers[Index(table[Index(nodes[unknown]), side] + 1)]
    return size


@kernel
def _list_children(parents: np.ndarray, starts: np.ndarray, children: np.ndarray) -> None:
    """The pattern of Pᵀ, by a counting sort. `starts` comes in as zeros."""
    for child in range(len(parents)):
        starts[parents[child, 0] + 2] += 1
        starts[parents[child, 1] + 2] += parents[child, 0] != parents[child, 1]
    for parent in range(len(starts) - 1):
        starts[parent + 1] += starts[parent]
    for child in range(len(parents)):
        for side in range(1 + (parents[child, 0] != parents[child, 1])):
            children[starts[parents[child, side] + 1]] = child
            starts[parents[child, side] + 1] += 1


@kernel
def _multiply(
    A: Rows,
    parents: np.ndarray,
    transpose: tuple[np.ndarray, np.ndarray],
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    coarse: Rows,
) -> None:
    """Each coarse row sums its children's rows into a dense vector, and lists the columns that they touch."""
    (child_starts, children), (totals, last_row, touched) = transpose, work
    size, coarse.starts[0] = len(coarse.inverse), 0
    for row in range(size):
        last_row[size], count = row, 0
        for member in range(child_starts[row], child_starts[row + 1]):
            child = children[member]
            weight = 0.5 if parents[child, 0] == parents[child, 1] else 0.25
            for entry in range(A.starts[child], A.starts[child + 1]):
                value, fine_column = weight * A.values[entry], A.columns[entry]
                for side in range(2):
                    column = parents[fine_column, side]
                    # Always write, and keep only what is new: a branch here would be mispredicted.
                    touched[np.uint64(count)] = column
                    count += last_row[column] != row
                    last_row[column] = row
                    totals[column] += value
        totals[size] = 0.0
        _write_row(coarse, row, touched[:count], totals)


@inline_kernel
def _write_row(A: Rows, row: int, touched: np.ndarray, totals: np.ndarray) -> None:
    """Move the entries that are not zero from `totals` to the matrix."""
    band = (totals[row - 1], totals[row], totals[row + 1])  # the last of `totals` is a zero
    count = A.starts[row] + 0  # widened to 64 bits
    for column in touched:
        A.columns[np.uint64(count)], A.values[np.uint64(count)] = column, totals[column]
        count += (column + 1 < row) & (totals[column] != 0)
    middle, count = count + 1, count + 3
    for column in touched:
        A.columns[np.uint64(count)], A.values[np.uint64(count)] = column, totals[column]
        count += (column > row + 1) & (totals[column] != 0)
        totals[column] = 0.0
    close_row(A, row, middle, count, band)
