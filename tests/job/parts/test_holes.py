"""Tolerances, patterns and drawn holes, as far as the job and its formulas show them."""

import pickle

import numpy as np
import pytest

from parqmc import build_job
from parqmc.errors import InputError
from parqmc.formula.program import Program
from parqmc.job.loading import job_from_json
from tests.geometry.readers.parts import PLATE_FORMULA, binary_stl, cuboid, dxf

POINTS = np.random.default_rng(0).uniform(-10, 110, (2, 4000))
TOLERANCES = {"position": 0.2, "diameter": {"nominal": 9, "upper": 0.1}}


@pytest.fixture
def job_with(tmp_path):
    (tmp_path / "plate.dxf").write_bytes(dxf(binary=True))
    (tmp_path / "cube.stl").write_bytes(binary_stl(cuboid()))

    def build(shape="difference(circle(50, 50, 50), holes)", **tables):
        geometry = {"box": [[-10, 110], [-10, 110]], "level_set": shape}
        return build_job({"geometry": geometry, "problem": {"alpha": 1}, **tables}, tmp_path)

    return build


def level_set(job, **at):
    return Program([job.expression("geometry.level_set")], job.parameter_names, "xy")(POINTS, job.omega(at))[
        0
    ]


@pytest.mark.parametrize(
    ("given", "numbers"),
    [
        ({"plus_minus": 0.1}, {"low": 39.9, "high": 40.1}),
        ({"upper": 0.16, "lower": 0}, {"low": 40, "high": 40.16}),
        ({"lower": -0.2}, {"low": 39.8, "high": 40}),
        ({"upper": 0.6, "distribution": "normal"}, {"mean": 40.3, "std": 0.1}),
        (
            {"upper": 0.6, "distribution": "truncated-normal"},
            {"mean": 40.3, "std": 0.1, "low": 40, "high": 40.6},
        ),
        ({"upper": 1, "mode": 40.2, "distribution": "triangular"}, {"low": 40, "high": 41, "mode": 40.2}),
    ],
)
def test_tolerances_as_drawings_give_them(job_with, given, numbers):
    job = job_with("circle(50, 50, bore)", parameters={"bore": {"nominal": 40, **given}})
    assert job.distributions[0].numbers == pytest.approx(numbers)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"nominal": 40}, "either plus_minus, or upper and lower"),
        ({"upper": 2, "lower": 1}, "Add nominal, or give low and high"),
        ({"nominal": 40, "upper": 0.1, "lower": 0.1}, "It has a sign"),
        ({"nominal": 40, "upper": 40.1, "lower": 39.9}, "deviations from nominal"),
        ({"nominal": 40, "plus_minus": 1, "std": 1}, "std cannot go with"),
    ],
)
def test_a_tolerance_that_could_be_misread_is_refused(job_with, given, message):
    with pytest.raises(InputError, match=f"parameters.bore: .*{message}"):
        job_with("circle(50, 50, bore)", parameters={"bore": given})


def test_each_hole_of_a_bolt_circle_moves_alone(job_with):
    bolts = {"at": ["50 + jig", 50], "count": 4, "bolt_circle": 60, "angle": "90°", **TOLERANCES}
    job = job_with(holes={"bolts": bolts}, parameters={"jig": {"low": -1, "high": 1}})
    assert len(job.parameter_names) == 13
    assert job.parameter_groups["bolts_2"] == ("bolts_2_dx", "bolts_2_dy", "bolts_2_diameter")
    by_hand = "circle(51, 80, 4.525), circle(21, 50.2, 4.5), circle(51, 20, 4.525), circle(81, 50, 4.525)"
    expected = level_set(job_with(f"difference(circle(50, 50, 50), {by_hand})"))
    assert level_set(job, jig=1, bolts_2_dy=0.2, bolts_2_diameter=9) == pytest.approx(expected)


