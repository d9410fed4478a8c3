import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from parqmc.errors import InputError
from parqmc.formula.expression import number, variable
from parqmc.formula.parser import parse_formula
from parqmc.formula.program import Program
from parqmc.geometry.drawn_holes import HoledSolid
from parqmc.geometry.functions import FUNCTIONS
from parqmc.geometry.solids.triangle_tree import area_vectors
from tests.geometry.readers.parts import binary_stl, cuboid, solid_of, step, text_stl

POINTS = np.random.default_rng(0).uniform(-1, 4, (3, 20_000))
BLOCK = cuboid(high=(3, 2, 1), cuts=8)


def values(expression, points=POINTS):
    return Program([expression], (), "xyz")(points, np.empty(0))[0]


def formula(text, points=POINTS):
    return values(parse_formula(text, "xyz", FUNCTIONS), points)


def inside_faces(solid, points=POINTS):
    return values(solid.in_faces(tuple(map(variable, "xyz")), number(0)), points) < 0


def flipped(triangles, which):
    return np.where(which[:, None, None], triangles[:, ::-1], triangles)


FORMS = {
    "binary": binary_stl(BLOCK),
    "text": text_stl(BLOCK),
    "text from Windows": text_stl(BLOCK)
    .upper()
    .replace(b".", b",")
    .decode()
    .replace("\n", "\r\n")
    .encode("utf-16"),
    "inside out": binary_stl(BLOCK[:, ::-1]),
    "some facets turned": binary_stl(flipped(BLOCK, np.arange(len(BLOCK)) % 3 == 0)),
    "facets twice": binary_stl(np.concatenate([BLOCK, BLOCK[:50]])),
    "vertices that miss": binary_stl(BLOCK + np.random.default_rng(1).uniform(-3e-7, 3e-7, BLOCK.shape)),
    "a facet missing": binary_stl(np.delete(BLOCK, 30, axis=0)),
    "sides that are divided differently": binary_stl(
        np.concatenate([BLOCK[:128], cuboid(high=(3, 2, 1))[2:]])
    ),
    "two blocks that touch": binary_stl(
        np.concatenate([cuboid(high=(1, 2, 1)), cuboid((1, 0, 0), (3, 2, 1))])
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_block(form):
    solid, exact = solid_of(FORMS[form], "PART.STL").solid, formula("box(1.5, 1, 0.5, 3, 2, 1)")
    assert solid.evaluate(POINTS, np.empty(0)) == pytest.approx(exact, abs=1e-6)
    assert np.array_equal(inside_faces(solid), exact < 0)


def test_overlapping_bodies_are_united_and_a_cavity_stays():
    turn = Rotation.from_rotvec([0.3, 0.5, 0.2]).as_matrix()
    bodies = [
        cuboid(high=(3, 2, 1)),
        cuboid((1, 0.5, 0.5), (2, 1, 3)),
        cuboid((0.2,) * 3, (0.8,) * 3)[:, ::-1],
    ]
    solid = solid_of(binary_stl(np.concatenate(bodies) @ turn), scale=2).solid
    exact = formula(
        "difference(union(box(1.5, 1, 0.5, 3, 2, 1), box(1.5, 0.75, 1.75, 1, 0.5, 2.5)),"
        " box(0.5, 0.5, 0.5, 0.6, 0.6, 0.6))"
    )
    points = 2 * turn.T @ POINTS
    assert np.array_equal(solid.contains(points), exact < 0)
    assert np.array_equal(inside_faces(solid, points), exact < 0)


def test_a_faceted_ball_has_its_planes_as_faces_and_a_scan_has_one_face():
    def ball(count):
        points = np.random.default_rng(2).normal(size=(count, 3))
        hull = ConvexHull(2 * points / np.linalg.norm(points, axis=1, keepdims=True) + 1)
        return solid_of(binary_stl(hull.points[hull.simplices])).solid, hull

    solid, hull = ball(100)
    assert np.array_equal(
        inside_faces(solid), (hull.equations[:, :3] @ POINTS + hull.equations[:, 3:]).max(0) < 0
    )
    assert ball(1500)[0].in_faces(tuple(map(variable, "xyz")), number(0)) is None


def test_an_obj_with_faces_that_are_not_convex():
    plan = [(3, 1), (1, 1), (1, 3), (0, 3), (0, 0), (3, 0)]
    lines = ["mtllib missing.mtl", *(f"v {x} {y} {z} 0.5 0.5 0.5" for z in (0, 1) for x, y in plan)]
    lines += ["f 6/1/1 5/1/1 4//2 \\\n 3 2 1  # the bottom", "f -6 -5 -4 -3 -2 -1"]
    lines += [f"f {k + 1} {(k + 1) % 6 + 1} {(k + 1) % 6 + 7} {k + 7}" for k in range(6)]
    solid = solid_of("\n".join(lines).encode(), "part.obj").solid
    exact = formula("union(box(1.5, 0.5, 0.5, 3, 1, 1), box(0.5, 1.5, 0.5, 1, 3, 1))")
    assert solid.evaluate(POINTS, np.empty(0))[exact > 0] == pytest.approx(exact[exact > 0], abs=1e-12)
    assert (solid.volume, solid.area) == pytest.approx((5, 22))


@pytest.mark.parametrize(
    ("data", "name", "message"),
    [
        (binary_stl(BLOCK[:-128]), "a.stl", r"encloses nothing.* from \(0, 0, 1\) to \(3, 2, 1\)"),
        (binary_stl(BLOCK[:128]), "a.stl", "encloses nothing"),
        (binary_stl(np.concatenate([BLOCK[:2], BLOCK[:2, ::-1]])), "a.stl", "no thickness"),
        (binary_stl(BLOCK)[:-70], "a.stl", "cut short"),
        (text_stl(BLOCK)[:9000], "a.stl", "cut short"),
        (text_stl(BLOCK).replace(b"3.000000e+00", b"nan", 1), "a.stl", "not finite"),
        (text_stl(BLOCK).replace(b"3.000000e+00", b"3..0", 1), "a.stl", "'3..0' in place of a number"),
        (b"v 0 0 0\nv 1 0 0\nf 1 2 3\n", "a.obj", "line 3"),
        (b"\nf " * 2_000_001, "a.obj", "limit is 2,000,000"),
        (b"ISO-10303-21;\nHEADER;", "a.step", "cut short"),
        (b"ISO-10303-21;\n#1=DOCUMENT_FILE('b.step');END-ISO-10303-21;", "a.stp", "never opened"),
        (b"ISO-10303-21;\nnonsense\nEND-ISO-10303-21;", "a.step", "finds no solid"),
        (b"", "a.igs", "Export it as STEP"),
        (b"0\nSECTION", "a.dxf", r"under \[outlines\]"),
    ],
    ids=range(14),
)
def test_what_is_wrong_with_a_solid_is_named(data, name, message):
    with pytest.raises(InputError, match=message):
        solid_of(data, name)


def test_the_round_holes_of_a_step_file_become_cylinders(tmp_path):
    occ = pytest.importorskip("netgen.occ")
    holes = {
        "through": ((0.5, 0.5, -1), (0.5, 0.5, 3), 0.2),
        "its counterbore": ((0.5, 0.5, 1.5), (0.5, 0.5, 3), 0.35),
        "blind": ((1.5, 0.5, 1), (1.5, 0.5, 3), 0.25),
        "across the blind one": ((1.5, -1, 1.5), (1.5, 4, 1.5), 0.15),
        "slanted": ((1.5, 2, -1), (3, 2.5, 3), 0.2),
        "open to the side": ((0.2, 2, -1), (0.2, 2, 3), 0.3),
    }
    shape = occ.Box((0, 0, 0), (3, 3, 2))
    for start, end, radius in holes.values():
        shape -= occ.Cylinder(start, occ.Dir(*np.subtract(end, start)), radius, math.dist(start, end))
    solid, found, unit, _ = solid_of(step(shape, tmp_path), "part.step")
    assert unit == "mm"
    assert sorted([round(bore.radius, 9) for bore in hole.bores] for hole in found) == [
        [0.15], [0.15], [0.2], [0.2, 0.35], [0.25], [0.3]
    ]  # fmt: skip
    cylinders = ", ".join(f"cylinder{each}" for each in holes.values())
    exact = formula(f"difference(box(1.5, 1.5, 1, 3, 3, 2), {cylinders})", POINTS * 0.7)
    assert np.array_equal(values(HoledSolid(solid, found).shape(), POINTS * 0.7) < 0, exact < 0)
    assert np.array_equal(inside_faces(solid), solid.contains(POINTS))


def test_curved_faces_keep_their_volume_and_bodies_are_listed(tmp_path):
    occ = pytest.importorskip("netgen.occ")
    data = step(occ.Compound([occ.Cylinder((0, 0, 0), occ.Z, 10, 30), occ.Sphere((50, 0, 0), 10)]), tmp_path)
    with pytest.raises(InputError, match=r"2 bodies(.|\n)*part = 2: from \(40"):
        solid_of(data, "part.step")
    solid = solid_of(data, "part.step", part="all").solid
    for chosen, volume in [(solid.surface[:, 0, 0] < 20, 3000), (solid.surface[:, 0, 0] > 20, 4000 / 3)]:
        triangles = solid.surface[chosen]
        assert np.sum(area_vectors(triangles) * triangles[:, 0]) / 3 == pytest.approx(
            math.pi * volume, rel=5e-4
        )
