"""Builds the levels of the cycle that the settings ask for."""

import itertools
from contextlib import suppress

import numpy as np

from parqmc.linalg.failures import NotConverged
from parqmc.linalg.ldlt import Block, factorise, unfactorised
from parqmc.linalg.multigrid.coarsening import coarsen, galerkin
from parqmc.linalg.multigrid.cycle import MultigridLevel
from parqmc.linalg.multigrid.stars import NO_STARS, Stars, build_stars
from parqmc.linalg.rows import Rows
from parqmc.linalg.settings import InterfaceCorrection, SolverSettings
from parqmc.linalg.sparse import Hierarchy, Index

_NOTHING = np.empty(0, Index)
# Unknowns that hang on the ghost penalty alone have a small diagonal, and their errors fade slowest.
_WEAK_DIAGONAL = 0.4
_WEAK_SWEEPS = 4
_CACHED_ROWS = 1024
# An exact solve pays up to so many products of tiles for each entry of a level's matrix: in place of coarser
# levels, and in place of sweeps on the cut dofs. These are counts and never a clock, so results repeat.
_LEVEL_BUDGET = 0.8
_CUT_BLOCK_BUDGET = 0.1
# No larger level meets its budget, unless it is a thin strip.
_LARGEST_COARSEST = 4000


def build_levels(
    A: Rows, hierarchy: Hierarchy, settings: SolverSettings
) -> tuple[list[MultigridLevel], Stars]:
    """The levels from the finest down, and the finest one's stars."""
    kind, correction, stars = settings.preconditioner, settings.interface_correction, NO_STARS
    if not settings.multilevel:
        if kind == "none":
            A = A._replace(inverse=np.ones_like(A.inverse))
        return [MultigridLevel(A, unfactorised(_NOTHING), _NOTHING)], stars
    levels: list[MultigridLevel] = []
    while (coarsest := _coarsest_block(A, hierarchy, len(levels), settings)) is None:
        transfer = coarsen(hierarchy, A)
        if hierarchy.higher and correction == "auto":
            stars = build_stars(A, hierarchy.higher.edge_ends, hierarchy.cut_dofs)
            block = _cut_block(A, hierarchy.higher.thin_dofs, "exact")
        else:
            block = _cut_block(A, hierarchy.cut_dofs, correction)
        levels.append(MultigridLevel(A, block, transfer.parents.ravel()))
        A, hierarchy = galerkin(A, transfer), transfer.coarse
    return [*levels, MultigridLevel(A, coarsest, _NOTHING)], stars


def _coarsest_block(A: Rows, hierarchy: Hierarchy, depth: int, settings: SolverSettings) -> Block | None:
    """The factors of a level that is to be the last. Naming an interface correction asks for a cycle."""
    size, multigrid = len(A.inverse), settings.preconditioner == "multigrid"
    last = not hierarchy.parents or (depth and not multigrid)
    allowed = depth or (multigrid and settings.interface_correction == "auto")
    if not (last or (allowed and size <= _LARGEST_COARSEST)):
        return None
    return factorise(
        A, np.ones(size, bool), np.inf if last else _LEVEL_BUDGET * len(A.values), hierarchy.ordering_start
    )


def _cut_block(A: Rows, cut_dofs: np.ndarray, correction: InterfaceCorrection) -> Block:
    if correction == "off" or not cut_dofs.any():
        return unfactorised(_NOTHING)
    budget = np.inf if correction == "exact" else _CUT_BLOCK_BUDGET * len(A.values)
    # Coarse functions may coincide on a thin piece of the part. Sweeps bear that, and factors do not.
    with suppress(NotConverged):
        if correction != "sweeps" and (block := factorise(A, cut_dofs, budget)) is not None:
            return block
    rows = np.flatnonzero(cut_dofs)
    weak = _WEAK_DIAGONAL * A.inverse[rows] > np.median(A.inverse[:: 1 + len(A.inverse) // 999])
    chunks = [slice(start, start + _CACHED_ROWS) for start in range(0, len(rows), _CACHED_ROWS)]
    sweeps = [[rows[chunk], *[rows[chunk][weak[chunk]]] * _WEAK_SWEEPS] for chunk in chunks]
    return unfactorised(np.concatenate([_NOTHING, *itertools.chain(*sweeps)]))
