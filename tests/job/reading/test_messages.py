"""What is wrong or ambiguous gets a message with the file, the key or line, and the cure."""

import pytest

from parqmc import InputError, build_job, load_job

BOX = "[[-1.5, 1.5], [-1.5, 1.5]]"


@pytest.mark.parametrize(
    ("old", "new", "place", "cure"),
    [
        ("0.01", "0,01", "line 9", "decimal point"),
        ("0.01", '"0,01"', "problem.alpha", "decimal point"),
        ("0.01", "0", "problem.alpha", "above 0"),
        ("0.01", "nan", "problem.alpha", "must be a number"),
        ("0.01", "true", "problem.alpha", "must be a number"),
        ("0.01", "0.01;", "line 9", "Remove the ;"),
        ("0.01", "10^-2", "line 9", 'alpha = "10^-2"'),
        ("alpha", "alfa", "problem.alfa", "Did you mean alpha?"),
        ("alpha = 0.01", "", "problem.alpha", "alpha = 0.001, which suits"),
        ("alpha = 0.01", "alpha = 1\nAlpha = 2", "problem.alpha", "twice"),
        ("alpha = 0.01", "alpha = 1\nalpha = 2", "line 10", "only once"),
        ("alpha = 0.01", "alpha = 1\ny_d = 2", "problem.y_d", "Did you mean target?"),
        ("[problem]", "", "geometry.alpha", "under [problem]"),
        ("[problem]", "[[problem]]", "problem", "single brackets"),
        ("[parameters]", "```toml\n[parameters]", "line 1", "Remove the ```"),
        ("size = 0.1", "size = 0.1 mm", "line 12", "Leave the unit out"),
        ("size = 0.1", "", "mesh", "size = 0.05"),
        ("size = 0.1", "cells = 64", "mesh.cells", "[80, 68]"),
        ("size = 0.1", 'size = 0.1\nname = "a"', "mesh.name", "above the first [section]"),
        (BOX, "[[-1.5, -1.5], [1.5, 1.5]]", "geometry.box", "not two corners"),
        (BOX, "[[-1,5, 1,5], [0, 1]]", "geometry.box", "not a comma"),
        (BOX, "[(0, 1), (0, 1)]", "line 5", "square brackets"),
        (BOX, "[[0, pi], [0, 1]]", "line 5", '"2*pi"'),
        (BOX, "[[1e12, 1000000000001], [0, 1]]", "geometry.box", "Move the origin"),
        ("- R", "- 2R", "geometry.level_set", "2*R"),
        ("- R", "- 0,5*R", "geometry.level_set", "0.5"),
        ("- R", "- r", "geometry.level_set", "Did you mean R?"),
        ("- R", "- z", "geometry.level_set", "third pair"),
        ("- R", "< R", "geometry.level_set", "negative inside"),
        ('- R"', "- R", "line 6", "Close the quotes"),
        ("low = 0.8", "low = 2", "parameters.R", "Swap them"),
        ("low = 0.8", "min = 0.8", "parameters.R.min", "Did you mean low?"),
        ("{ low = 0.8, high = 1.2 }", "1", "parameters.R", "[definitions]"),
        ("R = {", "x = {", "parameters.x", "Choose another name"),
        ("R = {", "my R = {", "line 2", "my_R"),
    ],
)
def test_slips(refusal, old, new, place, cure):
    message = refusal(old, new)
    assert message.startswith(f"job.toml: {place}: ")
    assert cure in message


