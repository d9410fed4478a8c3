"""Orders 2 and 3 of the compiled engine: their rates on curved shapes, and the other engine's values."""

import numpy as np
import pytest

from parqmc.model.control_model import ControlModel
from parqmc.studies.convergence import study_convergence
from tests.fem.manufactured import convergence, manufactured
from tests.fem.problems import compiled, model_of, ngsxfem, solution_of
from tests.model.radial import CONVECTION, DISC, exact


def assert_full_order(study):
    for field in ("state", "control"):
        assert study.mean_orders[f"{field}_l2"] > study.element_order + 0.8, field
        assert study.mean_orders[f"{field}_h1"] > study.element_order - 0.15, field


@pytest.mark.parametrize("order", [2, 3])
def test_full_order_on_the_disc(example, order):
    job = example("disc", compiled(order) | {"mesh.kind": "grid", "mesh.size": 0.21})
    assert_full_order(study_convergence(job, np.empty(0), levels=3))


def test_full_order_on_the_ball():
    problem = manufactured(3, "sin(x) * exp(y/2) * cos(z)", "(1 - r2) * cos(x) * cos(2*y)")
    assert_full_order(convergence(3, 2, compiled(2), {"mesh.cells": [9, 8, 9]}, problem))


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("contrast", [1e-3, 1e3])
def test_full_order_across_a_curved_interface(order, contrast):
    """Both the state and its flux are continuous at the insert's rim."""
    inside = "r2 < 0.36"
    changes = {
        "control.kind": "none",
        "materials.insert": {"inside": inside, "diffusion": contrast},
        "problem.source": "4 * sin(r2) + 4 * r2 * cos(r2)",
        "problem.dirichlet": "cos(r2)",
        "exact.state": f"where({inside}, cos(0.36) + (cos(r2) - cos(0.36)) / {contrast}, cos(r2))",
        "solver.tolerance": 1e-12,
    }
    study = convergence(2, 3, compiled(order), {"mesh.cells": [23, 21]}, changes)
    assert study.mean_orders["state_l2"] > order + 0.8


@pytest.mark.parametrize(("order", "error"), [(2, 1e-5), (3, 1e-7)])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (CONVECTION, exact(0.476980212, 1.488747459, 4.833046543, 0.230546756)),
        (
            {"materials.insert": {"inside": "circle(0, 0, 0.5)", "diffusion": 1000}},
            exact(0.988750630, 1.074263866, 7.106060762, 0.741294402),
        ),
    ],
    ids=["convection", "insert"],
)
def test_radial_problems_have_their_exact_values(order, error, changes, expected):
    found = model_of(2, DISC, compiled(order), changes).solve([], level=1).quantities
    assert found == pytest.approx(expected, rel=error)


@pytest.mark.ngsxfem
@pytest.mark.parametrize(("order", "difference"), [(2, 1e-5), (3, 1e-7)])
def test_the_ngsxfem_engine_gives_the_same_values(order, difference):
    changes = {
        "geometry.level_set": "hypot(x - 0.1, 1.2*y) - 1 - 0.1*sin(2*x)",
        "problem.source": "1 + x*y",
        "problem.target": "x^2 - y",
        "problem.dirichlet": "x - y^2",
        "problem.diffusion": "2 + x",
        "mesh.cells": [48, 44],
    }
    ours, theirs = (solution_of(2, changes, engine(order)).quantities for engine in (compiled, ngsxfem))
    assert ours == pytest.approx(theirs, rel=difference)


def test_iterations_in_3d_stay_bounded_and_give_the_direct_solution(example):
    changes = compiled(2) | {"mesh.cells": [7, 6, 7]}
    model = ControlModel(example("ball", changes))
    coarse, fine = (model.solve([], level) for level in (0, 1))
    assert max(coarse.iterations, fine.iterations) <= 30 and not (coarse.retried or fine.retried)
    direct = ControlModel(example("ball", changes | {"solver.method": "direct"})).solve([])
    assert coarse.quantities == pytest.approx(direct.quantities, rel=1e-6)
