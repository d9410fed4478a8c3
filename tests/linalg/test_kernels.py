"""The compiled pieces of the solver against dense and SciPy's linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sparse

from parqmc.linalg.failures import Indefinite, NotConverged
from parqmc.linalg.ldlt import factorise
from parqmc.linalg.linear import DirectSolver, LinearSolver
from parqmc.linalg.multigrid.coarsening import coarsen, galerkin, prolongation
from parqmc.linalg.products import squared_norm, times
from parqmc.linalg.rows import shifted_rows
from parqmc.linalg.settings import SolverSettings
from parqmc.linalg.sparse import Hierarchy, from_scipy
from tests.fem.problems import system_of

DATA = {"problem.source": "1 + x*y", "problem.target": "x^2 - y", "problem.dirichlet": "x - y^2"}


def dense(rows):
    return sparse.csr_array((rows.values, rows.columns.astype(int), rows.starts.astype(int))).toarray()


def random_definite(size, seed):
    """Sparse, with several pieces and rows of all lengths."""
    half = sparse.random_array((size, size), density=min(1, 1.5 / size), rng=seed)
    return (half @ half.T + 0.1 * sparse.eye_array(size)).tocsr()


def flat(size):
    return Hierarchy(np.arange(size, dtype=np.int32), np.zeros(size, bool), ())


@pytest.fixture(scope="module", params=[[26, 21], [7, 6, 8]], ids=["2D", "3D"])
def system(request):
    return system_of(len(request.param), DATA, {"mesh.cells": request.param})


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 16, 61, 200])
def test_the_tiled_factors_solve_any_definite_matrix(size):
    A, rng = random_definite(size, size), np.random.default_rng(size)
    rhs = rng.standard_normal(size) + 1j * rng.standard_normal(size)
    solver = LinearSolver(from_scipy(A, 0 * A), flat(size), SolverSettings())
    assert solver.precondition(rhs) == pytest.approx(np.linalg.solve(A.toarray(), rhs), abs=1e-11)


@pytest.mark.parametrize("modes", [1, 3, 10])
def test_the_factors_count_negative_eigenvalues(modes):
    basis, _ = np.linalg.qr(np.random.default_rng(modes).standard_normal((60, 60)))
    A = sparse.csr_array(basis * np.r_[[-0.5] * modes, np.linspace(1, 3, 60 - modes)] @ basis.T)
    rows, everything = shifted_rows(from_scipy(A, 0 * A), 0.0), np.ones(60, bool)
    assert factorise(rows, everything, unstable_modes=modes) is not None
    with pytest.raises(Indefinite):
        factorise(rows, everything, unstable_modes=modes - 1)


def test_a_singular_matrix_is_left_to_the_direct_solver():
    A = sparse.csr_array([[1.0, -1.0], [-1.0, 1.0]])
    with pytest.raises(NotConverged):
        factorise(shifted_rows(from_scipy(A, 0 * A), 0.0), np.ones(2, bool))


def test_products_with_the_pencil(system):
    x = np.random.default_rng(0).standard_normal(system.dofs)
    assert times(system.pencil, system.pencil.K, x) == pytest.approx(system.K @ x, abs=1e-12)
    assert squared_norm(system.pencil, x) == pytest.approx(x @ system.M @ x, rel=1e-13)


def test_lumping_keeps_row_sums_and_happens_only_where_it_changes_little(system):
    exact, lumped = (system.K + system.M).toarray(), dense(shifted_rows(system.pencil, 1.0, lump=True))
    assert np.count_nonzero(lumped) < np.count_nonzero(exact)
    assert lumped == pytest.approx(lumped.T, abs=0)
    assert lumped.sum(axis=1) == pytest.approx(exact.sum(axis=1), abs=1e-12)
    heavy = dense(shifted_rows(system.pencil, 1e4, lump=True))
    assert abs(heavy - (system.K + 1e4 * system.M)).max() < 1e-12


def test_coarse_matrices_are_galerkin_products(system):
    A, hierarchy = shifted_rows(system.pencil, 3.0), system.hierarchy
    while hierarchy.parents:
        transfer = coarsen(hierarchy)
        P, coarse = prolongation(transfer).toarray(), galerkin(A, transfer)
        assert (P.sum(axis=1) == 1).all()
        assert abs(dense(coarse) - P.T @ dense(A) @ P).max() < 1e-13 * coarse.values.max()
        A, hierarchy = coarse, transfer.coarse


@pytest.mark.parametrize(
    ("preconditioner", "correction"),
    [
        *[("multigrid", correction) for correction in ("auto", "exact", "sweeps", "off")],
        *[(kind, "exact") for kind in ("two-grid", "gauss-seidel", "jacobi", "none")],
    ],
)
def test_each_preconditioner_is_symmetric_and_definite_and_leads_to_the_solution(
    system, preconditioner, correction
):
    settings = SolverSettings("coupled", preconditioner, 1e-12, correction)
    solver, rhs = LinearSolver(system.pencil, system.hierarchy, settings, 3.0), system.d + 3j * system.b
    B = np.array([solver.precondition(unit) for unit in np.eye(system.dofs)])
    assert abs(B - B.T).max() < 1e-11 * B.max()
    assert np.linalg.eigvalsh(B)[0] > 0
    expected = np.linalg.solve((system.K + 3j * system.M).toarray(), rhs)
    assert solver.solve(rhs).values == pytest.approx(expected, abs=1e-8)


def test_symmetric_gauss_seidel_is_its_formula(system):
    K, x = system.K.toarray(), np.random.default_rng(0).standard_normal(system.dofs)
    solver = LinearSolver(system.pencil, system.hierarchy, SolverSettings(preconditioner="gauss-seidel"))
    expected = np.linalg.solve(np.triu(K), K.diagonal() * np.linalg.solve(np.tril(K), x))
    assert solver.precondition(x) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("direct", [False, True])
def test_newtons_system_is_solved(system, direct):
    clipped = system.clipped(system.mesh.points[0, system.hierarchy.nodes], -0.3, 0.4)
    free, rhs = system.pencil.M - clipped.active_mass, system.d + 1j * system.b
    settings = SolverSettings(interface_correction="exact")
    solver = LinearSolver(system.pencil, system.hierarchy, settings, 30.0)
    z = (DirectSolver(system.pencil, 30.0) if direct else solver).solve_partly_free(free, rhs, 1e-12).values
    product = system.K @ z + 30j * (system.M @ z.real) - 30 * times(system.pencil, free, z.imag)
    assert product == pytest.approx(rhs, abs=1e-9)
