"""The state equation alone: K y = load."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from parqmc.control.optimum import require_stable
from parqmc.linalg.failures import Indefinite, NotConverged
from parqmc.linalg.linear import DirectSolver, LinearSolver
from parqmc.linalg.products import dot
from parqmc.linalg.settings import SolverSettings
from parqmc.linalg.sparse import Hierarchy, Pencil

# Two loads of one size could cancel in the unconjugated product of the complex iteration.
_SECOND_SIZE = 0.5


class StateSolver:
    """Set up once, for any number of loads. If the iteration gives up, the direct solver takes over."""

    def __init__(self, pencil: Pencil, hierarchy: Hierarchy, settings: SolverSettings) -> None:
        self._pencil, self._hierarchy, self._settings = pencil, hierarchy, settings
        self._solver: LinearSolver | DirectSolver | None = None
        self.iterations = 0
        """Of all solves so far."""
        self.retried = False

    def solve(self, loads: Sequence[NDArray[np.float64]] | NDArray[np.float64]) -> NDArray[np.float64]:
        """K⁻¹·load for each of the loads (k, dofs). Two cost as much as one: they share a complex vector."""
        solutions = np.zeros((len(loads), len(self._pencil.starts) - 1))
        sizes = [math.sqrt(dot(load, load)) for load in loads]
        rows = [row for row, size in enumerate(sizes) if size != 0]
        for first, second in zip(rows[::2], [*rows[1::2], None], strict=False):
            if second is None:
                solutions[first] = self._solve(loads[first])
            else:
                scale = _SECOND_SIZE * sizes[first] / sizes[second]
                both = np.empty(solutions.shape[1], complex)
                both.real, both.imag = loads[first], scale * loads[second]
                both = self._solve(both)
                solutions[first], solutions[second] = both.real, both.imag / scale
        return solutions

    def _solve(self, load: NDArray) -> NDArray:
        settings = self._settings
        if settings.method != "direct" and not self.retried:
            try:
                if self._solver is None:
                    if not settings.multilevel:
                        require_stable(self._pencil, self._hierarchy, settings)
                    self._solver = LinearSolver(self._pencil, self._hierarchy, settings)
                values, iterations = self._solver.solve(load)
                self.iterations += iterations
                return values
            except (NotConverged, Indefinite) as error:
                if isinstance(error, Indefinite) and not settings.proven_penalties:
                    raise
                self._solver, self.retried = None, True
        if self._solver is None:
            require_stable(self._pencil, self._hierarchy, settings)
            self._solver = DirectSolver(self._pencil)
        if np.iscomplexobj(load):  # its factors are real
            return self._solver.solve(load.real).values + 1j * self._solver.solve(load.imag).values
        return self._solver.solve(load).values
