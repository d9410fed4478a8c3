"""The sparse structures that pass from the finite element engines to the solvers."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Unsigned indices spare compiled loops Numba's test for negative ones.
Index: Any = np.uint32


class Pencil(NamedTuple):
    """The symmetric matrices K and M in compressed rows, on one pattern with sorted columns."""

    starts: np.ndarray
    columns: np.ndarray
    K: np.ndarray
    M: np.ndarray


class HigherUnknowns(NamedTuple):
    """The unknowns of order 2 in 3D. Those of the vertices come first, and then one for each edge."""

    edge_ends: np.ndarray
    """[edge, 2]: the unknowns of its vertices."""
    thin_dofs: np.ndarray
    """Whether each unknown lies in a cell that holds a thin layer (bool)."""


class Hierarchy(NamedTuple):
    """How the unknowns of one sample sit in the nested background spaces."""

    nodes: np.ndarray
    """Each unknown's node in the finest background space (int32)."""
    cut_dofs: np.ndarray
    """Whether each unknown belongs to a cut cell (bool)."""
    parents: tuple[np.ndarray, ...]
    """From the finest space down, an int32 array (nodes, 2) each: a node's value is the mean of these two
    nodes of the next coarser space. A node of both spaces names itself twice; (−1, −1) gets nothing."""
    ordering_start: int = 0
    """An unknown at one end of the domain's longest extent. Numbered from there, the band is narrowest."""
    materials: np.ndarray | None = None
    """Each unknown's material (int64), if there are several or a node has several unknowns."""
    higher: HigherUnknowns | None = None


class Clipped(NamedTuple):
    """Integrals of u = clip(v, low, high), taken at quadrature points. A is where a bound is active."""

    active_mass: np.ndarray
    """(w, v)_A on the pencil's pattern."""
    load: np.ndarray
    """(u, v)_D"""
    squared_norm: float
    """‖u‖²"""
    active_share: float
    """|A| / |D|"""


def to_scipy(pencil: Pencil, values: np.ndarray) -> "csr_array":
    """The SciPy matrix with these values on the pencil's pattern."""
    from scipy.sparse import csr_array

    size = len(pencil.starts) - 1
    return csr_array((values, pencil.columns.view(np.int32), pencil.starts.view(np.int32)), (size, size))


def from_scipy(K: "csr_array", M: "csr_array") -> Pencil:
    """Put two real SciPy matrices on the union of their patterns."""
    both = (K + 1j * M).tocsr()
    both.sum_duplicates()
    return Pencil(
        both.indptr.astype(Index), both.indices.astype(Index), both.data.real.copy(), both.data.imag.copy()
    )
