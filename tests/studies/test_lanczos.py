import numpy as np
import pytest

from parqmc.linalg.failures import Indefinite
from parqmc.studies.lanczos import extreme_eigenvalues


def diagonal(values):
    return lambda vector: values * vector


def unchanged(vector):
    return vector


@pytest.mark.parametrize("size", [1, 2, 5, 400])
@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_the_second_difference_has_its_closed_form_eigenvalues(size, unit):
    def second_difference(vector):
        return -unit * np.diff(np.pad(vector, 1), 2)

    smallest, largest = 4 * np.sin(np.array([1, size]) * np.pi / (2 * size + 2)) ** 2
    spectrum = extreme_eigenvalues(second_difference, unchanged, size)
    assert np.divide(spectrum, unit) == pytest.approx([smallest, largest], rel=1e-3)
    assert spectrum.condition == pytest.approx(largest / smallest, rel=2e-3)


def test_a_preconditioned_matrix_has_its_dense_eigenvalues():
    A, B = (each @ each.T for each in np.random.default_rng(0).standard_normal((2, 60, 80)))
    dense = np.linalg.eigvals(B @ A).real
    assert extreme_eigenvalues(A.dot, B.dot, 60) == pytest.approx((dense.min(), dense.max()), rel=1e-3)


def test_the_exact_inverse_gives_one():
    values = np.geomspace(1e-6, 1e6, 50)
    assert extreme_eigenvalues(diagonal(values), diagonal(1 / values), 50).condition == pytest.approx(1)


def test_an_indefinite_matrix_or_preconditioner_is_refused():
    indefinite = diagonal(np.linspace(-0.2, 1, 30))
    for operators in ((indefinite, unchanged), (unchanged, indefinite)):
        with pytest.raises(Indefinite):
            extreme_eigenvalues(*operators, 30)
