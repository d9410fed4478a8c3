import numpy as np
import pytest

from parqmc.mesh.lagrange import LagrangeSpace
from parqmc.mesh.mesh import grid_mesh


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("dimension", [2, 3])
def test_it_holds_the_polynomials_of_its_order_with_one_value_for_each_node(dimension, order):
    space = LagrangeSpace(grid_mesh([[0, 1]] * dimension, [2] * dimension), order)
    points = np.random.default_rng(0).random((dimension, 50))

    def polynomial(at):
        return (0.3 + np.arange(1, dimension + 1) @ at) ** order

    assert space.points.shape[1] == (2 * order + 1) ** dimension
    assert space.evaluate(polynomial(space.points), points) == pytest.approx(polynomial(points))
    assert np.isnan(space.evaluate(polynomial(space.points), points + 2)).all()
