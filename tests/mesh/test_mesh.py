"""Background meshes, their nesting, and cutting them."""

import math

import numpy as np
import pytest
from scipy.spatial import Delaunay

from parqmc.fem.compiled.rules import simplex_rule
from parqmc.fem.cut.clipping import clip_mesh
from parqmc.fem.footprint import grid_counts
from parqmc.mesh.mesh import grid_mesh, unstructured_mesh

BOX = np.array([[-1, 2], [0, 1], [3, 5]], float)


def volumes(points, cells):
    corners = points.T[cells]
    return abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / math.factorial(len(points))


@pytest.fixture(params=[(2, "grid"), (3, "grid"), (2, "unstructured"), (3, "unstructured")], ids=str)
def mesh(request):
    dimension, kind = request.param
    box = BOX[:dimension]
    if kind == "grid":
        return grid_mesh(box, [5, 4, 3][:dimension])
    inner = np.random.default_rng(0).uniform(box[:, 0], box[:, 1], (9, dimension))
    points = np.vstack([grid_mesh(box, [1] * dimension).points.T, inner])
    cells = Delaunay(points).simplices
    return unstructured_mesh(box, points.T, cells[volumes(points.T, cells) > 1e-12])


def test_refinement_fills_the_box_with_cells_that_nest(mesh):
    fine = mesh.refined()
    assert len(fine.cells) == len(mesh.cells) << mesh.dimension
    assert volumes(fine.points, fine.cells).sum() == pytest.approx(np.ptp(mesh.box, axis=1).prod())
    assert fine.points[:, fine.coarse_vertices()] == pytest.approx(mesh.points)
    coarse = np.random.default_rng(1).standard_normal(mesh.points.shape[1])
    prolonged = coarse[fine.parents[0]].mean(axis=1)
    cells, weights = mesh.locate(fine.points.T[fine.cells].mean(axis=1).T)
    assert cells.min() >= 0
    expected = (coarse[mesh.cells[cells]] * weights).sum(axis=1)
    assert prolonged[fine.cells].mean(axis=1) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("pairs_without_tree", [0, np.inf])
def test_every_point_is_located_in_a_strongly_graded_mesh(dimension, pairs_without_tree, monkeypatch):
    monkeypatch.setattr("parqmc.mesh.mesh._PAIRS_WITHOUT_TREE", pairs_without_tree)
    random, grid = np.random.default_rng(2), grid_mesh([[-1, 1]] * dimension, [8] * dimension)
    graded = unstructured_mesh(grid.box, grid.points**5, grid.cells)
    points = np.hstack([random.uniform(-1, 1, (dimension, 500)) ** 5, graded.points])
    cells, weights = graded.locate(points)
    assert cells.min() >= 0
    assert np.einsum("dna,na->dn", graded.points[:, graded.cells[cells]], weights) == pytest.approx(points)
    assert graded.locate(np.full((dimension, 1), 1.01))[0] == -1


def test_a_plane_cuts_off_a_corner_of_the_right_volume(mesh):
    reach = np.array([2.9, 0.8, 1.7])[: mesh.dimension]
    phi = (1 / reach) @ (mesh.points - mesh.box[:, :1]) - 1
    points, cells, *_, interpolation = clip_mesh(mesh, phi)
    assert volumes(points, cells).sum() == pytest.approx(reach.prod() / math.factorial(mesh.dimension))
    assert (interpolation @ phi).max() == pytest.approx(0, abs=1e-14)


def test_a_size_gives_the_fewest_even_counts_in_any_unit():
    for unit in (1, 1e-6, 0.3):
        assert grid_counts(np.array([[-3, 3], [-2.5, 2.5]]) * unit, 0.075 * unit) == (80, 68)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_rules_integrate_all_monomials_of_degree_four(dimension):
    points, weights = simplex_rule(dimension)
    for powers in np.ndindex(*[5] * (dimension + 1)):
        if sum(powers) <= 4:
            mean = math.prod(map(math.factorial, [dimension, *powers])) / math.factorial(
                dimension + sum(powers)
            )
            assert weights @ (points**powers).prod(axis=1) == pytest.approx(mean, rel=1e-14)
