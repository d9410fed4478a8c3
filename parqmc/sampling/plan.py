"""Which samples a campaign takes, and when it has enough.

Every decision is a function of the job and of the sample values in index order. Batch sizes, rank counts
and clocks play no part, so feeding a new planner the stored samples brings it to where the old one was.
"""

import math
from typing import Any, Literal

import numpy as np
import psutil

from parqmc.errors import InputError
from parqmc.sampling import notes
from parqmc.sampling.estimates import Estimates, tabulate
from parqmc.sampling.estimator import Estimator, QuantityEstimate
from parqmc.sampling.integrand import Model
from parqmc.sampling.moments import TermEstimate, TermMoments
from parqmc.sampling.refinement import choose_steps, needs_finer_mesh
from parqmc.sampling.sampler import Sampler
from parqmc.sampling.settings import SamplingSettings
from parqmc.sampling.tolerances import find_targets

Verdict = Literal["converged", "complete", "budget-spent"]

Round = tuple[int, ...]
"""The points a shift of each term."""

_FIRST_POINTS = (8, 4, 2)
"""No verdict rests on fewer points a shift on levels 0, 1, and 2 or above, if the budget allows them."""

_PROBE_POINTS = 2

_MOST_LEVELS = 20

_BELIEVABLE_FALL = 8
"""An error estimate that falls further than this in one doubling has probably been lucky."""


