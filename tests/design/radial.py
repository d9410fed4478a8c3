"""The disc of random radius with two ring heaters, by linear elements in the radius.

It stands in for the control model, with a real mesh error of order 2. `exact` solves it to rounding.
"""

from contextlib import nullcontext
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize

from parqmc.control.actuators import Quadratic
from parqmc.design.actuators import SharedSettings
from parqmc.design.run import run_design
from parqmc.job.loading import build_job
from parqmc.job.reading.overrides import apply_overrides
from parqmc.sampling.model import Convergence, Sample

ALPHA = 0.01
JOB = {
    "parameters": {"R": {"low": 0.8, "high": 1.2}},
    "geometry": {"box": [[-1.3, 1.3], [-1.3, 1.3]], "level_set": "hypot(x, y) - R"},
    "problem": {"alpha": ALPHA, "target": 1},
    "actuators": {
        "inner": {"inside": "circle(0, 0, 0.3)"},
        "ring": {"inside": "abs(hypot(x, y) - 0.6) - 0.1"},
    },
    "design": {"objective": "mean"},
    "mesh": {"cells": [16, 16]},
    "sampling": {"tolerance": 1e-4},
}
OBJECTIVES = {
    "mean": {"design.objective": "mean"},
    "cvar": {"design.objective": "cvar", "design.level": 0.9},
    "mean-std": {"design.objective": "mean-std", "design.weight": 2},
}
# By 1D elements of degree 9: the objective and the settings. test_run.py checks them against `exact`.
BEST = {
    "mean": (0.919655360, 8.007493, 6.564749),
    "cvar": (1.122353202, 7.155634, 7.515091),
    "mean-std": (1.150820883, 6.850063, 7.869499),
}
MEAN_NOMINAL, MEAN_PER_SHAPE = 0.919720531, 0.915405503
_RINGS = np.array([[0.0, 0.3], [0.5, 0.7]])


def _quadratic(r, weights, states):
    """From the heaters' states at quadrature points."""
    weights = 2 * np.pi * r * weights
    effort = ALPHA * np.diag(np.pi * (_RINGS[:, 1] ** 2 - _RINGS[:, 0] ** 2))
    return Quadratic(states * weights @ states.T + effort, states @ weights, weights.sum() / 2)


def _gauss(edges, count):
    nodes, weights = _legendre(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


_legendre = cache(np.polynomial.legendre.leggauss)


def exact(radius):
    """A unit source on r < a gives (a² − r²)/4 + a²/2·log(R/a) inside it, and a²/2·log(R/r) outside."""
    r, weights = _gauss(np.array([0, 0.3, 0.5, 0.7, radius]), 12)

    def disc(a):
        return np.maximum(a**2 - r**2, 0) / 4 + a**2 / 2 * np.log(radius / np.maximum(r, a))

    return _quadratic(r, weights, np.array([disc(outer) - disc(inner) for inner, outer in _RINGS]))


def discrete(radius, level):
    """Galerkin's equations say that the flux through each element is the heat put in below it."""
    marks, cells = [0, 0.3, 0.5, 0.7, radius], 2 << level
    edges = np.interp(np.arange(4 * cells + 1) / cells, range(5), marks)
    r, weights = _gauss(edges, 2)
    rising = (r - np.repeat(edges[:-1], 2)) / np.repeat(np.diff(edges), 2)
    states = []
    for inner, outer in _RINGS:
        heat = ((inner < r) & (r < outer)) * r * weights
        below = np.cumsum(heat)[1::2] - (heat * rising).reshape(-1, 2).sum(axis=1)
        drops = below * np.diff(edges) / ((edges[1:] + edges[:-1]) / 2)
        states.append(np.interp(r, edges, np.append(np.cumsum(drops[::-1])[::-1], 0)))
    return _quadratic(r, weights, np.array(states))


@cache
def _exact_costs():
    radii = 0.8 + 0.4 * (np.arange(4000) + 0.5) / 4000
    return [np.array(part) for part in zip(*map(exact, radii), strict=True)]


def true_objective(objective, settings):
    """By the midpoint rule on 4,000 radii, and with none of the code that is tested."""
    H, g, k = _exact_costs()
    settings = np.asarray(settings, float)
    costs = H @ settings @ settings / 2 - g @ settings + k
    if objective == "cvar":
        return np.sort(costs)[-400:].mean()
    return costs.mean() + 2 * costs.std() * (objective == "mean-std")


def true_minimum(objective, bounds=None):
    options = {"xatol": 1e-6, "fatol": 1e-12}
    found = minimize(
        lambda settings: true_objective(objective, settings),
        [6.5, 6.5] if bounds is None else np.mean(bounds, axis=1),
        method="Nelder-Mead",
        bounds=bounds,
        options=options,
    )
    return found.fun, found.x


class RadialModel:
    """What a design asks of a ControlModel."""

    order = 2.0

    def __init__(self, job):
        self.job, self.quantities = job, job.quantity_names
        self.solved = 0

    def cost(self, level):
        return 2.0**level

    def memory(self, level):
        return 0

    def convergence(self):
        return Convergence()

    def warnings(self):
        return []

    def naming(self, omega):
        return nullcontext()

    def quadratic(self, omega, level):
        return discrete(omega[0] if len(omega) else 1.0, level)

    def optimality_system(self, omega, level):
        self.solved += 1
        quadratic = self.quadratic(omega, level)

        def apply(settings):
            named = dict(zip(self.job.actuators, settings, strict=True)) | {"cost": quadratic.value(settings)}
            return SimpleNamespace(quantities=dict.fromkeys(self.quantities, 1.0) | named)

        return SimpleNamespace(quadratic=lambda: quadratic, apply=apply, system=SimpleNamespace(dofs=1))

    def as_sample(self, solved, level, fields):
        return Sample(np.array([solved.quantities[name] for name in self.quantities]))


def radial_job(changes=None):
    return build_job(apply_overrides(JOB, (changes or {}).items()))


def design(changes=None, folder=None, model=RadialModel, **options):
    return run_design(SharedSettings(model(radial_job(changes))), folder, **options).results
