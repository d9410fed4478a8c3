"""The one control that a design chose for all shapes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from parqmc.errors import InputError

if TYPE_CHECKING:
    from parqmc.mesh.lagrange import LagrangeSpace


@dataclass(frozen=True, eq=False, repr=False)
class ControlField:
    """A continuous, piecewise polynomial control, defined all over the box. Call it to get its values."""

    vertices: NDArray[np.float64]
    """(vertices, dimension)"""
    cells: NDArray[np.int32]
    order: int
    values: NDArray[np.float64]
    """At the nodes of `space()`; at order 1 these are the vertices."""
    bounds: NDArray[np.float64]
    """(2, nodes)"""
    used: NDArray[np.bool_]
    """For each node, whether it acts on some shape. The others only continue the field."""

    def space(self) -> "LagrangeSpace":
        from parqmc.mesh.lagrange import LagrangeSpace
        from parqmc.mesh.mesh import Mesh

        box = np.stack([self.vertices.min(axis=0), self.vertices.max(axis=0)], axis=1)
        return LagrangeSpace(Mesh(box, self.vertices.T, self.cells, ()), self.order)

    def __call__(self, points: ArrayLike) -> NDArray[np.float64]:
        """The control at points (points, dimension); NaN outside the box."""
        at, dimension = np.atleast_2d(np.asarray(points, float)), self.vertices.shape[1]
        if at.ndim != 2 or at.shape[1] != dimension:
            raise InputError(
                f"Give the points as rows of {dimension} coordinates, not in the shape {at.shape}."
            )
        # Between its nodes a polynomial may pass a bound, and is cut off there.
        return np.clip(self.space().evaluate(self.values, at.T), self.bounds[0].min(), self.bounds[1].max())


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Either `settings` or `field` is None."""

    settings: dict[str, float] | None
    field: ControlField | None
    costs: dict[str, NDArray[np.float64]]
    """The costs of the same fresh shapes under the "design", the "nominal" and the "per_shape" controls.

    They are those of level 0, each moved by the mean of its mesh error.
    """

    @classmethod
    def of(cls, block: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> "Design":
        """From the summary's "design", and the arrays of the file's group of that name."""
        field = None
        if block["settings"] is None:
            parts = {name: arrays[name] for name in ("vertices", "cells", "values", "bounds", "used")}
            field = ControlField(order=int(arrays["order"]), **parts)
        costs = dict(zip(("design", "nominal", "per_shape"), arrays["costs"].T, strict=True))
        return cls(block["settings"], field, costs)
