"""Jobs that leave out the box or the mesh."""

import numpy as np
import pytest

import parqmc
from parqmc.job.loading import job_from_json

PARAMETERS = {"a": {"low": 0, "high": 1}, "n": {"distribution": "normal", "mean": 1, "std": 0.1}}


def job_of(shape, **tables):
    given = {"parameters": PARAMETERS, "geometry": {"level_set": shape}, "problem": {"alpha": 1}}
    return parqmc.build_job(given | tables)


@pytest.mark.parametrize(
    ("shape", "extent"),
    [
        ("hypot(x - a, y) - 1", [[-1, 2], [-1, 1]]),
        ("circle(0, 0, n)", [[-1.59, 1.59]] * 2),
        ("circle(1e6, 0, 1)", [[1e6 - 1, 1e6 + 1], [-1, 1]]),
        ("circle(0, 0, 1e-7)", [[-1e-7, 1e-7]] * 2),
        ("circle(0, 0, 2*a - 1)", [[-1, 1]] * 2),
        ("union(circle(0, 0, 1), circle(100, 0, 0.01))", [[-1, 100.01], [-1, 1]]),
        ("polygon((0, 0), (9, 1 + a), (0, 1))", [[0, 9], [0, 2]]),
        ("where(x^2 + y^2 < 1, -1, 1)", [[-1, 1]] * 2),
        ("cylinder((0, 0, 0), (1, 1, 1), 0.01)", [[-0.008, 1.008]] * 3),
        ("x^2 + y^2 + 4*z^2 - 1", [[-1, 1], [-1, 1], [-0.5, 0.5]]),
    ],
)
def test_the_box_holds_every_shape_and_little_more(shape, extent):
    box, extent = np.array(job_of(shape).geometry.box), np.array(extent, float)
    margins = (box - extent) * [-1, 1] / np.ptp(extent, axis=1, keepdims=True)
    assert 0 < margins.min() <= margins.max() < 0.06


@pytest.mark.parametrize(
    ("shape", "flush", "size"),
    [
        ("difference(rectangle(1, 0.5, 2, 1), circle(0.5 + a, 0.5, 0.2))", [0, 2, 0, 1], 2 - 0.04 * np.pi),
        ("rectangle(0.1, 0, 0.7, 1 + a, 0.2)", [-0.25, 0.45, None, None], 1.05 - 0.04 * (4 - np.pi)),
        ("cylinder((0, 0, 1e3), (0, 0, 1000.3), 0.9 + a/5)", [None] * 4 + [1000, 1000.3], 0.3 * np.pi),
        ("box(0, 0, 0, 2, 2, 1, 0.25)", [-1, 1, -1, 1, -0.5, 0.5], 3 + 0.21875 * np.pi + np.pi / 48),
    ],
)
def test_the_box_is_flush_with_flat_sides_that_do_not_move(shape, flush, size):
    job = job_of(shape, quantities={"size": {"integral": 1}})
    assert [
        None if end is None else at for at, end in zip(np.ravel(job.geometry.box), flush, strict=True)
    ] == flush
    assert parqmc.solve(job).quantities["size"] == pytest.approx(size, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_flush_box_fits_a_part_far_from_the_origin(seed):
    random = np.random.default_rng(seed)
    width, height = 10 ** random.uniform(-3, 3) * random.uniform(0.5, 2, 2)
    x, y = width * 10 ** random.uniform(0, 4) * random.uniform(-1, 1, 2)
    job = job_of(f"rectangle({x}, {y}, {width}, {height})", quantities={"size": {"integral": 1}})
    assert np.ptp(job.geometry.box, axis=1) == pytest.approx([width, height], rel=1e-9)
    assert parqmc.solve(job).quantities["size"] == pytest.approx(width * height, rel=1e-9)


def test_the_box_holds_a_shape_that_turns_all_round():
    box = np.array(job_of("rotate(rectangle(0, 0, 2, 0.1), 6.2*a)").geometry.box)
    assert 1.002 < np.abs(box).min() <= np.abs(box).max() < 2


def test_the_box_allows_for_a_random_field():
    fields = {"rough": {"amplitude": 0.02, "correlation_length": 0.3}}
    assert 1.12 < job_of("circle(0, 0, 1) + rough", random_fields=fields).geometry.box[0][1] < 1.25


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        ({"level_set": "1 - hypot(x, y)"}, "negative far from the origin"),
        ({"level_set": "x^2 + y^2 + 1"}, "or nowhere"),
        ({"level_set": lambda x, y: x**2 + y**2 - 1}, "Python function"),
        ({"level_set": "-circle(0, 0, 1)", "clip_to_box": True}, "clip_to_box"),
        ({"level_set": "circel(0, 0, 1)"}, "circle"),
    ],
)
def test_a_box_that_cannot_be_found_is_asked_for(geometry, cause):
    with pytest.raises(parqmc.InputError, match=cause):
        job_of(None, geometry=geometry)


def test_only_a_job_without_a_mesh_gets_other_defaults():
    automatic = job_of("circle(0, 0, 1)")
    assert (automatic.mesh.kind, automatic.sampling.multilevel) == ("graded", True)
    for job in (automatic.replace({"mesh.size": 0.1}), job_of("circle(0, 0, 1)", mesh={"size": 0.1})):
        assert (job.mesh.kind, job.sampling.multilevel, job.discretization.order) == ("grid", False, 1)
    assert not automatic.replace({"sampling.multilevel": False}).sampling.multilevel


def test_choices_are_stored_with_the_job_and_made_anew_when_it_changes():
    job = job_of("circle(0, 0, 1)")
    assert job_from_json(job.to_json()).canonical_form() == job.canonical_form()
    assert job.replace({"geometry.level_set": "sphere(0, 0, 0, 5)"}).geometry.box[2][1] > 5
