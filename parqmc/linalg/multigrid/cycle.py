"""The unfitted multigrid V-cycle, of which the other preconditioners are special cases."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import both, load, store, to_complex, to_pair
from parqmc.linalg.ldlt import Block, get_entry, put_entry, solve_in_place
from parqmc.linalg.multigrid.stars import Stars, relax_stars
from parqmc.linalg.rows import Rows, backward, correct, forward_from_zero, row_residual
from parqmc.linalg.tiles import AREA, TILE, empty_tiles


class MultigridLevel(NamedTuple):
    A: Rows
    block: Block
    """The cut dofs, relaxed in turn if not factorised; on the coarsest level, all unknowns."""
    parents: np.ndarray
    """As `Transfer.parents`, flat; empty on the coarsest level."""


class Cycle(NamedTuple):
    finest: MultigridLevel
    coarser: MultigridLevel
    """The other levels, their arrays joined end to end, so that one compiled function serves any depth."""
    bounds: np.ndarray
    """[level − 1, array]: where each of those starts in each array."""
    vectors: np.ndarray
    """[3, :]: right-hand side, solution and residual, with one spare entry after each level."""
    parts: np.ndarray
    """Scratch for exact solves."""
    smooth: bool
    """False leaves only the scaling by `A.inverse`."""
    stars: Stars
    """Of the finest level."""
    phases: np.ndarray = np.empty(0, complex)
    """Like `vectors[0]`: factors on both sides of each level from `first_turned` down; see `phases.py`."""
    first_turned: int = 99


def join(levels: Sequence[MultigridLevel], stars: Stars, smooth: bool) -> Cycle:
    finest = coarser = levels[0]
    bounds = np.zeros((len(levels), 9), np.int64)
    size, block_size = len(finest.A.starts), len(finest.block.rows)
    if len(levels) > 1:
        arrays = [(*level.A, *level.block, level.parents) for level in levels[1:]]
        bounds[1:] = np.cumsum([[*map(len, each)] for each in arrays], axis=0)
        # Columns of `bounds`: the five arrays of Rows, the three of Block, and the parents.
        *first, tiles, parents = zip(*arrays, strict=True)
        joined = [np.concatenate(parts) for parts in first]
        block = Block(joined[5], joined[6], np.concatenate(tiles, out=empty_tiles(bounds[-1, 7] // AREA)))
        coarser = MultigridLevel(Rows(*joined[:5]), block, np.concatenate(parents))
        size, block_size = size + len(coarser.A.starts), max(block_size, len(block.rows))
    vectors, parts = np.zeros((3, size), complex), np.empty(2 * (block_size + TILE))
    return Cycle(finest, coarser, bounds, vectors, parts, smooth, stars)


@inline_kernel
def _level(cycle: Cycle, depth: int) -> MultigridLevel:
    if not depth:
        return cycle.finest
    A, block, parents = cycle.coarser
    i, j = cycle.bounds[depth - 1], cycle.bounds[depth]
    return MultigridLevel(
        Rows(
            A.starts[i[0] : j[0]],
            A.diagonals[i[1] : j[1]],
            A.columns[i[2] : j[2]],
            A.values[i[3] : j[3]],
            A.inverse[i[4] : j[4]],
        ),
        Block(block.rows[i[5] : j[5]], block.starts[i[6] : j[6]], block.tiles[i[7] : j[7]]),
        parents[i[8] : j[8]],
    )


@inline_kernel
def _offset(cycle: Cycle, depth: int) -> int:
    """Where a level starts in the vectors."""
    return len(cycle.finest.A.starts) + cycle.bounds[depth - 1, 0] if depth else 0


@kernel
def apply_cycle(cycle: Cycle) -> None:
    """vectors[1] = B·vectors[0] on the finest level, for B ≈ A⁻¹ that is positive definite unless turned."""
    b, x, residual = cycle.vectors[0], cycle.vectors[1], cycle.vectors[2]
    coarsest = len(cycle.bounds) - 1
    if not cycle.smooth:
        for row in range(len(cycle.finest.A.inverse)):
            store(x, row, cycle.finest.A.inverse[row] * load(b, row))
        return
    for depth in range(coarsest + 1):
        level, here = _level(cycle, depth), _offset(cycle, depth)
        _turn(cycle, depth, b)
        if len(level.block.starts) and len(level.block.rows) == len(level.A.inverse):
            _solve_exactly(level.block, b[here:], x[here:], cycle.parts)
            _turn(cycle, depth, x)
            coarsest = depth - 1
            break
        forward_from_zero(level.A, b[here:], x[here:], residual[here:])
        _correct_cut_dofs_before(level, x[here:], residual[here:], cycle.parts)
        if depth == 0 and len(cycle.stars.rows):
            relax_stars(level.A, cycle.stars, False, b, x)
            for row in range(len(cycle.stars.starts) - 1):  # only the vertices' residuals are restricted
                store(residual, row, row_residual(level.A, row, b, x))
        if depth < coarsest:
            _restrict(
                level.parents, residual[here:], b[_offset(cycle, depth + 1) : _offset(cycle, depth + 2)]
            )
    for depth in range(coarsest, -1, -1):
        level, here = _level(cycle, depth), _offset(cycle, depth)
        _prolong(level.parents, x[_offset(cycle, depth + 1) :], x[here:])
        if depth == 0:
            relax_stars(level.A, cycle.stars, True, b, x)
        _correct_cut_dofs_after(level, b[here:], x[here:], cycle.parts)
        backward(level.A, b[here:], x[here:])
        _turn(cycle, depth, x)
    for row in range(len(cycle.finest.A.inverse) if cycle.first_turned == 0 else 0):
        b[row] *= cycle.phases[row].conjugate()  # the caller's own residual


@inline_kernel
def _turn(cycle: Cycle, depth: int, vector: np.ndarray) -> None:
    if depth >= cycle.first_turned:
        for row in range(np.uint64(_offset(cycle, depth)), np.uint64(_offset(cycle, depth + 1) - 1)):
            vector[row] *= cycle.phases[row]


@inline_kernel
def _solve_exactly(block: Block, b: np.ndarray, x: np.ndarray, parts: np.ndarray) -> None:
    for i in range(len(block.rows)):
        put_entry(parts, i, b[block.rows[i]])
    solve_in_place(block, parts)
    for i in range(len(block.rows)):
        x[block.rows[i]] = get_entry(parts, i)


@inline_kernel
def _correct_cut_dofs_before(
    level: MultigridLevel, x: np.ndarray, residual: np.ndarray, parts: np.ndarray
) -> None:
    """Remove the residual on the cut dofs, and update it elsewhere."""
    A, block, _ = level
    if len(block.starts):
        for i in range(len(block.rows)):
            put_entry(parts, i, residual[block.rows[i]])
        solve_in_place(block, parts)
        for i in range(len(block.rows)):
            correct(A, block.rows[i], to_pair(get_entry(parts, i)), x, residual)
        return
    for row in block.rows:
        correct(A, row, A.inverse[row] * load(residual, row), x, residual)


@inline_kernel
def _correct_cut_dofs_after(level: MultigridLevel, b: np.ndarray, x: np.ndarray, parts: np.ndarray) -> None:
    """The adjoint of `_correct_cut_dofs_before`, when no residual is at hand."""
    A, block, _ = level
    if len(block.starts):
        for i in range(len(block.rows)):
            put_entry(parts, i, to_complex(row_residual(A, block.rows[i], b, x)))
        solve_in_place(block, parts)
        for i in range(len(block.rows)):
            x[block.rows[i]] += get_entry(parts, i)
        return
    for i in range(len(block.rows) - 1, -1, -1):
        row = block.rows[i]
        store(x, row, load(x, row) + A.inverse[row] * row_residual(A, row, b, x))


@inline_kernel
def _restrict(parents: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> None:
    """coarse = Pᵀ·fine"""
    for row in range(len(coarse)):
        store(coarse, row, both(0.0))
    for row in range(len(parents) // 2):
        half = 0.5 * load(fine, row)
        for side in range(2):
            parent = parents[np.uint64(2 * row + side)]
            store(coarse, parent, load(coarse, parent) + half)


@inline_kernel
def _prolong(parents: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> None:
    """fine += P·coarse"""
    for row in range(len(parents) // 2):
        total = load(coarse, parents[np.uint64(2 * row)]) + load(coarse, parents[np.uint64(2 * row + 1)])
        store(fine, row, load(fine, row) + 0.5 * total)
