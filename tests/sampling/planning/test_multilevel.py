"""Multilevel runs on models whose limit as h → 0 is known."""

from dataclasses import replace

import numpy as np
import pytest

from parqmc.sampling.estimates.extrapolation import find_limit
from parqmc.sampling.model import Convergence, Decay
from tests.sampling.closed_forms import (
    SMOOTH_MEAN,
    SMOOTH_VARIANCE,
    ArrayModel,
    figures,
    notes,
    run,
    second_order,
    smooth,
    unit_cube,
)

MESHED = ArrayModel(second_order, order=2)


def multilevel(model, memory=10**13, dimension=2, **options):
    return run(unit_cube(dimension, multilevel=True, **options), model, memory=memory)


def with_error(error):
    return ArrayModel(lambda omega, h: smooth(omega) + (1 + omega[:, 1]) * error(h), order=2)


def holds(planner, truth=SMOOTH_MEAN):
    low, high = figures(planner)["interval"]
    return low <= truth <= high


def test_mean_and_variance_reach_their_limits():
    planner = multilevel(MESHED, tolerance=2e-5)
    found = figures(planner)
    assert (planner.verdict, found["extrapolated"], notes(planner)) == ("converged", True, "")
    assert found["mesh_rate"] == pytest.approx(2, abs=0.1)
    assert np.ptp(found["interval"]) / 2 == pytest.approx(found["sampling_error"] + found["mesh_error"])
    assert holds(planner) and np.ptp(found["interval"]) / 2 <= 2e-5
    error = 3 * found["variance_standard_error"] + found["variance_mesh_error"]
    assert abs(found["variance"] - SMOOTH_VARIANCE) <= error
    coarse = figures(run(unit_cube(points=256), MESHED))
    assert error < abs(coarse["variance"] - SMOOTH_VARIANCE) / 10


def test_fine_levels_get_few_samples():
    planner = multilevel(MESHED, tolerance=2e-5)
    levels = planner.estimates().levels
    assert list(planner.wanted) == sorted(planner.wanted, reverse=True)
    all_on_the_finest = planner.wanted[0] * MESHED.cost(len(levels) - 1)
    assert sum(level["samples"] * level["cost"] for level in levels) < all_on_the_finest / 20


@pytest.mark.parametrize(
    "error",
    [
        lambda h: 0.05 * h**2,
        lambda h: 0.02 * h ** (4 / 3),
        lambda h: 0.005 * h,
        lambda h: 0.001 * h**0.5,
        lambda h: 0.05 * h**2 + 0.002 * h ** (4 / 3),
        lambda h: 0.05 * h**2 - 0.005 * h,
        lambda h: 0.05 * h**2 - 0.05 * h**3,
        lambda h: 0.02 * h**2 * np.cos(np.pi * np.log2(h)),
        lambda h: 0.05 * h**4,
    ],
    ids=["clean", "corner", "crack", "slow", "faint corner", "cancelling", "late", "alternating", "fast"],
)
@pytest.mark.parametrize("tolerance", [1e-3, 3e-4])
def test_the_true_error_is_within_the_tolerance_whatever_the_rate(error, tolerance):
    planners = [multilevel(with_error(error), tolerance=tolerance, seed=seed) for seed in range(10)]
    assert {planner.verdict for planner in planners} == {"converged"}
    assert sum(abs(figures(planner)["mean"] - SMOOTH_MEAN) <= tolerance for planner in planners) >= 9


def test_a_missing_rate_is_named_and_not_extrapolated():
    planner = multilevel(with_error(lambda h: 0.02 * h ** (4 / 3)), tolerance=1e-3)
    assert not figures(planner)["extrapolated"]
    assert "expected order 2 for q (order 1.3)" in notes(planner)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"memory": 10**8}, "level 4 would need about 0.3 GB"), ({"max_levels": 4}, "max_levels")],
)
def test_a_run_out_of_levels_ends_with_the_accuracy_reached(options, reason):
    planner = multilevel(with_error(lambda h: 0.02 * h), tolerance=1e-5, **options)
    assert (planner.verdict, len(planner.wanted), figures(planner)["met"]) == ("budget-spent", 4, False)
    assert reason in notes(planner) and holds(planner)
    assert planner.estimates().samples < 2000


