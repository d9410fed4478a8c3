"""The rasteriser against closed forms."""

import numpy as np
import pytest

from parqmc.fem.cut.clipping import clip_mesh
from parqmc.mesh.mesh import grid_mesh
from parqmc.report.part.raster import rasterize

SQUARE = np.array([[-1.0, 1.0], [-1.0, 1.0]])


def test_a_mesh_leaves_no_seam_and_linear_functions_are_exact():
    mesh = grid_mesh(SQUARE, [20, 20])
    corners = mesh.points.T[mesh.cells]
    raster = rasterize(corners, SQUARE, 60)
    assert raster.covered.all()
    centres = (np.arange(60) + 0.5) / 30 - 1
    x, y = np.moveaxis(raster.image(raster.interpolate(corners)), 2, 0)
    assert np.allclose(x, centres, atol=1e-4) and np.allclose(y.T, centres, atol=1e-4)


def test_a_cut_disc_covers_its_area():
    mesh = grid_mesh(SQUARE, [64, 64])
    disc = clip_mesh(mesh, np.hypot(*mesh.points) - 0.9)
    covered = rasterize(disc.points.T[disc.cells], SQUARE, 400).covered
    assert 4 * covered.mean() == pytest.approx(np.pi * 0.81, rel=2e-3)


def test_of_two_crossing_triangles_each_shows_where_it_is_nearer():
    flat = np.array([[-9.0, -9.0], [9.0, -9.0], [0.0, 9.0]])
    triangles = np.array([np.column_stack([flat, sign * flat[:, 0]]) for sign in (1, -1)])
    owner = rasterize(triangles, SQUARE, 10).owner
    assert (owner[:, :5] == 1).all() and (owner[:, 5:] == 0).all()
