"""Sums of integrals over a batch's cells into the matrices and vectors of the unknowns."""

from functools import cached_property

import numpy as np

from parqmc.fem.ngsxfem.batch import MappedPoints
from parqmc.linalg.sparse import Pencil


def add_vector(vector: np.ndarray, batch: MappedPoints, factor: np.ndarray, functions: np.ndarray) -> None:
    """vector[i] += ∫ factor·functions_i, for values (cells, points) and (cells, points, shape functions)."""
    integrals = (batch.weights * factor)[:, None] @ functions
    np.add.at(vector, batch.unknowns.ravel(), integrals.ravel())


class Scatter:
    """A matrix, given by its values on the pencil's pattern, that integrals are added to."""

    def __init__(self, pencil: Pencil, values: np.ndarray) -> None:
        self._pencil, self._values = pencil, values
        self._size = len(pencil.starts) - 1

    def add(self, batch: MappedPoints, factor: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
        """matrix[i, j] += ∫ factor·left_i·right_j, for values shaped as in `add_vector`."""
        if factor.any():
            self.add_local(batch.unknowns, ((batch.weights * factor)[..., None] * left).mT @ right)

    def add_local(self, unknowns: np.ndarray, matrices: np.ndarray) -> None:
        """Add small matrices (count, n, n), whose rows and columns are these unknowns (count, n)."""
        self.add_entries(unknowns[:, :, None], unknowns[:, None, :], matrices)

    def add_entries(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        """matrix[rows, columns] += values, at entries of the pattern."""
        places = np.searchsorted(self._keys, (rows * self._size + columns).ravel())
        np.add.at(self._values, places, values.ravel())

    @cached_property
    def _keys(self) -> np.ndarray:
        """row·size + column of each entry. They rise."""
        rows = np.repeat(np.arange(self._size), np.diff(self._pencil.starts))
        return rows * self._size + self._pencil.columns
