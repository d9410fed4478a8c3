"""Which samples a campaign takes, and when it has enough.

Every decision is a function of the job and of the sample values in index order. Batch sizes, rank counts
and clocks play no part, so feeding a new planner the stored samples brings it to where the old one was.
"""

import functools
import math
from typing import Literal

import numpy as np

from parqmc.errors import InputError
from parqmc.sampling.estimates import notes
from parqmc.sampling.estimates.estimator import Estimator, QuantityEstimate
from parqmc.sampling.estimates.moments import TermEstimate, TermMoments
from parqmc.sampling.estimates.rare_changes import allow_for_rare_changes
from parqmc.sampling.estimates.summary import Estimates, no_estimates, tabulate
from parqmc.sampling.estimates.tolerances import find_targets
from parqmc.sampling.estimates.trend import Trend
from parqmc.sampling.model import Decay, Model
from parqmc.sampling.planning.allocation import choose_steps, needs_finer_mesh, noise_free_mesh_errors
from parqmc.sampling.planning.levels import Levels
from parqmc.sampling.points.sampler import Sampler
from parqmc.sampling.settings import SamplingSettings

Verdict = Literal["converged", "complete", "budget-spent"]

Round = tuple[int, ...]
"""The points a shift of each term."""

_PROBE_POINTS = 2

_LARGEST_TRUSTED_DROP = {False: 8, True: 4}
"""An error that falls further than this in one doubling has probably been lucky. By `multilevel`: many terms
with few shifts have more chances of luck, and an error that is too small would never be doubled again."""


