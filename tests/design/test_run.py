"""Whole designs, on a model of the two ring heaters that takes no time."""

import json

import numpy as np
import pytest

import parqmc
from benchmarks.design.rings import BEST, NOMINAL_SETTINGS, OBJECTIVES, exact, rings_job, true_objective
from parqmc.campaign.stopping import Stop
from parqmc.design.actuators import SharedSettings
from parqmc.design.run import run_design
from parqmc.design.shared import Candidate
from parqmc.errors import InputError, SampleError
from parqmc.store.listener import Listener
from tests.design.radial import RadialModel, design, true_minimum

LOOSE = {"sampling.tolerance": 2e-3}


def settings_of(results):
    return list(results.design.settings.values())


def assert_honest(results, objective, least):
    """The interval holds the best objective and this control's, and the gap is a bound."""
    block, actual = results.summary["design"], true_objective(objective, settings_of(results))
    low, high = block["interval"]
    assert results.summary["status"] == "converged" and block["met"]
    assert low <= least <= actual + 1e-8 and actual <= high
    assert block["value"] - low <= block["tolerance"] and actual - least <= block["gap"]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_references_are_the_true_minima(objective):
    value, settings = true_minimum(objective)
    assert value == pytest.approx(BEST[objective][0], abs=2e-8)
    assert settings == pytest.approx(BEST[objective][1:], abs=1e-5)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_design_meets_the_reference(objective):
    results = design(OBJECTIVES[objective] | LOOSE)
    assert_honest(results, objective, BEST[objective][0])
    block, nominal = results.summary["design"], NOMINAL_SETTINGS
    assert block["nominal"] == pytest.approx(true_objective(objective, nominal), abs=2e-3)
    assert block["gain"] == block["nominal"] - block["value"]
    assert np.ptp(block["gain_interval"]) < np.ptp(block["nominal_interval"]) + np.ptp(block["interval"])
    assert (
        set(results.summary["quantities"]) == set(results.quantity_names) == set(results.job.quantity_names)
    )


def test_active_bounds_are_kept_and_the_rest_is_optimal():
    results = design({"actuators.inner.bounds": [0, 5], "actuators.ring.bounds": [0, 20]})
    assert results.design.settings["inner"] == 5
    assert_honest(results, "mean", true_minimum("mean", [(0, 5), (0, 20)])[0])


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_with_nothing_random_it_is_the_ordinary_optimal_control(objective):
    results = design(
        OBJECTIVES[objective] | {"parameters.R": None, "definitions.R": 1, "sampling.tolerance": 1e-6}
    )
    block = results.summary["design"]
    assert results.summary["status"] == "converged"
    assert [block[key] for key in ("value", "nominal", "per_shape")] == pytest.approx(
        [0.905145823] * 3, abs=1e-6
    )
    assert settings_of(results) == pytest.approx([7.998719652, 6.663856717], abs=2e-3)


@pytest.mark.parametrize("objective", ["cvar", "mean-std"])
def test_a_spread_far_below_the_mesh_error_does_no_harm(objective):
    results = design(OBJECTIVES[objective] | {"parameters.R": {"low": 1 - 1e-6, "high": 1 + 1e-6}})
    low, high = results.summary["design"]["interval"]
    assert results.summary["status"] == "converged" and low <= 0.905145823 <= high + 2e-6


def test_the_slopes_of_the_check_reveal_a_gap():
    shared = SharedSettings(RadialModel(rings_job()))
    results = run_design(shared, None).results
    training = results.summary["design"]["training"]
    candidate = Candidate(np.array(settings_of(results)), training["level"])
    hessian = exact(1.0).H
    slope = hessian @ [1.0, -0.5]

    def gap(error):
        ranges = np.array([slope - error, slope + error])
        return shared.gap_from_slopes(None, candidate, training["level"], training["shapes"], ranges)

    assert gap(0.0) == pytest.approx(slope @ np.linalg.solve(hessian, slope) / 2, rel=0.2)
    assert gap(abs(slope)) == 0


class Phases(Listener):
    def __init__(self):
        self.messages, self.summaries = [], []

    def message(self, text):
        self.messages.append(text)

    def progress(self, summary):
        self.summaries.append(summary)


def test_another_objective_or_other_bounds_reuse_the_samples(tmp_path):
    tail = {"design.objective": "cvar", "design.level": 0.6, "sampling.tolerance": 1e-2}
    first = design(tail, tmp_path)
    for changes in (
        {"design.level": 0.55},
        {"design.objective": "mean"},
        {"actuators.inner.bounds": [0, 7.1]},
    ):
        changed = design(tail | changes, tmp_path)
        assert changed.summary["computed_this_run"] == changed.summary["samples"]  # only the check's
        assert changed.summary["design"]["value"] != first.summary["design"]["value"]
    again = design(tail, tmp_path)
    assert again.summary["computed_this_run"] == 0 and again.summary["design"] == first.summary["design"]


