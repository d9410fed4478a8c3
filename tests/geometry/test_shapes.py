import math

import numpy as np
import pytest
from scipy.special import ellipe

from parqmc.fem.system import Region
from parqmc.formula.program import Program
from parqmc.model.control_model import ControlModel
from tests.formula.with_shapes import parse_formula

PI = math.pi
TRIANGLE = "polygon((-0.8, -0.6), (0.8, -0.6), (-0.8, 0.6))"


def distance(text, points, a=0.0):
    axes = "xyz"[: len(points)]
    return Program([parse_formula(text, axes + "a")], "a", axes)(np.array(points, float), np.array([a]))[0]


@pytest.mark.parametrize(
    ("shape", "point", "expected"),
    [
        ("circle(1, 1, 2)", (4, 5), 3),
        ("circle(1, 1, 2)", (4, 5, 9), 3),
        ("rectangle(1, 0, 4, 2)", (6, 5), 5),
        ("rectangle(1, 0, 4, 2)", (1, 0.25), -0.75),
        ("rectangle(1, 0, 4, 2, 1)", (5, 4), 4),
        ("ellipse(0, 0, 3, 1)", (0, 0), -1),
        (TRIANGLE, (0.6, 0.8), 1),
        (TRIANGLE, (-0.7, 0), -0.1),
        (TRIANGLE, (-2.8, 0.6), 2),
        ("sphere(1, 0, 0, 1)", (3, 3, 6), 6),
        ("box(0, 0, 0, 2, 4, 6)", (3, 5, 9), 7),
        ("box(0, 0, 0, 4, 6, 8, 1)", (3, 5, 9), 6),
        ("cylinder((0, 0, 0), (0, 2, 0), 1)", (4, 6, 0), 5),
        ("cylinder((0, 0, 0), (2, 2, 0), 1)", (1, 1, 0.5), -0.5),
        ("union(x, y - 3, 2)", (1, 1), -2),
        ("intersection(x, y - 3)", (1, 1), 1),
        ("difference(circle(0, 0, 9), circle(0, 0, 1), circle(5, 0, 1))", (5, 0), 1),
        ("offset(circle(0, 0, 1), 0.5)", (2, 0), 0.5),
        ("translate(sphere(0, 0, 0, 1), 1, 2, 3)", (1, 2, 3), -1),
        ("rotate(circle(2, 0, 1), 90°)", (0, 2), -1),
        ("rotate(circle(2, 1, 1), pi/2, (1, 1))", (1, 2), -1),
        ("rotate(sphere(0, 2, 1, 1), 90°, (0, 0, 1), (3, 0, 0))", (0, 0, 3), -1),
    ],
)
def test_signed_distances(shape, point, expected):
    assert distance(shape, np.transpose([point])) == pytest.approx([expected], abs=1e-14)


@pytest.mark.parametrize("a", [1.0, 0.5, 2.0, 10.0])
def test_the_ellipse_is_a_distance_near_its_boundary(a):
    angles = np.linspace(0, 2 * PI, 401)
    normals = np.array([np.cos(angles), a * np.sin(angles)])
    normals /= np.linalg.norm(normals, axis=0)
    sharpest = min(a * a, 1 / a)
    for away in (0, 0.01 * sharpest, -0.5 * sharpest, 1):
        points = np.array([a * np.cos(angles), np.sin(angles)]) + away * normals
        assert distance("ellipse(0, 0, a, 1)", points, a) == pytest.approx(away, rel=1e-4, abs=1e-14)


@pytest.mark.parametrize("shape", ["circle(0, 0, a)", "ellipse(0, 0, a, 1)", "rectangle(0, 0, a, 1, 0.2)"])
def test_a_random_size_below_zero_leaves_nothing(shape):
    assert distance(shape, np.random.default_rng(0).uniform(-1, 1, (2, 1000)), -0.5).min() > 0


