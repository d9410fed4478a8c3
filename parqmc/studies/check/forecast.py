"""The time and memory that a campaign will take, from a short pilot of that very campaign."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parqmc.job.job import Job
from parqmc.sampling.model import Model
from parqmc.sampling.planning.planner import Planner

_PILOT_SECONDS = 5.0


class Forecast(NamedTuple):
    """Times are those of one core. The pairs are equal where the count of samples is known."""

    seconds_per_sample: float
    """On the job's mesh."""
    samples: tuple[int, int | None]
    """At least, and probably at most; None if the pilot did not get far enough to tell."""
    seconds: tuple[float, float | None]
    levels: int
    """At least."""
    bytes_per_rank: int
    """For that many levels."""
    pilot_status: str | None
    """How the campaign ends, if the pilot got that far."""


class _TimedSolver:
    """Solves samples, and knows from that what one costs on any level."""

    def __init__(self, model: Model, clock: Callable[[], float]) -> None:
        self._model, self._clock = model, clock
        self._times: dict[int, list[float]] = {}

    def solve(self, omegas: np.ndarray, level: int) -> np.ndarray:
        rows = []
        for omega in omegas:
            started = self._clock()
            rows.append(self._model.evaluate(omega, level).values)
            self._times.setdefault(level, []).append(self._clock() - started)
        return np.array(rows)

    def seconds(self, level: int) -> float:
        timed = max(each for each in self._times if each <= level)
        # The first solve on a level also builds its mesh.
        times = self._times[timed][1:] or self._times[timed]
        return float(np.mean(times)) * self._model.cost(level) / self._model.cost(timed)

    def total(self, samples: tuple[int, ...]) -> float:
        """Above term 0, a sample is a solve on each of two levels."""
        return sum(
            count * (self.seconds(term) + (self.seconds(term - 1) if term else 0))
            for term, count in enumerate(samples)
        )


def forecast(job: Job, model: Model, memory: int, clock: Callable[[], float] = time.process_time) -> Forecast:
    """Run the campaign's first rounds, for a few seconds at most. Raises SampleError if a sample fails."""
    planner = Planner(job.sampling_settings(), model, memory)
    solver = _TimedSolver(model, clock)
    solver.solve(planner.omega(0, 0, 1).repeat(2, axis=0), 0)
    while planner.verdict is None and solver.total(goal := _next_goal(job, planner)) < _PILOT_SECONDS:
        for term, (held, wanted) in enumerate(zip(planner.held, goal, strict=True)):
            if wanted > held:
                omegas = planner.omega(term, held, wanted)
                coarse = solver.solve(omegas, term - 1) if term else None
                planner.add(term, solver.solve(omegas, term), coarse)

    samples, seconds = sum(planner.wanted), solver.total(planner.wanted)
    most = _most_growth(job, planner, solver)
    return Forecast(
        seconds_per_sample=solver.seconds(0),
        samples=(samples, None if most is None else round(most * samples)),
        seconds=(seconds, None if most is None else most * seconds),
        levels=len(planner.wanted),
        bytes_per_rank=model.memory(len(planner.wanted) - 1),
        pilot_status=planner.verdict,
    )


def _next_goal(job: Job, planner: Planner) -> tuple[int, ...]:
    """One doubling at a time, so that even a short pilot ends with an error estimate."""
    held, wanted = planner.held, planner.wanted
    goal = tuple(min(max(2 * held[term], planner.shifts(term)), wanted[term]) for term in range(len(held)))
    # The finer solves of a single-level run say nothing of its length, so they come last.
    return goal if job.sampling.multilevel or held[0] == wanted[0] else (goal[0], *held[1:])


def _most_growth(job: Job, planner: Planner, solver: _TimedSolver) -> float | None:
    """By what factor the work that is planned so far may still grow."""
    if planner.verdict or job.sampling.points:
        return 1.0
    budget = max(job.sampling.max_samples / sum(planner.wanted), 1.0)
    estimates = planner.estimates()
    if estimates.error_ratio is None or not estimates.samples:
        return None if job.sampling.multilevel else budget
    # At Monte Carlo's rate, the slowest; and the last doubling may overshoot.
    used = estimates.used if job.sampling.multilevel else estimates.used[:1]
    needed = 2 * estimates.error_ratio**2 * solver.total(used) / solver.total(planner.wanted)
    return max(needed if job.sampling.multilevel else min(needed, budget), 1.0)
