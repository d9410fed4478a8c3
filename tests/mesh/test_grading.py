"""Bisection, and the graded meshes that are made by it."""

import itertools
import math

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.mesh.bisection import Bisection
from parqmc.mesh.grading import Grading, Spots

BOX = np.array([[-1, 2], [0, 1], [3, 4.2]], float)


def randomly_bisected(dimension):
    tree, random = Bisection(BOX[:dimension], (3, 1, 2)[:dimension]), np.random.default_rng(dimension)
    for _ in range(14):
        tree.split(random.random(len(tree.cells)) < 0.15)
    return tree.finished()


def graded(dimension, **spot):
    box = np.array([[-1.0, 1.1]] * dimension)
    spots = Spots.at(np.full((1, dimension), 0.13), **{"exponents": 2 / 3} | spot)
    return Grading(box, 0.75, np.array([[0.0] * dimension + [2.0]]), spots)


def width_at(mesh, point):
    return mesh.sizes[mesh.locate(np.array(point, float)[:, None])[0][0]]


@pytest.mark.parametrize("dimension", [2, 3])
def test_bisection_fills_the_box_and_leaves_no_hanging_vertex(dimension):
    mesh = randomly_bisected(dimension)
    assert (mesh.sizes**dimension).sum() == pytest.approx(
        math.factorial(dimension) * np.ptp(mesh.box, axis=1).prod()
    )
    facets = np.concatenate([np.delete(mesh.cells, vertex, axis=1) for vertex in range(dimension + 1)])
    distinct, counts = np.unique(facets, axis=0, return_counts=True)
    on_the_box = np.bitwise_and.reduce(mesh.sides[distinct], axis=1) != 0
    assert np.array_equal(counts, np.where(on_the_box, 1, 2))


@pytest.mark.parametrize("dimension", [2, 3])
def test_multigrid_levels_shrink_and_hold_linear_functions(dimension):
    mesh = graded(dimension).mesh(8, order=2)
    points = mesh.points
    for parents in mesh.parents:
        coarse = np.full((dimension, parents.max() + 1), np.nan)
        kept = parents[:, 0] == parents[:, 1]
        coarse[:, parents[kept, 0]] = points[:, kept]
        assert coarse[:, parents].mean(axis=2) == pytest.approx(points)
        points = coarse
    assert sum(map(len, mesh.parents)) < 2.5 * mesh.points.shape[1]
    assert points.shape[1] < mesh.points.shape[1] / 5


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_finer_mesh_is_nested_in_a_coarser_one_and_cells_keep_their_shape(dimension):
    coarse, fine = itertools.islice(graded(dimension).meshes(4, 2, order=2), 2)
    assert fine.sizes.min() == pytest.approx(graded(dimension).mesh(6, order=2).sizes.min())
    assert np.array_equal(fine.points[:, fine.vertices_at(coarse.points)], coarse.points)
    corners = fine.points.T[fine.cells]
    around = coarse.locate(corners.mean(axis=1).T)[0]
    offsets = corners - coarse.points.T[coarse.cells[around, :1]]
    barycentric = offsets @ coarse.gradients(around).mT + np.eye(dimension + 1)[0]
    assert barycentric.min() > -1e-9
    assert ((fine.sizes / coarse.sizes[around]) ** dimension).max() < 0.2501
    assert (np.linalg.norm(fine.spans(slice(None)), axis=2).max(axis=1) / fine.sizes).max() < 2.01


def test_runs_of_cells_are_compact():
    mesh = graded(2).mesh(10, order=1)
    runs = mesh.cells[: len(mesh.cells) // 64 * 64].reshape(-1, 64 * 3)
    assert np.ptp(mesh.points[:, runs], axis=2).prod(axis=0).sum() < 4 * 2.1**2


def test_cells_are_smallest_at_a_corner_and_less_so_where_it_moves_or_is_mild():
    def at_the_spot(**spot):
        return width_at(graded(2, **spot).mesh(6, order=2), [0.13, 0.13])

    assert (
        at_the_spot() < at_the_spot(radii=0.01, sweeps=0.05) < at_the_spot(exponents=2) < graded(2).width(6)
    )
    assert at_the_spot(scales=0.01, widest=0.005, weights=1e-9) <= 0.005


@pytest.mark.parametrize("exponent", [2 + 1e-13, 2.5])
def test_a_corner_that_is_smooth_for_the_order_gets_no_small_cells(exponent):
    cells = [len(graded(2, exponents=each).mesh(6, 1, most_cells=10_000).cells) for each in (exponent, 2.0)]
    assert cells[0] == cells[1]


def test_an_edge_is_refined_along_its_length():
    mesh = graded(3, half_spans=np.array([0, 0, 0.5])).mesh(6, order=2)
    assert width_at(mesh, [0.13, 0.13, 0.6]) == pytest.approx(mesh.sizes.min())
    assert width_at(mesh, [-0.9, -0.9, 0.6]) > 4 * mesh.sizes.min()


def test_a_mesh_that_grows_too_large_is_given_up():
    with pytest.raises(InputError, match="more than the 1e"):
        graded(3).mesh(40, order=1, most_cells=1e4)
