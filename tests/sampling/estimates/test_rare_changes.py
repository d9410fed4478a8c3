"""Levels that agree in every sample, and yet are wrong."""

import numpy as np
import pytest

from parqmc.sampling.model import Convergence, Decay
from tests.sampling.closed_forms import ArrayModel, figures, notes, run, unit_cube


def holds(planner, truth):
    low, high = figures(planner)["interval"]
    return low <= truth <= high


def test_a_probability_whose_first_changes_are_all_zero():
    model = ArrayModel(lambda omega, h: omega[:, 0] + 0.03 * h**2 > 0.9, order=2)
    planners = [run(unit_cube(1, multilevel=True, tolerance=0.02, seed=seed), model) for seed in range(10)]
    assert all(each.verdict == "converged" and holds(each, 0.1) for each in planners)
    assert all(figures(each)["mesh_error"] > 0 for each in planners)


def test_a_smooth_quantity_that_the_mesh_does_not_touch_is_exact():
    planner = run(
        unit_cube(multilevel=True, tolerance=1e-3), ArrayModel(lambda omega, h: omega[:, 0], order=2)
    )
    assert (planner.wanted, figures(planner)["mesh_error"]) == ((128, 32, 16), 0)


STEP = Convergence({"q": Decay(2, step=1)})


def test_an_event_that_no_sample_has_met_is_bounded_by_the_rule_of_three():
    never = ArrayModel(lambda omega, h: omega[:, 0] > 0.9995, order=2, known=STEP)
    planner = run(unit_cube(1, points=8, mesh_error=True), never)
    assert figures(planner)["mean"] == 0 and holds(planner, 0.0005)


def test_one_shape_cannot_show_that_a_threshold_stays_unpassed():
    model = ArrayModel(lambda omega, h: [1 + h**2 < 1.001], order=2, known=STEP)
    planner = run(unit_cube(0, multilevel=True, tolerance=0.1), model)
    assert (planner.verdict, len(planner.wanted)) == ("budget-spent", 3)
    assert holds(planner, 1) and "passes a threshold" in notes(planner)


@pytest.mark.parametrize("seed", range(5))
def test_a_hole_that_is_too_small_for_the_mesh_in_a_few_shapes(seed):
    """The hole of size ω₁ adds 1, and a mesh misses it below h/8."""
    known = Convergence(missed=tuple(2.0 ** -(3 + level) for level in range(20)), moves=True)
    model = ArrayModel(lambda omega, h: omega[:, 1] + (omega[:, 0] > h / 8), order=2, known=known)
    planner = run(unit_cube(multilevel=True, tolerance=0.05, seed=seed), model)
    assert planner.verdict == "converged" and holds(planner, 1.5)
    assert "% of the shapes" in notes(planner)


def test_a_model_may_ask_for_more_samples_before_a_verdict():
    model = ArrayModel(lambda omega, h: np.ones(len(omega)), order=2, known=Convergence(fewest_samples=200))
    assert run(unit_cube(multilevel=True), model).wanted == (256, 256, 256)


def test_a_kink_that_moves_with_the_mesh_is_covered():
    """The changes are a step, on either side of which all shifts often have equally many points."""

    def hinge(omega, h):
        return np.maximum(omega[:, 0] * (1 + 1e-4 * h**2) - 0.878, 0)

    def covered(kinked):
        model = ArrayModel(hinge, order=2, known=Convergence({"q": Decay(2, kinked=kinked)}))
        exact = (0.122025**2 / 1.000025 - 0.1221**2 / 1.0001) / 2
        for seed in range(20):
            planner = run(unit_cube(1, multilevel=True, points=32, max_levels=2, seed=seed), model)
            change = planner.estimates().levels[1]["quantities"]["q"]
            yield abs(change["mean"] - exact) <= 2.365 * change["standard_error"]

    assert all(covered(kinked=True)) and not all(covered(kinked=False))
