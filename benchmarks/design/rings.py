"""Designs with known answers: a disc of radius uniform on [0.8, 1.2], with α = 0.01 and the target 1."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parqmc.control.actuators import Quadratic
from parqmc.job.job import Job
from parqmc.job.loading import build_job
from parqmc.job.reading.overrides import apply_overrides

Array = NDArray[np.float64]

ALPHA = 0.01
RINGS = np.array([[0.0, 0.3], [0.5, 0.7]])
"""The radii between which each of two heaters lies."""

_JOB = {
    "parameters": {"R": {"low": 0.8, "high": 1.2}},
    "geometry": {"box": [[-1.3, 1.3], [-1.3, 1.3]], "level_set": "hypot(x, y) - R"},
    "problem": {"alpha": ALPHA, "target": 1},
    "actuators": {
        "inner": {"inside": "circle(0, 0, 0.3)"},
        "ring": {"inside": "difference(circle(0, 0, 0.7), circle(0, 0, 0.5))"},
    },
    "design": {"objective": "mean"},
    "mesh": {"cells": [24, 24]},
    "sampling": {"tolerance": {"cost": 1e-4}},
}
OBJECTIVES: dict[str, dict[str, Any]] = {
    "mean": {"design.objective": "mean"},
    "cvar": {"design.objective": "cvar", "design.level": 0.9},
    "mean-std": {"design.objective": "mean-std", "design.weight": 2},
}
FIELD: dict[str, Any] = {"actuators": None}

# By radial elements of degree 9. tests/design checks the heaters' values against `exact`.
BEST = {
    "mean": (0.919655360, 8.007493, 6.564749),
    "cvar": (1.122353202, 7.155634, 7.515091),
    "mean-std": (1.150820883, 6.850063, 7.869499),
}
"""The least objective, and the settings."""
MEAN_NOMINAL, MEAN_PER_SHAPE = 0.919720531, 0.915405503
NOMINAL_SETTINGS = (7.998719652, 6.663856717)
FIELD_MEAN, FIELD_PER_SHAPE = 0.748730454, 0.735408198

_legendre = cache(np.polynomial.legendre.leggauss)


def rings_job(changes: Mapping[str, Any] | None = None) -> Job:
    return build_job(apply_overrides(_JOB, (changes or {}).items()))


def gauss(edges: Array, count: int) -> tuple[Array, Array]:
    """Points and weights, so many between each two edges."""
    nodes, weights = _legendre(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


def cost_of_states(r: Array, weights: Array, states: Array) -> Quadratic:
    """From the two heaters' states at quadrature points."""
    weights = 2 * np.pi * r * weights
    effort = ALPHA * np.diag(np.pi * (RINGS[:, 1] ** 2 - RINGS[:, 0] ** 2))
    return Quadratic(states * weights @ states.T + effort, states @ weights, weights.sum() / 2)


def exact(radius: float) -> Quadratic:
    """A unit source on r < a gives (a² − r²)/4 + a²/2·log(R/a) inside it, and a²/2·log(R/r) outside."""
    r, weights = gauss(np.array([0, 0.3, 0.5, 0.7, radius]), 12)

    def disc(a: float) -> Array:
        return np.maximum(a**2 - r**2, 0) / 4 + a**2 / 2 * np.log(radius / np.maximum(r, a))

    return cost_of_states(r, weights, np.array([disc(outer) - disc(inner) for inner, outer in RINGS]))


@cache
def _exact_costs() -> list[Array]:
    radii = 0.8 + 0.4 * (np.arange(4000) + 0.5) / 4000
    return [np.array(part) for part in zip(*map(exact, radii), strict=True)]


def true_objective(objective: str, settings: Sequence[float]) -> float:
    """By the midpoint rule on 4,000 radii, and with none of the design's code."""
    H, g, k = _exact_costs()
    c = np.asarray(settings, float)
    costs = H @ c @ c / 2 - g @ c + k
    if objective == "cvar":
        return float(np.sort(costs)[-400:].mean())
    return float(costs.mean() + 2 * costs.std() * (objective == "mean-std"))
