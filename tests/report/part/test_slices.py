"""Slices show the true cut part, and pass through its features."""

import numpy as np
import pytest

from parqmc.fem.cut.clipping import clip_mesh, measures
from parqmc.mesh.mesh import grid_mesh
from parqmc.report.part.cutting import PartCutter
from parqmc.report.part.slices import Plane, feature_planes, slice_part


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize("height", [0, 0.37, -1.2, 1.2], ids=["grid plane", "between", "bottom", "top"])
def test_a_slice_of_a_ball_is_its_disc(scale, height):
    mesh = grid_mesh(scale * np.array([[-1.2, 1.2]] * 3), [24] * 3)
    ball = clip_mesh(mesh, np.linalg.norm(mesh.points, axis=0) - 1.01 * scale)
    disc = slice_part(ball, Plane(1, height * scale).nudged(mesh.box))
    squared_radius = max(1.01**2 - height**2, 0)
    area, perimeter = (measures(disc.points / scale, each).sum() for each in (disc.cells, disc.facets))
    assert area == pytest.approx(np.pi * squared_radius, rel=0.01)
    assert perimeter == pytest.approx(2 * np.pi * squared_radius**0.5, rel=0.01)
    x, y, z = (disc.interpolation @ mesh.points.T).T / scale
    assert np.allclose([x, z], disc.points / scale) and np.allclose(y, height, atol=1e-6)


def test_the_boundary_of_a_clipped_mesh_includes_the_box():
    mesh = grid_mesh([[0, 2], [0, 1]], [8, 4])
    part = clip_mesh(mesh, mesh.points[0] - 0.6)
    assert measures(part.points, part.facets).sum() == pytest.approx(3.2)


def test_planes_avoid_those_where_a_field_vanishes():
    mesh = grid_mesh([[-1.1, 1.1]] * 3, [22] * 3)
    ball = clip_mesh(mesh, np.linalg.norm(mesh.points, axis=0) - 1.01)
    field = ball.points[:, ball.cells].mean(axis=2).prod(axis=0)
    assert all(0.2 <= abs(plane.position) <= 0.7 for plane in feature_planes(ball, field[None]))


@pytest.mark.parametrize("bottom", [-1, 1], ids=["through", "blind"])
def test_planes_pass_through_a_bore(small_job, bottom):
    shape = f"difference(box(5, 4, 2, 10, 8, 4), cylinder((7, 2.5, {bottom}), (7, 2.5, 5), R))"
    geometry = {"box": [[-1, 11], [-1, 9], [-1, 5]], "level_set": shape}
    job = small_job({"geometry": geometry, "mesh.cells": [8, 8, 8]})
    z, y, x = (plane.position for plane in feature_planes(PartCutter(job).part(job.medians)))
    assert (x, y) == pytest.approx((7, 2.5), abs=0.35) and max(bottom, 0) < z < 4
