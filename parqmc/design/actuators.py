"""A design of a few settings c. Each shape's cost is a quadratic in c, which a campaign stores.

The optimiser then needs no solve, and the same samples serve every objective and any bounds.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from parqmc.control.actuators import Quadratic, minimise
from parqmc.design import optimiser
from parqmc.design.campaigns import Campaigns, FixedShapes
from parqmc.design.optimiser import Control, Slope
from parqmc.design.risk import Anchor, Costs, Risk
from parqmc.design.shared import Candidate, Comparison, SharedControl
from parqmc.model.optimality import OptimalitySystem
from parqmc.sampling.model import Sample


def pack(quadratic: Quadratic) -> NDArray[np.float64]:
    """The upper triangle of H, then g and k, of the cost ½cᵀHc − gᵀc + k."""
    H, g, k = quadratic
    return np.concatenate([H[np.triu_indices(len(g))], g, [k]])


def unpack(row: NDArray[np.float64], count: int) -> Quadratic:
    upper = np.zeros((count, count))
    upper[np.triu_indices(count)] = row[: -count - 1]
    return Quadratic(upper + np.triu(upper, 1).T, row[-count - 1 : -1], float(row[-1]))


def column_names(count: int) -> tuple[str, ...]:
    pairs = zip(*np.triu_indices(count), strict=True)
    return (*(f"H.{i}.{j}" for i, j in pairs), *(f"g.{i}" for i in range(count)), "k")


class Quadratics:
    """The stored costs of a set of shapes, as the optimiser sees them."""

    def __init__(self, rows: NDArray[np.float64], bounds: NDArray[np.float64], risk: Risk) -> None:
        self._rows, self.bounds, self._risk = np.ascontiguousarray(rows), bounds, risk
        self._count = bounds.shape[1]

    def costs(self, control: Control) -> Costs:
        products = np.outer(control, control) - np.diag(control**2) / 2
        return (self._rows * pack(Quadratic(products, -control, 1.0))).sum(axis=1)

    def tilted(self, slopes: Control) -> "Quadratics":
        """The same with slopes·c added to every cost, and so to every objective."""
        tilt = pack(Quadratic(np.zeros((self._count, self._count)), -slopes, 0.0))
        return Quadratics(self._rows + tilt, self.bounds, self._risk)

    def own_costs(self) -> Costs:
        """Each shape's cost under its own best settings."""
        quadratics = (unpack(row, self._count) for row in self._rows)
        return np.array([each.value(minimise(each, *self.bounds)) for each in quadratics])

    def slope(self, control: Control, anchor: Anchor) -> Slope:
        weights = self._risk.weights(self.costs(control), anchor)
        H, g, _ = unpack((self._rows * weights[:, None]).mean(axis=0), self._count)
        gradient, convex = H @ control - g, True
        if weights.min() < 0:
            units = np.sqrt(np.where(self._diagonal > 0, self._diagonal, 1.0))
            curvatures, directions = np.linalg.eigh(H / np.outer(units, units))
            if not (convex := bool(curvatures[0] >= -1e-12)):
                H = (directions * abs(curvatures)) @ directions.T * np.outer(units, units)
        change = Quadratic(H, -gradient, 0.0)
        return Slope(gradient, -change.value(minimise(change, *(self.bounds - control))), convex)

    def curvatures(self, control: Control) -> Control:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Control:
        return np.diag(unpack(self._rows.mean(axis=0), self._count).H)


@dataclass(frozen=True, eq=False)
class _QuadraticsTask(FixedShapes):
    @property
    def name(self) -> str:
        return f"quadratics-level-{self.level}-shifts-{self.shifts}"

    def columns(self, shared: "SharedSettings") -> tuple[str, ...]:
        return column_names(len(shared.job.actuators))

    def evaluate(
        self, shared: "SharedSettings", omega: NDArray[np.float64], level: int, fields: bool
    ) -> Sample:

        def quadratic_of(system: OptimalitySystem) -> Sample:
            return Sample(pack(system.quadratic()), system.system.dofs)

        return shared.model.on_sample(omega, level, quadratic_of)


class SharedSettings(SharedControl):
    validation_sets, gap_share, on_mesh = 4, 0.2, False

    @cached_property
    def bounds(self) -> NDArray[np.float64]:
        keys = [[f"actuators.{name}.bounds.{end}" for name in self.job.actuators] for end in ("low", "high")]
        return np.array([[self.job.expression(key).constant for key in row] for row in keys], float)

    @cached_property
    def _rows(self) -> dict[tuple[int, int], list[NDArray[np.float64]]]:
        """By level and number of points: the rows of each shift."""
        return {}

    @property
    def identity(self) -> tuple[object, ...]:
        return self.risk, self.bounds.tolist()

    def carry(self, candidate: Candidate, level: int) -> Control:
        return candidate.values

    def compare(
        self, candidate: Candidate, omega: NDArray[np.float64], level: int, fields: bool = False
    ) -> Comparison:
        nominal = self.nominal(level)

        def compare_on(system: OptimalitySystem) -> Comparison:
            solved, quadratic = system.apply(candidate.values), system.quadratic()
            own = minimise(quadratic, *self.bounds)
            costs = [solved.quantities["cost"], quadratic.value(nominal), quadratic.value(own)]
            sample = self.model.as_sample(solved, level, fields)
            return Comparison(sample, np.array(costs), quadratic.gradient(candidate.values))

        return self.model.on_sample(omega, level, compare_on)

    def shapes(self, campaigns: Campaigns, level: int, points: int, validation: bool) -> list[Quadratics]:
        shifts = 1 + self.validation_sets if validation else 1
        if len(self._rows.get((level, points), ())) < shifts:
            # Shift 0 has the same points however many shifts follow it.
            samples = campaigns.run(_QuadraticsTask(level, points, shifts, stream=0)).levels[0]
            used = (samples.index < points * shifts) & ~samples.failed
            self._rows[level, points] = [samples.values[used & (samples.shift == n)] for n in range(shifts)]
        return [Quadratics(rows, self.bounds, self.risk) for rows in self._rows[level, points][:shifts]]

    def compared_costs(
        self, campaigns: Campaigns, candidate: Candidate, level: int, points: int
    ) -> NDArray[np.float64]:
        shapes = self.shapes(campaigns, level, points, validation=False)[0]
        return np.stack(
            [shapes.costs(candidate.values), shapes.costs(self.nominal(level)), shapes.own_costs()], 1
        )

    def gap_from_slopes(
        self, campaigns: Campaigns, candidate: Candidate, level: int, points: int, slopes: NDArray[np.float64]
    ) -> float:
        """Tilt the stored costs until they have the nearest such slopes, and see how far they then fall."""
        shapes, settings = self.shapes(campaigns, level, points, validation=False)[0], candidate.values
        costs = shapes.costs(settings)
        accuracy = 1e-9 * float(costs.mean())
        anchor = self.risk.anchor(costs, self.risk.smoothing(costs, accuracy))
        # At their optimum the stored costs have no slope but against a bound, though CVaR's may jump there.
        free = (self.bounds[0] < settings) & (settings < self.bounds[1])
        stored = np.where(free, 0.0, shapes.slope(settings, anchor).gradient)
        if not (tilt := np.clip(stored, *slopes) - stored).any():
            return 0.0
        best = optimiser.minimise(shapes.tilted(tilt), self.risk, settings, lambda value: accuracy, 0.1)
        return best.start_value - best.value

    def _solve_nominal(self, level: int) -> Control:
        quadratic = self.model.on_sample(self.job.medians, level, lambda system: system.quadratic())
        return minimise(quadratic, *self.bounds)
