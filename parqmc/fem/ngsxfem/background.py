"""One of our meshes as NGSolve's, with the finite element space on it."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from parqmc.fem.ngsxfem.basis import Basis
from parqmc.fem.ngsxfem.library import ng
from parqmc.mesh.mesh import Mesh


class BoxFacets(NamedTuple):
    """Facets on the sides of the box."""

    cells: np.ndarray
    opposite: np.ndarray
    """The cell's local vertex that is not on the facet."""
    axes: np.ndarray
    """The axis that is normal to the facet."""


class NgsolveBackground:
    """NGSolve and ngsxfem have absolute tolerances, so their mesh is centred and has cells of size one."""

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.mesh = mesh
        self.order = order
        self.degree = 2 * order + 2
        """Of the quadrature rules. With less, order 3 is no more accurate than order 2."""
        self.length = mesh.mean_size
        """What is one in `ngsolve_mesh`."""
        self.ngsolve_mesh = _to_ngsolve((mesh.points.T - mesh.box.mean(axis=1)) / self.length, mesh.cells)
        self.space = ng.H1(self.ngsolve_mesh, order=order, dgjumps=order == 1)
        self.basis = Basis(self.space)
        self.cell_nodes = mesh.cells if order == 1 else _cell_nodes(self.space)
        """(cells, functions): the numbers of each cell's shape functions. Those of vertices come first."""
        self.node_count: int = self.space.ndof
        self.parents = mesh.parents if order == 1 else (self._to_linear(), *mesh.parents)
        self.box_facets = _box_facets(mesh)

    def are_curved(self, cells: np.ndarray, displacement: np.ndarray) -> np.ndarray:
        """Whether a displacement with these coefficients (nodes, dim) moves each of these cells."""
        return np.asarray(displacement[self.cell_nodes[cells]].any(axis=(1, 2)))

    def _to_linear(self) -> np.ndarray:
        """The basis is hierarchical: a linear function has only vertex coefficients."""
        parents = np.full((self.node_count, 2), -1, np.int32)
        vertices = np.arange(self.mesh.points.shape[1])
        parents[vertices] = vertices[:, None]
        return parents


def _cell_nodes(space: Any) -> np.ndarray:
    return np.array([element.dofs for element in space.Elements(ng.VOL)], np.int32)


def entries(function: Any) -> np.ndarray:
    """The coefficients of a grid function, as a writable view."""
    return function.vec.FV().NumPy()


def _to_ngsolve(points: np.ndarray, cells: np.ndarray) -> Any:
    from netgen import meshing

    dimension = points.shape[1]
    mesh = meshing.Mesh(dim=dimension)
    mesh.AddPoints(np.ascontiguousarray(points))
    region = mesh.AddRegion("box", dim=dimension)
    mesh.AddElements(dim=dimension, index=region, data=np.ascontiguousarray(cells, np.int32), base=0)
    return ng.Mesh(mesh)


def _box_facets(mesh: Mesh) -> BoxFacets:
    near = np.flatnonzero(mesh.sides[mesh.cells].any(axis=1))
    sides = mesh.sides[mesh.cells[near]]
    found = []
    for opposite, axis in itertools.product(range(mesh.dimension + 1), range(mesh.dimension)):
        shared = np.bitwise_and.reduce(np.delete(sides, opposite, axis=1), axis=1)
        cells = near[shared >> (2 * axis) & 3 != 0]
        found.append([cells, np.full(len(cells), opposite), np.full(len(cells), axis)])
    return BoxFacets(*np.concatenate(found, axis=1))
