import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parqmc.mesh.netgen import netgen_mesh

pytestmark = pytest.mark.ngsxfem

BOXES = {
    "square": ([[-1.5, 1.5], [-1.5, 1.5]], 0.07),
    "strip": ([[0, 40], [0, 1]], 0.2),
    "cube": ([[-1, 1], [0, 2], [3, 5]], 0.2),
    "slab": ([[0, 5], [0, 4], [0, 0.3]], 0.15),
}


@pytest.fixture(scope="module", params=BOXES)
def case(request):
    box, size = BOXES[request.param]
    return np.array(box, float), size, netgen_mesh(box, size)


def test_the_cells_fill_the_box_and_have_about_the_size_asked_for(case):
    box, size, mesh = case
    volumes = mesh.sizes**mesh.dimension / math.factorial(mesh.dimension)
    assert volumes.sum() == pytest.approx(np.prod(box[:, 1] - box[:, 0]), rel=1e-12)
    assert_array_equal(np.column_stack([mesh.points.min(axis=1), mesh.points.max(axis=1)]), box)
    assert 0.7 * size < mesh.mean_size < 1.3 * size
    assert mesh.sizes.min() > 0.4 * mesh.mean_size


def test_the_mesh_conforms(case):
    _, _, mesh = case
    facets = np.concatenate([np.delete(mesh.cells, a, axis=1) for a in range(mesh.dimension + 1)])
    facets, counts = np.unique(facets, axis=0, return_counts=True)
    on_box = np.bitwise_and.reduce(mesh.sides[facets], axis=1) != 0
    assert_array_equal(counts, np.where(on_box, 1, 2))


def test_half_the_size_gives_the_refined_mesh(case):
    box, size, mesh = case
    finer = netgen_mesh(box, size / 2)
    assert_array_equal(finer.cells, mesh.refined().cells)
    assert_allclose(finer.points, mesh.points[:, finer.parents[0]].mean(axis=2), atol=1e-13)


@pytest.mark.parametrize("unit", [1e-9, 25.4, 1e7])
def test_the_mesh_is_the_same_in_any_unit(case, unit):
    box, size, mesh = case
    scaled = netgen_mesh(unit * box, unit * size)
    assert_array_equal(scaled.cells, mesh.cells)
    assert_allclose(scaled.points / unit, mesh.points, atol=1e-12)
