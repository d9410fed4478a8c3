"""Designs on real cut elements, and what users do with them."""

import csv
import random

import meshio
import numpy as np
import pytest

import parqmc
from benchmarks.design import kills, rings
from benchmarks.design.rings import FIELD, rings_job
from parqmc.design.field import SharedField, _Step
from parqmc.design.risk import Anchor
from parqmc.errors import InputError
from parqmc.model.control_model import ControlModel

COARSE = {"mesh.cells": [12, 12]}
ONE_SHAPE = {"parameters.R": None, "definitions.R": 1}
REGION = FIELD | {"control.inside": "circle(0, 0, 0.4)"}
BOUNDARY = FIELD | {
    "geometry.level_set": "difference(circle(0, 0, R), circle(0, 0, 0.4))",
    "boundaries.bore": {"on": "circle(0, 0, 0.4)"},
    "control": {"kind": "boundary", "boundary": "bore"},
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Of a design of two heaters, and of one of a field."""
    found = {}
    for name, changes in {"heaters": {"actuators.inner.unit": "W/m²"}, "field": FIELD}.items():
        found[name] = tmp_path_factory.mktemp(name)
        parqmc.run(rings_job(changes | COARSE | {"sampling.tolerance": {"cost": 3e-3}}), found[name])
    return found


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "heaters",
            {"": rings.BEST["mean"][0], "nominal_": rings.MEAN_NOMINAL, "per_shape_": rings.MEAN_PER_SHAPE},
        ),
        ("field", {"": rings.FIELD_MEAN, "per_shape_": rings.FIELD_PER_SHAPE}),
    ],
)
def test_the_intervals_hold_the_exact_values(folders, name, expected):
    summary = parqmc.open_results(folders[name]).summary
    assert summary["status"] == "converged" and (summary["design"]["settings"] is None) == (name == "field")
    for prefix, value in expected.items():
        low, high = summary["design"][f"{prefix}interval"]
        assert low <= value <= high <= low + 6e-3


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("place", [FIELD, REGION, BOUNDARY], ids=["part", "region", "boundary"])
def test_a_fields_gradient_is_that_of_its_cost(place, order):
    shared = SharedField(ControlModel(rings_job(place | COARSE | {"discretization.order": order})))
    control, change = np.random.default_rng(0).normal(size=(2, shared.space(0).points.shape[1]))

    def step(values):
        return _Step(0, 1, 1, 0, values, Anchor(), "").evaluate(shared, np.array([0.93]), 0, True)

    # The cost is quadratic, so a central difference of any length is exact.
    slope = (step(control + change).values[0] - step(control - change).values[0]) / 2
    assert step(control).fields[1] @ change == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("place", "cost"),
    # The exact costs of these radial problems, by 1D elements of degree 9.
    [(FIELD, 0.734797570), (BOUNDARY, 0.698459521), ({}, 0.905145823)],
    ids=["part", "boundary", "actuators"],
)
def test_with_nothing_random_it_is_the_ordinary_optimal_control(place, cost):
    summary = parqmc.run(
        rings_job(place | COARSE | ONE_SHAPE | {"sampling.tolerance": {"cost": 1e-3}})
    ).summary
    low, high = summary["design"]["interval"]
    assert summary["status"] == "converged" and low <= cost <= high
    assert summary["design"]["per_shape"] == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("objective", ["cvar", "mean-std"])
def test_a_bounded_field_on_a_region_beats_the_mean_optimal_one_at_its_own_objective(objective):
    changes = (
        REGION
        | COARSE
        | {"problem.control_bounds": [0, "15 - 15*x"], "sampling.points": 16, "sampling.shifts": 2}
    )
    job = rings_job(changes | {"design": {"objective": objective, "level": 0.75, "weight": 1}})
    robust, average = parqmc.run(job), parqmc.run(rings_job(changes))
    shared = SharedField(ControlModel(job))
    ours, theirs = (shared.risk.value(each.design.costs["design"]) for each in (robust, average))
    assert ours < theirs and average.summary["design"]["value"] < robust.summary["design"]["means"]["design"]
    field = robust.design.field
    values, x = field.values[field.used], field.space().points[0, field.used]
    assert values.min() >= 0 and (values <= 15 - 15 * x + 1e-12).all()
    assert (field.values == field.bounds[1])[field.used].any()


def test_a_field_that_rests_on_its_bound_counts_as_active():
    keys = {"problem.control_bounds": [0, 5], "sampling.points": 2, "sampling.mesh_error": False}
    results = parqmc.run(rings_job(REGION | COARSE | keys))  # without the bound it would be about 11
    assert results.summary["quantities"]["active_share"]["mean"] == pytest.approx(1)
    assert parqmc.solve(results.job, design=results).quantities["active_share"] == pytest.approx(1)


def test_a_field_in_3d():
    ball = {
        "geometry": {"box": [[-1.3, 1.3]] * 3, "level_set": "sphere(0, 0, 0, R)"},
        "mesh.cells": [6, 6, 6],
    }
    keys = {"sampling.points": 4, "sampling.shifts": 2, "sampling.mesh_error": False}
    design = parqmc.run(rings_job(FIELD | ball | keys)).summary["design"]
    assert design["per_shape"] < design["value"] < design["nominal"] and design["gap"] < 1e-2


@pytest.mark.parametrize("name", ["heaters", "field"])
def test_solve_applies_the_stored_control_to_any_shape(folders, name):
    results = parqmc.open_results(folders[name])
    samples = results.levels[1]
    at = {"R": samples.omega[0, 0]}
    solution = parqmc.solve(results.job, at, level=1, design=folders[name])
    assert list(solution.quantities.values()) == pytest.approx(samples.values[0], rel=1e-7)
    assert solution.quantities["cost"] > parqmc.solve(results.job, at, level=1).quantities["cost"]
    other_mesh = results.job.replace({"mesh.cells": [27, 25], "geometry.box": [[-1.5, 1.4], [-1.4, 1.5]]})
    elsewhere = parqmc.solve(other_mesh, at, design=results).quantities["cost"]
    assert elsewhere == pytest.approx(solution.quantities["cost"], rel=0.01)


def test_a_design_that_does_not_fit_is_refused(folders, small_job, tmp_path):
    with pytest.raises(
        InputError, match="is for the actuators inner, ring, and this job has a field on the part"
    ):
        parqmc.solve(small_job(), design=folders["heaters"])
    with pytest.raises(InputError, match="reaches beyond the box"):
        parqmc.solve(
            small_job({"geometry.box": [[-3, 3]] * 2, "mesh.cells": [40, 40]}),
            {"R": 2.5},
            design=folders["field"],
        )
    parqmc.run(small_job({"sampling.points": 1}), tmp_path)
    with pytest.raises(InputError, match="holds no design"):
        parqmc.solve(small_job(), design=tmp_path)


def test_the_control_exports(folders, cli, tmp_path):
    cli("export", folders["heaters"], "-o", "heaters")
    settings = parqmc.open_results(folders["heaters"]).design.settings
    rows = list(csv.reader((tmp_path / "heaters" / "control.csv").read_text("utf-8").splitlines()))
    assert rows[1:] == [["inner", repr(settings["inner"]), "W/m²"], ["ring", repr(settings["ring"]), ""]]
    cli("export", folders["field"], "-o", "field")
    field, mesh = (
        parqmc.open_results(folders["field"]).design.field,
        meshio.read(tmp_path / "field" / "control.vtu"),
    )
    table = np.loadtxt(tmp_path / "field" / "control.csv", delimiter=",", skiprows=1)
    assert field(table[:, :2]) == pytest.approx(table[:, 2])
    assert field(mesh.points[:, :2]) == pytest.approx(mesh.point_data["control"])
    assert 1.15 < np.hypot(*table[:, :2].T).max() < 1.6


@pytest.mark.parametrize(
    ("name", "shows"), [("heaters", "for the median shape"), ("field", 'alt="The control"')]
)
def test_the_report_and_the_terminal_lead_with_the_design(folders, name, shows, cli, tmp_path):
    cli("report", folders[name], "-o", "page.html")
    first = (tmp_path / "page.html").read_text("utf-8").partition('<section id="answer">')[0]
    assert shows in first and "The costs under three controls" in first and "This control lowers" in first
    assert "minimises the mean cost" in cli("status", folders[name]).stdout.split("\n\n")[1]


def test_a_design_that_has_not_converged_exits_with_3(cli, tmp_path):
    (tmp_path / "job.toml").write_text(kills.JOBS["field"].replace("checkpoint_seconds = 0", ""))
    options = ["--set", "sampling.multilevel=false", "--set", "sampling.tolerance={cost = 4e-3}"]
    assert "The design has not converged" in cli("run", "job.toml", *options, status=3).stdout
    assert "has not converged" in cli("solve", "job.toml", "--design", "job-results").stderr


@pytest.mark.parametrize(("name", "victim", "ranks"), [("actuators", "worker", 3), ("field", "master", 2)])
def test_killed_and_resumed_on_other_ranks_it_ends_with_the_same_bits(name, victim, ranks, mpirun, tmp_path):
    job, folder = tmp_path / "job.toml", tmp_path / "results"
    job.write_text(kills.JOBS[name])
    unbroken = parqmc.run(job)
    assert kills.run_and_kill(mpirun(ranks), job, folder, victim, random.Random(5))
    assert parqmc.open_results(folder).summary["status"] == "stopped"
    resumed = parqmc.run(parqmc.load_job(job, {"campaign.checkpoint_seconds": 30}), folder)
    assert 0 < resumed.summary["computed_this_run"] < unbroken.summary["computed_this_run"]
    assert kills.design_bits(resumed) == kills.design_bits(unbroken)
