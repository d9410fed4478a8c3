"""The disc of random radius with two ring heaters, by linear elements in the radius.

It stands in for the control model, with a real mesh error of order 2.
"""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize

from benchmarks.design.rings import RINGS, cost_of_states, gauss, rings_job, true_objective
from parqmc.design.actuators import SharedSettings
from parqmc.design.run import run_design
from parqmc.sampling.model import Convergence, Sample


def discrete(radius, level):
    """Galerkin's equations say that the flux through each element is the heat put in below it."""
    marks, cells = [0, 0.3, 0.5, 0.7, radius], 2 << level
    edges = np.interp(np.arange(4 * cells + 1) / cells, range(5), marks)
    r, weights = gauss(edges, 2)
    rising = (r - np.repeat(edges[:-1], 2)) / np.repeat(np.diff(edges), 2)
    states = []
    for inner, outer in RINGS:
        heat = ((inner < r) & (r < outer)) * r * weights
        below = np.cumsum(heat)[1::2] - (heat * rising).reshape(-1, 2).sum(axis=1)
        drops = below * np.diff(edges) / ((edges[1:] + edges[:-1]) / 2)
        states.append(np.interp(r, edges, np.append(np.cumsum(drops[::-1])[::-1], 0)))
    return cost_of_states(r, weights, np.array(states))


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

    def describe_meshes(self, levels):
        return None

    def on_sample(self, omega, level, work):
        return work(self.optimality_system(omega, level))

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


def design(changes=None, folder=None, model=RadialModel, **options):
    return run_design(
        SharedSettings(model(rings_job({"sampling.tolerance": 1e-4} | (changes or {})))), folder, **options
    ).results
