"""Single-level runs, and what they share with multilevel ones."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.sampling.planning.planner import Planner
from tests.sampling.closed_forms import (
    SMOOTH_MEAN,
    SMOOTH_VARIANCE,
    ArrayModel,
    drive,
    figures,
    notes,
    run,
    second_order,
    smooth,
    solve,
    unit_cube,
)

SMOOTH = ArrayModel(smooth)
MESHED = ArrayModel(second_order, order=2)
TWO = ArrayModel(lambda omega, h: [smooth(omega), 1000 * smooth(omega)], ("small", "large"))


def test_doubling_ends_when_the_tolerance_is_met():
    planner = run(unit_cube(tolerance=1e-4), SMOOTH)
    found = figures(planner)
    assert planner.verdict == "converged"
    assert [each.samples for each in planner.history] == [16 * 2**m for m in range(len(planner.history))]
    assert planner.history[-1].error_ratio <= 1 < planner.history[-2].error_ratio
    assert found["mean"] == pytest.approx(SMOOTH_MEAN, abs=1e-4)
    assert found["variance"] == pytest.approx(SMOOTH_VARIANCE, abs=3 * found["variance_standard_error"])
    assert found["shift_rms"] == pytest.approx(4 * found["standard_error"])
    assert np.ptp(found["interval"]) / 2 == pytest.approx(2.13145 * found["standard_error"], rel=1e-5)


def test_the_papers_criterion_is_the_spread_of_one_shift():
    planner = run(unit_cube(tolerance=1e-3, criterion="shift-rms", tent=False), SMOOTH)
    before, last = (each.quantities["q"]["shift_rms"] for each in planner.history[-2:])
    assert last <= 1e-3 < before
    short = run(replace(planner.settings, max_samples=256), SMOOTH)
    assert f"one shift, which is {figures(short)['shift_rms']:.3g} for q" in notes(short)


def test_the_budget_is_never_passed():
    planner = run(unit_cube(tolerance=1e-12, max_samples=1000), SMOOTH)
    assert (planner.verdict, planner.estimates().samples) == ("budget-spent", 512)
    assert "max_samples = 1,000" in notes(planner)


@pytest.mark.parametrize(
    ("options", "samples"),
    [
        ({"points": 64}, 1024),
        ({"points": 64, "shifts": 0}, 64),
        ({"points": 100, "rule": "monte-carlo"}, 1600),
    ],
)
def test_fixed_points_are_all_wanted_at_once(options, samples):
    planner = Planner(unit_cube(max_samples=32, **options), SMOOTH, 10**9)
    assert planner.wanted == (samples,)
    assert drive(planner, SMOOTH).verdict == "complete"
    assert figures(planner)["mean"] == pytest.approx(smooth(planner.omega(0, 0, samples)).mean(), rel=1e-14)
    assert (figures(planner)["interval"] is None) == ("shifts" in options)


@pytest.mark.parametrize(
    ("options", "small", "large"),
    [
        ({"tolerance": 0.01}, 0.01, 0.01),
        ({"relative_tolerance": 1e-4}, 1e-4 * SMOOTH_MEAN, 0.1 * SMOOTH_MEAN),
        ({"tolerance": 0.01, "relative_tolerance": 1e-4}, 0.01, 0.1 * SMOOTH_MEAN),
        ({"tolerance": {"small": 1e-3}}, 1e-3, None),
        ({"tolerance": {"large": 0.1}, "relative_tolerance": 1e-2}, 1e-2 * SMOOTH_MEAN, 0.1),
        ({}, 1e-3 * SMOOTH_MEAN, SMOOTH_MEAN),
    ],
)
def test_tolerances(options, small, large):
    planner = run(unit_cube(**options), TWO)
    for name, tolerance in {"small": small, "large": large}.items():
        found = figures(planner, name)
        if tolerance is None:
            assert (found["tolerance"], found["met"]) == (None, None)
        else:
            assert found["tolerance"] == pytest.approx(tolerance, rel=1e-3)
            assert found["met"] and found["sampling_error"] <= tolerance


@pytest.mark.parametrize(("drop", "verdict"), [(6, "converged"), (100, None)])
def test_an_error_estimate_that_drops_too_suddenly_does_not_end_the_run(drop, verdict):
    """The shifts' means are ±1 after 4 points and ±1/drop after 8, which meets the tolerance either way."""
    signs = np.tile([1.0, -1.0], 4 * 8)[:, None]
    planner = Planner(unit_cube(tolerance=0.5 if drop == 6 else 0.02), SMOOTH, 10**9)
    planner.add(0, np.concatenate([signs, signs * (2 / drop - 1)]))
    assert figures(planner)["met"]
    assert (planner.verdict, planner.wanted) == (verdict, (128,) if verdict else (256,))


def test_a_mean_of_zero_meets_the_default_tolerance_but_no_relative_one():
    centred = ArrayModel(lambda omega, h: smooth(omega) - SMOOTH_MEAN)
    assert run(unit_cube(), centred).verdict == "converged"
    assert "may be zero" in notes(run(unit_cube(relative_tolerance=1e-3), centred))