@pytest.mark.parametrize(
    ("changes", "key", "cure"),
    [
        ({"definitions": {"a": "b", "b": "a"}}, "definitions.a", "a → b → a"),
        ({"definitions.R": 1}, "definitions.R", "Rename"),
        ({"mesh": {"size": 1, "cells": [4, 4]}}, "mesh", "Remove one"),
        ({"mesh.cells": [4, 4, 4]}, "mesh.cells", "2 axes"),
        ({"mesh": {"kind": "netgen", "cells": [4, 4]}}, "mesh.cells", "Give mesh.size"),
        ({"discretization": {"cut": "faces", "engine": "ngsxfem"}}, "discretization.cut", '"auto"'),
        ({"discretization.order": 1.5}, "discretization.order", "whole number"),
        ({"problem.neumann": "1"}, "problem.neumann", "neumann_where"),
        ({"problem.neumann_where": "x - 1"}, "problem.neumann_where", "a condition"),
        ({"problem.neumann_where": "y > 0 and abs(x) == 1"}, "problem.neumann_where", "an inequality"),
        ({"problem.source": "state"}, "problem.source", "[quantities]"),
        ({"problem.control_bounds": [1, -1]}, "problem.control_bounds", "Swap them"),
        ({"problem.control_bounds": [0, 1], "solver.method": "gradient-descent"}, "solver.method", "coupled"),
        ({"solver.preconditioner": "multgrid"}, "solver.preconditioner", "Did you mean multigrid?"),
        ({"quantities.cost": {"integral": "1"}}, "quantities.cost", "Choose another"),
        ({"quantities.q": {"integral": "1", "point": [0, 0]}}, "quantities.q", "exactly one"),
        ({"quantities.q": {"integral": "1", "value": "x"}}, "quantities.q.value", "goes with point"),
        ({"quantities.q": {"point": [0, 9]}}, "quantities.q.point", "outside geometry.box"),
        ({"quantities.q": {"point": [0, 0, 0]}}, "quantities.q.point", "2 axes"),
        ({"sampling": {"points": 4, "tolerance": 1}}, "sampling", "two ways to stop"),
        ({"sampling.points": 100}, "sampling.points", "64 or 128"),
        ({"sampling.shifts": 0}, "sampling.shifts", "Set sampling.points"),
        ({"sampling": {"shifts": 1, "multilevel": True}}, "sampling.shifts", "2 or more"),
        ({"sampling": {"max_levels": 1, "multilevel": True}}, "sampling.max_levels", "3 or more"),
        ({"sampling.max_samples": 3}, "sampling.max_samples", "Raise it"),
        ({"sampling.tolerance": {"cst": 1}}, "sampling.tolerance.cst", "Did you mean cost?"),
        ({"sampling.tolerance": {"cost": 1, "Cost": 2}}, "sampling.tolerance.Cost", "twice"),
        ({"sampling.generating_vector": [2]}, "sampling.generating_vector", "odd"),
        ({"outlines.part": "part.csv"}, "outlines.part", "does not exist"),
    ],
)
def test_impossible_combinations(refusal, changes, key, cure):
    message = refusal(overrides=changes)
    assert message.startswith((f"job.toml: {key} ", f"job.toml: {key}: "))
    assert cure in message


@pytest.mark.parametrize("condition", ["true", "not (x > 0 or ny < 0)", "sign(x) == 1", lambda x: x > 0])
def test_conditions_that_rounding_cannot_spoil_are_taken(disc, condition):
    assert disc(overrides={"problem.neumann_where": condition}).problem.neumann_where == condition


def test_each_fault_has_a_line(refusal):
    lines = refusal("0.01", "-1", more="[solver]\ntolerance = 2").splitlines()
    assert [line.split(": ")[1] for line in lines] == ["problem.alpha", "solver.tolerance"]


def test_a_windows_path_in_double_quotes(refusal):
    assert "single quotes" in refusal(more='[outlines]\npart = "C:\\data\\part.csv"')
    assert "Write paths with /" in refusal(more='[outlines]\npart = "data\\new.csv"')


@pytest.mark.parametrize(
    ("content", "cure"), [(b"", "parqmc new"), (b"PK\x03\x04", "plain text"), (bytes(range(256)), "UTF-8")]
)
def test_files_that_are_no_job(tmp_path, content, cure):
    (tmp_path / "job.toml").write_bytes(content)
    with pytest.raises(InputError, match=cure):
        load_job(tmp_path / "job.toml")


def test_a_misspelt_path(disc, tmp_path):
    disc()
    for slip in ("jbo.toml", "job"):
        with pytest.raises(InputError, match=r"Did you mean job\.toml\?"):
            load_job(slip)
    with pytest.raises(InputError, match="is a folder"):
        load_job(tmp_path)


@pytest.mark.parametrize("tables", [{}, {"mesh": None}])
def test_an_empty_job_is_told_all_that_it_needs(tables):
    with pytest.raises(InputError, match=r"geometry\.level_set"):
        build_job(tables)
