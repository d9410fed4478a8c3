"""Materials, boundaries, controls and quantities: what is refused, and what makes two jobs differ."""

import pytest

from parqmc.errors import InputError
from parqmc.job.loading import build_job, job_from_json
from parqmc.job.reading.overrides import apply_overrides

PLATE = {
    "parameters": {"r": {"low": 0.1, "high": 0.2}},
    "definitions": {"bore": "circle(0.5, 0.5, r)", "side": 1, "limit": "5*side"},
    "geometry": {"box": [[0, 1], [0, 1]], "level_set": "-bore", "clip_to_box": True},
    "problem": {"alpha": 0.01, "target": 1},
    "materials": {"a": {"inside": "x - 0.3", "diffusion": 2}, "b": {"inside": "y < 0.3", "diffusion": 3}},
    "boundaries": {"cooled": {"on": "bore", "transfer": 5}, "base": {"on": "bottom", "dirichlet": 1}},
    "mesh": {"size": 0.1},
}
HEATER = {"actuators.heater": {"inside": "x - 0.2"}}
NONE = {"control.kind": "none"}


def plate(changes=None, **tables):
    return build_job(apply_overrides(PLATE | tables, (changes or {}).items()))


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"boundaries.cooled.convection": 5}, "boundaries.cooled.convection", "Did you mean transfer?"),
        ({"problem.convection": 5}, "problem.convection", "write transfer = 10"),
        ({"problem.neumann": "-10*(state - 20)"}, "problem.neumann", "write transfer = 10"),
        ({"boundaries.cooled.neumann": "-state"}, "boundaries.cooled.neumann", "write transfer = 10"),
        ({"materials.a.conductivity": 5}, "materials.a.conductivity", "Did you mean diffusion?"),
        ({"materials.a.diffusion": 0}, "materials.a.diffusion", "above 0"),
        ({"materials.a.inside": None}, "materials.a.inside", "is missing"),
        ({"materials.a.inside": 1}, "materials.a.inside", "claims nothing"),
        ({"boundaries.cooled.transfer": -5}, "boundaries.cooled.transfer", "at least 0"),
        ({"boundaries.base.transfer": 5}, "boundaries.base.transfer", "would be ignored"),
        ({"boundaries.air": {"ambient": 20}}, "boundaries.air.ambient", "without transfer"),
        ({"boundaries.base.on": "botom"}, "boundaries.base.on", "Did you mean bottom?"),
        ({"boundaries.base.on": "front"}, "boundaries.base.on", "left, right, bottom, top"),
        ({"boundaries.base.on": "r"}, "boundaries.base.on", "is a number"),
        ({"boundaries.base.on": "x > 0.5 and y > 0"}, "boundaries.base.on", "Rename on to where"),
        ({"boundaries.base.where": "x == 1"}, "boundaries.base.where", "equality"),
        ({"geometry.clip_to_box": False}, "boundaries.base.on", 'where = "ny < -0.9"'),
        ({"quantities.q.flux": "coold"}, "quantities.q.flux", "Did you mean cooled?"),
        ({"quantities.q.flux": "top"}, "quantities.q.flux", 'on = "top"'),
        ({"control.boundary": "base"}, "control.boundary", "fixes the state"),
        ({"control.kind": "boundary"}, "control.boundary", "is missing"),
        ({"control.kind": "actuators"}, "control.kind", "no actuators"),
        (NONE | HEATER, "actuators", "would be ignored"),
        (HEATER | {"problem.control_bounds": [0, 1]}, "problem.control_bounds", "each actuator its own"),
        (HEATER | {"actuators.heater.bounds": [0, "x"]}, "actuators.heater.bounds", "depends on position"),
        (HEATER | {"quantities.heater.max": "state"}, "quantities.heater", "name of an actuator"),
        (NONE | {"quantities.q.integral": "control"}, "quantities.q", "there is none"),
        ({"problem.alpha": 0}, "problem.alpha", "above 0"),
        ({"problem.control_bounds": [0, "limt"]}, "problem.control_bounds", "Did you mean limit?"),
        ({"quantities.p.formula": "q", "quantities.q.formula": "2*p"}, "quantities.p.formula", "p → q → p"),
        ({"quantities.q.formula": "cost*x"}, "quantities.q.formula", "depends on position"),
        ({"quantities.q.point": ["x", 0]}, "quantities.q.point", "depends on position"),
        ({"quantities.q": {"flux": "base", "inside": "x"}}, "quantities.q.inside", "not flux"),
        ({"mesh.size": "r/2"}, "mesh.size", "depends on r, which varies"),
        (HEATER | {"solver.method": "gradient-descent"}, "solver.method", "all over the part"),
        ({"discretization.engine": "ngsxfem"}, "materials.a", "ngsxfem engine cannot"),
        ({"discretization.cut": "level-set"}, "materials.a", "every face"),
    ],
)
def test_a_slip_is_named_with_its_cure(changes, key, words):
    with pytest.raises(InputError) as caught:
        plate(changes)
    assert str(caught.value).startswith(f"{key}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize("table", ["materials", "boundaries"])
def test_the_order_of_materials_and_boundaries_is_part_of_a_job(table):
    before = plate().canonical_form()
    after = plate(**{table: dict(reversed(PLATE[table].items()))}).canonical_form()
    assert [key for key in before if before[key] != after[key]] == [table]


def test_spelling_units_and_limits_are_no_part_of_a_job():
    plain = {"quantities.t.point": ["0.5 + r", 0.5], "problem.control_bounds": [0, "r*limit"]}
    other = {"quantities.t.point": ["0.50+r", "side/2"], "problem.control_bounds": ["0", "r * limit"]}
    other |= {"quantities.t.unit": "K", "quantities.t.limits": [0, 1], "control.kind": "distributed"}
    assert plate(plain).canonical_form() == plate(other).canonical_form()
    assert plate(other).units == {"t": "K"}


def test_a_job_has_only_the_quantities_that_mean_something():
    assert plate(NONE, problem={}).quantity_names == ("state_norm",)
    assert plate(NONE).quantity_names == ("misfit_norm", "state_norm", "cost")
    assert plate(HEATER | {"problem.alpha": 0}).quantity_names[3:] == ("cost", "heater")


def test_numeric_keys_take_definitions_and_follow_them():
    job = plate(
        {"geometry.box": [[0, "side"], [0, "2*side"]], "mesh.size": "side/8", "problem.alpha": "1/limit"}
        | {
            "parameters.r.high": "side/4",
            "problem.control_bounds": ["-inf", "limit"],
            "sampling.shifts": "limit",
        }
    )
    for each in (job, job_from_json(job.to_json())):
        doubled = each.replace({"definitions.side": 2})
        assert doubled.geometry.box == ((0, 2), (0, 4))
        assert (doubled.mesh.size, doubled.alpha, doubled.sampling.shifts) == (0.25, 0.1, 10)
        assert (doubled.parameters["r"].high, doubled.problem.control_bounds[1]) == (0.5, 10)
        assert each.replace({"mesh.size": 0.3}).replace({"definitions.side": 2}).mesh.size == 0.3


def test_the_suggested_alpha_follows_the_units():
    """With lengths ten times as long the gain is 100 times as large, and alpha goes with its square."""

    def suggested(size, diffusion):
        geometry = {"box": [[-2 * size, 2 * size]] * 2, "level_set": f"circle(0, 0, {size})"}
        with pytest.raises(InputError, match=r"problem\.alpha: is missing") as caught:
            build_job({"geometry": geometry, "problem": {"diffusion": diffusion}, "mesh": {"cells": [8, 8]}})
        return float(str(caught.value).split("alpha = ")[1].split(",")[0])

    assert [suggested(1, 1), suggested(10, 1), suggested(0.1, 100)] == pytest.approx([1e-3, 10, 1e-11], abs=0)
