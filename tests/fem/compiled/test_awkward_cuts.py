"""Slots thinner than a cell, and cells that many faces cross."""

import numpy as np
import pytest

from benchmarks.faces import crowded_model, outcomes
from tests.fem.problems import compiled, model_of

ORDERS = [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2)]


@pytest.mark.parametrize(("dimension", "order"), ORDERS)
def test_no_heat_leaks_across_a_thin_slot(dimension, order):
    """The slot parts the block. Each half is held at one side, and so has one temperature."""
    model = model_of(
        dimension,
        compiled(order),
        {"parameters.at": {"low": 0.3, "high": 0.7}, "control.kind": "none", "mesh.cells": [4] * dimension},
        {"geometry": {"box": [[0, 1]] * dimension, "clip_to_box": True}},
        {"geometry.level_set": "1e-4 - abs(x + 0.2 * (y - 0.5) - at)"},
        {"boundaries.rest": {}, "boundaries.hot": {"on": "left", "dirichlet": 100}},
        {"boundaries.cold": {"on": "right", "dirichlet": 0}, "quantities.flow.flux": "hot"},
        {"quantities.heat.integral": "state", "solver.tolerance": 1e-11},
    )
    for at in np.random.default_rng(order).uniform(0.3, 0.7, 3):
        found = model.solve(np.array([at])).quantities
        assert (found["flow"], found["heat"]) == pytest.approx((0, 100 * (at - 1e-4)), abs=1e-6)


@pytest.mark.parametrize(("dimension", "order"), ORDERS)
def test_random_cuts_with_several_faces_in_a_cell_all_solve(dimension, order):
    assert "failed" not in set(outcomes(dimension, order, 100 if dimension == 2 else 8 // order**2, seed=1))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "omega",
    [
        (0.0928, 0, -0.0725, 4.02e-11),
        (2.157e-11, 0.016, -0.0003, 3.987e-10),
        (-0.664, -2.6e-13, -1e-5, 2.09e-11),
    ],
)
def test_a_wedge_that_rounding_flattens_changes_nothing(order, omega):
    """The block is turned off the grid's planes by about as much as counts as zero."""
    model = crowded_model(3, order, 6, 4.95e-4, (4e-4, 1.6e-5), 1.0)
    flattened, clear = (model.evaluate(np.array([*omega[:3], turn])).values for turn in (omega[3], 1e-7))
    assert flattened == pytest.approx(clear, rel=1e-3)
