"""What an engine gives for one sample: the matrices, and ways to evaluate functions on the cut domain."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from parqmc.linalg.sparse import Clipped, Hierarchy, Pencil, to_scipy
from parqmc.mesh.mesh import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Region(Enum):
    DOMAIN = "domain"
    BOUNDARY = "boundary"


class PointValues(NamedTuple):
    """Finite element functions at some of a region's quadrature points."""

    points: np.ndarray
    """(dim, points)"""
    weights: np.ndarray
    values: np.ndarray
    """(functions, points)"""
    gradients: np.ndarray | None
    """(functions, dim, points), on request."""
    normals: np.ndarray | None
    """(dim, points), outward, on the boundary."""


@dataclass(eq=False)
class CutSystem(ABC):
    """K y − M u = d and α K u + M y = b on the unknowns of the active cells.

    At order 1 the unknowns are the active vertices in rising order. A system's matrices and vectors stay
    valid for good; its methods may be used until its engine assembles the next one.
    """

    mesh: Mesh
    phi: np.ndarray
    """The level set at the mesh's vertices, free of zeros."""
    pencil: Pencil
    d: np.ndarray
    b: np.ndarray
    target_squared: float
    """‖y_d‖²"""
    hierarchy: Hierarchy

    @property
    def dofs(self) -> int:
        return len(self.d)

    @property
    def K(self) -> "csr_array":
        return to_scipy(self.pencil, self.pencil.K)

    @property
    def M(self) -> "csr_array":
        return to_scipy(self.pencil, self.pencil.M)

    @abstractmethod
    def quadrature(
        self, region: Region, coefficients: np.ndarray, gradients: bool = False
    ) -> Iterator[PointValues]:
        """The functions with these coefficients (functions, dofs) on a rule of degree 2·order + 2.

        The points come in chunks of bounded size.
        """

    @abstractmethod
    def at_points(self, points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The functions' values (functions, points) at points (dim, points); NaN outside the active cells."""

    @abstractmethod
    def at_vertices(self, coefficients: np.ndarray) -> np.ndarray:
        """The functions' values (functions, vertices); NaN at vertices of no active cell."""

    @abstractmethod
    def clipped(self, coefficients: np.ndarray, low: float, high: float) -> Clipped:
        """What semismooth Newton needs of the function with these coefficients, clipped to the bounds."""


class Engine(Protocol):
    """Assembles one problem on one background mesh, for any ω."""

    def assemble(self, omega: np.ndarray) -> CutSystem:
        """Raises SampleError for an empty domain, one that reaches the box, or unusable data."""
