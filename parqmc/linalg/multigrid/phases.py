"""Turns the cycle for the real K + σM towards the complex K + iσM.

Where the mass term outweighs the stiffness, as for a small α or in a poor conductor, the two differ by a
factor of i. Each level corrects the errors of its own scale, so its right-hand side and its solution are each
turned back by half the phase θ of its diagonal K + iσM. The cycle stays complex symmetric.
"""

from collections.abc import Sequence

import numpy as np

from parqmc.jit.decorators import kernel
from parqmc.linalg.multigrid.cycle import Cycle, MultigridLevel
from parqmc.linalg.sparse import Pencil

# A level whose phases are all below this gains less than the turning costs.
_LEAST_PHASE = 0.1
# The errors that a level corrects are smoother than its diagonal, so that the mass counts for more.
_MASS_FACTOR = 4.0


def turned(cycle: Cycle, levels: Sequence[MultigridLevel], pencil: Pencil, shift: float) -> Cycle:
    """The cycle of these levels, for the pencil's complex matrix."""
    masses = np.empty(len(pencil.starts))
    # The mass term's share grows fourfold from level to level.
    largest = _diagonal_masses(pencil, shift, levels[0].A.inverse, masses) * 4 ** (len(levels) - 1)
    if _MASS_FACTOR * largest < _LEAST_PHASE:
        return cycle
    phases, first, start = np.empty(cycle.vectors.shape[1], complex), len(levels), 0
    inherited = np.zeros(len(masses))
    for depth, level in enumerate(levels):
        size = len(level.A.inverse)
        shares, angles = np.clip(masses[:size] * level.A.inverse, 0, 1), np.zeros(size)
        if first < depth or _MASS_FACTOR * shares.max() > _LEAST_PHASE:
            first, angles = min(first, depth), np.arctan2(_MASS_FACTOR * shares, 1 - shares)
            phases[start : start + size] = np.exp(-0.5j * (angles - inherited[:size]))
        start += size + 1
        if len(level.parents):
            sums = np.zeros((3, len(levels[depth + 1].A.starts)))
            _restrict(level.parents, masses, angles, sums)
            masses, inherited = sums[0], sums[1] / np.maximum(sums[2], 0.5)
    return cycle._replace(phases=phases, first_turned=first)


@kernel
def _diagonal_masses(pencil: Pencil, shift: float, inverse: np.ndarray, masses: np.ndarray) -> float:
    """Returns their largest share of a diagonal."""
    largest = 0.0
    for row in range(len(pencil.starts) - 1):
        entry = np.uint64(pencil.starts[row])
        while pencil.columns[entry] < row:
            entry += np.uint64(1)
        masses[row] = shift * pencil.M[entry]
        largest = max(largest, masses[row] * inverse[row])
    return largest


@kernel
def _restrict(parents: np.ndarray, masses: np.ndarray, angles: np.ndarray, sums: np.ndarray) -> None:
    """Pᵀ times the masses, the angles and ones. A diagonal of M is in proportion to its row's sum."""
    for item in range(len(parents)):
        sums[0, parents[item]] += 0.5 * masses[item // 2]
        sums[1, parents[item]] += 0.5 * angles[item // 2]
        sums[2, parents[item]] += 0.5
