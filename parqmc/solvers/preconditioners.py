"""Builds the cycle that the settings ask for."""

import numpy as np

from parqmc.matrices import Hierarchy, Index
from parqmc.solvers.coarsening import coarsen, galerkin
from parqmc.solvers.cycle import Cycle, Level, join
from parqmc.solvers.envelope import Block, factorise, unfactorised
from parqmc.solvers.rows import Rows
from parqmc.solvers.settings import InterfaceCorrection, SolverSettings

_NOTHING = np.empty(0, Index)
# Up to this many unknowns, an exact solve costs less than one more level.
_COARSEST = 150
_INTERFACE_SWEEPS = 3


def build_cycle(A: Rows, hierarchy: Hierarchy, settings: SolverSettings) -> Cycle:
    kind = settings.preconditioner
    if not settings.multilevel:
        if kind == "none":
            A = A._replace(inverse=np.ones_like(A.inverse))
        return join([Level(A, unfactorised(_NOTHING), _NOTHING)], smooth=kind == "gauss-seidel")
    levels: list[Level] = []
    while hierarchy.parents and (not levels or (kind == "multigrid" and len(A.inverse) > _COARSEST)):
        transfer = coarsen(hierarchy)
        block = _interface_block(A, hierarchy.interface, settings.interface_correction)
        levels.append(Level(A, block, transfer.parents.ravel()))
        A, hierarchy = galerkin(A, transfer), transfer.coarse
    levels.append(Level(A, factorise(A, np.ones(len(A.inverse), bool)), _NOTHING))
    return join(levels, sweeps=_INTERFACE_SWEEPS)


def _interface_block(A: Rows, interface: np.ndarray, correction: InterfaceCorrection) -> Block:
    if correction in ("auto", "exact"):
        return factorise(A, interface)
    return unfactorised(np.flatnonzero(interface) if correction == "sweeps" else _NOTHING)