def test_the_folder_opens_like_any_campaign(tmp_path):
    listener = Phases()
    results = design(LOOSE, tmp_path, listener=listener)
    opened = parqmc.open_results(tmp_path)
    assert opened.summary == results.summary == json.loads((tmp_path / "summary.json").read_text())
    assert opened.design.settings == results.summary["design"]["settings"] and opened.design.field is None
    assert opened.levels[0].values.shape[1] == len(opened.quantity_names)
    assert opened.design.costs["design"].mean() == pytest.approx(
        results.summary["quantities"]["cost"]["mean"]
    )
    assert "choosing the control" in listener.messages[0] and "checking" in listener.messages[-1]
    assert {each["status"] for each in listener.summaries} == {"running"}
    with pytest.raises(InputError, match="design: was true, is now not set"):
        parqmc.run(rings_job({"design": None}), tmp_path)


def test_the_check_meets_no_shape_that_chose_the_control():
    class Watched(RadialModel):
        def optimality_system(self, omega, level):
            seen.append(omega[0])
            return super().optimality_system(omega, level)

    seen, listener = [], Phases()
    listener.message = lambda text: seen.append(text) if "checking" in text else None
    results = design(LOOSE, model=Watched, listener=listener)
    earlier = set(seen[: next(n for n, each in enumerate(seen) if isinstance(each, str))])
    assert len(earlier) >= 80 and not any(earlier & set(level.omega[:, 0]) for level in results.levels)


def test_a_stop_at_any_moment_ends_with_the_same_bits(tmp_path):
    changes = OBJECTIVES["mean-std"] | LOOSE
    whole, statuses = design(changes), []
    while "converged" not in statuses:
        stop = Stop()

        class Stopping(RadialModel):
            def optimality_system(self, omega, level, stop=stop):
                if self.solved > 120:
                    stop.request("the test says so")
                return super().optimality_system(omega, level)

        results = design(changes, tmp_path, model=Stopping, stop=stop)
        statuses.append(results.summary["status"])
        assert parqmc.open_results(tmp_path).summary["status"] == statuses[-1] and len(statuses) < 40
    assert statuses.count("stopped") >= 3 and results.summary["design"] == whole.summary["design"]
    assert results.summary["quantities"] == whole.summary["quantities"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sampling.multilevel": False}, "the mesh is too coarse"),
        ({"sampling.max_levels": 2}, "sampling.max_levels"),
        ({"sampling.max_samples": 200, **OBJECTIVES["cvar"]}, "sampling.max_samples"),
    ],
)
def test_a_design_that_has_not_converged_says_why(changes, cause):
    summary = design(changes).summary
    assert summary["status"] == "budget-spent" and summary["design"]["met"] is False
    assert summary["notes"][0].startswith("The design has not converged") and cause in " ".join(
        summary["notes"]
    )


def test_a_number_of_points_gives_figures_and_no_verdict():
    results = design({"sampling.points": 16, "sampling.tolerance": None})
    block = results.summary["design"]
    assert (results.summary["status"], block["met"], block["tolerance"]) == ("complete", None, None)
    assert block["interval"][0] <= BEST["mean"][0] <= block["interval"][1]


def test_failed_samples_end_a_design_or_are_skipped(tmp_path):
    class Fragile(RadialModel):
        def quadratic(self, omega, level):
            if omega[0] > 1.19:
                raise SampleError("It broke.")
            return super().quadratic(omega, level)

    with pytest.raises(SampleError, match="It broke"):
        design(LOOSE, tmp_path, model=Fragile)
    assert parqmc.open_results(tmp_path).summary["status"] == "failed"
    summary = design(LOOSE | {"sampling.on_failure": "skip"}, tmp_path, model=Fragile).summary
    assert summary["failed"] and any("biased" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design.objective": "cvr"}, "Did you mean cvar?"),
        ({"design.level": 95}, "For 95 %, write 0.95"),
        ({"design.level": 1}, "design.level.*must be from 0 to 0.9999"),
        ({"design.weight": -1}, "design.weight"),
        ({"actuators.inner.bounds": [0, "5*R"]}, "actuators.inner.bounds: depends on the parameter R"),
        ({"actuators": None, "control.kind": "none"}, "design: has no control to choose"),
        ({"actuators": None, "discretization.engine": "ngsxfem"}, "ngsxfem engine cannot"),
    ],
)
def test_a_bad_design_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        rings_job(changes)