@pytest.mark.parametrize("multilevel", [False, True])
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_constant_converges_at_once(value, multilevel):
    constant = ArrayModel(lambda omega, h: np.full(len(omega), value), order=2)
    planner = run(unit_cube(relative_tolerance=1e-9, multilevel=multilevel), constant)
    assert (planner.verdict, planner.wanted[0]) == ("converged", 128)
    assert figures(planner)["interval"] == [value, value]
    assert "same value" in notes(planner)


def test_no_parameters_need_one_sample():
    planner = run(unit_cube(0, tolerance=1e-9), ArrayModel(lambda omega, h: [1 + h**2], order=2))
    assert (planner.verdict, planner.wanted) == ("converged", (1, 1))
    assert [figures(planner)[key] for key in ("mean", "variance", "standard_error", "mesh_error")] == [
        2,
        0,
        0,
        1.5,
    ]


@pytest.mark.parametrize("multilevel", [False, True])
def test_skipped_failures_are_counted_and_called_a_bias(multilevel):
    model = ArrayModel(lambda omega, h: np.where(omega[:, 0] > 0.9, np.nan, omega[:, 0]), order=2)
    planner = run(unit_cube(tolerance=1e-3, multilevel=multilevel), model)
    found = planner.estimates()
    summed = found.used if multilevel else found.used[:1]
    assert found.failed == sum((planner.omega(t, 0, n)[:, 0] > 0.9).sum() for t, n in enumerate(summed))
    assert figures(planner)["mean"] == pytest.approx(0.45, abs=2e-3)
    assert "biased" in notes(planner)


@pytest.mark.parametrize("multilevel", [False, True])
@pytest.mark.parametrize("dimension", [0, 2])
def test_nothing_but_failures_never_converges(dimension, multilevel):
    model = ArrayModel(lambda omega, h: np.full(len(omega), np.nan), order=2)
    planner = Planner(unit_cube(dimension, max_samples=1000, multilevel=multilevel), model, 10**12)
    json.dumps(asdict(planner.estimates()), allow_nan=False)
    assert drive(planner, model).verdict == "budget-spent"
    assert figures(planner)["mean"] is None
    json.dumps([asdict(each) for each in planner.history], allow_nan=False)


def test_probes_measure_the_mesh_error_outside_the_budget():
    planner = run(unit_cube(tolerance=1e-9, max_samples=1024), MESHED)
    found = figures(planner)
    assert (planner.estimates().samples, planner.estimates().used) == (1024, (1024, 16))
    assert found["mesh_error"] == pytest.approx(
        1.5 * (found["mean"] - SMOOTH_MEAN), rel=0.05
    )  # with its margin
    assert np.ptp(found["interval"]) / 2 == pytest.approx(found["sampling_error"])
    assert "mesh error dominates" in notes(planner)


def test_a_small_mesh_error_is_not_said_to_dominate():
    fine = ArrayModel(lambda omega, h: second_order(omega, h / 1000), order=2)
    assert notes(run(unit_cube(points=8), fine)) == ""


@pytest.mark.parametrize(
    ("model", "options", "memory", "note"),
    [
        (MESHED, {"mesh_error": False}, 10**9, ""),
        (MESHED, {}, 10**6, "memory"),
        (SMOOTH, {}, 10**9, ""),
    ],
)
def test_no_probes(model, options, memory, note):
    planner = run(unit_cube(points=8, **options), model, memory=memory)
    assert planner.wanted == (128,)
    assert figures(planner)["mesh_error"] is None
    assert note in notes(planner) and bool(note) == bool(notes(planner))


@pytest.mark.parametrize("multilevel", [False, True])
def test_batches_and_their_order_change_nothing(multilevel):
    settings = unit_cube(tolerance=1e-4, multilevel=multilevel)
    assert run(settings, MESHED, batch=7).history == run(settings, MESHED).history


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("multilevel", [False, True])
@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({"tolerance": 1e-3}, {"tolerance": 2e-5}),
        ({"tolerance": 1e-5, "max_samples": 1500}, {"max_samples": 10**6}),
        ({"tolerance": 1e-4, "max_samples": 50}, {"max_samples": 10**6}),
        ({"points": 8}, {"points": 64}),
    ],
)
def test_an_extended_run_reuses_every_sample_and_equals_an_unbroken_one(first, then, multilevel, seed):
    settings = unit_cube(multilevel=multilevel, seed=seed, **first)
    short = run(settings, MESHED)
    resumed = Planner(replace(settings, **then), MESHED, 10**12)
    for term, count in reversed(list(enumerate(short.held))):
        resumed.add(term, *solve(short, MESHED, term, 0, count))
    assert drive(resumed, MESHED).history == run(resumed.settings, MESHED).history
    assert all(resumed.wanted[term] >= count for term, count in enumerate(short.held))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": 100}, "Use 64 or 128"),
        ({"shifts": 0}, "Set sampling.points"),
        ({"max_samples": 8}, "16 shifts"),
        ({"generating_vector": (1,)}, "too short"),
        ({"generating_vector": (1, 6)}, "shares the factor 2"),
        ({"tolerance": {"smal": 1.0}}, "Did you mean small"),
        ({"multilevel": True}, "needs a model with levels"),
    ],
)
def test_settings_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Planner(unit_cube(**options), TWO, 10**9)