def test_a_mesh_error_just_below_the_tolerance_does_not_spend_the_budget():
    model = with_error(lambda h: 0.02 * h)
    mesh_error = 1.25 * 1.5 * 0.02 / 8
    planner = multilevel(model, tolerance=mesh_error * 1.00001, max_levels=4)
    assert figures(planner)["mesh_error"] == pytest.approx(mesh_error, rel=1e-3)
    assert planner.verdict == "budget-spent"
    assert planner.estimates().samples < planner.settings.max_samples / 10


@pytest.mark.parametrize("levels", [1, 2])
def test_too_few_levels_for_a_rate(levels):
    planner = multilevel(MESHED, tolerance=1e-4, max_levels=levels)
    assert (planner.verdict, figures(planner)["extrapolated"]) == ("budget-spent", False)
    assert holds(planner) if levels == 2 else figures(planner)["interval"] is None


HOLE = ArrayModel(
    lambda omega, h: second_order(omega, h) + 0.1 * (h > 0.1), order=2, known=Convergence(missed=(1.0,) * 4)
)


def test_a_hole_that_the_first_levels_miss_is_waited_for():
    assert not holds(multilevel(replace(HOLE, known=Convergence()), tolerance=1e-2))
    planner = multilevel(HOLE, tolerance=1e-2)
    assert planner.verdict == "converged" and holds(planner)
    assert "below level 4" in notes(planner)


@pytest.mark.parametrize("dimension", [0, 2])
def test_a_hole_that_no_usable_level_sees_gives_no_interval(dimension):
    model = HOLE if dimension else replace(HOLE, function=lambda omega, h: [1 + h**2])
    planner = multilevel(model, dimension=dimension, tolerance=1e-4, max_levels=5)
    found = figures(planner)
    assert (planner.verdict, len(planner.wanted)) == ("budget-spent", 3)
    assert (found["interval"], found["mesh_error"]) == (None, None)
    assert found["sampling_error"] <= 1e-4
    assert "needs levels 4 and 5" in notes(planner)


def test_a_noisy_coarse_level_is_left_out_of_the_sum():
    noisy = ArrayModel(
        lambda omega, h: second_order(omega, h) + (h == 1) * np.sin(1e9 * omega[:, 0] ** 2), order=2
    )
    planner = multilevel(noisy, tolerance=1e-3)
    assert (planner.verdict, figures(planner)["first_level"]) == ("converged", 1)
    assert figures(planner)["mean"] == pytest.approx(SMOOTH_MEAN, abs=1e-3)
    assert figures(planner)["variance"] == pytest.approx(SMOOTH_VARIANCE, abs=1e-2)


def test_no_parameters_leave_only_the_mesh_error():
    model = ArrayModel(lambda omega, h: [1 + h**2 + h**3], order=2)
    planner = multilevel(model, dimension=0, tolerance=1e-6)
    assert planner.verdict == "converged" and set(planner.wanted) == {1}
    assert holds(planner, 1)


def test_a_tolerance_by_name_lets_a_slow_quantity_be():
    model = ArrayModel(lambda omega, h: [second_order(omega, h), omega[:, 0] + h**0.5], ("q", "slow"), 2)
    assert multilevel(model, tolerance={"q": 1e-4}).wanted == multilevel(MESHED, tolerance=1e-4).wanted


def test_one_lucky_ratio_is_not_trusted():
    changes = [-1.15e-2, -2.5e-3, -2.4e-3, -1e-3, -4.9e-4, -2.4e-4, -1.2e-4]
    limit = find_limit(changes[:2], [0.0] * 2, Decay(2))
    assert limit.error >= abs(sum(changes[2:]) - limit.tail * changes[1])


def test_richardson_extrapolation_is_exact_for_a_pure_power():
    changes = [3 * 4.0**-level for level in range(1, 5)]
    limit = find_limit(changes, [0.0] * 4, Decay(2))
    assert sum(changes) + limit.tail * changes[-1] == pytest.approx(1)
    assert (limit.rate, limit.error) == (2, 0)