def test_a_grid_of_a_thousand_holes_has_three_thousand_tolerances(job_with):
    grid = {"at": [2, 2], "count": [40, 25], "step": [2.5, 4], "position": 0.1}
    job = job_with("-holes", holes={"grid": grid | {"diameter": {"nominal": 1, "plus_minus": 0.1}}})
    assert len(job.parameter_names) == 3000
    centres = np.array([(2 + 2.5 * (k % 40), 2 + 4 * (k // 40)) for k in range(1000)], float)
    centres[41, 0] += 0.1
    expected = 0.5 - np.linalg.norm(POINTS.T[:, None] - centres, axis=2).min(axis=1)
    assert level_set(job, grid_42_dx=0.1) == pytest.approx(expected)


def test_drawn_holes_move_and_the_job_needs_the_file_no_more(job_with, tmp_path):
    holes = {
        "bore": {"of": "plate", "at": [32, 27], "position": 1, "diameter": {"plus_minus": 2}},
        "slot": {"of": "plate", "at": [70, 20], "position": 1},
    }
    job = job_with("plate", outlines={"plate": "plate.dxf"}, holes=holes)
    (tmp_path / "plate.dxf").unlink()
    assert job.length_unit == "mm"
    assert job.replace({"outlines.plate.scale": 0.001, "holes": None}).length_unit == "m"
    moved = PLATE_FORMULA.replace("(30, 30, 8)", "(31, 30, 7.5)").replace("(70, 20,", "(70, 19,")
    for copy in (job, job_from_json(job.to_json()), pickle.loads(pickle.dumps(job))):
        assert level_set(copy) == pytest.approx(level_set(job_with(PLATE_FORMULA)))
        assert level_set(copy, bore_dx=1, bore_diameter=15, slot_dy=-1) == pytest.approx(
            level_set(job_with(moved))
        )


@pytest.mark.parametrize(
    ("holes", "message"),
    [
        ({"a": {"of": "plate", "at": [10, 10]}}, r"holes.a: the part has no hole at \[10, 10\].*\[30, 30\]"),
        ({"a": {"of": "plate", "at": [30, 30]}, "b": {"of": "plate", "at": [31, 30]}}, "is a already"),
        ({"a": {"of": "plate", "at": [70, 20], "diameter": 3}}, "not round"),
        ({"a": {"of": "plat", "at": [30, 30]}}, "Those are plate"),
        ({"a": {"at": [1, 1]}}, "holes.a.diameter: is missing"),
        ({"a": {"at": [1, 1], "diameter": {"plus_minus": 1}}}, "holes.a.diameter: .*Add nominal"),
        ({"a": {"at": [1, 1], "diameter": {"plus": 1}}}, "holes.a.diameter.plus: .*plus_minus"),
        ({"a": {"at": [1, 1], "diameter": 1, "count": 3}}, "needs bolt_circle"),
        ({"a": {"at": [1, 1], "diameter": 1, "count": 3, "bolt_circle": 9, "angle": 30}}, "30°"),
        ({"a": {"at": [1, 1], "diameter": 1, "count": [99, 99], "step": [2, 2]}}, "limit is 4,096"),
        ({"a": {"at": [1, "w"], "diameter": 1}}, "holes.a.*unknown name 'w'"),
        ({"plate": {"at": [1, 1], "diameter": 1}}, "also that of outlines.plate"),
    ],
)
def test_what_is_wrong_with_a_hole_is_named(job_with, holes, message):
    with pytest.raises(InputError, match=message):
        job_with("plate", outlines={"plate": "plate.dxf"}, holes=holes)


def test_a_solid_makes_the_job_three_dimensional(job_with):
    assert job_with("cube", solids={"cube": "cube.stl"}, geometry={"level_set": "cube"}).dimension == 3
    with pytest.raises(InputError, match=r"geometry\.box: has two axes"):
        job_with("cube", solids={"cube": "cube.stl"})
