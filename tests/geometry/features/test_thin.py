import math

import numpy as np
import pytest

from parqmc.formula.program import Program
from parqmc.geometry.features.thin import find_thin_features
from tests.formula.with_shapes import parse_formula

SIZE = {2: 0.05, 3: 0.1}


def features(text, dimension=2, size=None):
    axes = "xyz"[:dimension]
    program = Program([parse_formula(text, axes)], (), axes)
    return find_thin_features(program, [[-1.5, 1.5]] * dimension, size or SIZE[dimension], np.empty(0))


def plate(holes):
    return f"difference(rectangle(0, 0, 2, 2), {holes})"


ORDINARY = [
    "circle(0, 0, 1)",
    "rectangle(0, 0, 2, 1)",
    "rectangle(0, 0, 2, 1, 0.01)",
    "ellipse(0, 0, 1.2, 0.3)",
    "polygon((-1, 0), (1, 0), (1, 0.6))",
    "union(rectangle(0, 0, 1, 1), circle(0.5, 0, 0.5))",
    plate("circle(0.1, 0.2, 0.06)"),
    plate("circle(-0.3, 0, 0.35), circle(0.3, 0, 0.35)"),
    plate("rectangle(0.5, 0.5, 1, 1)"),
    plate("rectangle(1, 1, 0.04, 1)"),
    plate("polygon((0, 0), (1.2, 0.2), (1.2, -0.2))"),
    "x - 0.5",
    "-1",
    "sqrt(x) - 1",
]


@pytest.mark.parametrize("shape", ORDINARY)
def test_corners_and_smooth_shapes_raise_no_alarm(shape):
    for turn, shift in [(0, 0), *np.random.default_rng(0).random((5, 2))]:
        assert features(f"translate(rotate({shape}, {turn}), {shift / 20}, 0)") == []


@pytest.mark.parametrize(
    "shape",
    [
        "sphere(0, 0, 0, 1)",
        "difference(box(0, 0, 0, 2, 2, 1), cylinder((-1, 0, -1), (1, 0, 1), 0.3))",
        "max(x + y + z, x - y - z, y - x - z, z - x - y) - 0.8",
        "max(hypot(x, y) - 0.4*(1 - z), -1 - z)",
    ],
)
def test_edges_and_tips_raise_no_alarm(shape):
    assert features(shape, 3) == []


@pytest.mark.parametrize(
    ("shape", "kind", "place", "width"),
    [
        (plate("circle(0.31, 0.22, 0.01)"), "gap", (0.31, 0.22), 0.02),
        (plate("circle(0.31, 0.22, 0.0002)"), "gap", (0.31, 0.22), 0.0004),
        ("1e-15 * (x^2 + y^2 - 1) * ((x - 0.3)^2 + y^2 - 1e-4)", "gap", (0.3, 0), 0.02),
        ("circle(0.4, 0.4, 0.01)", "wall", (0.4, 0.4), 0.02),
        (plate("circle(0.79, 0, 0.2)"), "wall", (0.995, 0), 0.01),
        (plate("circle(-0.3, 0, 0.2995), circle(0.3, 0, 0.3)"), "wall", (0, 0), 0.0005),
        (plate("polygon((0.5, -0.3), (0.99, 0), (0.5, 0.3))"), "wall", (0.995, 0), 0.01),
        (plate("rectangle(-0.21, -0.21, 0.4, 0.4), rectangle(0.2, 0.2, 0.4, 0.4)"), "wall", (0, 0), 0.014),
        (plate("polygon((0.1, 0.1), (0.13, 0.1), (0.11, 0.13))"), "gap", (0.11, 0.11), 0.025),
        ("difference(sphere(0, 0, 0, 1), sphere(0.2, 0.1, 0, 0.02))", "gap", (0.2, 0.1, 0), 0.04),
        ("difference(sphere(0, 0, 0, 1), sphere(0, 0, 0.48, 0.5))", "wall", (0, 0, 0.99), 0.02),
    ],
)
def test_a_thin_feature_is_placed_and_the_suggested_size_resolves_it(shape, kind, place, width):
    (found,) = features(shape, len(place))
    assert found.kind in (kind, "detail")
    assert math.dist(found.place, place) < SIZE[len(place)]
    assert found.width == pytest.approx(width, rel=0.3)
    assert f"mesh.size = {found.mesh_size:g} would resolve it" in found.describe()
    assert features(shape, len(place), found.mesh_size) == []


def test_a_small_hole_is_found_wherever_it_is():
    for x, y, diameter in np.random.default_rng(1).uniform([-0.8, -0.8, 0.001], [0.8, 0.8, 0.05], (40, 3)):
        (found,) = features(plate(f"circle({x}, {y}, {diameter / 2})"))
        assert math.dist(found.place, (x, y)) < diameter


def test_a_long_feature_is_reported_once():
    assert [found.kind for found in features("abs(circle(0, 0, 1)) - 0.01")] == ["wall"]
    drilled = "difference(box(0, 0, 0, 2, 2, 1), circle(0.1, 0, 0.02))"
    assert [found.kind for found in features(drilled, 3)] == ["gap"]


def test_no_size_is_promised_for_a_cusp_or_a_seam():
    (cusp,) = features(plate("circle(-0.3, 0, 0.3), circle(0.3, 0, 0.3)"))
    assert cusp.mesh_size is None
    assert "tapers to nothing" in cusp.describe()
    (seam,) = features("union(rectangle(-0.5, 0, 1, 2), rectangle(0.5, -0.5, 1, 1))")
    assert (seam.kind, seam.place[0], seam.mesh_size) == ("seam", 0, None)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_length_does_not_matter(unit):
    shape = parse_formula(f"max(hypot(x, y) - {unit}, {0.01 * unit} - hypot(x - {0.3 * unit}, y))", "xy")
    box = unit * np.array([[-1.5, 1.5]] * 2)
    (found,) = find_thin_features(Program([shape], (), "xy"), box, 0.05 * unit, np.empty(0))
    assert f"({0.3 * unit:g}, 0) is about {0.02 * unit:.2g} wide" in found.describe()
