"""What the search finds in shapes and data, with no mesh."""

import math

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from parqmc.job.loading import build_job
from parqmc.model.control_model import ControlModel
from parqmc.model.features import find_features

DISC = "circle(0, 0, 1)"


def job_of(shape=DISC, dimension=2, parameters=None, **problem):
    geometry = {"box": [[-1.5, 1.4]] * dimension, "level_set": shape}
    tables = {"geometry": geometry, "problem": {"alpha": 0.01} | problem, "mesh": {"size": 0.1}}
    return build_job(tables | {"parameters": parameters or {}})


def features(*arguments, **keywords):
    found = find_features(job_of(*arguments, **keywords), 0.1)
    assert found.complete
    return found.features


def without(hole):
    return f"difference({DISC}, {hole})"


@pytest.mark.parametrize(
    ("shape", "place", "width"),
    [
        (without("circle(0.31, 0.22, 0.01)"), (0.31, 0.22), 0.02),
        (without("circle(0.3, 0.2, 1e-5)"), (0.3, 0.2), 2e-5),
        (without("circle(1, 0, 0.01)"), (1, 0), 0.02),
        (without("ellipse(0.1, 0.2, 0.003, 0.002)"), (0.1, 0.2), 0.004),
        (without("1 - 2 * exp(-((x - 0.2)^2 + y^2) / 1e-6)"), (0.2, 0), 0.002 * math.log(2) ** 0.5),
        ("1e-15 * (x^2 + y^2 - 1) * ((x - 0.3)^2 + y^2 - 1e-4)", (0.3, 0), 0.02),
        (lambda x, y: np.maximum(np.hypot(x, y) - 1, 0.01 - np.hypot(x - 0.3, y - 0.2)), (0.3, 0.2), 0.02),
        ("difference(sphere(0, 0, 0, 1), sphere(0.2, 0.1, 0, 0.02))", (0.2, 0.1, 0), 0.04),
    ],
)
def test_a_small_hole_is_placed_and_measured(shape, place, width):
    found = features(shape, len(place))
    assert {each.kind for each in found} == {"gap"}
    assert all(math.dist(each.place, place) < width / 2 for each in found)
    assert [each.width for each in found] == pytest.approx([width] * len(found), rel=0.1)


def test_each_of_many_small_holes_is_found():
    holes = np.random.default_rng(1).uniform([-0.7, -0.7, 1e-4], [0.7, 0.7, 0.01], (60, 3))
    found = features(without(", ".join(f"circle({x}, {y}, {radius})" for x, y, radius in holes)))
    for *centre, radius in holes:
        assert min(math.dist(centre, each.place) for each in found) < radius


@pytest.mark.parametrize(
    "shape",
    [
        without("circle(0.31, 0.22, 0.08)"),
        without("circle(1.2, 0.2, 0.01)"),
        without("ellipse(0.1, 0.2, 0.3, 0.2)"),
        without("rectangle(0, 0, 1, 0.001)"),
        without("circle(0.79, 0, 0.2)"),
        without("(x - 0.1)^2 - 9 * y^2"),
        lambda x, y: np.maximum(0.3 * x + abs(y) - 0.2, -x - 1),
        lambda x, y: np.maximum(abs(x), abs(y)) - 1,
    ],
)
def test_what_the_cutter_sees_and_what_lies_off_the_part_has_no_width(shape):
    assert not any(each.width for each in features(shape))


def test_the_gasket_has_nothing_to_report(example):
    model = ControlModel(example("gasket"))
    assert model.features.features == []
    assert all(decay.steady for decay in model.convergence().decays.values())


def test_a_function_from_gridded_data_is_not_called_outside_the_box():
    axis = np.linspace(-1.5, 1.4, 59)
    table = RegularGridInterpolator((axis, axis), np.hypot(*np.meshgrid(axis, axis)) - 1.39)
    job = job_of(lambda x, y: table((x, y)))
    for cut in ("faces", "level-set"):
        assert ControlModel(job.replace({"discretization.cut": cut})).warnings() == []
    decay = ControlModel(job).convergence().decays["cost"]
    assert (decay.order, decay.steady) == (1, False) and "Python function" in decay.cause


