"""Corners, switches and curves, as the cut shapes show them."""

import numpy as np
import pytest

import parqmc
from parqmc.mesh.mesh import grid_mesh
from parqmc.model.control_model import ControlModel
from parqmc.model.graded.corners import find_corners
from parqmc.model.graded.spots import find_grading
from parqmc.model.graded.surfaces import Surfaces
from parqmc.model.statement import problem_of

L_SHAPE = "polygon((-1, -1), (1, -1), (1, {0}), ({0}, {0}), ({0}, 1), (-1, 1))"


def job_of(shape, parameters=None, **problem):
    tables = {"geometry": {"level_set": shape}, "problem": {"alpha": 0.1, "target": 1, **problem}}
    return parqmc.build_job(tables | {"parameters": parameters or {}})


def singular_corners(job, cells=14):
    """Those with λ < 0.95."""
    surfaces = Surfaces(problem_of(job), grid_mesh(job.geometry.box, [cells] * job.dimension))
    corners = find_corners(surfaces, surfaces.cut(job.medians), length=1.0)
    return corners.take(corners.exponents < 0.95)


@pytest.mark.parametrize(
    ("shape", "problem", "places", "exponent"),
    [
        (L_SHAPE.format(0.25), {}, [[0.25, 0.25]], 2 / 3),
        (L_SHAPE.format(0.25), {"neumann_where": "nx > 0.5"}, [[0.25, 0.25]], 1 / 3),
        ("rectangle(0, 0, 2, 2)", {"neumann_where": "x > 0.3"}, [[0.3, -1], [0.3, 1]], 1 / 2),
        ("rectangle(0, 0, 2, 2)", {"diffusion": "where(x > 0.3 and y > 0.1, 1e6, 1)"}, [[0.3, 0.1]], 2 / 3),
        ("union(circle(-0.5, 0, 1), circle(0.5, 0, 1))", {}, [[0, -(0.75**0.5)], [0, 0.75**0.5]], 3 / 4),
    ],
)
def test_a_corner_has_its_place_and_exponent(shape, problem, places, exponent):
    corners = singular_corners(job_of(shape, **problem))
    centres = corners.centres[np.argsort(corners.centres[:, 1])]
    assert centres == pytest.approx(np.array(places), abs=corners.doubts.max() + 1e-9)
    assert corners.exponents == pytest.approx(exponent, rel=0.01)


@pytest.mark.parametrize(
    "shape", ["rectangle(0, 0, 2, 1.4, 0.3)", "max(circle(0, 0, 1), -rectangle(0, 0, 1, 0.8, 0.3))"]
)
def test_fillets_have_no_corners(shape):
    assert not len(singular_corners(job_of(shape)).centres)


@pytest.mark.parametrize("zero", [0, 293])
def test_a_small_step_of_a_held_temperature_is_singular_on_any_scale(zero):
    corners = singular_corners(job_of("rectangle(0, 0, 2, 2)", dirichlet=f"{zero} + 0.2 * (x > 0.3)"))
    assert np.abs(corners.centres) == pytest.approx(np.tile([0.3, 1], (2, 1)))


@pytest.mark.parametrize(("dirichlet", "neumann", "exponent"), [(293, 0, 2), (1, 1, 1), ("y", 0, 1)])
def test_a_held_side_meets_an_insulated_one_smoothly_if_its_value_is_constant(dirichlet, neumann, exponent):
    job = job_of("rectangle(0, 0, 2, 2)", dirichlet=dirichlet, neumann=neumann, neumann_where="abs(ny) > 0.5")
    assert set(find_grading(job).spots.exponents) == {exponent}


def test_a_checkerboard_has_kelloggs_exponent():
    corners = singular_corners(
        job_of("rectangle(0, 0, 2, 2)", diffusion="where((x - 0.3)*(y - 0.1) > 0, 161.45, 1)")
    )
    assert corners.exponents.min() == pytest.approx(0.1, rel=1e-3)
    assert corners.centres[corners.exponents.argmin()] == pytest.approx([0.3, 0.1])


def test_an_edge_is_followed_along_its_length():
    corners = singular_corners(
        job_of("difference(box(0, 0, 0, 2, 2, 1), box(1.2, 1.1, 0, 2, 2, 3))"), cells=5
    )
    assert corners.centres[:, :2] == pytest.approx(np.tile([0.2, 0.1], (len(corners.centres), 1)))
    assert 2 * np.abs(corners.half_spans[:, 2]).sum() == pytest.approx(1)


def test_a_switch_on_a_curved_face_is_placed_closely():
    spots = find_grading(job_of("circle(0, 0, 1)", neumann_where="x > 0.6")).spots
    assert np.abs(spots.centres[spots.exponents < 0.6]) == pytest.approx(
        np.tile([0.6, 0.8], (2, 1)), abs=1e-4
    )


def test_cells_are_small_wherever_a_corner_may_move():
    meshes = ControlModel(job_of(L_SHAPE.format("a"), {"a": {"low": 0.1, "high": 0.2}})).meshes
    along = np.linspace(0.1, 0.2, 20)
    assert meshes.width_at(np.array([along, along]), 1).max() < meshes.cell_width(1) / 3


def test_a_small_fillet_gets_cells_of_its_radius():
    meshes = ControlModel(job_of("rectangle(0, 0, 2, 2, 0.02)")).meshes
    assert meshes.width_at(np.full((2, 1), 0.98 + 0.02 * 0.5**0.5), 0) <= 0.02


def test_a_cheap_control_gets_small_cells_along_the_boundary():
    meshes = ControlModel(job_of("circle(0, 0, 1)", alpha=1e-8)).meshes
    at_the_rim, at_the_centre = meshes.width_at(np.array([[0.6, 0], [0.8, 0]]), 0)
    depth = 1e-8**0.25  # of the layer, which one cubic can follow over a few depths
    assert at_the_rim < 4 * depth < at_the_centre / 4
