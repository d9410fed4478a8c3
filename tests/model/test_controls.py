"""Controls on a region, on a boundary and by actuators."""

import numpy as np
import pytest

from parqmc.errors import SampleError
from tests.fem.problems import model_of, solution_of
from tests.model.radial import ACTUATORS, ANNULUS, BOUNDARY, DISC, REGIONS, assert_order_two, exact

KINDS = {
    "everywhere": {},
    "region": {"control.inside": "r - 0.4"},
    "target region": {"problem.target_inside": "r - 0.4"},
    "two regions": REGIONS,
    "boundary": BOUNDARY,
    "target boundary": ANNULUS | {"problem.target_boundary": "inner"},
    "one boundary": BOUNDARY | {"problem.target_boundary": "inner"},
    "actuators": ACTUATORS,
    "mixed actuators": ANNULUS
    | {"actuators.wall": {"boundary": "inner", "profile": "1 + x", "setting": "total"}}
    | {"actuators.east.inside": "x > 0", "actuators.north": {"inside": "y > 0.2", "profile": "y"}},
}
LOPSIDED = {"problem.target": "1 + x", "problem.source": "y"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (REGIONS, exact(0.874581372, 0.536274088, 4.468764071, 0.482295550)),
        (
            BOUNDARY | {"quantities.u": {"average": "control", "boundary": "inner"}},
            exact(1.033656464, 0.955795706, 5.731259509, 0.698459521, u=3.615181815),
        ),
        (
            ACTUATORS,
            exact(1.137793055, 0.903096008, 7.181355087, 0.905145823, core=7.998719652, ring=6.663856717),
        ),
    ],
    ids=["regions", "boundary", "actuators"],
)
def test_radial_problems_converge_at_order_two(changes, expected):
    assert_order_two(changes, expected, 5e-4)


def manufactured(dimension, kind):
    """The state is exp(x), and v = −p/α is a cubic that meets the adjoint's boundary condition."""
    if kind == "region":
        v, laplacian = "4*x*(1 - r2)", f"-{8 * (dimension + 2)}*x"
        changes = {"control.inside": "r - 0.8", "problem.dirichlet": "exp(x)"}
        changes["problem.source"] = "-exp(x) - where(r - 0.8 < 0, u, 0)"
    else:
        v, laplacian = "x*(2 - r2)", f"-{2 * (dimension + 2)}*x"
        changes = {"control.boundary": "rim", "problem.source": "-exp(x)"}
        changes["boundaries.rim"] = {"transfer": 1, "neumann": "(1 + nx)*exp(x) - u"}
    return changes | {
        "definitions.r": "sqrt(r2)",
        "definitions.high": "0.7 + 0.2*y",
        "definitions.u": f"clip({v}, -0.5, high)",
        "problem.control_bounds": [-0.5, "high"],
        "problem.target": f"exp(x) - 0.1*({laplacian})",
        "exact": {"state": "exp(x)", "control": "u"},
    }


@pytest.mark.parametrize("kind", ["region", "boundary"])
@pytest.mark.parametrize(("dimension", "cells"), [(2, [23, 21]), (3, [7, 8, 7])])
def test_a_manufactured_solution_with_active_bounds_converges_at_order_two(dimension, cells, kind):
    model = model_of(dimension, manufactured(dimension, kind), {"mesh.cells": cells})
    solutions = [model.solve([], level) for level in range(3)]
    errors = np.array([[each.errors()[norm] for norm in ("state_l2", "control_l2")] for each in solutions])
    assert 0.3 < solutions[-1].quantities["active_share"] < 0.9
    assert np.log2(errors[0] / errors[2]).min() / 2 > 1.8, errors
    assert errors[2].max() < (3e-3 if dimension == 2 else 5e-2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_adjoint_gradient_passes_a_taylor_test_and_vanishes_at_the_optimum(kind):
    equations = model_of(2, DISC, LOPSIDED, KINDS[kind], {"solver.tolerance": 1e-12}).optimality_system([])
    best = equations.optimise().control.values
    control, direction = np.random.default_rng(0).uniform(0, 5, (2, len(best)))
    start = equations.apply(control)
    gradient = equations.gradient(start)
    remainders = [
        equations.apply(control + step * direction).quantities["cost"]
        - start.quantities["cost"]
        - step * gradient @ direction
        for step in (1e-1, 1e-2, 1e-3)
    ]
    assert np.log10(np.divide(remainders[:-1], remainders[1:])) == pytest.approx(2, abs=1e-3)
    assert np.linalg.norm(equations.gradient(equations.apply(best))) < 1e-8 * np.linalg.norm(gradient)


@pytest.mark.parametrize("kind", KINDS)
def test_the_control_that_quantities_see_has_the_norm_in_the_cost(kind):
    place = {"quantities.inside.integral": "control^2"}
    on_wall = "control.boundary" in KINDS[kind] or kind == "mixed actuators"
    place["quantities.flux.boundary_integral"] = "control^2" if on_wall else 0
    found = solution_of(2, DISC, LOPSIDED, KINDS[kind], place).quantities
    assert found["inside"] + found["flux"] == pytest.approx(found["control_norm"] ** 2, rel=1e-9)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "actuators" not in kind])
