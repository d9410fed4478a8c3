import math
import pickle

import numpy as np
import pytest

from parqmc import InputError, build_job
from parqmc.job.loading import job_from_json

SQUARE = "x,y\n-1,-1\n1,-1\n1,1\n-1,1\n"
WITH_FILES = """
[outlines]
part = "part.csv"
[random_fields]
rough = { amplitude = 0.01, correlation_length = 0.5, terms = 3 }
[sampling]
generating_vector = "vector.txt"
tolerance = { cost = 1e-3 }
"""


@pytest.fixture
def job_with_files(disc, tmp_path):
    (tmp_path / "part.csv").write_text(SQUARE)
    (tmp_path / "vector.txt").write_text("1\n127\n35\n77\n")
    job = disc("hypot(x, y) - R", "part + rough + R - 1", more=WITH_FILES)
    (tmp_path / "part.csv").unlink()
    (tmp_path / "vector.txt").unlink()
    return job


def test_defaults_are_the_documented_ones(disc):
    job = disc()
    assert (job.name, job.dimension, job.problem.control_bounds) == ("job", 2, (-math.inf, math.inf))
    assert (job.discretization.nitsche, job.discretization.ghost_penalty) == (20, 0.1)
    assert (job.discretization.order, job.discretization.chosen_engine) == (1, "compiled")
    assert (job.solver.method, job.solver.preconditioner, job.solver.tolerance) == (
        "coupled",
        "multigrid",
        1e-8,
    )
    sampling = job.sampling
    assert (sampling.rule, sampling.shifts, sampling.tent, sampling.seed) == ("lattice", 16, True, 0)
    assert (sampling.max_samples, sampling.multilevel, sampling.on_failure) == (65536, False, "stop")
    assert job.campaign.checkpoint_seconds == 30
    assert job.quantity_names == ("misfit_norm", "state_norm", "control_norm", "cost")


def test_a_job_needs_no_parameters(small_job):
    job = small_job({"parameters": None, "definitions.R": 1})
    assert job.parameter_names == ()
    assert job.omega().shape == (0,)


def test_a_job_is_frozen_to_its_leaves(job_with_files):
    job = job_with_files
    with pytest.raises(ValueError, match="frozen"):
        job.problem.alpha = 1
    for table in (job.parameters, job.definitions, job.outlines, job.sampling.tolerance):
        with pytest.raises(TypeError, match="replace"):
            table["new"] = 1


def test_a_job_keeps_no_hold_on_the_callers_tables():
    tables = {
        "geometry": {"box": np.array([[-2, 2], [-2, 2]]), "level_set": "r - 1"},
        "definitions": {"r": "hypot(x, y)"},
        "problem": {"alpha": np.float32(0.5)},
        "mesh": {"cells": (np.int64(8), 8)},
    }
    job = build_job(tables)
    tables["definitions"]["r"] = "x"
    assert job.definitions == {"r": "hypot(x, y)"}
    assert (job.geometry.box, job.problem.alpha, job.mesh.cells) == (((-2, 2), (-2, 2)), 0.5, (8, 8))


@pytest.mark.parametrize(
    "travel",
    [
        lambda job: pickle.loads(pickle.dumps(job)),
        lambda job: job_from_json(job.to_json()),
        lambda job: job.replace({}),
    ],
    ids=["pickle", "json", "replace"],
)
def test_a_job_travels_with_its_files(job_with_files, travel):
    copy = travel(job_with_files)
    assert copy.canonical_form() == job_with_files.canonical_form()
    assert copy.expressions == job_with_files.expressions
    assert copy.generating_vector == (1, 127, 35, 77)


def test_field_coefficients_follow_the_declared_parameters_by_importance(job_with_files):
    assert job_with_files.parameter_names[0] == "R"
    assert len(job_with_files.parameter_names) == 4
    assert list(job_with_files.importance) == sorted(job_with_files.importance, reverse=True)


def test_omega_takes_values_by_name_and_medians_for_the_rest(example):
    job = example("gasket")
    assert job.omega().tolist() == [10.5, 2.5]
    assert job.omega({"ω₂": "9/4"}).tolist() == [10.5, 2.25]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"w11": 1}, "Did you mean w1?"),
        ({"w1": 9, "W1": 10}, "given twice"),
        ({"w1": math.nan}, "w1: must be a number"),
        ([9, 2], "by name"),
    ],
)
def test_omega_refuses(example, at, message):
    with pytest.raises(InputError, match=message):
        example("gasket").omega(at)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("hypot(x, y) - R", "HYPOT( x,y )-R"),
        ("{ low", '{ distribution = "uniform", low'),
        ("alpha = 0.01", "alpha = 1e-2  # a comment\nsource = 0.0"),
        ("[mesh]", '[discretization]\nengine = "compiled"\n[exact]\n[mesh]'),
    ],
)
def test_meaning_ignores_how_a_job_is_written(disc, old, new):
    assert disc(old, new).canonical_form() == disc().canonical_form()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("parameters.R.low", 0.8000000000000002),
        ("geometry.level_set", "hypot(x, y) + R"),
        ("problem.control_bounds", [0, math.inf]),
        ("sampling.seed", 1),
    ],
)
def test_meaning_differs_at_the_key_that_changed(disc, key, value):
    before, after = disc().canonical_form(), disc().replace({key: value}).canonical_form()
    assert [name for name in before if before[name] != after[name]] == [key]


def test_meaning_follows_an_outlines_points_and_not_its_file(disc, tmp_path):
    def meaning(name, text):
        (tmp_path / name).write_text(text)
        return disc(more=f'[outlines]\npart = "{name}"').canonical_form()

    assert meaning("a.csv", SQUARE) == meaning("b.csv", SQUARE.replace(",", ";"))
    assert meaning("a.csv", SQUARE) != meaning("a.csv", SQUARE.replace("\n1,1", "\n1,1.1"))
