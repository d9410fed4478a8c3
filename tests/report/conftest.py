"""Real campaigns, each run once for all tests of the report."""

import functools
from contextlib import suppress

import numpy as np
import pytest

import parqmc
from parqmc.errors import SampleError

ANGLE = {"low": -np.pi, "high": np.pi}
UNIT = {"low": 0, "high": 1}


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def on_levels(a, level):
    """Tends to a, and is 0.1·(1 + a) too small on level 0."""
    return a - 0.1 * (1 + a) / 4**level


def fragile(a, shift):
    if a > 0.9:
        raise SampleError('=HYPERLINK("x");<img src=x onerror=alert(1)>\n@next line')
    return a + shift


@pytest.fixture(scope="session")
def campaign(tmp_path_factory, small_job):
    """`campaign("disc")` is the folder of that campaign."""

    def job(changes, **options):
        return lambda folder: parqmc.run(small_job(changes), folder, **options)

    def model(function, parameters, sampling, name="model", **options):
        tables = {"name": name, "parameters": parameters, "sampling": sampling}
        return lambda folder: parqmc.run_model(function, tables, folder, **options)

    recipes = {
        "disc": job(
            {
                "name": "<script>alert(1)</script> & $x^$",
                "parameters.ω": {"low": 0.9, "high": 1.1},
                "problem.target": "ω",
                "quantities.power": {"integral": "control", "unit": "W", "limits": [10, 14]},
                "sampling": {"multilevel": True, "tolerance": 0.01, "field_statistics": True},
            }
        ),
        "coarse": job(
            {
                "geometry": {"box": [[0, 20], [0, 18]], "clip_to_box": True, "level_set": -1},
                "problem.target": "R",
                "quantities.area": {"integral": "1"},
                "mesh.cells": [8, 8],
                "sampling.tolerance": {"cost": 0.1},
            }
        ),
        "ball": job(
            {
                "geometry": {"box": [[-1.5, 1.5]] * 3, "level_set": "sqrt(x^2 + y^2 + z^2) - R"},
                "mesh.cells": [8, 8, 8],
                "sampling": {"shifts": 2, "points": 1, "field_statistics": True, "mesh_error": False},
            }
        ),
        "fixed": job({"parameters": {}, "definitions.R": 1}),
        "function": job(
            {
                "geometry.level_set": lambda x, y, R: np.hypot(x, y) - R,
                "sampling": {"shifts": 0, "points": 1, "field_statistics": True},
            }
        ),
        "unstarted": job({}, time_limit=0),
        "failed": job({"parameters.R": {"low": 2, "high": 3}}),
        "ishigami": model(ishigami, dict.fromkeys("abc", ANGLE), {"points": 64}),
        "levels": model(
            on_levels, {"a": UNIT}, {"multilevel": True, "points": 128, "max_levels": 4}, order=2
        ),
        "hundred": model(
            lambda omega: omega @ np.arange(100) ** 8.0, {f"p{k}": UNIT for k in range(100)}, {"points": 32}
        ),
        "skipped": model(
            fragile, {"a": UNIT, "shift": UNIT}, {"points": 4, "on_failure": "skip"}, name="=SUM(A1)"
        ),
    }

    @functools.cache
    def folder_of(name):
        folder = tmp_path_factory.mktemp(name)
        with suppress(*[SampleError] * (name == "failed")):
            recipes[name](folder)
        return folder

    return folder_of