@pytest.mark.parametrize(
    ("problem", "kind", "place"),
    [
        ({"source": "where(hypot(x, y) < 0.003, 1e5, 0)"}, "patch", (0, 0)),
        ({"diffusion": "1 + 9 * (hypot(x - 0.4, y) < 0.01)"}, "patch", (0.4, 0)),
        ({"source": "100 * x + exp(-((x - 0.2)^2 + y^2) / 0.003^2)"}, "peak", (0.2, 0)),
        ({"neumann_where": "x > 0", "neumann": "exp(-((x - 1)^2 + y^2) / 1e-5)"}, "peak", (1, 0)),
        ({"neumann_where": "hypot(x - 1, y) > 0.01"}, "contact", (1, 0)),
    ],
)
def test_small_things_in_the_data(problem, kind, place):
    found = [each for each in features(**problem) if each.width]
    assert {each.kind for each in found} == {kind}
    assert all(math.dist(each.place, place) < 0.01 and each.width < 0.03 for each in found)


@pytest.mark.parametrize(
    "target",
    [
        "sin(5 * x) * cos(3 * y) + exp(10 * x)",
        "exp(-(x^2 + y^2) / 0.1^2)",
        "exp(-((x - 1.3)^2 + y^2) / 0.003^2)",
        "1 / (x - 1.2)",
        "where(hypot(x, y) > 0.3, 1 / hypot(x, y), 0)",
        "min(1 / hypot(x, y), 3)",
        "sin(x) / x",
        "hypot(x, y) + sqrt(abs(x))",
    ],
)
def test_harmless_data(target):
    assert features(target=target) == []


@pytest.mark.parametrize(
    ("dimension", "key", "formula", "order"),
    [
        (2, "target", "1 / x", 0),
        (2, "target", "1 / hypot(x - 0.1, y)", 0),
        (2, "source", "1 / (x + y - 0.2)", 0),
        (2, "source", "1 / hypot(x - 0.1, y)", 1),
        (2, "target", "abs(x)^-0.3", 0.4),
        (2, "target", "atan2(y, x)", 1),
        (3, "target", "1 / hypot(x, y, z)", 1),
        (3, "target", "1 / (x^2 + y^2 + z^2)", 0),
    ],
)
def test_poles_and_hidden_jumps_limit_the_order(dimension, key, formula, order):
    found = features("hypot(x, y, z) - 1" if dimension == 3 else DISC, dimension, **{key: formula})
    assert min(each.order for each in found) == pytest.approx(order, abs=0.06)
    assert not any(each.width for each in found)


def test_a_line_of_poles_is_followed_wherever_it_lies():
    for slope, place in np.random.default_rng(0).uniform(-0.5, 0.5, (12, 2)).round(2):
        found = features(target=f"1 / (x - {place} + {slope * (slope > 0)} * y)")
        assert {(each.kind, each.order) for each in found} == {("pole", 0)}


def test_data_without_an_integral_are_named_with_their_place():
    model = ControlModel(job_of(target="1 / (x - 0.25)"))
    (warning,) = model.warnings()
    assert "problem.target" in warning and "(x, y) = (0.25, " in warning
    assert "no limit" in model.convergence().diverges


def test_a_pole_with_an_integral_still_has_no_maximum():
    for kind in ("integral", "max"):
        job = job_of().replace({"quantities.p": {kind: "-state * log(hypot(x - 0.013, y))"}})
        assert (min(each.order for each in find_features(job, 0.1).features) == 0) == (kind == "max")


@pytest.mark.parametrize("low", [0.001, -0.1])
def test_the_share_of_shapes_whose_hole_each_level_misses(low):
    job = job_of(without("hypot(x, y) - r"), parameters={"r": {"low": low, "high": 0.3}})
    missed = ControlModel(job).convergence().missed
    exact = (0.1 / 2**0.5 / 2 ** np.arange(5) - max(low, 0)) / (0.3 - low)
    assert missed[:5] == pytest.approx(exact, rel=1) and all(missed[:5] > exact / 2)
