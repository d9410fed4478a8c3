"""Builds the cycle that the settings ask for."""

import numpy as np

from parqmc.matrices import Hierarchy, Index
from parqmc.solvers.coarsening import coarsen, galerkin
from parqmc.solvers.cycle import Cycle, Level, join
from parqmc.solvers.envelope import Block, factorise, unfactorised
from parqmc.solvers.rows import Rows
from parqmc.solvers.settings import InterfaceCorrection, SolverSettings

_NOTHING = np.empty(0, Index)
_INTERFACE_SWEEPS = 2
# An exact solve pays up to so many products of tiles for each entry of a level's matrix: in place of coarser
# levels, and in place of sweeps on the interface. These are counts and never a clock, so results repeat.
_LEVEL_BUDGET = 0.8
_INTERFACE_BUDGET = 0.1
# No larger level meets its budget, unless it is a thin strip.
_LARGEST_COARSEST = 4000


def build_cycle(A: Rows, hierarchy: Hierarchy, settings: SolverSettings) -> Cycle:
    kind, correction = settings.preconditioner, settings.interface_correction
    if not settings.multilevel:
        if kind == "none":
            A = A._replace(inverse=np.ones_like(A.inverse))
        return join([Level(A, unfactorised(_NOTHING), _NOTHING)], smooth=kind == "gauss-seidel")
    levels: list[Level] = []
    while (whole := _coarsest_block(A, hierarchy, len(levels), settings)) is None:
        transfer, block = coarsen(hierarchy), _interface_block(A, hierarchy.interface, correction)
        levels.append(Level(A, block, transfer.parents.ravel()))
        A, hierarchy = galerkin(A, transfer), transfer.coarse
    return join([*levels, Level(A, whole, _NOTHING)], sweeps=_INTERFACE_SWEEPS)


def _coarsest_block(A: Rows, hierarchy: Hierarchy, depth: int, settings: SolverSettings) -> Block | None:
    """The factors of a level that is to be the last. Naming an interface correction asks for a cycle."""
    size, multigrid = len(A.inverse), settings.preconditioner == "multigrid"
    if not hierarchy.parents or (depth and not multigrid):
        return factorise(A, np.ones(size, bool))
    if size > _LARGEST_COARSEST or not (depth or (multigrid and settings.interface_correction == "auto")):
        return None
    block = factorise(A, np.ones(size, bool), _LEVEL_BUDGET * len(A.values))
    return block if len(block.starts) else None


def _interface_block(A: Rows, interface: np.ndarray, correction: InterfaceCorrection) -> Block:
    if correction in ("auto", "exact"):
        return factorise(A, interface, np.inf if correction == "exact" else _INTERFACE_BUDGET * len(A.values))
    return unfactorised(np.flatnonzero(interface) if correction == "sweeps" else _NOTHING)
