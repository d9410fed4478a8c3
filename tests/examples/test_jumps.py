"""Data that jump and shapes with no gradient, in jobs that name neither materials nor boundaries.

Taken point by point, each of these converges cleanly to a wrong value. The true means come from closed forms,
or from fitted one-dimensional elements of high degree.
"""

import math

import pytest

import parqmc

SQUARE = {"box": [[0, 1], [0, 1]], "level_set": -1, "clip_to_box": True}
SLAB = {"alpha": 0.01, "target": 1, "neumann_where": "abs(ny) > 0.5"}


def norms(*values):
    return dict(zip(("misfit_norm", "state_norm", "control_norm", "cost"), values, strict=True))


CASES = {
    "thin-layer": (
        {
            "parameters": {"R": {"low": 0.9, "high": 1.1}},
            "geometry": {"box": [[-1.25, 1.25], [-1.25, 1.25]], "level_set": "hypot(x, y) - R"},
            "problem": {"alpha": 0.01, "target": 1, "diffusion": "where(0.6 < hypot(x, y) < 0.605, 0.01, 1)"},
            "sampling": {"relative_tolerance": 1e-2},
        },
        norms(1.084278, 1.195998, 5.167845, 0.7233117),
    ),
    "thin-joint": (
        {
            "geometry": SQUARE,
            "problem": SLAB
            | {"alpha": 1e20, "dirichlet": "x", "diffusion": "where(abs(x - 0.5) < 0.001, 1e-3, 1)"},
            "quantities": {"T": {"point": [0.25, 0.5]}},
            "sampling": {"tolerance": {"T": 1e-3}},
        },
        {"T": 0.25 / (0.998 + 0.002 / 1e-3)},
    ),
    "straight-target": (
        {"geometry": SQUARE, "problem": SLAB | {"target": "x < 0.699"}},
        norms(0.5505755, 0.3619286, 3.639192, 0.2177853),
    ),
    "straight-material": (
        {
            "parameters": {"w": {"low": 0.9, "high": 1}},
            "geometry": SQUARE | {"box": [[0, 1.1], [0, 1]], "level_set": "x - w"},
            "problem": SLAB | {"diffusion": "where(x < 0.296, 10, 1)"},
            "sampling": {"relative_tolerance": 1e-2},
        },
        norms(0.8633747, 0.1442984, 3.019723, 0.4185274),
    ),
    "small-tolerance": (
        {
            "parameters": {"s": {"distribution": "normal", "mean": 0.5, "std": 0.0003}},
            "geometry": SQUARE,
            "problem": SLAB | {"source": "where(x < s, 20, 0)"},
        },
        norms(0.4589992, 0.9319969, 0.6258444, 0.1072985),
    ),
    "flat-level-set": (
        {
            "parameters": {"r": {"low": 0.9, "high": 1.1}},
            "geometry": {"box": [[-1.5, 1.5], [-1.5, 1.5]], "level_set": "(x^2 + y^2 - r^2)^3"},
            "problem": {"alpha": 1e8, "reaction": 1, "neumann": 1, "neumann_where": "true"},
            "quantities": {"heat": {"integral": "state"}},
            "mesh": {"cells": [16, 16]},
            "sampling": {"tolerance": {"heat": 0.02}},
        },
        {"heat": 2 * math.pi},
    ),
}
VARIANCES = {"small-tolerance": norms(2.489e-09, 1.672e-07, 2.095e-07, 6.636e-10)}


@pytest.mark.parametrize("name", CASES)
def test_the_interval_holds_the_true_mean(name):
    tables, means = CASES[name]
    sampling = tables.get("sampling", {}) | {"multilevel": True}
    summary = parqmc.run(parqmc.build_job({"mesh": {"size": 0.1}} | tables | {"sampling": sampling})).summary
    assert summary["status"] == "converged"
    for quantity, mean in means.items():
        low, high = summary["quantities"][quantity]["interval"]
        rounding = 5e-7 * mean  # of the true value's seven digits
        assert low - rounding <= mean <= high + rounding, quantity
    for quantity, variance in VARIANCES.get(name, {}).items():
        assert summary["quantities"][quantity]["variance"] == pytest.approx(variance, rel=0.2)
