"""The connected pieces of a matrix's graph."""

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.linalg.sparse import Index, Pencil

# A constant whose energy is this share of the diagonal's has none but rounding errors.
_ROUNDING = 1e-15


def floating_unknown(pencil: Pencil, constants: int) -> int:
    """An unknown of a piece on which a constant has no energy in K, or −1.

    A constant is one on the first `constants` unknowns, and zero on the rest.
    """
    return _floating_unknown(pencil, np.arange(constants, dtype=Index), np.zeros((constants, 2)))


@inline_kernel
def root_of(parents: np.ndarray, item: int) -> int:
    """In a union–find forest. Halves the path on its way."""
    item = Index(item)
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@inline_kernel
def join(parents: np.ndarray, one: int, other: int) -> None:
    one, other = root_of(parents, one), root_of(parents, other)
    parents[max(one, other)] = min(one, other)


@kernel
def _floating_unknown(pencil: Pencil, parents: np.ndarray, energies: np.ndarray) -> int:
    for row in range(len(parents)):
        for entry in range(pencil.starts[row], pencil.starts[row + 1]):
            column = pencil.columns[entry]
            if column < len(parents):
                energies[row, 0] += pencil.K[entry]
                energies[row, 1] += abs(pencil.K[entry])
            if column < row:
                join(parents, row, column)
    for row in range(len(parents) - 1, -1, -1):
        root = root_of(parents, row)
        if root == row and abs(energies[row, 0]) <= _ROUNDING * energies[row, 1]:
            return row
        energies[root, 0] += energies[row, 0]
        energies[root, 1] += energies[row, 1]
    return -1
