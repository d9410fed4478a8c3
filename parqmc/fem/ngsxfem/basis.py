"""NGSolve's shape functions on the reference simplex, as polynomials that NumPy evaluates in bulk."""

import functools
import itertools
from typing import Any

import numpy as np

from parqmc.fem.ngsxfem.library import ng


def reference_vertices(dimension: int) -> np.ndarray:
    """(vertices, dim). NGSolve puts the last vertex at the origin, so coordinates are barycentric ones."""
    return np.eye(dimension + 1, dimension)


@functools.cache
def reference_rule(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """NGSolve's rule on a simplex: barycentric points (points, dim + 1), and weights that sum to 1/dim!."""
    rule = ng.IntegrationRule((ng.SEGM, ng.TRIG, ng.TET)[dimension - 1], degree)
    points = np.array(rule.points)[:, :dimension]
    return np.column_stack([points, 1 - points.sum(axis=1)]), np.array(rule.weights)


class Basis:
    """The shape functions of a scalar space. All cells share them, because their vertices are sorted."""

    def __init__(self, space: Any) -> None:
        element = space.GetFE(ng.ElementId(ng.VOL, 0))
        self.order: int = element.order
        powers = itertools.product(range(self.order + 1), repeat=space.mesh.dim)
        self._powers = np.array([power for power in powers if sum(power) <= self.order])
        self.nodes = self._powers / self.order
        """The Lagrange nodes (functions, dim)."""
        shapes = np.array([np.array(element.CalcShape(*node)) for node in self.nodes])
        self.node_functions = np.array([np.flatnonzero(np.abs(row) > 1e-9)[-1] for row in shapes])
        """For each node, a function that belongs to the vertex, edge or face that the node lies in."""
        self.from_nodal = np.linalg.inv(shapes)
        """Turns values at the Lagrange nodes into coefficients."""
        self._coefficients = np.linalg.solve(self._monomials(self.nodes), shapes)
        self._derivatives = np.stack([self._differentiated(axis) for axis in range(space.mesh.dim)], axis=-1)

    def __len__(self) -> int:
        return len(self._powers)

    def values(self, points: np.ndarray) -> np.ndarray:
        """(..., functions) at reference points (..., dim)."""
        return np.tensordot(self._monomials(points), self._coefficients, axes=1)

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """(..., functions, dim), with respect to the reference coordinates."""
        return np.tensordot(self._monomials(points), self._derivatives, axes=1)

    def _monomials(self, points: np.ndarray) -> np.ndarray:
        # Centred, which keeps the monomials far from dependent.
        centred = np.moveaxis(points, -1, 0) - 1 / (points.shape[-1] + 1)
        monomials = np.ones((len(self), *points.shape[:-1]))
        for monomial, power in zip(monomials, self._powers, strict=True):
            for axis in np.repeat(np.arange(len(power)), power):
                monomial *= centred[axis]
        return np.moveaxis(monomials, 0, -1)

    def _differentiated(self, axis: int) -> np.ndarray:
        lowered = self._powers - np.eye(self._powers.shape[1], dtype=int)[axis]
        becomes = (self._powers[:, None] == lowered[None]).all(axis=-1)
        return (becomes * self._powers[:, axis]) @ self._coefficients
