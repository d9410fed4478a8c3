"""One solved sample."""

from dataclasses import dataclass

import numpy as np

from parqmc.control.problem import Optimum
from parqmc.fem.system import CutSystem
from parqmc.job.job import Job
from parqmc.model.error_norms import error_norms


@dataclass(frozen=True, eq=False)
class SolvedSample:
    job: Job
    omega: np.ndarray
    system: CutSystem
    optimum: Optimum
    quantities: dict[str, float]

    @property
    def alpha(self) -> float:
        return self.job.alpha

    @property
    def bounds(self) -> tuple[float, float]:
        return self.job.constant_bounds

    @property
    def state(self) -> np.ndarray:
        """The coefficients of y."""
        return self.optimum.state

    @property
    def adjoint(self) -> np.ndarray:
        """The coefficients of p."""
        return -self.alpha * self.optimum.control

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

    def control_of(self, adjoint: np.ndarray) -> np.ndarray:
        """u at the points where p has these values. With bounds, u is no finite element function."""
        return np.clip(-adjoint / self.alpha, *self.bounds)

    def at_vertices(self) -> np.ndarray:
        """(3, vertices): y, p and u; NaN at vertices of no active cell."""
        state, adjoint = self.system.at_vertices(np.array([self.state, self.adjoint]))
        return np.array([state, adjoint, self.control_of(adjoint)])

    def errors(self) -> dict[str, float | None] | None:
        """L² norms and H¹ seminorms of the errors against [exact]; None for what that leaves open."""
        return error_norms(self.job, self.omega, self.system, self.optimum) if self.job.exact else None
