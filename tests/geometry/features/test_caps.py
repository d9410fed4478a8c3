"""Faces that graze a curved one."""

import math

import numpy as np
import pytest
from scipy.special import ellipk

import parqmc
from parqmc.model.features import find_features


def features_of(shape, insulated=0):
    tables = {"geometry": {"level_set": shape}, "problem": {"alpha": 1, "neumann_where": insulated}}
    return find_features(parqmc.build_job(tables), cell=0.3).features


@pytest.mark.parametrize(
    ("shape", "insulated", "kind", "place", "radius"),
    [
        ("circle(0, 0, 1)", "x < 0.999", "contact", (1, 0), 1),
        ("ellipse(0, 0, 2, 1)", "y < 0.999", "contact", (0, 1), 4),
        ("rectangle(0, 0, 2, 2)", "circle(0.2, 1.999, 1) > 0", "contact", (0.2, 1), 1),
        ("sphere(0, 0, 0, 1)", "0.6*x + 0.8*y < 0.999", "contact", (0.6, 0.8, 0), 1),
        ("union(circle(0, 0, 1), circle(1.499, 0, 0.5))", 0, "detail", (1, 0), 1 / 3),
        ("max(circle(0, 0, 1), x - 0.999)", 0, "detail", (1, 0), 1),
    ],
)
def test_a_cap_has_its_place_and_the_width_of_its_chord(shape, insulated, kind, place, radius):
    found = features_of(shape, insulated)
    assert {each.kind for each in found} == {kind}
    for each in found:
        assert each.place == pytest.approx(place, abs=2e-3)
        assert each.width == pytest.approx(math.sqrt(8 * radius * 0.001), rel=0.01)


@pytest.mark.parametrize(
    ("plate", "geometry"),
    [("rectangle(0, 0, 2, 2)", {}), ("-1", {"box": [[-1, 1], [-1, 1]], "clip_to_box": True})],
)
@pytest.mark.parametrize(
    ("hole", "problem", "kind"),
    [
        ("-disc", {}, "detail"),
        ("-1", {"source": "where(disc < 0, 1, 0)"}, "patch"),
        ("-1", {"neumann_where": "disc > 0"}, "contact"),
    ],
)
def test_a_cap_beyond_a_side_of_the_box_is_found(plate, geometry, hole, problem, kind):
    tables = {
        "definitions": {"disc": "circle(0.2, -0.501, 0.5)"},
        "geometry": {"level_set": f"max({plate}, {hole})"} | geometry,
        "problem": {"alpha": 1} | problem,
    }
    (found,) = find_features(parqmc.build_job(tables), cell=0.3).features
    assert (found.kind, found.place) == (kind, (0.2, -1))
    assert found.width == pytest.approx(math.sqrt(8 * 0.5 * 0.001), rel=0.01)


@pytest.mark.parametrize("region", ["x > 0.999", "max(circle(-0.2, 0, 0.5), circle(0.799, 0, 0.5)) < 0"])
def test_a_thin_lens_of_source_gives_off_its_heat(region):
    tables = {
        "geometry": {"level_set": "circle(0, 0, 1)"},
        "control": {"kind": "none"},
        "problem": {"source": f"where({region}, 1, 0)"},
        "boundaries": {"air": {"transfer": 1}},
        "quantities": {"heat": {"flux": "air"}},
    }
    area = 2 / 3 * 0.001 * math.sqrt(8 * (1 if region.startswith("x") else 0.25) * 0.001)
    assert -parqmc.solve(parqmc.build_job(tables), level=2).quantities["heat"] == pytest.approx(
        area, rel=0.02
    )


def test_a_strip_on_a_cylinder_is_followed_from_end_to_end():
    found = features_of("cylinder((0, 0, 0), (0, 0, 2), 1)", "x < 0.999")
    assert np.diff([0, *sorted(each.place[2] for each in found), 2]).max() < 1.1 * found[0].width


@pytest.mark.parametrize(
    ("shape", "insulated"), [("rectangle(0, 0, 2, 2, 0.5)", 0), ("circle(0, 0, 1)", "x < 1.001")]
)
def test_faces_that_only_touch_or_pass_by_make_no_cap(shape, insulated):
    assert features_of(shape, insulated) == []


def test_the_heat_between_two_small_moving_contacts_on_a_disc_is_that_of_the_conformal_map():
    job = parqmc.build_job(
        {
            "parameters": {"a": {"low": 0.026, "high": 0.028}},
            "definitions": {"u": "0.6*x + 0.8*y"},
            "geometry": {"level_set": "circle(0, 0, 1)"},
            "control": {"kind": "none"},
            "boundaries": {
                "rest": {},
                "hot": {"where": "u > cos(a)", "dirichlet": 1},
                "cold": {"where": "u < -cos(a)", "dirichlet": 0},
            },
            "quantities": {"heat": {"flux": "hot"}},
            "sampling": {"relative_tolerance": {"heat": 2e-3}},
        }
    )
    squares = np.sin(0.026 + 0.002 * (np.arange(100) + 0.5) / 100) ** 2
    summary = parqmc.run(job).summary
    low, high = summary["quantities"]["heat"]["interval"]
    assert summary["status"] == "converged"
    assert low < np.mean(ellipk(squares) / ellipk(1 - squares)) < high
