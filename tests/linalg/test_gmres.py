"""GMRES on dense systems, against LAPACK."""

import numpy as np
import pytest

from parqmc.linalg.failures import NotConverged
from parqmc.linalg.gmres import gmres


def operator(matrix):
    return lambda z: (matrix @ z.view(float)).view(complex)


def test_a_solve_that_needs_restarts_reaches_its_tolerance():
    rng = np.random.default_rng(0)
    matrix = np.diag(np.linspace(1, 2000, 600)) + rng.normal(size=(600, 600)) / 30
    rhs = rng.normal(size=600)
    z, iterations = gmres(operator(matrix), rhs.view(complex), 1e-12, 1000)
    assert z.view(float) == pytest.approx(np.linalg.solve(matrix, rhs), abs=1e-10)
    assert iterations > 150
    with pytest.raises(NotConverged):
        gmres(operator(matrix), rhs.view(complex), 1e-12, 20)


def test_a_part_that_is_far_smaller_than_the_other_keeps_its_digits():
    rng = np.random.default_rng(1)
    matrix, exact = (
        np.eye(200) + rng.normal(size=(200, 200)) / 30,
        rng.normal(size=200) * np.tile([1, 1e-7], 100),
    )
    z, _ = gmres(operator(matrix), (matrix @ exact).view(complex), 1e-8, 1000)
    assert z.imag == pytest.approx(exact[1::2], abs=1e-11)


def test_nothing_gives_nothing():
    z, iterations = gmres(operator(np.eye(4)), np.zeros(2, complex), 1e-8, 10)
    assert (z.tolist(), iterations) == ([0, 0], 0)
