"""Choosing the control: optimise on a fixed set of shapes, and measure what that set and its mesh cost.

The control is optimal for n shapes on one level. How far it misses the true optimum is measured by how much
better one can do on other sets (Mak, Morton and Wood 1999): on fresh shapes, and on the same shapes one level
finer. Both gaps are quadratic in the errors of the control, so few shapes and a coarse mesh are enough.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parqmc.design.campaigns import Campaigns
from parqmc.design.optimiser import Control, Minimum, Shapes, minimise
from parqmc.design.shared import Candidate, SharedControl
from parqmc.sampling.estimates.tolerances import Target
from parqmc.sampling.model import Decay
from parqmc.sampling.planning.levels import Levels

_FEWEST_POINTS = 16
# A fresh set's gap is about twice the true one, since it has a sampling error of its own. This covers luck.
_SAMPLING_SAFETY = 2.0
# The control's error is trusted to fall at this share of the cost's order, but not faster than a kink's.
_TRUSTED_ORDER, _HIGHEST_ORDER = 0.75, 1.5
# Of the gap that is allowed: how near the optimiser must come. For actuators a step costs no solve.
_FIELD_ACCURACY, _ACTUATOR_ACCURACY = 1 / 12, 1e-4
# A gap that is too large need only be known to within this share.
_ROUGHLY = 0.5


class Trained(NamedTuple):
    candidate: Candidate
    value: float
    """Of the objective on the shapes that chose it, which flatter it."""
    level: int
    """The finest on which those shapes were solved."""
    points: int
    sampling_gap: float
    mesh_gap: float
    """NaN if no finer mesh could be tried."""
    convex: bool
    obstacle: str | None
    """What kept the gap above its share of the tolerance."""

    @property
    def gap(self) -> float:
        return self.sampling_gap + (0.0 if math.isnan(self.mesh_gap) else self.mesh_gap)


class _Remedy:
    """Whether more shapes or a finer mesh will lower what a field gains from the next finer mesh.

    The best field for a few shapes jumps at the boundary of each. A finer mesh follows those jumps better,
    and so gains something however fine the last one was. Each remedy is repeated for as long as it works.
    """

    def __init__(self, on_mesh: bool) -> None:
        self._on_mesh = on_mesh
        self._more_shapes, self._last_excess = False, 0.0

    def is_more_shapes(self, excess: float) -> bool:
        """`excess` is the mesh's gap over the one allowed."""
        if not self._last_excess:
            self._more_shapes = excess < 16  # what one more level can be hoped to gain
        elif excess > self._last_excess * (0.6 if self._more_shapes else 0.2):
            self._more_shapes = not self._more_shapes
        self._last_excess = excess
        return self._on_mesh and self._more_shapes


