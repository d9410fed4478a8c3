"""Models whose means are known, and a loop that drives a planner with them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from parqmc.sampling.distributions import make_distribution
from parqmc.sampling.model import Convergence, Sample
from parqmc.sampling.planning.planner import Planner
from parqmc.sampling.settings import SamplingSettings

UNIT = make_distribution("uniform", low=0, high=1)


@dataclass(frozen=True)
class ArrayModel:
    """`function(omega, h)` gives the columns of the quantities for many ω at once, with h = 2^−level."""

    function: Callable
    quantities: tuple[str, ...] = ("q",)
    order: float | None = None
    known: Convergence = field(default_factory=Convergence)

    def convergence(self):
        return self.known

    def cost(self, level):
        return 4.0**level

    def memory(self, level):
        return 10**6 * 4**level

    def warnings(self):
        return []

    def prepare(self):
        pass

    def rows(self, omega, level):
        columns = np.asarray(self.function(omega, 2.0**-level), dtype=float)
        return np.atleast_2d(columns).T

    def evaluate(self, omega, level=0, fields=False):
        return Sample(self.rows(omega[None], level)[0])


def unit_cube(dimension=2, **options):
    return SamplingSettings((UNIT,) * dimension, **options)


def solve(planner, model, term, start, stop):
    omega = planner.omega(term, start, stop)
    return [model.rows(omega, level) for level in ((term, term - 1) if term else (0,))]


def drive(planner, model, batch=None):
    """Feed the planner until its verdict, from the first term or, in batches, from the last."""
    while planner.verdict is None:
        missing = [
            (t, a, b) for t, (a, b) in enumerate(zip(planner.held, planner.wanted, strict=True)) if a < b
        ]
        term, start, stop = missing[-1 if batch else 0]
        planner.add(term, *solve(planner, model, term, start, min(stop, start + (batch or stop))))
    return planner


def run(settings, model, batch=None, memory=10**12):
    return drive(Planner(settings, model, memory), model, batch)


def figures(planner, name="q"):
    return planner.estimates().quantities[name]


def notes(planner):
    return " ".join(planner.estimates().notes)


def smooth(omega, h=0.0):
    """exp(ω₁ + ω₂/2)."""
    return np.exp(omega[:, 0] + omega[:, 1] / 2)


SMOOTH_MEAN = (np.e - 1) * 2 * (np.sqrt(np.e) - 1)
SMOOTH_VARIANCE = (np.e**2 - 1) / 2 * (np.e - 1) - SMOOTH_MEAN**2


def second_order(omega, h):
    """`smooth` with a mesh error that has a leading term, a higher one, and a part that jumps about."""
    jitter = np.sin(40 * omega[:, 0] / h)
    return smooth(omega) + 0.05 * h**2 * (1 + omega[:, 1]) + 0.01 * h**3 + 0.003 * h**2.5 * jitter
