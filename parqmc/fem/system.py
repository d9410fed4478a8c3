"""What an engine gives for one sample: the matrices, and ways to evaluate functions on the cut domain."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from parqmc.fem.formulas import Formulas
from parqmc.linalg.components import floating_unknown
from parqmc.linalg.sparse import Clipped, Hierarchy, Pencil, to_scipy
from parqmc.mesh.mesh import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array


Bound = float | str
"""A number, or the key of a formula."""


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
    zones: np.ndarray = np.zeros((2, 1), np.int32)
    """For `CutSystem.evaluate`: the zones inside and outside each piece."""


@dataclass(eq=False)
class CutSystem(ABC):
    """K y − M u = d and α K u + M y = b on the unknowns of the active cells.

    A vertex may have several unknowns. A system's matrices and vectors stay valid for good; its methods may
    be used until its engine assembles the next one. Keys are those of `Problem.integrands`, or all of
    `Problem.boundary_integrands`.
    """

    mesh: Mesh
    omega: np.ndarray
    formulas: Formulas
    truths: np.ndarray
    """[zone, condition]"""
    pencil: Pencil
    d: np.ndarray
    b: np.ndarray
    target_squared: float
    """‖y_d‖²"""
    hierarchy: Hierarchy

    @property
    @abstractmethod
    def phi(self) -> np.ndarray:
        """The level set at the mesh's vertices, free of zeros."""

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
        self, region: Region, coefficients: np.ndarray, gradients: bool = False, keys: Sequence[str] = ()
    ) -> Iterator[PointValues]:
        """The functions with these coefficients (functions, dofs) on a rule of degree 2·order or more.

        With gradients, as error norms need them, the degree is 2·order + 2.
        The points come in chunks of bounded size. With `keys`, zones where all those formulas are zero may be
        left out.
        """

    @abstractmethod
    def at_points(self, points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The functions' values (functions, points) at points (dim, points); NaN outside the active cells."""

    @abstractmethod
    def at_vertices(self, coefficients: np.ndarray) -> np.ndarray:
        """The functions' values (functions, vertices); NaN at vertices of no active cell."""

    @abstractmethod
    def clipped(
        self, coefficients: np.ndarray, low: Bound, high: Bound, weight: str | None = None
    ) -> Clipped:
        """What semismooth Newton needs of the function with these coefficients, clipped to the bounds.

        The integrals are over the part, or wherever the formula `weight` lives, and weighted by it.
        """

    @property
    @abstractmethod
    def vertices(self) -> np.ndarray:
        """The vertex of each of the first unknowns. A constant is one on these, and zero on the rest."""

    def floating_point(self) -> np.ndarray | None:
        """A point by a piece of the part on which K is singular, as nothing fixes the state there."""
        unknown = floating_unknown(self.pencil, len(self.vertices))
        return None if unknown < 0 else self.mesh.points[:, self.vertices[unknown]]

    def region_of(self, key: str) -> Region:
        return Region.BOUNDARY if key in self.formulas.on_boundary else Region.DOMAIN

    def evaluate(
        self, keys: Sequence[str], at: PointValues, solution: np.ndarray | None = None
    ) -> np.ndarray:
        """The formulas (keys, points). `solution` has the rows state, control and adjoint."""
        data = self.formulas(*keys)
        return data(data.inputs(at.points, self.truths, at.zones, at.normals, solution), self.omega)

    def integral(self, keys: Sequence[str]) -> np.ndarray:
        chunks = self.quadrature(self.region_of(keys[0]), np.empty((0, self.dofs)), keys=keys)
        return sum(((self.evaluate(keys, at) * at.weights).sum(axis=1) for at in chunks), np.zeros(len(keys)))

    # Only the compiled engine has the rest. A job that needs them is refused on the other.

    def load(self, keys: Sequence[str]) -> np.ndarray:
        """(keys, dofs): ∫ formula·φ_i"""
        raise NotImplementedError

    def mass(self, key: str) -> np.ndarray:
        """∫ formula·φ_i·φ_j on the pencil's pattern."""
        raise NotImplementedError

    def fluxes(self, state: np.ndarray) -> np.ndarray:
        """What flows in, a control's share aside, for each `Problem.boundary_index` up to the last in use."""
        raise NotImplementedError

    def corners(self, region: Region, coefficients: np.ndarray, divisions: int = 1) -> Iterator[PointValues]:
        """As `quadrature`, at the corners of the flat pieces, or at the lattice that divides their edges."""
        raise NotImplementedError

    def held_corners(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The places (dim, corners), values and `Problem.boundary_index` of all Dirichlet facets' corners."""
        raise NotImplementedError

    @property
    def node_points(self) -> np.ndarray:
        """(dim, nodes): the background mesh's equally spaced Lagrange nodes, the vertices first."""
        raise NotImplementedError

    def embedding(self) -> "csr_array":
        """(dofs, nodes): the coefficients of the function with given values at `node_points`."""
        raise NotImplementedError


class Safeguards(NamedTuple):
    """What the compiled orders 2 and 3 give up in accuracy, so that K is positive definite on a bad cut."""

    ghost_factor: float = 1.0
    curved: bool = True
    """Whether to follow curved faces. If not, their chords are the geometry, as at order 1."""


NO_SAFEGUARDS = Safeguards()


class Engine(Protocol):
    """Assembles one problem on one background mesh, for any ω."""

    def assemble(self, omega: np.ndarray, safeguards: Safeguards = NO_SAFEGUARDS) -> CutSystem:
        """Raises SampleError for an empty domain, one that reaches the box, or unusable data."""
