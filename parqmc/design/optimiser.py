"""The least objective over a fixed set of shapes, with a lower bound that proves how near it is."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from parqmc.design.risk import Anchor, Costs, Risk

Control = NDArray[np.float64]
"""The actuators' settings, or a field's values at the vertices of a background mesh."""

_MOST_EVALUATIONS = 2000
_REMEMBERED_STEPS = 30
# The first smoothing of the objective may cost this share of the spread of the costs.
_FIRST_SLACK = 1e-3
_MOST_IDLE_RESTARTS = 3


class Slope(NamedTuple):
    """Of the mean of weight·cost, with the weights held fixed. That is a quadratic in the control."""

    gradient: Control
    room: float
    """The most that it can fall within the bounds."""
    convex: bool = True
    """If not, `room` is only the optimiser's estimate of what nearby controls can gain."""


class Shapes(Protocol):
    """A fixed set of shapes on one mesh."""

    bounds: NDArray[np.float64]
    """(2, unknowns of the control)"""

    def costs(self, control: Control) -> Costs:
        """Of each shape."""

    def slope(self, control: Control, anchor: Anchor) -> Slope:
        """With the weights that the risk gives the shapes at this anchor."""

    def curvatures(self, control: Control) -> Control:
        """About the diagonal of the mean cost's Hessian; 0 for an unknown that acts on none of the shapes."""


class Minimum(NamedTuple):
    control: Control
    costs: Costs
    value: float
    lower: float
    """No control has a lower objective on these shapes."""
    start_value: float
    convex: bool
    reached: bool
    """False if the optimiser stalled short of the accuracy."""

    @property
    def start_gap(self) -> float:
        """The most by which the starting control misses the best one."""
        return max(self.start_value - self.lower, 0.0)


def minimise(
    shapes: Shapes, risk: Risk, start: Control, accuracy: Callable[[float], float], share: float = 0.0
) -> Minimum:
    """Stop once value − lower is below `accuracy(value)`, or below this share of what has been gained.

    L-BFGS-B works on a smoothed objective, and starts again with less smoothing whenever that is what keeps
    the bounds apart.
    """
    search = _Search(shapes, risk, start, accuracy, share)
    slack = max(_FIRST_SLACK * float(search.costs.std()), search.goal / 2)
    idle = 0
    while not search.reached and search.evaluations < _MOST_EVALUATIONS and idle < _MOST_IDLE_RESTARTS:
        before = search.value - search.lower
        with suppress(_Enough):
            search.descend(slack)
        idle = idle + 1 if search.value - search.lower > 0.99 * before else 0
        slack = max(slack / 10, search.goal / 2 / 4**idle)
    return Minimum(
        search.best,
        search.costs,
        search.value,
        search.lower,
        search.start_value,
        search.convex,
        search.reached,
    )


class _Enough(Exception):
    """Leaves SciPy's iteration."""


class _Search:
    """The best control and the best lower bound so far."""

    def __init__(
        self, shapes: Shapes, risk: Risk, start: Control, accuracy: Callable[[float], float], share: float
    ) -> None:
        self._shapes, self._risk, self._accuracy, self._share = shapes, risk, accuracy, share
        self.best = self._latest = np.clip(start, *shapes.bounds)
        self.costs = shapes.costs(self.best)
        self.value = self.start_value = risk.value(self.costs)
        self.evaluations = 0
        self._bound = self._estimate = -math.inf
        self._curvatures = shapes.curvatures(self.best)

    @property
    def lower(self) -> float:
        return max(self._bound, self._estimate)

    @property
    def convex(self) -> bool:
        return self._bound >= self._estimate

    @property
    def goal(self) -> float:
        return max(self._accuracy(self.value), self._share * (self.start_value - self.value))

    @property
    def reached(self) -> bool:
        return self.value - self.lower <= self.goal

    def descend(self, slack: float) -> None:
        from scipy.optimize import Bounds, minimize

        origin, (low, high) = self._latest, self._shapes.bounds
        smoothing = self._risk.smoothing(self._shapes.costs(origin), slack)
        first_value, first_gradient = self._evaluate(origin, smoothing)
        # In these units the Hessian is near the identity, and the first step, of length 1, is Newton's.
        free = (self._curvatures > 0) & (low < high)
        units = 1 / np.sqrt(self._curvatures[free])
        if not (size := float(np.linalg.norm(units * first_gradient[free]))):
            return
        units *= size

        def scaled(step: Control) -> tuple[float, Control]:
            value, gradient = first_value, first_gradient
            if step.any():
                control = origin.copy()
                control[free] += units * step
                value, gradient = self._evaluate(np.clip(control, low, high), smoothing)
            return (value - first_value) / size**2, units * gradient[free] / size**2

        bounds = Bounds((low - origin)[free] / units, (high - origin)[free] / units)
        options = {"maxcor": _REMEMBERED_STEPS, "ftol": 0.0, "gtol": 0.0}
        minimize(scaled, np.zeros(len(units)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        self._latest = self.best

    def _evaluate(self, control: Control, smoothing: float) -> tuple[float, Control]:
        """The smoothed objective and its gradient. Raises _Enough when this smoothing has served its turn."""
        risk, costs = self._risk, self._shapes.costs(control)
        anchor = risk.anchor(costs, smoothing)
        slope = self._shapes.slope(control, anchor)
        value, weighted = risk.value(costs), risk.weighted_mean(costs, anchor)
        self.evaluations += 1
        self._latest = control
        if value <= self.value:
            self.best, self.costs, self.value = control, costs, value
            # Without convexity there is only an estimate, which holds near the control that it was made at.
            self._estimate = -math.inf if slope.convex else weighted - slope.room
        if slope.convex:
            self._bound = max(self._bound, weighted - slope.room)
        if self.reached or slope.room <= (value - weighted) / 2 or self.evaluations >= _MOST_EVALUATIONS:
            raise _Enough
        return float(risk.integrand(costs, anchor).mean()), slope.gradient
