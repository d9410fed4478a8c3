"""Materials, named boundaries and problems without a control, against exact values."""

import numpy as np
import pytest

import parqmc
from parqmc.errors import SampleError
from tests.fem.problems import model_of, solution_of
from tests.model.radial import CONVECTION, assert_order_two, exact

NONE = {"control.kind": "none"}


def block(dimension):
    return {"geometry.box": [[0, 1]] * dimension, "geometry.level_set": -1, "geometry.clip_to_box": True}


def insert(diffusion):
    return {"materials.insert": {"inside": "circle(0, 0, 0.5)", "diffusion": diffusion}}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (CONVECTION, exact(0.476980212, 1.488747459, 4.833046543, 0.230546756)),
        (CONVECTION | NONE | {"problem.source": 4}, exact(0.541493596, 2.015719846, 0, 0.146607657)),
        (insert(10), exact(0.990146359, 1.078318102, 7.065525150, 0.739803134)),
        (insert(1000), exact(0.988750630, 1.074263866, 7.106060762, 0.741294402)),
    ],
    ids=["convection", "no control", "insert 10", "insert 1000"],
)
def test_radial_problems_converge_at_order_two(changes, expected):
    assert_order_two(changes, expected, 1e-3)


def test_an_insulating_insert_converges_at_order_two_once_its_layer_is_resolved():
    """The control changes over (α·diffusion²)^¼ = 0.01, and the cells of level 4 are 0.008 wide."""
    assert_order_two(insert(0.001), exact(1.117933111, 1.027603269, 6.464710870, 0.833849654), 2e-4, (4, 5))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_layered_wall_between_two_films_is_exact(dimension):
    """The later material wins, so the layers are 0.3, 0.25 and 0.45 thick, and their resistances add."""
    found = solution_of(
        dimension,
        block(dimension) | NONE,
        {
            "materials.a": {"inside": "x - 0.55", "diffusion": 4},
            "materials.b": {"inside": "x < 0.3", "diffusion": 0.1},
        },
        {"boundaries.rest": {}, "boundaries.warm": {"on": "left", "transfer": 8, "ambient": 20}},
        {"boundaries.cold": {"where": "nx > 0.5", "transfer": 25, "ambient": -5}},
        {f"quantities.{name}.flux": name for name in ("rest", "warm", "cold")},
        {"quantities.peak.max": "state", "quantities.joint": {"min": "state", "inside": "x - 0.3"}},
        {"quantities.outside": {"average": "state", "boundary": "cold"}},
    ).quantities
    flow = 25 / (1 / 8 + 0.3 / 0.1 + 0.25 / 4 + 0.45 + 1 / 25)
    expected = {"rest": 0, "warm": flow, "cold": -flow, "peak": 20 - flow / 8, "outside": flow / 25 - 5}
    expected["joint"] = expected["peak"] - 3 * flow
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_each_side_of_a_box_has_its_name():
    sides = {"left": "x", "right": "x", "front": "y", "back": "y", "bottom": "z", "top": "z"}
    found = solution_of(
        3,
        block(3) | {"geometry.box": [[1, 2], [3, 4], [5, 6]]},
        {f"boundaries.{side}.on": side for side in sides},
        {f"quantities.{side}": {"average": axis, "boundary": side} for side, axis in sides.items()},
    ).quantities
    assert [found[side] for side in sides] == pytest.approx([1, 2, 3, 4, 5, 6], abs=1e-10)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "control",
    [NONE, {}, {"control.boundary": "fed"}, {"actuators.a.boundary": "cooled", "actuators.b.inside": "x"}],
    ids=["none", "distributed", "boundary", "actuators"],
)
def test_fluxes_balance_the_sources(dimension, control):
    power = "0" if control is NONE else "control"
    found = solution_of(
        dimension,
        {"problem.source": "1 + x", "problem.reaction": 0.5, "problem.target": 2, "solver.tolerance": 1e-11},
        {"materials.insert": {"inside": "r2 - 0.3", "diffusion": 30, "source": 5}},
        {"boundaries.held.dirichlet": "y", "boundaries.fed": {"where": "x > 0.3", "neumann": "1 + ny"}},
        {"boundaries.cooled": {"where": "y > 0.2", "transfer": 7, "ambient": "x"}},
        {f"quantities.{name}.flux": name for name in ("held", "fed", "cooled")},
        {"quantities.made.integral": f"where(r2 - 0.3 < 0, 5, 1 + x) + {power} - 0.5*state"},
        {"quantities.balance.formula": "made + held + fed + cooled"},
        control,
    ).quantities
    assert min(abs(found[name]) for name in ("made", "held", "fed", "cooled")) > 0.1
    assert abs(found["balance"]) < 1e-8


def test_a_state_that_nothing_fixes_is_an_error():
    two_discs = {
        "geometry.level_set": "union(circle(-0.7, 0, 0.45), circle(0.7, 0, 0.45))",
        "mesh.cells": [24, 20],
    }
    boundaries = {"boundaries.insulated": {}, "boundaries.cooled": {"where": "x < 0", "transfer": 1}}
    with pytest.raises(
        SampleError, match=r"[Nn]othing fixes .* at \(x, y\) = \([01]\..*dirichlet or transfer"
    ):
        solution_of(2, NONE, two_discs, boundaries)


def test_a_coefficient_out_of_range_is_blamed_on_its_table():
    with pytest.raises(SampleError, match=r"materials\.insert\.diffusion"):
        solution_of(2, insert("x"))
    with pytest.raises(SampleError, match=r"boundaries\.rim\.transfer"):
        solution_of(2, {"boundaries.rim.transfer": "x"})


def test_nafems_t4(example):
    """Published: 18.3. Fitted hp elements give 18.254, and a flow of 10288."""
    found = parqmc.solve(example("nafems-t4", {"mesh.size": 0.005})).quantities
    assert found["temperature"] == pytest.approx(18.254, abs=0.01)
    assert found["heat_in"] == pytest.approx(10288, rel=2e-3)


def test_iso_10211_case_2(example):
    """The standard asks for 9.5, 16.8, 18.3, 7.1 and 0.8 within 0.1. These come from fitted hp elements."""
    found = parqmc.solve(example("iso-10211-roof", {"mesh.size": 0.0013})).quantities
    assert list(found.values())[1:] == pytest.approx(
        [9.491448, 16.767171, 18.333665, 7.064168, 0.761294], abs=0.02
    )


def test_a_point_moves_with_the_parameters():
    model = model_of(
        2,
        NONE | {"parameters.R": {"low": 0.8, "high": 1.2}, "geometry.level_set": "sqrt(r2) - R"},
        {"problem.dirichlet": "x + 2*y", "quantities.rim.point": ["0.6*R", "0.7*R"]},
    )
    assert [model.solve(np.array([R])).quantities["rim"] for R in (0.8, 1.2)] == pytest.approx([1.6, 2.4])