@pytest.mark.parametrize("bounds", [None, [0.5, "3 + y"]])
def test_the_iteration_agrees_with_the_direct_solver(kind, bounds):
    job = (2, DISC, LOPSIDED, KINDS[kind], {"problem.alpha": 1e-4, "problem.control_bounds": bounds})
    iterated, direct = solution_of(*job), solution_of(*job, {"solver.method": "direct"})
    assert not iterated.retried
    assert iterated.quantities == pytest.approx(direct.quantities, rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_iterations_do_not_grow_with_the_mesh(kind):
    """With an interface correction named, small levels get a cycle too, and not an exact solve."""
    changes = {"mesh.cells": [30, 28], "solver.interface_correction": "exact"}
    for alpha in (1e-1, 1e-6):
        model = model_of(2, DISC, LOPSIDED, KINDS[kind], changes, {"problem.alpha": alpha})
        solutions = [model.optimality_system([], level).optimise(refine=False) for level in range(4)]
        counts = [solution.iterations for solution in solutions]
        assert not any(solution.retried for solution in solutions)
        assert max(counts) <= 1.25 * counts[0] + 2, (alpha, counts)


def test_the_cost_is_the_quadratic_of_the_settings_and_a_total_is_a_power():
    changes = {"quantities.fed.flux": "inner"}
    equations = model_of(2, DISC, LOPSIDED, KINDS["mixed actuators"], changes).optimality_system([])
    settings = np.array([3.0, -1.0, 2.0])
    found = equations.apply(settings).quantities
    assert found["cost"] == pytest.approx(equations.quadratic().value(settings), rel=1e-12)
    assert found["fed"] == pytest.approx(3, rel=1e-10)


def test_actuators_need_no_alpha_and_keep_to_bounds_that_move():
    """The target is the state of the settings 2 and 3, up to the error of the mesh."""
    model = model_of(
        2,
        {"problem.alpha": 0, "problem.target": "(1 - r2)*(2/4 + 3*x/8)", "mesh.cells": [60, 56]},
        {"actuators.even.profile": 1, "actuators.tilt": {"profile": "x", "bounds": [0, "most"]}},
        {"parameters.most": {"low": 1, "high": 4}},
    )
    for most, expected in ((4, [2, 3]), (1, [2, 1])):
        found = model.solve([most]).quantities
        assert [found["even"], found["tilt"]] == pytest.approx(expected, rel=5e-3)
    assert found["tilt"] == 1


def test_an_actuator_that_misses_a_shape_stays_off():
    alone = {"problem.alpha": 0, "problem.target": 1, "actuators.a.inside": "x"}
    found = solution_of(2, alone, {"actuators.b": {"inside": "x + 1.2", "setting": "total"}}).quantities
    assert found == pytest.approx(solution_of(2, alone).quantities | {"b": 0}, rel=1e-6)


def test_an_insulated_part_is_held_by_its_target():
    """With no source, a control of 0 and a state of 1 cost nothing."""
    found = solution_of(2, DISC, REGIONS, {"boundaries.insulated": {}}).quantities
    assert found["cost"] < 1e-15


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem.alpha": 0, "actuators.a.inside": "x", "actuators.b.inside": "x"}, "one set of settings"),
        (
            {"actuators.a": {"inside": "max(abs(x), abs(y)) - 0.5", "profile": "x", "setting": "total"}},
            "integrates to 0",
        ),
        ({"actuators.a.inside": "x", "boundaries.insulated": {}}, "othing fixes"),
        ({"problem.control_bounds": ["x", "y"]}, "control_bounds cross"),
        ({"quantities.q": {"max": "state", "inside": "x + 1.2"}}, r"quantities\.q has no value"),
        ({"quantities.q.formula": "sqrt(-1 - cost)"}, r"quantities\.q\.formula is not finite"),
    ],
)
def test_what_has_no_answer_is_an_error(changes, message):
    with pytest.raises(SampleError, match=message):
        solution_of(2, changes)
