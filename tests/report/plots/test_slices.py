"""What the pictures show is the true cut domain."""

import numpy as np
import pytest

from parqmc.mesh.mesh import grid_mesh
from parqmc.model.control_model import ControlModel
from parqmc.report.plots.painting import scale_of
from parqmc.report.plots.shapes import Shapes, shapes_figure
from parqmc.report.plots.slices import outline, slices_of, zero_set
from parqmc.report.plots.solution import solution_figure


def area(mesh):
    corners = mesh.points.T[mesh.cells]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2


def length(segments):
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize("height", [0, 0.37, -1.2, 1.2], ids=["grid plane", "between", "bottom", "top"])
def test_a_slice_covers_its_plane_once(scale, height):
    mesh = grid_mesh(scale * np.array([[-1.2, 1.2]] * 3), [24] * 3)
    phi = np.linalg.norm(mesh.points, axis=0) - 1.01 * scale
    (section,) = slices_of(mesh, phi[None], [(1, height * scale)])
    assert section.axes == ("x", "z")
    assert area(section.mesh) / scale**2 == pytest.approx(2.4**2, rel=1e-12)
    disc, squared_radius = section.clip(phi), max(1.01**2 - height**2, 0)
    assert area(disc) / scale**2 == pytest.approx(np.pi * squared_radius, rel=0.01)
    assert length(outline(disc)) / scale == pytest.approx(2 * np.pi * squared_radius**0.5, rel=0.01)
    x, y, z = (disc.interpolation @ mesh.points.T).T / scale
    assert np.allclose([x, z], disc.points / scale) and np.allclose(y, height, atol=1e-6)


def test_an_outline_includes_the_box_and_a_zero_set_does_not():
    mesh = grid_mesh([[0, 2], [0, 1]], [8, 4])
    phi = mesh.points[0] - 0.6
    (section,) = slices_of(mesh, phi[None])
    assert length(outline(section.clip(phi))) == pytest.approx(3.2)
    line = zero_set(mesh, phi)
    assert length(line.points.T[line.cells]) == pytest.approx(1)


def test_default_slices_avoid_planes_where_a_field_vanishes():
    mesh = grid_mesh([[-1.1, 1.1]] * 3, [22] * 3)
    fields = np.where(np.linalg.norm(mesh.points, axis=0) < 1, [mesh.points.prod(axis=0)], np.nan)
    positions = [float(section.title.split("=")[1]) for section in slices_of(mesh, fields)]
    assert all(0.3 <= abs(position) <= 0.7 for position in positions)


def test_the_cells_drawn_as_active_and_cut_are_the_solver_s(small_job):
    solution = ControlModel(small_job()).solve([1.0])
    kinds = solution_figure(solution, "").axes[0].collections[0].get_array()
    inside = (solution.system.phi < 0)[solution.system.mesh.cells]
    assert np.array_equal(kinds == 1, inside.all(axis=1))
    assert len(np.unique(solution.system.mesh.cells[kinds > 0])) == solution.dofs


def test_white_is_zero_where_a_field_has_both_signs():
    assert scale_of(np.array([-1.0, 3.0])).norm(0.0) == 0.5
    assert scale_of(np.zeros(3)).norm(0.0) == 0.5
    assert scale_of(np.array([20.0, 30.0])).norm([20, 30]).tolist() == [0, 1]
    assert scale_of(np.array([5.0, 5.0 + 1e-14])).norm(5.0) == pytest.approx(1)


def test_shapes_are_closed_where_they_leave_the_box_and_may_be_empty(small_job):
    omegas = np.array([[1.0], [9.0], [-1.0]])
    lengths = [length(boundary) for boundary in Shapes(small_job(), omegas).boundaries]
    assert lengths == pytest.approx([2 * np.pi, 12, 0], rel=1e-3)
    assert "(empty)" in shapes_figure(small_job(), omegas[2:].repeat(2, axis=0)).axes[-1].get_title()
