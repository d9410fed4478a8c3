"""Errors and warnings for jobs that can be solved, but hardly say what was meant."""

import re

import pytest

from parqmc.errors import InputError
from tests.fem.problems import model_of, solution_of


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"materials.a.inside": "x + 1.2"}, "materials.a claims nothing"),
        ({"materials.a.inside": "x + 0.5", "materials.b.inside": "x"}, "materials.a claims nothing"),
        ({"boundaries.a.on": "circle(0, 0, 0.5)"}, "boundaries.a claims nothing"),
        ({"boundaries.a.where": "x > 0", "boundaries.b.transfer": 1}, "boundaries.a claims nothing"),
        ({"control.inside": "x + 1.2"}, "control.inside misses the part"),
        ({"problem.target_inside": "x + 1.2"}, "problem.target_inside misses the part"),
        ({"actuators.a.inside": "x + 1.2"}, "actuators.a.inside misses the part"),
    ],
)
def test_a_place_that_is_empty_is_an_error(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        model_of(2, changes).warnings()


def test_a_place_that_some_shapes_or_finer_meshes_have_is_no_error():
    sometimes = {"parameters.s": {"low": -2, "high": 0}, "materials.a.inside": "x - s + 0.1"}
    model = model_of(2, sometimes, {"materials.b.inside": "circle(0.33, 0.2, 0.03)"})
    assert model.statement_warnings(model.job.medians) == []


@pytest.mark.parametrize("key", ["problem.neumann", "boundaries.rim.neumann"])
@pytest.mark.parametrize(
    ("flux", "warned"),
    [
        *((flux, True) for flux in ("-10*(y - 20)", "h*(20 - y)", "10*(y - 20)", "-h*y")),
        *((flux, False) for flux in ("1 + y", "y*(1 - y)", "x - y", "-sin(y)", "-y^2", "-h", "-y*ny")),
    ],
)
def test_taking_y_for_the_state_gets_a_warning(key, flux, warned):
    model = model_of(2, {"parameters.h": {"low": 1, "high": 2}, "problem.neumann_where": "true", key: flux})
    assert [text.startswith(key) and "transfer" in text for text in model.warnings()] == [True] * warned


def test_a_boundary_that_is_held_at_zero_by_oversight_gets_a_warning():
    cooled = {"boundaries.cooled": {"where": "x > 0", "transfer": 3, "ambient": 20}}
    (warning,) = model_of(2, cooled).warnings()
    assert re.match(r"(50|49\.\d|50\.\d) % of the boundary is in no table", warning)
    assert model_of(2, cooled, {"problem.dirichlet": 0}).warnings() == []


@pytest.mark.parametrize(
    "control",
    [{}, {"control.inside": "r2 - 0.0009"}, {"actuators.a.inside": "x"}],
    ids=["all", "region", "actuator"],
)
def test_an_idle_control_gets_a_warning_with_an_alpha_that_works(control):
    """An aluminium disc of 0.1 m."""
    flange = {"geometry.box": [[-0.06, 0.06]] * 2, "geometry.level_set": "sqrt(r2) - 0.05"}
    job = (2, flange, {"problem.diffusion": 200, "problem.target": "1 - r2/0.0025"}, control)
    (warning,) = model_of(*job).warnings()
    better = {"problem.alpha": float(re.search(r"Try alpha = (\S+),", warning)[1])}
    assert model_of(*job, better).warnings() == []
    assert (
        solution_of(*job, better).quantities["misfit_norm"]
        < 0.4 * solution_of(*job).quantities["misfit_norm"]
    )