def measure_errors(small_job, shape, dimension, counts, exact):
    """The relative errors (meshes, 2) of area and perimeter, as a mean over random positions and angles."""
    turn = "a, (0, 0, 0), (1, 2, 3)" if dimension == 3 else "a"
    errors = []
    for count in counts:
        changes = {
            "parameters.a": {"low": 0, "high": 1},
            "geometry.box": [[-1.5, 1.5]] * dimension,
            "geometry.level_set": f"translate(rotate({shape}, {turn}), R/10, 0)",
            "mesh.cells": [count] * dimension,
        }
        model, measures = ControlModel(small_job(changes)), []
        for omega in np.random.default_rng(0).random((12 if dimension == 2 else 2, 2)):
            system = model.assemble(omega)
            chunks = system.quadrature(Region.BOUNDARY, np.zeros((1, system.dofs)))
            measures.append([system.M.sum(), sum(chunk.weights.sum() for chunk in chunks)])
        errors.append(np.abs(np.array(measures) / exact - 1).mean(axis=0))
    return np.array(errors)


LENS = 2 * math.acos(0.4) - 0.8 * math.sqrt(0.84)
SMOOTH = [
    ("circle(0, 0, 1)", 2, PI, 2 * PI),
    ("ellipse(0, 0, 1.2, 0.6)", 2, 0.72 * PI, 4.8 * ellipe(0.75)),
    ("rectangle(0, 0, 2, 1.2, 0.3)", 2, 2.4 - (4 - PI) * 0.09, 6.4 - (8 - 2 * PI) * 0.3),
    (f"offset({TRIANGLE}, 0.3)", 2, 0.96 + 4.8 * 0.3 + 0.09 * PI, 4.8 + 0.6 * PI),
    ("difference(circle(0, 0, 1), circle(0.2, 0, 0.4))", 2, 0.84 * PI, 2.8 * PI),
    ("sphere(0, 0, 0, 1)", 3, 4 / 3 * PI, 4 * PI),
    ("box(0, 0, 0, 1.8, 1.8, 1.8, 0.4)", 3, 1 + 2.4 + 0.48 * PI + 0.256 / 3 * PI, 6 + 2.4 * PI + 0.64 * PI),
]
CORNERED = [
    ("rectangle(0, 0, 2, 1.2)", 2, 2.4, 6.4),
    (TRIANGLE, 2, 0.96, 4.8),
    ("intersection(circle(-0.4, 0, 1), circle(0.4, 0, 1))", 2, LENS, 4 * math.acos(0.4)),
    (
        "union(circle(-0.32, 0, 0.8), circle(0.32, 0, 0.8))",
        2,
        0.64 * (2 * PI - LENS),
        3.2 * (PI - math.acos(0.4)),
    ),
    ("box(0, 0, 0, 1.6, 1.4, 1.2)", 3, 2.688, 11.68),
    ("cylinder((0, 0, -0.7), (0, 0, 0.7), 0.8)", 3, 0.896 * PI, 3.52 * PI),
]
LEVEL_SET = {"discretization.cut": "level-set"}
COUNTS = {2: (32, 128), 3: (16, 48)}


def orders_and_errors(small_job, shape, dimension, *exact):
    coarse, fine = measure_errors(small_job, shape, dimension, COUNTS[dimension], exact)
    orders = np.log(coarse / fine) / math.log(COUNTS[dimension][1] / COUNTS[dimension][0])
    print(f"orders of area and perimeter {orders}, errors {fine}")
    return orders, fine


@pytest.mark.parametrize("case", SMOOTH, ids=lambda case: case[0])
def test_area_and_perimeter_converge_at_order_two(small_job, case):
    orders, errors = orders_and_errors(small_job, *case)
    assert orders.min() > 1.8
    assert errors.max() < (5e-4 if case[1] == 2 else 4e-3)


@pytest.mark.parametrize("case", CORNERED, ids=lambda case: case[0])
def test_with_a_single_level_set_a_sharp_corner_costs_the_perimeter_one_order(small_job, case):
    """The interpolated level set cuts each corner off within its cell."""
    orders, errors = orders_and_errors(lambda changes: small_job(changes | LEVEL_SET), *case)
    assert orders == pytest.approx([2, 1], abs=0.25)
    assert np.all(errors < ([1e-3, 0.02] if case[1] == 2 else [0.01, 0.05]))
