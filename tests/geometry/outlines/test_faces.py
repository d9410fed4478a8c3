"""An outline's distance and its faces, against Shapely and against each other."""

import numpy as np
import pytest
import shapely

from parqmc.formula.expression import number, variable
from parqmc.formula.program import Program
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.loops import are_simple
from parqmc.geometry.outlines.outline import Outline

XY = (variable("x"), variable("y"))


def star(rng, corners, bulge):
    angles = np.sort(rng.uniform(0, 2 * np.pi, corners))
    radii = rng.uniform(0.4, 1, corners)
    bulges = rng.uniform(-bulge, bulge, corners) * (rng.random(corners) < 0.7)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), bulges])


def rounded(rng, cells):
    """A random union of squares with all its corners filleted: collinear edges, and tangent joints."""
    region = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x, y in rng.integers(0, 5, (cells, 2))])
    ring = max(shapely.get_parts(region), key=lambda part: part.area).simplify(0).exterior
    corners, radius, rows = np.array(ring.coords)[:-1], rng.choice([0.05, 0.3, 0.5]), []
    for before, here, after in zip(np.roll(corners, 1, 0), corners, np.roll(corners, -1, 0), strict=True):
        a, b = np.sign(here - before), np.sign(after - here)
        bulge = (a[0] * b[1] - a[1] * b[0]) * np.tan(np.pi / 8)
        rows += [[*(here - radius * a), bulge], [*(here + radius * b), 0]]
    loop = np.array(rows)
    return loop[arcs.chords_of(loop) != 0]


def spiral(turns):
    """A thin wall between half circles, many of which pass through one cell."""
    out = [[(-1) ** k * (1 + 0.1 * k), 0, 1] for k in range(turns)]
    back = [[(-1) ** k * (0.98 + 0.1 * k), 0, -1] for k in range(turns)][::-1]
    out[-1][2] = back[-1][2] = 0
    return np.array(out + back)


def points_near(outline, rng, count=3000):
    """All over the box, and at every distance from the boundary."""
    low, high = outline.bounds.T
    size = np.linalg.norm(high - low)
    along = np.concatenate([arcs.polygon_of(loop, 3) for loop in outline.loops])
    offsets = size * 10 ** rng.uniform(-7, -1, (count, 1)) * rng.normal(size=(count, 2))
    near = along[rng.integers(len(along), size=count)] + offsets
    return np.concatenate([near, rng.uniform(low - size, high + size, (count, 2))]).T.copy()


def check_faces(outline, rng, margin=1e-8):
    points = points_near(outline, rng)
    distances = outline.evaluate(points, np.empty(0))
    faces = Program([outline.in_faces(XY, number(0))], (), "xy")(points, np.empty(0))[0]
    assert np.abs(distances[(faces < 0) != (distances < 0)]).max(initial=0) < margin


def random_outlines(seed, count):
    rng = np.random.default_rng(seed)
    while count:
        loop = star(rng, rng.integers(2, 14), rng.choice([0.01, 0.3, 1.5])) if count % 2 else rounded(rng, 14)
        turn = rng.choice([0, rng.uniform(0, 6)])
        matrix = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)], [30, -7]])
        loop = arcs.transformed(loop, matrix)
        if all(are_simple([arcs.polygon_of(loop, degrees)]) for degrees in (2, 0.1)):
            yield Outline([loop]), rng
            count -= 1


def test_the_distance_to_arcs_is_that_to_their_fine_polygon():
    for outline, rng in random_outlines(0, 12):
        points, polygon = (
            points_near(outline, rng, 100),
            shapely.Polygon(arcs.polygon_of(outline.loops[0], 0.2)),
        )
        expected = shapely.distance(polygon.exterior, shapely.points(points.T))
        expected[shapely.contains_xy(polygon, *points)] *= -1
        assert outline.evaluate(points, np.empty(0)) == pytest.approx(expected, abs=1e-3)
        assert outline.bounds.T.ravel() == pytest.approx(polygon.bounds, abs=1e-3)
        assert (outline.area, outline.perimeter) == pytest.approx((polygon.area, polygon.length), abs=2e-3)


def test_the_faces_of_random_loops_enclose_what_the_distance_does():
    for outline, rng in random_outlines(1, 30):
        check_faces(outline, rng)


QUARTER = np.tan(np.pi / 8)
AWKWARD = {
    "a thin spiral": [spiral(7)],
    "four cusps": [np.array([[1, 0, -QUARTER], [0, 1, -QUARTER], [-1, 0, -QUARTER], [0, -1, -QUARTER]])],
    "a crescent": [np.array([[0, 0, 3.0], [1, 0, -2.0]])],
    "an island in a hole": [arcs.circle_loop(0, 0, 3), arcs.circle_loop(0.5, 0, 2), spiral(2)],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_faces_of_awkward_loops(name):
    check_faces(Outline(AWKWARD[name]), np.random.default_rng(2))


def test_a_polygon_of_two_thousand_corners_is_exact():
    rng = np.random.default_rng(3)
    angles = np.linspace(0, 2 * np.pi, 2001)[:-1]
    check_faces(Outline([(rng.uniform(0.95, 1, 2000) * [np.cos(angles), np.sin(angles)]).T]), rng, 1e-11)


def test_dense_smooth_points_become_arcs_and_dense_noise_one_face():
    rng = np.random.default_rng(4)
    angles = np.linspace(0, 1.5 * np.pi, 30_000)
    points = np.vstack([np.column_stack([2 * np.cos(angles), np.sin(angles)]), [0, 0]])
    check_faces(Outline([points]), rng, 1e-5)
    assert Outline([points * rng.uniform(0.999, 1, (30_001, 1))]).in_faces(XY, number(0)) is None


def test_arcs_keep_the_area_and_the_perimeter_of_an_ellipse():
    angles = np.linspace(0, 2 * np.pi, 2001)
    loop = arcs.fit_arcs(np.column_stack([5 * np.cos(angles), np.sin(angles)]))[:-1]
    assert len(loop) < 60
    assert arcs.loop_area(loop) == pytest.approx(5 * np.pi, rel=1e-6)
    assert arcs.side_lengths(loop).sum() == pytest.approx(21.0100445396890, rel=1e-6)  # 20·E(24/25)