class Planner:
    """Deal out samples `held[term]` to `wanted[term]` of each term and `add` them, until there is a verdict.

    `memory` is the number of bytes that one rank may use; levels that need more are left out.
    """

    def __init__(self, settings: SamplingSettings, model: Model, memory: int) -> None:
        self.settings = settings
        self.verdict: Verdict | None = None
        self.history: list[Estimates] = []
        if settings.multilevel and model.order is None:
            raise InputError(
                "sampling.multilevel needs a model with levels, and this one has none. "
                "Give the model its order of convergence, or set sampling.multilevel = false."
            )
        self._names = tuple(model.quantities)
        self._levels = Levels(settings, model, memory)
        self._sampler = Sampler(settings)
        targets = find_targets(settings, self._names)
        convergence = self._levels.convergence
        default = None if model.order is None else Decay(model.order)
        decays = tuple(convergence.decays.get(name, default) for name in self._names)
        self._steps = np.array([decay.step if decay else 0.0 for decay in decays])
        self._kinked = np.array([bool(decay and decay.kinked) for decay in decays])
        self._estimator = Estimator(settings, decays, targets, convergence)
        self._moments: dict[int, TermMoments] = {}
        self._order = model.order or 0.0
        self._notes: list[str] = []
        self._done: Round = ()
        self._rounds = self._initial_rounds()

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
            return no_estimates(self._names, list(self._notes))
        # The initial rounds do not wait for the probes, but there is no reason to hide them.
        probed = (*self._done, *self._rounds[-1][1:]) if self._rounds and len(self._done) == 1 else self._done
        return self._tabulate(probed) if probed != self._done and self._is_held(probed) else self.history[-1]

    def likely_terms(self) -> list[int]:
        """A guess for idle ranks: the first samples of each further term that the tolerance will need."""
        settings, level = self.settings, len(self.wanted)
        if not (settings.multilevel and settings.dimension and settings.points is None and self.history):
            return []
        terms = self._terms(self._done)
        errors = zip(noise_free_mesh_errors(self._estimator, terms), self._estimator(terms), strict=True)
        excess = max(
            (error / each.tolerance for error, each in errors if each.tolerance and error > 0), default=0
        )
        # A level that is begun in vain delays the end, so expect more of each than its order promises. The
        # fourth level confirms the order, and may lower the error by any factor.
        fall = 2 ** (self._order + 2) if len(terms) > 3 else math.inf
        counts = []
        while excess > fall ** (level - len(terms)) and not self._levels.why_unusable(level):
            counts.append(self._first_points(level) * self.shifts(level))
            level += 1
        return counts

    def _initial_rounds(self) -> list[Round]:
        """Doublings from one point a shift. Only the last is judged, so all can be dealt out at once."""
        settings = self.settings
        count, obstacle = self._levels.initial_count()
        levels = range(count)
        if obstacle and settings.points:
            self._notes.append(f"The run ends with level {count - 1}: {obstacle}.")
        if reason := self._levels.unresolvable_feature():
            self._notes.append(notes.unseen_feature(reason))
        if not settings.dimension:
            last = [1 for _ in levels]
        elif settings.points is not None:
            last = [settings.points, *(1 << max(settings.points.bit_length() - 1 - n, 0) for n in levels[1:])]
        else:
            last = [self._first_points(level) for level in levels]
        doublings = (max(last) - 1).bit_length()
        rounds = [tuple(min(1 << step, points) for points in last) for step in range(doublings + 1)]
        if settings.points is None:
            affordable = [points for points in rounds if self._affordable(points)]
            if not affordable:
                raise InputError(
                    f"sampling.max_samples = {settings.max_samples} is too few to start. "
                    f"Raise it to {sum(self._samples(rounds[0]))} at the very least."
                )
            rounds = affordable
        if settings.mesh_error and not settings.multilevel and any(self._estimator.decays):
            if obstacle := self._levels.why_unusable(1):
                self._notes.append(f"The mesh error is not estimated: {obstacle}.")
            else:
                rounds[-1] += (_PROBE_POINTS if settings.dimension else 1,)
        return rounds

    def _first_points(self, level: int) -> int:
        asked = -(-self._estimator.convergence.fewest_samples // self.shifts(level))
        return 1 << (max(self._levels.convergence.first_points[min(level, 2)], asked) - 1).bit_length()

    def _decide(self) -> None:
        """Give the verdict, or plan the next round."""
        if self.settings.points is not None:
            self.verdict = "complete"
            return
        terms = self._terms(self._done)
        quantities = dict(zip(self._names, self._estimator(terms), strict=True))
        guarded = [self._guarded_estimate(level, term) for level, term in enumerate(terms)]
        if all(quantity.met for quantity in self._estimator(guarded)):
            self.verdict = "converged"
            return
        unresolvable = self._levels.unresolvable_feature()
        obstacle = None
        if self.settings.multilevel:
            obstacle = (
                unresolvable or self._undecidable_step(quantities) or self._levels.why_unusable(len(terms))
            )
        # Where the results have no limit, more samples are of no use either.
        diverges = bool(self._estimator.convergence.diverges)
        stuck = obstacle is not None and (diverges or needs_finer_mesh(self._estimator, guarded))
        if not stuck and (following := self._next_round(guarded, may_add_level=obstacle is None)):
            self._rounds.append(following)
        elif all(quantity.met for quantity in quantities.values()):
            self.verdict = "converged"
        else:
            self.verdict = "budget-spent"
            if not (obstacle and stuck):
                self._notes.extend(notes.budget_spent(self.settings, quantities))
            elif not unresolvable:
                self._notes.append(notes.out_of_levels(obstacle, quantities))

    def _undecidable_step(self, quantities: dict[str, QuantityEstimate]) -> str | None:
        """With one sample a level, no number of equal values shows that the next level will not jump."""
        unmet = {
            name: step
            for (name, each), step in zip(quantities.items(), self._steps, strict=True)
            if not each.met
        }
        if self.settings.dimension or not unmet or not all(unmet.values()):
            return None
        return (
            f"{next(iter(unmet))} jumps where the solution passes a threshold, which a finer mesh might "
            "always do. Ask for the solution's value, and compare its interval with the threshold"
        )

    def _next_round(self, terms: list[TermEstimate], may_add_level: bool) -> Round | None:
        """As many of the best steps as the budget allows: a larger budget would take them too."""
        levels = len(terms)
        new_points = self._first_points(levels) if self.settings.dimension else 1
        if self.settings.multilevel:
            costs = [self._levels.cost(term) for term in range(levels)]
            new_cost = new_points * self.shifts(levels) * self._levels.cost(levels) if may_add_level else None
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

    def _guarded_estimate(self, level: int, term: TermEstimate) -> TermEstimate:
        """The term's estimate for decisions: stopping at a lucky dip would make intervals too short."""
        settings = self.settings
        if term.points == 1 or not settings.dimension or settings.criterion == "shift-rms":
            return term
        before = self._term(level).estimates[term.points // 2]
        return term.with_errors_at_least(
            before.with_scaled_errors(1 / _LARGEST_TRUSTED_DROP[settings.multilevel])
        )

    def _tabulate(self, points: Round) -> Estimates:
        terms = self._terms(points)
        quantities = dict(zip(self._names, self._estimator(terms), strict=True))
        sentences = [*self._notes, *notes.general_notes(self._estimator, quantities, terms)]
        costs = [self._levels.cost(term) for term in range(len(terms))]
        return tabulate(quantities, terms, costs, self.settings.multilevel, sentences)

    def _term(self, term: int) -> TermMoments:
        if term not in self._moments:
            last = self.settings.points if term == 0 else None
            scores = functools.partial(self._sampler.tail_scores, term) if self._sampler.unbounded else None
            self._moments[term] = TermMoments(
                self.shifts(term), last, scores, None if term else self._trend()
            )
        return self._moments[term]

    def _trend(self) -> Trend | None:
        settings, sampler = self.settings, self._sampler
        if not (settings.control_variates and settings.dimension):
            return None
        return Trend(
            settings.dimension, self.shifts(0), functools.partial(sampler.unit_points, 0), sampler.unbounded
        )

    def _terms(self, points: Round) -> list[TermEstimate]:
        terms = [self._term(term).estimates[count] for term, count in enumerate(points)]
        return allow_for_rare_changes(terms, self._estimator.convergence, self._steps, self._kinked)

    def _is_held(self, points: Round) -> bool:
        return all(count in self._term(term).estimates for term, count in enumerate(points))

    def _samples(self, points: Round) -> tuple[int, ...]:
        return tuple(count * self.shifts(term) for term, count in enumerate(points))

    def _affordable(self, points: Round) -> bool:
        return (
            sum(self._samples(points if self.settings.multilevel else points[:1]))
            <= self.settings.max_samples
        )
