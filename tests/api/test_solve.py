import numpy as np
import pytest
from scipy.special import iv

import parqmc
from tests.gasket import AT_MEDIANS


def test_the_gasket_at_its_medians(root):
    solution = parqmc.solve(root / "jobs" / "gasket.toml")
    assert (solution.parameters, solution.dofs, solution.errors) == ({"w1": 10.5, "w2": 2.5}, 1382, None)
    assert list(solution.quantities.values()) == pytest.approx(AT_MEDIANS, abs=1e-6)


def test_fields_at_the_vertices_match_the_closed_form(small_job):
    solution = parqmc.solve(small_job(), {"R": 1.1}, level=2)
    radius, inside = np.hypot(*solution.vertices.T), solution.level_set < 0
    k = np.sqrt(1j / 0.1)
    exact = 1 - iv(0, k * radius[inside]) / iv(0, k * 1.1)
    assert solution.cells.shape == (2 * 64 * 64, 3)
    assert np.array_equal(inside, radius < 1.1)
    assert solution.state[inside] == pytest.approx(exact.real, abs=3e-3)
    assert solution.control[inside] == pytest.approx(exact.imag / 0.1, abs=3e-2)
    assert solution.adjoint[inside] == pytest.approx(-0.01 * solution.control[inside])
    assert np.isnan(solution.state[radius > 1.2]).all()


def test_functions_stand_for_formulas(small_job):
    written = {
        "definitions.r": "hypot(x, y)",
        "problem.target": "cos(r) * R",
        "quantities.q.integral": "state^2",
    }
    functions = {
        "definitions.r": lambda x, y: np.hypot(x, y),
        "geometry.level_set": lambda r, R: r - R,
        "problem.target": lambda R, r: np.cos(r) * R,
        "quantities.q.integral": lambda state: state**2,
    }
    expected = parqmc.solve(small_job(written), {"R": 0.9}).quantities
    assert parqmc.solve(small_job(functions), {"R": 0.9}).quantities == pytest.approx(expected, rel=1e-9)


def test_a_hole_that_the_mesh_misses_is_a_warning(small_job):
    job = small_job({"geometry.level_set": "difference(circle(0, 0, R), circle(0.3, 0.28, 0.02))"})
    assert "hole" in parqmc.solve(job).warnings[0]
    assert parqmc.solve(small_job()).warnings == ()


@pytest.mark.parametrize(
    ("level", "message"), [(-1, "whole number"), (0.5, "whole number"), (15, "lower level")]
)
def test_impossible_levels(small_job, level, message):
    with pytest.raises(parqmc.InputError, match=message):
        parqmc.solve(small_job(), level=level)


def test_a_dictionary_is_no_job_yet():
    with pytest.raises(parqmc.InputError, match="build_job"):
        parqmc.solve({"geometry": {}})


def test_an_empty_domain_names_omega(small_job):
    with pytest.raises(parqmc.SampleError, match=r"R ?= ?-1"):
        parqmc.solve(small_job(), {"R": -1})