class Planner:
    """Deal out samples `held[term]` to `wanted[term]` of each term and `add` them, until there is a verdict.

    `memory` is the number of bytes that one rank may use; levels that need more are left out.
    """

    def __init__(self, job: Any, model: Model, memory: int | None = None) -> None:
        self.settings = settings = SamplingSettings.of(job)
        self.verdict: Verdict | None = None
        self.history: list[Estimates] = []
        if settings.multilevel and model.order is None:
            raise InputError(
                "sampling.multilevel needs a model with levels, and this one has none. "
                "Give the model its order of convergence, or set sampling.multilevel = false."
            )
        self._model = model
        self._names = tuple(model.quantities)
        self._memory = psutil.virtual_memory().total if memory is None else memory
        self._sampler = Sampler(settings)
        self._estimator = Estimator(settings, model.order, find_targets(settings, self._names))
        self._moments: dict[int, TermMoments] = {}
        self._notes: list[str] = []
        self._done: Round = ()
        self._rounds = self._opening_rounds()

    @property
    def wanted(self) -> tuple[int, ...]:
        """Samples [0, wanted[term]) of each term are needed, and may be solved in any order."""
        return self._samples(self._rounds[-1] if self._rounds else self._done)

    @property
    def held(self) -> tuple[int, ...]:
        """How many rows of each wanted term have been added."""
        return tuple(self._term(term).held for term in range(len(self.wanted)))

    def shifts(self, term: int) -> int:
        """Sample i of the term is point i // shifts of shift i % shifts."""
        return self._sampler.shifts(term)

    def omega(self, term: int, start: int, stop: int) -> np.ndarray:
        """The parameter values of samples [start, stop) of a term, one row each."""
        return self._sampler.omega(term, start, stop)

    def add(self, term: int, fine: np.ndarray, coarse: np.ndarray | None = None) -> None:
        """Take the term's next rows, on its own level and, above term 0, on the one below. NaN: it failed."""
        if term and coarse is None:
            raise ValueError(f"Term {term} needs the values on level {term - 1} too.")
        self._term(term).add(np.asarray(fine, dtype=float), np.asarray(coarse, dtype=float) if term else None)
        while self._rounds and self._is_held(self._rounds[0]):
            self._done = self._rounds.pop(0)
            if not self._rounds:
                self._decide()
            self.history.append(self._tabulate(self._done))

    def estimates(self) -> Estimates:
        """The figures of the last finished round."""
        if not self.history:
            unknown = QuantityEstimate._make([math.nan] * len(QuantityEstimate._fields))
            unknown = unknown._replace(extrapolated=False, tolerance=None)
            return tabulate(dict.fromkeys(self._names, unknown), [], [], False, list(self._notes))
        # The opening rounds do not wait for the probes, but there is no reason to hide them.
        probed = (*self._done, *self._rounds[-1][1:]) if self._rounds and len(self._done) == 1 else self._done
        return self._tabulate(probed) if probed != self._done and self._is_held(probed) else self.history[-1]

    def _opening_rounds(self) -> list[Round]:
        """Doublings from one point a shift. Only the last is judged, so all can be dealt out at once."""
        settings = self.settings
        levels = range(self._opening_levels())
        if not settings.dimension:
            last = [1 for _ in levels]
        elif settings.points is not None:
            last = [settings.points, *(1 << max(settings.points.bit_length() - 1 - n, 0) for n in levels[1:])]
        else:
            last = [_FIRST_POINTS[level] for level in levels]
        doublings = (last[0] - 1).bit_length()
        rounds = [tuple(min(1 << step, points) for points in last) for step in range(doublings + 1)]
        if settings.points is None:
            affordable = [points for points in rounds if self._affordable(points)]
            if not affordable:
                raise InputError(
                    f"sampling.max_samples = {settings.max_samples} is too few to start. "
                    f"Raise it to {sum(self._samples(rounds[0]))} at the very least."
                )
            rounds = affordable
        if settings.mesh_error and not settings.multilevel:
            if obstacle := self._obstacle(1):
                self._notes.append(f"The mesh error is not estimated: {obstacle}.")
            else:
                rounds[-1] += (_PROBE_POINTS if settings.dimension else 1,)
        return rounds

    def _opening_levels(self) -> int:
        """Three levels are the fewest that show a rate."""
        settings = self.settings
        if not settings.multilevel:
            return 1
        asked = (settings.points and settings.max_levels) or 3
        levels = next((level for level in range(1, asked) if self._obstacle(level)), asked)
        if levels < asked and settings.points:
            self._notes.append(f"The run ends with level {levels - 1}: {self._obstacle(levels)}.")
        return levels

    def _obstacle(self, level: int) -> str | None:
        """Why a level cannot be used."""
        if self._model.order is None:
            return "the model has no finer level"
        if self.settings.multilevel and level >= (self.settings.max_levels or _MOST_LEVELS):
            return f"sampling.max_levels allows no more than {level}"
        if (needed := self._model.memory(level)) > self._memory:
            return (
                f"level {level} would need about {needed / 1e9:.2g} GB of memory a rank, "
                f"of {self._memory / 1e9:.2g} GB (fewer ranks a node leave each more)"
            )
        return None

    def _decide(self) -> None:
        """Give the verdict, or plan the next round."""
        if self.settings.points is not None:
            self.verdict = "complete"
            return
        terms = self._terms(self._done)
        quantities = dict(zip(self._names, self._estimator(terms), strict=True))
        cautious = [self._cautious(term, points) for term, points in enumerate(self._done)]
        if all(quantity.met for quantity in self._estimator(cautious)):
            self.verdict = "converged"
            return
        obstacle = self._obstacle(len(terms)) if self.settings.multilevel else None
        stuck = obstacle is not None and needs_finer_mesh(self._estimator, cautious)
        if not stuck and (following := self._next_round(cautious, may_add_level=obstacle is None)):
            self._rounds.append(following)
        elif all(quantity.met for quantity in quantities.values()):
            self.verdict = "converged"
        else:
            self.verdict = "budget-spent"
            if obstacle and stuck:
                self._notes.append(notes.out_of_levels(obstacle, quantities))
            else:
                self._notes.extend(notes.budget_spent(self.settings, quantities))

    def _next_round(self, terms: list[TermEstimate], may_add_level: bool) -> Round | None:
        """As many of the best steps as the budget allows: a larger budget would take them too."""
        levels = len(terms)
        new_points = _FIRST_POINTS[-1] if self.settings.dimension else 1
        if self.settings.multilevel:
            costs = [self._cost(term) for term in range(levels)]
            new_cost = new_points * self.shifts(levels) * self._cost(levels) if may_add_level else None
            steps = choose_steps(self._estimator, terms, costs, new_cost)
        else:
            steps = [0] if self.settings.dimension else []
        points = self._done
        for term in steps:
            tried = (*points[:term], 2 * points[term] if term < levels else new_points, *points[term + 1 :])
            if not self._affordable(tried):
                break
            points = tried
        return None if points == self._done else points

    def _cautious(self, term: int, points: int) -> TermEstimate:
        """The term's estimate for decisions: stopping at the first lucky dip would make intervals too short."""
        estimates = self._term(term).estimates
        if points == 1 or not self.settings.dimension:
            return estimates[points]
        floor = estimates[points // 2].standard_error / _BELIEVABLE_FALL
        error = estimates[points].standard_error
        return estimates[points]._replace(standard_error=np.where(floor > error, floor, error))

    def _tabulate(self, points: Round) -> Estimates:
        terms = self._terms(points)
        quantities = dict(zip(self._names, self._estimator(terms), strict=True))
        sentences = [*self._notes, *notes.caveats(self.settings, self._model.order, quantities, terms)]
        costs = [self._cost(term) for term in range(len(terms))]
        return tabulate(quantities, terms, costs, self.settings.multilevel, sentences)

    def _term(self, term: int) -> TermMoments:
        if term not in self._moments:
            self._moments[term] = TermMoments(self.shifts(term), self.settings.points if term == 0 else None)
        return self._moments[term]

    def _terms(self, points: Round) -> list[TermEstimate]:
        return [self._term(term).estimates[count] for term, count in enumerate(points)]

    def _is_held(self, points: Round) -> bool:
        return all(count in self._term(term).estimates for term, count in enumerate(points))

    def _samples(self, points: Round) -> tuple[int, ...]:
        return tuple(count * self.shifts(term) for term, count in enumerate(points))

    def _affordable(self, points: Round) -> bool:
        return (
            sum(self._samples(points if self.settings.multilevel else points[:1]))
            <= self.settings.max_samples
        )

    def _cost(self, term: int) -> float:
        """Of one sample of the term, in samples of term 0."""
        cost = self._model.cost
        return (cost(term) + cost(term - 1)) / cost(0) if term else 1.0
