"""Sums small dense symmetric blocks into a pencil."""

from typing import NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import prefetch
from parqmc.linalg.sparse import Index, Pencil

_BLOCK = np.dtype([("dofs", np.int64), ("size", np.int64), ("K", np.int64), ("M", np.int64)])
NO_MASS = -1
# So many uses ahead, a row of a block is fetched from memory.
_AHEAD = 8


class Blocks(NamedTuple):
    records: np.ndarray
    """Each block's size, and where its unknowns and the rows of its two matrices begin."""
    dofs: np.ndarray
    """An unknown may occur twice in a block."""
    values: np.ndarray
    counts: np.ndarray
    """Of the records, dofs and values in use."""


def empty_blocks(blocks: int, dofs: int, values: int) -> Blocks:
    """Only the pages that get written take memory."""
    return Blocks(np.empty(blocks, _BLOCK), np.empty(dofs, Index), np.empty(values), np.zeros(3, np.int64))


@inline_kernel
def open_block(blocks: Blocks, size: int, with_mass: bool) -> tuple[int, int, int]:
    """Returns where to write its unknowns, K and M."""
    counts = blocks.counts
    block = blocks.records[counts[0]]
    block.dofs, block.size, block.K = counts[1], size, counts[2]
    block.M = counts[2] + size * size if with_mass else NO_MASS
    counts[0], counts[1], counts[2] = (
        counts[0] + 1,
        counts[1] + size,
        counts[2] + size * size * (1 + with_mass),
    )
    return block.dofs, block.K, block.M


def empty_pencil(size: int) -> Pencil:
    return Pencil(np.zeros(size + 1, Index), np.empty(0, Index), np.empty(0), np.empty(0))


def with_blocks(pencil: Pencil, blocks: Blocks) -> Pencil:
    """The sum, on the union of the patterns."""
    size, (count, places, _) = len(pencil.starts) - 1, blocks.counts
    records, dofs = blocks.records[:count], blocks.dofs[:places]
    use_starts, uses = np.zeros(size + 2, np.int64), np.empty((places, 2), Index)
    _list_uses(records, dofs, use_starts, uses)
    starts, last = np.zeros(size + 1, Index), np.full(size, size, Index)
    entries = _count_entries(pencil, records, dofs, use_starts, uses, last, starts)
    work = (starts.copy(), np.zeros((size, 2)), np.full(size, size, Index), np.empty(size + 1, Index))
    total = Pencil(starts, np.empty(entries, Index), np.empty(entries), np.empty(entries))
    _fill_rows(pencil, blocks, use_starts, uses, work, total)
    return total


@kernel
def _list_uses(records: np.ndarray, dofs: np.ndarray, starts: np.ndarray, uses: np.ndarray) -> None:
    """Each unknown's blocks and its place in them, by a counting sort. `starts` comes in as zeros."""
    for dof in dofs:
        starts[dof + 2] += 1
    for dof in range(len(starts) - 1):
        starts[dof + 1] += starts[dof]
    for number in range(len(records)):
        for i in range(records[number].size):
            dof = dofs[records[number].dofs + i]
            uses[starts[dof + 1], 0], uses[starts[dof + 1], 1] = number, i
            starts[dof + 1] += 1


@kernel
def _count_entries(
    pencil: Pencil,
    records: np.ndarray,
    dofs: np.ndarray,
    use_starts: np.ndarray,
    uses: np.ndarray,
    last_row: np.ndarray,
    starts: np.ndarray,
) -> int:
    total = 0
    for row in range(len(last_row)):
        total += np.int64(pencil.starts[row + 1]) - pencil.starts[row]
        if use_starts[row] < use_starts[row + 1]:
            for entry in range(pencil.starts[row], pencil.starts[row + 1]):
                last_row[pencil.columns[entry]] = row
        for use in range(use_starts[row], use_starts[row + 1]):
            block = records[uses[np.uint64(use), 0]]
            for column in dofs[block.dofs : block.dofs + block.size]:
                total += last_row[column] != row
                last_row[column] = row
        starts[row + 1] = total
    return total


@inline_kernel
def _fetch(blocks: Blocks, uses: np.ndarray, use: int) -> None:
    """The rows of one unknown lie far apart, and waiting for each in turn would take most of the time."""
    prefetch(blocks.records, uses[min(use + 2 * _AHEAD, len(uses) - 1), 0])
    ahead = min(use + _AHEAD, len(uses) - 1)
    block, offset = blocks.records[uses[ahead, 0]], uses[ahead, 1]
    prefetch(blocks.dofs, block.dofs)
    for first in (block.K, max(block.K, block.M)):
        prefetch(blocks.values, first + offset * block.size)
        prefetch(blocks.values, first + (offset + 1) * block.size - 1)


@kernel
def _fill_rows(
    pencil: Pencil,
    blocks: Blocks,
    use_starts: np.ndarray,
    uses: np.ndarray,
    work: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    total: Pencil,
) -> None:
    """Each row is summed in a dense vector and written as a column, which leaves every row sorted."""
    cursors, sums, last_row, touched = work
    for row in range(len(last_row)):
        count = 0
        for entry in range(pencil.starts[row], pencil.starts[row + 1]):
            column = pencil.columns[entry]
            touched[count], last_row[column], count = column, row, count + 1
            sums[column, 0], sums[column, 1] = pencil.K[entry], pencil.M[entry]
        for use in range(use_starts[row], use_starts[row + 1]):
            _fetch(blocks, uses, use)
            block, offset = blocks.records[uses[np.uint64(use), 0]], uses[np.uint64(use), 1]
            columns, K = blocks.dofs[block.dofs :], blocks.values[block.K + offset * block.size :]
            for j in range(block.size):
                # Always write, and keep only what is new: a branch here would be mispredicted.
                column = touched[np.uint64(count)] = columns[j]
                count += last_row[column] != row
                last_row[column] = row
                sums[column, 0] += K[j]
            if block.M != NO_MASS:
                M = blocks.values[block.M + offset * block.size :]
                for j in range(block.size):
                    sums[columns[j], 1] += M[j]
        for column in touched[:count]:
            entry = cursors[column]
            cursors[column] += 1
            total.columns[entry], total.K[entry], total.M[entry] = row, sums[column, 0], sums[column, 1]
            sums[column, 0] = sums[column, 1] = 0.0