class Training:
    """Every choice follows from the samples alone, so a restart makes the same ones."""

    def __init__(
        self,
        shared: SharedControl,
        campaigns: Campaigns,
        levels: Levels,
        target: Target,
        announce: Callable[[str], None],
    ) -> None:
        self._shared, self._campaigns, self._levels = shared, campaigns, levels
        self._target, self._announce = target, announce
        self._sampling = shared.job.sampling
        self._random = bool(shared.job.parameter_names)
        self._adaptive = self._sampling.points is None
        self._convex = True
        # The control's whole error is its next change times a geometric series, and the gap is its square.
        decay = levels.convergence.decays.get("cost") or Decay(shared.model.order)
        self._mesh_safety = (1 - 2 ** -min(_TRUSTED_ORDER * decay.order, _HIGHEST_ORDER)) ** -2

    def run(self, fewest_points: int = 0) -> Trained:
        shared = self._shared
        level = first_level = self._first_level()
        points = self._first_points(fewest_points)
        start = Candidate(shared.nominal(level), level)
        remedy = _Remedy(shared.on_mesh)
        while True:
            self._announce(f"choosing the control for {_shapes(points)} on level {level}")
            # More shapes are cheapest to try on the first level. Above it, the mesh is the likelier lack.
            shapes = shared.shapes(self._campaigns, level, points, self._random and level == first_level)[0]
            best = self._minimise(shapes, shared.carry(start, level))
            chosen = start = shared.complete(best.control, shapes, level)
            allowed = self._shared.gap_share * self._target.tolerance(best.value, 0.0)
            may_go_on = self._adaptive and best.reached
            more_points = may_go_on and self.affordable(2 * points)
            sampling_gap = self._sampling_gap(chosen, best, points) if level == first_level else None
            if more_points and sampling_gap is not None and sampling_gap > allowed / 2:
                points = self._more_points(points, sampling_gap / allowed)
                continue
            finer = self._on_finer_mesh(chosen, points)
            mesh_gap = math.nan if finer is None else self._mesh_safety * finer.start_gap
            if finer is not None:
                start = Candidate(finer.control, level + 1)
            no_finer_mesh = self._why_not_refine(level)
            if may_go_on and mesh_gap > max(allowed / 2, allowed - (sampling_gap or allowed)):
                if more_points and remedy.is_more_shapes(mesh_gap / allowed):
                    points, start = 2 * points, chosen
                    continue
                if not no_finer_mesh:
                    level += 1
                    continue
            if sampling_gap is None:
                sampling_gap = self._sampling_gap(chosen, best, points)
            if more_points and sampling_gap > max(allowed / 2, allowed - np.nan_to_num(mesh_gap)):
                points, start = self._more_points(points, sampling_gap / allowed), chosen
                continue
            trained = Trained(
                chosen if shared.on_mesh else start,  # the finer level's settings come for free
                best.value,
                start.level,
                points,
                sampling_gap,
                mesh_gap,
                self._convex,
                None,
            )
            if trained.gap <= allowed or not self._adaptive:
                return trained
            return trained._replace(obstacle=self._obstacle(best, mesh_gap > sampling_gap, no_finer_mesh))

    def _minimise(self, shapes: Shapes, start: Control, measuring: bool = False) -> Minimum:
        on_mesh = self._shared.on_mesh
        factor = self._shared.gap_share * (_FIELD_ACCURACY if on_mesh else _ACTUATOR_ACCURACY)
        best = minimise(
            shapes,
            self._shared.risk,
            start,
            lambda value: factor * self._target.tolerance(value, 0.0),
            _ROUGHLY if measuring and on_mesh else 0.0,
        )
        self._convex &= best.convex
        # Rounding may keep the optimiser from the actuators' accuracy, which is far more than is needed.
        enough = self._shared.gap_share * self._target.tolerance(best.value, 0.0) / 8
        return best._replace(reached=best.reached or best.value - best.lower <= enough)

    def _sampling_gap(self, chosen: Candidate, best: Minimum, points: int) -> float:
        if not self._random:
            return max(best.value - best.lower, 0.0)
        self._announce(f"trying the control on fresh sets of {_shapes(points)}")
        risk, gaps = self._shared.risk, []
        allowed = self._shared.gap_share * self._target.tolerance(best.value, 0.0)
        anchor = risk.checking_anchor(best.costs, allowed / 100)
        sets = self._shared.shapes(self._campaigns, chosen.level, points, True)[1:]
        for shapes in sets:
            # The final check needs an anchor from these shapes too, so its error counts with the control's.
            anchored = float(risk.integrand(shapes.costs(chosen.values), anchor).mean())
            gaps.append(max(anchored - self._minimise(shapes, chosen.values, measuring=True).lower, 0.0))
        return _SAMPLING_SAFETY * float(np.mean(gaps))

    def _on_finer_mesh(self, chosen: Candidate, points: int) -> Minimum | None:
        level = chosen.level + 1
        if self._levels.why_unusable(level) or not (self._sampling.multilevel or self._sampling.mesh_error):
            return None
        self._announce(f"trying the control on level {level}")
        shapes = self._shared.shapes(self._campaigns, level, points, False)[0]
        return self._minimise(shapes, self._shared.carry(chosen, level), measuring=True)

    def _first_level(self) -> int:
        level = self._levels.convergence.first_resolved if self._sampling.multilevel else 0
        while level and self._levels.why_unusable(level + 1):
            level -= 1
        return level

    def _first_points(self, fewest: int) -> int:
        if not self._random:
            return 1
        wanted = max(self._sampling.points or _FEWEST_POINTS, self._shared.risk.fewest_samples, fewest)
        points = 1 << (wanted - 1).bit_length()
        while points > 1 and self._adaptive and not self.affordable(points):
            points //= 2
        return points

    def _more_points(self, points: int, excess: float) -> int:
        """Twice as many; four times if the gap is so large that even a lattice's best rate needs them."""
        return 4 * points if excess > 16 and self.affordable(4 * points) else 2 * points

    def affordable(self, points: int) -> bool:
        return self._random and points * (1 + self._shared.validation_sets) <= self._sampling.max_samples

    def _why_not_refine(self, level: int) -> str | None:
        if not self._sampling.multilevel:
            return "the mesh is too coarse. Use a finer one, or set sampling.multilevel = true"
        return self._levels.why_unusable(level + 2)

    def _obstacle(self, best: Minimum, mesh_is_worse: bool, no_finer_mesh: str | None) -> str:
        if not best.reached:
            return "the optimiser has stalled. Raise problem.alpha, or loosen the tolerance"
        if mesh_is_worse and no_finer_mesh:
            return no_finer_mesh
        return f"sampling.max_samples = {self._sampling.max_samples} allows no more shapes. Raise it"


def _shapes(count: int) -> str:
    return f"{count:,} shape{'s' * (count > 1)}"
