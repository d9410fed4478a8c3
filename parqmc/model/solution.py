"""One solved sample."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from parqmc.control.problem import Optimum
from parqmc.fem.system import CutSystem
from parqmc.job.job import Job
from parqmc.model.control_spaces import Control, ControlSpace
from parqmc.model.error_norms import error_norms
from parqmc.model.point_formulas import PointFormulas

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class SolvedSample:
    """The state of one shape under one control, which is the best for it unless it was given."""

    job: Job
    omega: Array
    system: CutSystem
    optimum: Optimum
    space: ControlSpace
    control: Control
    find_adjoint: Callable[[], Array]
    point_formulas: PointFormulas
    quantities: dict[str, float] = field(default_factory=dict)

    @property
    def alpha(self) -> float:
        return self.job.alpha

    @property
    def has_control(self) -> bool:
        return self.job.control_kind != "none"

    @property
    def state(self) -> Array:
        """The coefficients of y."""
        return self.optimum.state

    @cached_property
    def adjoint(self) -> Array:
        """The coefficients of p. Only the best field comes with it; otherwise it costs a solve."""
        return self.find_adjoint() if self.has_control else np.zeros_like(self.state)

    @property
    def coefficients(self) -> Array:
        """(3, dofs): of the finite element functions from whose values `fields` finds y, p and u."""
        return np.array([self.state, self.adjoint, self.space.coefficients(self.control)])

    @property
    def dofs(self) -> int:
        return self.system.dofs

    @property
    def iterations(self) -> int:
        return self.optimum.iterations

    @property
    def newton_steps(self) -> int:
        return self.optimum.steps if self.job.problem.bounded else 0

    @property
    def descent_steps(self) -> int:
        return 0 if self.job.problem.bounded else self.optimum.steps

    @property
    def retried(self) -> bool:
        return self.optimum.retried

    def fields(self, points: Array, values: Array, boundary: NDArray | int | None = None) -> Array:
        """(3, points): y, p and u, from the values (3, points) of `coefficients` at points (dim, points).

        u is no finite element function if it has bounds, a place or actuators. For points on the boundary,
        give the index of the named boundary that each lies on, counted from 1.
        """
        evaluate = partial(self.point_formulas.of_control, points=points, boundary=boundary, omega=self.omega)
        control = self.space.at(self.control, values[2], evaluate, boundary is not None)
        return np.array([values[0], values[1], control])

    def at_vertices(self, adjoint: bool = True) -> Array:
        """(3, vertices): y, p and u; NaN at vertices of no active cell. Without `adjoint`, p is left at 0.

        A field on a boundary is continued into the part, since hardly any vertex lies on the boundary.
        """
        rows = [
            self.state,
            self.adjoint if adjoint else 0 * self.state,
            self.space.coefficients(self.control),
        ]
        name = self.job.control.boundary
        boundary = list(self.job.boundaries).index(name) + 1 if name else None
        return self.fields(self.system.mesh.points, self.system.at_vertices(np.array(rows)), boundary)

    def errors(self) -> dict[str, float | None] | None:
        """L² norms and H¹ seminorms of the errors against [exact]; None for what that leaves open."""
        if not self.job.exact:
            return None
        return error_norms(self.job, self.omega, self.system, self.state, self.space, self.control)
