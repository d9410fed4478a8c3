import math

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("mesh.size=0.05", "mesh.size", 0.05),
        (" Mesh.Size = .05 ", "mesh.size", 0.05),
        ("mesh.cells=[8, 4]", "mesh.cells", [8, 4]),
        ("solver.method=direct", "solver.method", "direct"),
        ('solver.method="direct"', "solver.method", "direct"),
        ("sampling.tent=False", "sampling.tent", False),
        ("problem.target=x >= 0", "problem.target", "x>=0"),
        ("problem.target=1 - 2", "problem.target", "1-2"),
        ("parameters.R.high=2", "parameters.R.high", 2),
        ("sampling.tolerance.cost=1e-5", "sampling.tolerance", {"cost": 1e-5}),
        ("name==SUM(A1)", "name", "=SUM(A1)"),
    ],
)
def test_values_are_toml_or_else_text(disc, text, key, value):
    assert disc(overrides=[text]).canonical_form()[key] == value


def test_the_last_value_wins(disc):
    assert disc(overrides=["sampling.seed=1", "sampling.seed=2"]).sampling.seed == 2


def test_a_key_displaces_those_that_say_the_same_another_way(disc, example):
    assert disc(overrides=["mesh.cells=[4, 4]"]).mesh.size is None
    fixed = example("gasket", ["sampling.points=4"]).sampling
    assert (fixed.points, fixed.tolerance, fixed.multilevel) == (4, None, False)
    assert example("gasket", ["sampling.multilevel=true", "sampling.points=4"]).sampling.multilevel


def test_unset_removes_a_key(example):
    assert example("gasket", ["discretization.nitsche=unset"]).discretization.nitsche == 20
    assert example("gasket", ["parameters.w1=unset", "definitions.w1=9"]).parameter_names == ("w2",)


def test_a_new_definition_that_a_formula_uses_is_taken(disc):
    job = disc(overrides=["definitions.a=2", "definitions.b=a + 1", "problem.target=b"])
    assert job.expression("problem.target").constant == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mesh.size", "is not KEY=VALUE"),
        ("sampling.seed=", "has no value"),
        ("mesh..size=1", "is not a key"),
        ("mesh.cells=[8, 8", "close each ["),
        ("alpha=1", "as problem.alpha"),
        ("mesh.sise=1", "mesh.sise (as overridden): unknown key. Did you mean size?"),
        ("sampling.tolerence=unset", "Did you mean tolerance?"),
        ("definitions.widht=unset", "Did you mean width?"),
        ("definitions.widht=2", "no formula uses it. Did you mean width?"),
    ],
)
def test_an_override_never_fails_silently(refusal, text, message):
    assert message in refusal(more="[definitions]\nwidth = 1", overrides=[text])


def test_changes_from_python_are_recorded_as_a_command_line_would_make_them(disc):
    changes = {
        "name": 'a "b"',
        "mesh.cells": np.array([8, 4]),
        "problem.control_bounds": (-math.inf, 0.1 + 0.2),
        "problem.target": "true",
        "sampling.tolerance": {"cost": 1e-5},
        "sampling.tent": False,
        "sampling.seed": None,
    }
    job = disc(overrides=changes).replace({"solver.method": "direct"})
    assert disc(overrides=job.overrides).canonical_form() == job.canonical_form()


def test_a_job_with_a_function_no_longer_claims_to_be_its_file(disc):
    assert disc().replace({"problem.target": lambda x: x}).path is None
