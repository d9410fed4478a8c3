"""Whole campaigns on control problems whose means are known."""

import pytest

from parqmc.campaign.run import run_campaign
from parqmc.model.control_model import ControlModel
from tests import gasket

# From z(r) = 1 − I₀(kr)/I₀(kR), with k² = i/√α.
DISC_MEANS = (1.015598406, 1.100347739, 6.603610523, 0.735408198)
DISC_VARIANCES = (0.002692468, 0.065215206, 0.060708820, 0.004604740)


def summary_of(job):
    return run_campaign(job, ControlModel(job), None).summary


def rows(summary, *columns):
    return zip(summary["quantities"].values(), *columns, strict=True)


def test_the_gasket_on_the_papers_mesh(example):
    summary = summary_of(example("gasket", {"sampling.multilevel": False, "sampling.tolerance": 1e-5}))
    assert summary["status"] == "converged"
    for found, mean, variance, limit in rows(summary, gasket.MEANS, gasket.VARIANCES, gasket.LIMITS):
        assert abs(found["mean"] - mean) - 5e-7 <= found["sampling_error"] <= 1e-5
        assert abs(found["variance"] - variance) - 5e-7 <= 3 * found["variance_standard_error"] < 2e-5
        assert found["mesh_error"] == pytest.approx(1.5 * (limit - mean), rel=0.1)
    assert any("mesh error dominates" in note for note in summary["notes"])


def test_the_gasket_as_the_mesh_vanishes(example):
    summary = summary_of(example("gasket"))
    assert (summary["status"], summary["notes"]) == ("converged", [])
    for found, limit in rows(summary, gasket.LIMITS):
        assert found["extrapolated"]
        assert abs(found["mean"] - limit) - 5e-5 <= found["sampling_error"] + found["mesh_error"] <= 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_the_random_disc_meets_its_closed_form(example, seed):
    summary = summary_of(example("random-disc", {"sampling.seed": seed}))
    assert summary["status"] == "converged"
    for found, mean, variance in rows(summary, DISC_MEANS, DISC_VARIANCES):
        assert found["mean"] == pytest.approx(mean, abs=1e-3)
        error = 3 * found["variance_standard_error"] + found["variance_mesh_error"]
        assert abs(found["variance"] - variance) <= error < 0.05 * variance


# The limits are sums over six levels, up to 512 × 512 cells, with a geometric tail; they are good to 2e-4.
@pytest.mark.parametrize(
    ("change", "name", "limit"),
    [
        ({"geometry.level_set": "max(max(abs(x), abs(y)) - 1.1, min(x, y) + 1 - R)"}, "misfit_norm", 1.2439),
        ({"problem.neumann_where": "x > 0.13"}, "cost", 0.3864),
    ],
    ids=["re-entrant corner", "Dirichlet meets Neumann"],
)
def test_a_singular_problem_stays_honest_and_says_so(small_job, change, name, limit):
    summary = summary_of(
        small_job(change | {"sampling.multilevel": True, "sampling.tolerance": {name: 3e-3}})
    )
    low, high = summary["quantities"][name]["interval"]
    assert summary["status"] == "converged" and low <= limit <= high
    assert not summary["quantities"][name]["extrapolated"]
    assert any("is trusted to fall only at order" in note for note in summary["notes"])


def test_a_hole_smaller_than_a_cell_is_refined_until_it_is_seen(small_job):
    shape = {"geometry.level_set": "max(hypot(x, y) - R, 0.02 - hypot(x - 0.21, y - 0.115))"}
    goal = shape | {"sampling.multilevel": True, "sampling.tolerance": {"cost": 1e-2}}
    blind = summary_of(small_job(goal | {"sampling.max_levels": 3}))
    seeing = summary_of(small_job(goal))
    assert (blind["status"], blind["quantities"]["cost"]["interval"]) == ("budget-spent", None)
    assert blind["quantities"]["cost"]["mean"] == pytest.approx(DISC_MEANS[-1], abs=1e-2)
    assert seeing["status"] == "converged"
    assert seeing["quantities"]["cost"]["interval"][0] > DISC_MEANS[-1] + 0.1
