"""Points in straight or curved cells, with the map and the shape functions there."""

from functools import cached_property

import numpy as np

from parqmc.fem.ngsxfem.background import NgsolveBackground


class MappedPoints:
    """The same number of points in each of some cells. Arrays are (cells, points, ...) unless noted.

    An axis along which nothing varies may have length one.
    """

    def __init__(
        self,
        background: NgsolveBackground,
        cells: np.ndarray,
        unknowns: np.ndarray,
        moves: np.ndarray | None,
        reference: np.ndarray,
        weights: np.ndarray | None = None,
        normals: np.ndarray | None = None,
    ) -> None:
        """`moves` are the displacement's coefficients on each cell. The rule is in reference coordinates."""
        self.cells = cells
        self.unknowns = unknowns
        """(cells, shape functions)"""
        self.shape = (len(cells), reference.shape[1])
        self._basis = background.basis
        self._moves = moves if moves is not None and moves.any() else None
        self._reference, self._reference_weights, self._reference_normals = reference, weights, normals
        self._mesh = background.mesh

    @cached_property
    def spans(self) -> np.ndarray:
        """(cells, dim, dim): the straight cells' edges from their last vertex."""
        return self._corners[:, :-1] - self._corners[:, -1:]

    @cached_property
    def points(self) -> np.ndarray:
        """(dim, cells·points)"""
        points = self._corners[:, -1:] + self._reference @ self.spans
        if self._moves is not None:
            points += self.shapes @ self._moves
        return _by_axis(points)

    @cached_property
    def weights(self) -> np.ndarray:
        weights = self._reference_weights * np.abs(self._determinants)
        # Nanson's formula: n ds = |J| J⁻ᵀ n̂ dŝ.
        return weights if self._reference_normals is None else weights * self._stretches

    @cached_property
    def normals(self) -> np.ndarray | None:
        """(dim, cells·points), on the boundary."""
        if self._reference_normals is None:
            return None
        return _by_axis(np.broadcast_to(self._unit_normals, (*self.shape, self._mesh.dimension)))

    @property
    def inputs(self) -> np.ndarray:
        """What formulas take: the points, and on the boundary the normals below them."""
        return self.points if self.normals is None else np.vstack([self.points, self.normals])

    @cached_property
    def shapes(self) -> np.ndarray:
        """The shape functions' values."""
        return self._basis.values(self._reference)

    @cached_property
    def jacobians(self) -> np.ndarray:
        """Row i is the derivative of the point by its reference coordinate i."""
        if self._moves is None:
            return self.spans[:, None]
        return self.spans[:, None] + self._reference_gradients.mT @ self._moves[:, None]

    def shape_derivatives(self) -> np.ndarray:
        """The shape functions' derivatives, with the axis of differentiation first."""
        return np.moveaxis(self._inverses @ self._reference_gradients.mT, 2, 0)

    def normal_derivatives(self) -> np.ndarray:
        """∂ₙ of the shape functions."""
        return (self._reference_gradients @ (self._inverses.mT @ self._unit_normals[..., None]))[..., 0]

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """(functions, cells·points) for coefficients (functions, unknowns)."""
        return _by_axis(self.shapes @ coefficients.T[self.unknowns])

    def gradients(self, coefficients: np.ndarray) -> np.ndarray:
        """(functions, dim, cells·points)"""
        gradients = self._inverses @ (self._reference_gradients.mT @ coefficients.T[self.unknowns][:, None])
        return np.ascontiguousarray(gradients.reshape(self.shape[0] * self.shape[1], *gradients.shape[2:]).T)

    @cached_property
    def _corners(self) -> np.ndarray:
        return self._mesh.points.T[self._mesh.cells[self.cells]]

    @cached_property
    def _reference_gradients(self) -> np.ndarray:
        return self._basis.gradients(self._reference)

    @cached_property
    def _cofactors(self) -> np.ndarray:
        """Written out: LAPACK takes several times as long over so many small matrices."""
        J = self.jacobians
        if self._mesh.dimension == 2:
            return J[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
        return np.cross(J[..., [1, 2, 0], :], J[..., [2, 0, 1], :])

    @cached_property
    def _determinants(self) -> np.ndarray:
        return np.vecdot(self.jacobians[..., 0, :], self._cofactors[..., 0, :])

    @cached_property
    def _inverses(self) -> np.ndarray:
        return self._cofactors.mT / self._determinants[..., None, None]

    @cached_property
    def _mapped_normals(self) -> np.ndarray:
        return (self._inverses @ np.asarray(self._reference_normals)[:, None, :, None])[..., 0]

    @cached_property
    def _stretches(self) -> np.ndarray:
        return np.linalg.norm(self._mapped_normals, axis=-1)

    @cached_property
    def _unit_normals(self) -> np.ndarray:
        return self._mapped_normals / self._stretches[..., None]


def _by_axis(array: np.ndarray) -> np.ndarray:
    cells, points, components = array.shape
    return np.ascontiguousarray(array.reshape(cells * points, components).T)
