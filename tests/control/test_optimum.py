"""The optimal control methods against each other, and against the definition of an optimum."""

import numpy as np
import pytest

from parqmc.control.descent import ReducedCost
from parqmc.errors import SampleError
from parqmc.linalg.settings import SolverSettings
from parqmc.model.control_model import ControlModel
from tests.fem.problems import model_of, solution_of

DATA = {"problem.source": "1 + x*y", "problem.target": "x^2 - y", "problem.dirichlet": "x - y^2"}
MESHES = {2: {"mesh.cells": [44, 38]}, 3: {"mesh.cells": [10, 9, 10]}}
ITERATIVE = ["coupled", "gradient-descent", "nested-gradient-descent"]


def assert_same_optimum(solution, reference, tolerance=1e-6):
    for name in ("state", "adjoint"):
        ours, theirs = getattr(solution, name), getattr(reference, name)
        assert abs(ours - theirs).max() <= tolerance * abs(theirs).max(), name
    assert solution.quantities == pytest.approx(reference.quantities, rel=tolerance, abs=0)


@pytest.mark.parametrize("preconditioner", ["multigrid", "two-grid", "gauss-seidel", "jacobi", "none"])
@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("dimension", [2, 3])
def test_all_methods_give_the_same_optimum(dimension, method, preconditioner):
    job = (dimension, DATA, MESHES[dimension], {"problem.alpha": 0.01, "solver.tolerance": 1e-10})
    solution = solution_of(*job, {"solver.method": method, "solver.preconditioner": preconditioner})
    assert solution.iterations and not solution.retried
    assert_same_optimum(solution, solution_of(*job, {"solver.method": "direct"}), 1e-7)


def test_nested_descent_starts_nearer_than_plain_descent():
    job = (2, DATA, MESHES[2], {"problem.alpha": 1e-3, "solver.tolerance": 1e-4})
    plain, nested = (solution_of(*job, {"solver.method": method}) for method in ITERATIVE[1:])
    assert 0 < nested.descent_steps < plain.descent_steps


def test_taylor_remainders_of_the_gradient_fall_at_order_two():
    model = model_of(2, DATA)
    system = model.assemble(np.empty(0))
    reduced = ReducedCost(
        model.optimality_system(model.job.medians).control_problem(), SolverSettings(tolerance=1e-13)
    )
    K, M = system.K.toarray(), system.M.toarray()

    def cost(control):
        state = np.linalg.solve(K, system.d + M @ control)
        return (
            state @ M @ state + system.target_squared + 0.1 * control @ M @ control
        ) / 2 - state @ system.b

    control, direction = np.random.default_rng(0).standard_normal((2, system.dofs))
    slope = reduced.state_and_gradient(control)[1] @ M @ direction
    steps = 10.0 ** -np.arange(1, 5)
    remainders = [cost(control + step * direction) - cost(control) - step * slope for step in steps]
    assert np.diff(np.log10(remainders)) == pytest.approx(-2, abs=1e-3)


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize(
    "changes",
    [
        {"problem.alpha": 1e12},
        {"problem.source": 0, "problem.dirichlet": 0, "problem.alpha": 1e12},
        {"problem.source": "1e-12", "problem.dirichlet": 0, "problem.target": "1e-12 * x"},
        {"problem.source": "1e12", "problem.target": 0},
    ],
)
def test_a_control_or_state_that_is_tiny_or_huge_keeps_its_digits(method, changes):
    job = (2, DATA, MESHES[2], changes, {"solver.interface_correction": "exact"})
    solution = solution_of(*job, {"solver.method": method})
    assert not solution.retried
    assert_same_optimum(solution, solution_of(*job, {"solver.method": "direct"}), 1e-5)


@pytest.mark.parametrize("method", [*ITERATIVE, "direct"])
def test_no_data_give_no_control(method):
    assert set(solution_of(2, {"solver.method": method}).quantities.values()) == {0}


@pytest.mark.parametrize("method", ITERATIVE)
def test_an_iteration_that_gives_up_is_retried_directly(method):
    job = (2, DATA, MESHES[2])
    solution = solution_of(
        *job, {"solver.method": method, "solver.max_iterations": 2, "solver.preconditioner": "jacobi"}
    )
    assert solution.retried
    assert_same_optimum(solution, solution_of(*job, {"solver.method": "direct"}), 1e-12)


@pytest.mark.parametrize("method", ["coupled", "direct"])
@pytest.mark.parametrize("alpha", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize("bounds", [[-1, 0.5], [0, "inf"], [3, 4]])
def test_a_bounded_optimum_satisfies_its_equations(method, alpha, bounds):
    changes = {"problem.alpha": alpha, "problem.control_bounds": bounds, "solver.method": method}
    solution = solution_of(2, DATA, {"mesh.cells": [20, 18]}, changes)
    system, control = solution.system, -solution.adjoint / alpha
    clipped = system.clipped(control, *solution.job.problem.control_bounds)
    assert 0 < solution.quantities["active_share"] == clipped.active_share <= 1
    assert system.K @ solution.state == pytest.approx(system.d + clipped.load, abs=1e-6)
    assert system.K @ solution.adjoint == pytest.approx(system.M @ solution.state - system.b, abs=1e-7)


@pytest.mark.parametrize(("dimension", "levels"), [(2, 5), (3, 3)])
def test_newton_takes_at_most_eight_steps_on_any_mesh(dimension, levels):
    changes = {"problem.alpha": 1e-3, "problem.target": "1 + sin(3*x)", "problem.control_bounds": [-2, 12]}
    model = model_of(dimension, changes)
    for level in range(levels):
        solution = model.solve(np.empty(0), level)
        assert 1 <= solution.newton_steps <= 8 and not solution.retried
        assert 0.05 < solution.quantities["active_share"] < 0.99


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"solver.interface_correction": "sweeps"},
        {"solver.interface_correction": "off"},
        {"solver.preconditioner": "jacobi"},
        {"solver.method": "direct"},
        {"solver.method": "gradient-descent"},
    ],
)
@pytest.mark.parametrize(("name", "cells"), [("gasket", [80, 68]), ("ball", [20, 20, 20])])
def test_a_weak_ghost_penalty_is_an_error_that_names_it(example, name, cells, changes):
    model = ControlModel(
        example(name, {"discretization.ghost_penalty": 0.01, "mesh.cells": cells, **changes})
    )
    with pytest.raises(SampleError, match=r"Raise discretization\.ghost_penalty from 0\.01 to 0\.1"):
        model.solve(model.job.medians)


def test_one_unstable_sliver_at_the_papers_penalties_is_solved_directly(example):
    omega = np.array([9.13266, 2.47059])
    solution = ControlModel(example("gasket")).solve(omega, 3)
    stable = ControlModel(example("gasket", {"discretization.nitsche": 12})).solve(omega, 3)
    assert solution.retried and not stable.retried
    assert solution.quantities == pytest.approx(stable.quantities, abs=1e-5)


def test_a_floating_piece_that_rounding_would_decide_is_an_error():
    changes = {"problem.neumann_where": 1, "problem.source": "x", "problem.target": 1}
    assert solution_of(2, changes).quantities["state_norm"] == pytest.approx(np.pi**0.5, rel=0.1)
    with pytest.raises(SampleError, match="singular"):
        solution_of(2, changes, {"problem.alpha": 1e30})
