import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from parqmc import InputError
from parqmc.job.canonical import as_tables
from parqmc.job.reading.overrides import apply_overrides
from parqmc.job.schema import job_schema

JOBS = Path(__file__).parents[2] / "jobs"


def gasket_tables(changes):
    tables = tomllib.loads((JOBS / "gasket.toml").read_text("utf-8"))
    return as_tables(apply_overrides(tables, changes.items()))


@pytest.fixture(scope="module")
def validator():
    Draft7Validator.check_schema(job_schema())
    return Draft7Validator(job_schema())


def test_the_command_prints_the_schema_in_docs(cli, root):
    stored = json.loads((root / "docs" / "job.schema.json").read_text("utf-8"))
    assert cli("schema").json == stored, "run `python -m tests.docs.key_reference`"


@pytest.mark.parametrize("path", sorted(JOBS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_examples_are_valid(validator, path):
    validator.validate(tomllib.loads(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "changes",
    [
        {"geometry": None},
        {"problem.alpha": None},
        {"problem.alpha": 0},
        {"problem.alfa": 1},
        {"problem.target": [1]},
        {"geometry.box": [[0, 1]]},
        {"geometry.box": [[0, 1, 2], [0, 1]]},
        {"mesh.cells": [0, 4]},
        {"discretization.order": 4},
        {"solver.tolerance": 1},
        {"sampling.rule": "halton"},
        {"sampling.shifts": 1025},
        {"sampling.tolerance": {"cost": -1}},
        {"parameters.w1.distribution": "cauchy"},
        {"outlines.part": 1},
    ],
    ids=str,
)
def test_schema_and_reader_refuse_the_same(validator, example, changes):
    assert not validator.is_valid(gasket_tables(changes))
    with pytest.raises(InputError):
        example("gasket", changes)


def test_short_forms_and_tables_of_tolerances_are_valid(validator):
    changes = {"mesh.cells": [4, 4], "sampling.tolerance": {"cost": 1}, "outlines.part": "part.csv"}
    validator.validate(gasket_tables(changes))
