"""Small jobs on each engine, for the tests that hold for all of them."""

import numpy as np
import pytest

from parqmc.job.loading import build_job
from parqmc.job.reading.overrides import apply_overrides
from parqmc.model.control_model import ControlModel

COMPILED = {"discretization.engine": "compiled"}


def compiled(order):
    return COMPILED | {"discretization.order": order}


def ngsxfem(order=1):
    return {"discretization.engine": "ngsxfem", "discretization.order": order}


def on_ngsxfem(order):
    return pytest.param(ngsxfem(order), id=f"ngsxfem-{order}", marks=pytest.mark.ngsxfem)


LINEAR_ENGINES = [pytest.param(COMPILED, id="compiled"), on_ngsxfem(1)]
CURVED_ENGINES = [pytest.param(compiled(order), id=f"compiled-{order}") for order in (2, 3)]
ENGINES = [*LINEAR_ENGINES, *CURVED_ENGINES, on_ngsxfem(2), on_ngsxfem(3)]


def model_of(dimension, *changes):
    """The unit disc or ball with α = 0.1, on a coarse grid that has no symmetry. Changes have dotted keys."""
    tables = {
        "definitions": {"r2": " + ".join(f"{axis}^2" for axis in "xyz"[:dimension])},
        "geometry": {
            "box": [[-1.5, 1.4], [-1.3, 1.45], [-1.4, 1.35]][:dimension],
            "level_set": "sqrt(r2) - 1",
        },
        "problem": {"alpha": 0.1},
        "mesh": {"cells": [12, 10] if dimension == 2 else [4, 3, 4]},
    }
    merged = {key: value for change in changes for key, value in change.items()}
    return ControlModel(build_job(apply_overrides(tables, merged.items())))


def system_of(dimension, *changes):
    model = model_of(dimension, *changes)
    return model.assemble(model.job.medians)


def solution_of(dimension, *changes):
    model = model_of(dimension, *changes)
    return model.solve(model.job.medians)


def integral(system, region, integrand, *coefficients):
    """Of a function of a chunk's `PointValues`, which hold the functions with these coefficients."""
    functions = np.array(coefficients or [np.zeros(system.dofs)])
    return sum(chunk.weights @ integrand(chunk) for chunk in system.quadrature(region, functions, True))


def measure(system, region):
    return integral(system, region, lambda chunk: np.ones_like(chunk.weights))


def assert_same_system(first, second, tolerance):
    assert len(first.d) == len(second.d)
    for name in ("K", "M", "d", "b"):
        one, other = getattr(first, name), getattr(second, name)
        assert abs(one).max() > 0, name
        assert abs(one - other).max() <= tolerance * abs(one).max(), name
