"""Jobs that once said "converged" with a wrong answer. Each holds the truth in its ±, or says why not.

A job's first lines give its true values: from 1D elements of high degree, or from fitted hp elements.
"""

import re
from pathlib import Path

import pytest

import parqmc
from parqmc.report.statistics import distribution_statistics

FOLDER = Path(__file__).parent


def run(name, changes=None):
    return parqmc.run(parqmc.load_job(FOLDER / f"{name}.toml", changes))


def truths(name, kind):
    """By quantity: the value, and half a unit of its last digit."""
    line = re.search(f"# True {kind}: (.*)", (FOLDER / f"{name}.toml").read_text())
    pairs = re.findall(r"(\w+) = (\d+\.(\d+)(?:e(-\d+))?)", line[1] if line else "")
    return {
        each: (float(text), 0.5 * 10.0 ** (int(power or 0) - len(digits)))
        for each, text, digits, power in pairs
    }


def assert_holds(name, summary):
    assert truths(name, "means")
    for quantity, (true, rounding) in truths(name, "means").items():
        found = summary["quantities"][quantity]
        assert abs(found["mean"] - true) <= found["sampling_error"] + found["mesh_error"] + rounding, quantity
    for quantity, (true, rounding) in truths(name, "variances").items():
        found = summary["quantities"][quantity]
        error = 2 * found["variance_standard_error"] + found["variance_mesh_error"]
        assert abs(found["variance"] - true) <= error + rounding, f"the variance of {quantity}"


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("fixed-corner", "re-entrant corner at (x, y) = (0.25, 0.25)"),
        ("flat-level-set", ""),
        ("heavy-tail", "do not pin down the variance"),
        ("single-level", ""),
        ("small-tolerance", ""),
        ("straight-material", ""),
        ("straight-target", ""),
        ("thin-joint", ""),
        ("thin-layer", ""),
    ],
)
def test_the_truth_is_within_the_error_bars(name, note):
    summary = run(name).summary
    assert summary["status"] == "converged"
    assert_holds(name, summary)
    assert note in " ".join(summary["notes"])


@pytest.mark.parametrize(
    ("name", "budget", "cause"),
    [
        ("fixed-switch", {"max_levels": 3}, "Because of a switch from Dirichlet"),
        ("probability", {"max_samples": 400}, "the tolerance is not met for hot"),
        ("small-contact", {"max_levels": 3}, "a small patch of a boundary condition at (x, y) = (0.9"),
        ("small-source", {"max_levels": 3}, "the data at (x, y) = (0, 0), about 0.006 wide"),
        (
            "sometimes-small-hole",
            {"max_samples": 200},
            "% of the shapes, even the finest mesh can miss a hole",
        ),
    ],
)
def test_a_job_that_needs_more_than_its_budget_names_the_cause(name, budget, cause):
    summary = run(name, {f"sampling.{key}": value for key, value in budget.items()}).summary
    assert summary["status"] == "budget-spent"
    assert cause in " ".join(summary["notes"])
    if name in ("small-contact", "small-source"):
        assert summary["quantities"]["cost"]["interval"] is None
    else:
        assert_holds(name, summary)


def test_sobol_indices_and_a_probability_hold_their_truths():
    found = distribution_statistics(run("sensitivity"), thresholds=[("cost", 0.7574)])["quantities"]
    for name, true in (("state_norm", 0.610), ("misfit_norm", 0.845)):
        sobol = found[name]["sobol"]
        assert abs(sobol["first_order"]["s"] - true) <= sobol["error"] + 5e-4 < 0.2
    low, high = found["cost"]["exceedance"][0]["interval"]
    assert low <= 0.0503 <= high < 0.2


def test_a_constant_area_varies_only_through_the_mesh():
    results = run("mesh-noise")
    area = results.summary["quantities"]["area"]
    assert area["variance_caution"] == "mesh-noise" and area["variance"] <= area["variance_mesh_error"]
    assert distribution_statistics(results)["quantities"]["area"]["sobol"]["trust"] == "mesh-noise"


def test_data_without_an_integral_do_not_converge(small_job):
    summary = parqmc.run(small_job({"problem.target": "1 / (x - 0.01)", "sampling.multilevel": True})).summary
    assert summary["status"] == "budget-spent" and summary["quantities"]["cost"]["interval"] is None
    assert "problem.target grows so fast towards (x, y) = (0.01, " in summary["warnings"][0]
