"""Sizes and surfaces of cut shapes against Shapely and closed forms."""

import math

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from parqmc.errors import SampleError
from parqmc.fem.system import Region
from tests.fem.problems import measure, model_of, system_of

SQUARE = {"geometry.box": [[-2, 2], [-2, 2]], "mesh.cells": [8, 8]}
CUBE = {"geometry.box": [[-2, 2]] * 3, "mesh.cells": [4, 4, 4]}


def size_and_surface(dimension, level_set, changes=None):
    system = system_of(
        dimension, SQUARE if dimension == 2 else CUBE, {"geometry.level_set": level_set}, changes or {}
    )
    return measure(system, Region.DOMAIN), measure(system, Region.BOUNDARY)


def random_shape(rng, on_grid):
    """A formula and the same in Shapely.

    On a grid of quarters, many sides are flush with others and the mesh.
    """
    if on_grid:
        (cx, cy), (w, h) = rng.integers(-3, 4, 2) / 4, rng.integers(1, 5, 2) / 2
        return f"rectangle({cx}, {cy}, {w}, {h})", shapely.box(cx - w / 2, cy - h / 2, cx + w / 2, cy + h / 2)
    cx, cy = rng.uniform(-0.7, 0.7, 2)
    if rng.random() < 0.5:
        (w, h), angle = rng.uniform(0.02, 1.6, 2), rng.uniform(0, 3)
        box = shapely.box(cx - w / 2, cy - h / 2, cx + w / 2, cy + h / 2)
        formula = f"rotate(rectangle({cx}, {cy}, {w}, {h}), {angle}, {cx}, {cy})"
        return formula, shapely.affinity.rotate(box, angle, (cx, cy), use_radians=True)
    count = rng.integers(4, 9)
    angles, radii = (
        (np.arange(count) + rng.uniform(0, 0.9, count)) * 2 * np.pi / count,
        rng.uniform(0.1, 1.2, count),
    )
    corners = np.column_stack([cx + radii * np.cos(angles), cy + radii * np.sin(angles)])
    return f"polygon({', '.join(f'({x}, {y})' for x, y in corners)})", shapely.Polygon(corners)


@pytest.mark.parametrize("on_grid", [False, True])
def test_random_unions_and_differences_agree_with_shapely(on_grid):
    rng = np.random.default_rng(on_grid)
    for _ in range(40):
        formula, shape = random_shape(rng, on_grid)
        for operation in rng.choice(["union", "union", "difference", "intersection"], rng.integers(1, 5)):
            other_formula, other = random_shape(rng, on_grid)
            result = getattr(shape, operation)(other)
            if result.area:
                formula = f"{operation}({formula}, {other_formula})"
                shape = shapely.union_all([each for each in shapely.get_parts(result) if each.area])
        cells = [8, 8] if on_grid else rng.integers(1, 12, 2).tolist()
        found = size_and_surface(2, formula, {"mesh.cells": cells})
        assert found == pytest.approx((shape.area, shape.length), rel=1e-10), formula


@pytest.mark.parametrize(
    ("level_set", "size", "surface"),
    [
        ("box(0, 0, 0, 2, 1.5, 1)", 3, 13),
        ("union(box(-0.5, 0, 0, 1, 1, 1), box(0.5, 0, 0, 1, 1, 1))", 2, 10),
        ("difference(box(0, 0, 0, 2, 2, 2), box(0.5, 0.5, 0.5, 1, 1, 1))", 7, 24),
        ("difference(box(0, 0, 0, 2, 2, 1), box(0.1, 0, 0, 0.001, 1, 1))", 4 - 0.001, 16 + 2),
        ("abs(x) + abs(y) + abs(z) - 1", 4 / 3, 4 * math.sqrt(3)),
        ("intersection(polygon((0, 0), (1, 0), (0, 1)), abs(z) - 0.5)", 0.5, 3 + math.sqrt(2)),
    ],
)
def test_flat_sided_solids_are_exact_on_grid_planes_and_turned_at_random(level_set, size, surface):
    assert size_and_surface(3, level_set) == pytest.approx((size, surface), rel=1e-10)
    for turn in Rotation.random(3, rng=1).as_rotvec():
        turned = f"rotate({level_set}, {np.linalg.norm(turn)}, (0.03, 0.01, 0.02), {tuple(turn.tolist())})"
        assert size_and_surface(3, turned) == pytest.approx((size, surface), rel=1e-10)


