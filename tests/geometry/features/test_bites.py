"""Small round things at a side of the box, where the centre or the arc may lie beyond the box."""

import numpy as np
import pytest

import parqmc
from parqmc.model.features import find_features

PLATES = [("rectangle(0, 0, 2, 1)", {}), ("-1", {"box": [[-1, 1], [-0.5, 0.5]], "clip_to_box": True})]


def bitten(plate, geometry, hole):
    return parqmc.build_job(
        {
            "definitions": {"hole": hole},
            "geometry": {"level_set": f"max({plate}, -hole)"} | geometry,
            "control": {"kind": "none"},
            "problem": {"source": 1},
            "boundaries": {"air": {"transfer": 1}, "bite": {"on": "hole", "dirichlet": 0}},
            "quantities": {"length": {"boundary_integral": 1, "boundary": "bite"}},
        }
    )


@pytest.mark.parametrize(("plate", "geometry"), PLATES)
@pytest.mark.parametrize("depth", [0.05, 0.13, 0.5, 0.95, 1.3])
def test_a_bite_of_any_depth_has_its_length(plate, geometry, depth):
    """The depth is a share of the radius."""
    random = np.random.default_rng(round(100 * depth))
    radius, x = 10 ** random.uniform(-2.5, -1), random.uniform(-0.8, 0.8)
    job = bitten(plate, geometry, f"circle({x}, {0.5 + radius * (1 - depth)}, {radius})")
    length = parqmc.solve(job, level=1).quantities["length"]
    assert length == pytest.approx(2 * radius * np.arccos(1 - depth), rel=1e-3)


@pytest.mark.parametrize(("plate", "geometry"), PLATES)
def test_a_hole_just_beyond_the_box_is_no_feature(plate, geometry):
    assert find_features(bitten(plate, geometry, "circle(0.2, 0.53, 0.02)"), cell=0.3).features == []


@pytest.mark.parametrize("seed", range(8))
def test_a_small_contact_on_a_flush_side_is_found_however_that_side_was_rounded(seed):
    height, beyond = np.random.default_rng(seed).uniform([0.5, -0.005], [1.2, 0.005])
    tables = {
        "geometry": {"level_set": f"rectangle(0, 0, 2, {height})"},
        "problem": {"alpha": 1, "neumann_where": f"circle(0.3, {height / 2 + beyond}, 0.01) > 0"},
    }
    assert {each.kind for each in find_features(parqmc.build_job(tables), cell=0.3).features} == {"contact"}


def test_a_face_need_not_be_defined_beyond_the_box():
    geometry = {"level_set": "y - sqrt(x + 1e-3) + 0.3", "box": [[0, 1], [-1, 1]], "clip_to_box": True}
    found = find_features(parqmc.build_job({"geometry": geometry, "problem": {"alpha": 1}}), cell=0.1)
    assert (found.features, found.complete) == ([], True)


@pytest.mark.parametrize("x", [0.97, 0.985])
def test_a_small_hole_that_just_breaks_through_a_far_side_has_its_length(x):
    radius = 1.0004 - x
    job = bitten(*PLATES[0], f"circle({x}, 0.117, {radius})")
    expected = 2 * radius * (np.pi - np.arccos((1 - x) / radius))
    assert parqmc.solve(job, level=1).quantities["length"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_length_of_a_hole_that_breaks_through_between_two_cusps_lies_within_its_error_bar(seed):
    random = np.random.default_rng(seed)
    radius, depth, x = random.uniform(0.15, 0.3), 10 ** random.uniform(-3.3, -2.5), random.uniform(-0.5, 0.5)
    job = bitten(*PLATES[0], f"circle({x}, {0.5 + depth - radius}, {radius})")
    low, high = parqmc.run(job).summary["quantities"]["length"]["interval"]
    assert low < 2 * radius * (np.pi - np.arccos(1 - depth / radius)) < high
    assert high - low < 2e-3


def test_a_zone_keeps_its_rounded_corners_although_their_arcs_lie_mostly_outside_the_part():
    radius, inside = 0.03, 0.01
    zone = {"integral": 1, "inside": f"rectangle({-0.8 + inside - radius}, 0.11, 0.4, 0.2, {radius})"}
    tables = {"geometry": {"level_set": "rectangle(0, 0, 2, 1)"}, "control": {"kind": "none"}}
    found = parqmc.solve(parqmc.build_job(tables | {"quantities": {"zone": zone}}), level=1).quantities[
        "zone"
    ]
    sector = (inside * np.sqrt(radius**2 - inside**2) + radius**2 * np.arcsin(inside / radius)) / 2
    straight = 0.2 * (0.4 - 2 * radius) + (0.2 - 2 * radius) * (radius + inside)
    assert found == pytest.approx(straight + np.pi * radius**2 / 2 + 2 * sector, rel=1e-5)
