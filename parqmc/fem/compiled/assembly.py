"""What the kernels of either kind of order make of one sample's cut mesh."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from parqmc.fem.compiled.quadrature import Quadrature
from parqmc.fem.compiled.space import Space
from parqmc.fem.cut.cut_mesh import CutMesh
from parqmc.fem.cut.dof_map import DofMap
from parqmc.fem.system import Safeguards
from parqmc.linalg.sparse import Hierarchy, Pencil


class Geometry(Protocol):
    """Quadrature on one sample's part and boundary, as accurate as its elements."""

    def on_part(self, in_zones: np.ndarray | None = None, for_errors: bool = False) -> Iterator[Quadrature]:
        """`in_zones` is a mask of the zones that matter.

        The rule has degree 2·order, or `for_errors` two more.
        """

    def on_boundary(self) -> Iterator[Quadrature]: ...


class Assembly(NamedTuple):
    pencil: Pencil
    loads: np.ndarray
    """The rows d and b."""
    target_squared: float
    hierarchy: Hierarchy
    """Its first unknowns are those of the dof map, at the vertices."""
    space: Space
    geometry: Geometry
    owners: np.ndarray = np.empty((0, 2), np.int32)
    """For each further unknown, a cell that has it and its basis function there."""


class Assembler(Protocol):
    def __call__(
        self,
        cut_mesh: CutMesh,
        dof_map: DofMap,
        hierarchy: Hierarchy,
        omega: np.ndarray,
        safeguards: Safeguards,
    ) -> Assembly:
        """`hierarchy` is that of the unknowns at the vertices."""