@pytest.mark.parametrize(
    ("level_set", "size", "surface"),
    [
        ("max(abs(x), abs(y)) - 0.9", 3.24, 7.2),
        ("abs(x) + 2*abs(y) - 1", 1, 2 * math.sqrt(5)),
        ("where(x > -1 and x < 0.3 and abs(y) <= 0.7, -1, 1)", 1.82, 5.4),
        ("3 * (1 - 2*(abs(x) < 0.3)*(abs(y) < 1.1))", 1.32, 5.6),
        ("offset(rectangle(0, 0, 2, 1), -0.1)", 1.44, 5.2),
        ("rectangle(0, 0, 4, 4)", 16, 16),
        ("max(x*y, abs(x) - 0.9, abs(y) - 0.9)", 1.62, 7.2),
        ("max(sign(x - 0.1), tanh(50*(abs(y) - 0.7)), -(x + 1)^3)", 1.54, 5),
    ],
)
def test_faces_are_found_however_they_are_spelled(level_set, size, surface):
    assert size_and_surface(2, level_set) == pytest.approx((size, surface), rel=1e-10)


@pytest.mark.parametrize(
    ("dimension", "level_set", "size", "surface"),
    [
        (
            2,
            "intersection(circle(0.5, 0, 1), circle(-0.5, 0, 1))",
            2 * math.pi / 3 - 0.75**0.5,
            4 * math.pi / 3,
        ),
        (2, "difference(circle(0, 0, 1), rectangle(1, 1, 2, 2))", 0.75 * math.pi, 1.5 * math.pi + 2),
        (2, "rectangle(0, 0, 2, 1.5, 0.5)", 2 + math.pi / 4, 3 + math.pi),
        (2, "where(hypot(x, y) < 1, -1, 1)", math.pi, 2 * math.pi),
        (3, "cylinder((0, 0, -0.6), (0, 0, 0.6), 1)", 1.2 * math.pi, 4.4 * math.pi),
    ],
)
def test_curved_shapes_with_corners_converge_at_order_two(dimension, level_set, size, surface):
    errors = []
    for cells in (24, 96) if dimension == 2 else (8, 32):
        changes = {"mesh.cells": [cells] * dimension, "geometry.box": [[-1.23, 1.31]] * dimension}
        errors.append(np.abs(np.subtract(size_and_surface(dimension, level_set, changes), (size, surface))))
    assert (np.log2(errors[0] / errors[1]) / 2 > 1.8).all()
    assert (errors[1] < 0.01).all()


def test_two_spellings_of_one_circle_leave_no_sliver_between_them():
    one = size_and_surface(2, "circle(0, 0, 1.1)")
    assert size_and_surface(
        2, "union(difference(circle(0, 0, 1.1), rectangle(0, 0, 0.1, 0.1)), x^2 + y^2 - 1.21)"
    ) == pytest.approx(one, rel=1e-10)


def test_a_branch_may_be_undefined_where_it_does_not_hold():
    level_set = "max(where(x > 0, y - sqrt(x), 1), x - 1, -y)"
    assert size_and_surface(2, level_set, {"mesh.cells": [200, 200]})[0] == pytest.approx(2 / 3, abs=0.01)


def test_many_sides_in_one_cell_and_many_holes():
    angles = np.arange(150) * 2 * np.pi / 150
    polygon = (
        f"polygon({', '.join(f'({0.3 * math.cos(a) + 0.4}, {0.3 * math.sin(a) + 0.1})' for a in angles)})"
    )
    exact = 75 * 0.09 * math.sin(angles[1]), 300 * 0.3 * math.sin(angles[1] / 2)
    assert size_and_surface(2, polygon, {"mesh.cells": [2, 2]}) == pytest.approx(exact, rel=1e-10)
    holes = ", ".join(
        f"rectangle({i / 7 - 1.4:.3f}, {j / 7 - 1.4:.3f}, 0.03, 0.05)" for i in range(20) for j in range(20)
    )
    found = size_and_surface(2, f"difference(rectangle(0, 0, 3.5, 3.5), {holes})", {"mesh.cells": [30, 30]})
    assert found == pytest.approx((12.25 - 0.6, 14 + 64), rel=1e-10)


def test_a_shape_of_several_faces_that_is_empty_or_leaves_the_box_is_an_error():
    for level_set, message in [
        ("max(x - 0.1, 0.2 - x)", "empty"),
        ("rectangle(0, 0, 4.1, 1)", "reaches the side x = "),
    ]:
        model = model_of(2, SQUARE, {"geometry.level_set": level_set})
        with pytest.raises(SampleError, match=message):
            model.assemble(model.job.medians)
