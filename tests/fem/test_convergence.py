"""Slopes and sizes of the errors: the paper's examples, boundaries, materials, bounds, curved elements."""

import numpy as np
import pytest

from parqmc.fem.system import Region
from parqmc.model.control_model import ControlModel
from parqmc.studies.convergence import study_convergence
from tests.fem.manufactured import convergence, manufactured, neumann_part
from tests.fem.problems import ENGINES, LINEAR_ENGINES, measure, ngsxfem, on_ngsxfem, solution_of, system_of

# Tables 1 and 2 of arXiv:2003.00352, for h = 2⁻² to 2⁻⁶.
PAPER = {
    "state_l2": [9.14502e-3, 2.63861e-3, 5.7354e-4, 1.3884e-4, 3.512e-5],
    "adjoint_l2": [2.89888e-3, 7.3717e-4, 1.7087e-4, 4.151e-5, 1.015e-5],
    "control_l2": [2.89888e-2, 7.3717e-3, 1.7087e-3, 4.151e-4, 1.015e-4],
    "state_h1": [0.271164, 0.145505, 0.069620, 0.034615, 0.017446],
    "adjoint_h1": [4.26922e-2, 2.22987e-2, 1.10154e-2, 5.5082e-3, 2.7457e-3],
    "control_h1": [0.426922, 0.222986, 0.110154, 0.055082, 0.027457],
}
STATE = {2: "sin(x) * exp(y)", 3: "sin(x) * exp(y/2) * cos(z)"}
# It vanishes on the unit sphere together with its gradient, so it fits any split of the boundary.
FLAT_CONTROL = "(1 - r2)**2 * (2 + x)"
# Its three planes are Neumann, which suits a control that is even in each coordinate.
EIGHTH = {"geometry.box": [[0, 1.1]] * 3, "geometry.clip_to_box": True}
ON_PLANES = "min(x, y, z) <= 0"


def assert_converges(study, state, control):
    """The last step has the elements' orders in L² and H¹, and ends with L² errors of about these sizes.

    Errors may fall faster for a while: those that the boundary causes have a higher order.
    """
    last, order = study.levels[-1], study.element_order
    for field in ("state", "control"):
        assert 0.85 < last.orders[f"{field}_l2"] - order < 1 + order / 4, field
        assert -0.15 < last.orders[f"{field}_h1"] - order < order / 4, field
    assert (last.errors["state_l2"], last.errors["control_l2"]) == pytest.approx((state, control), rel=0.2)


@pytest.mark.ngsxfem
@pytest.mark.parametrize("engine", LINEAR_ENGINES)
def test_the_disc_has_the_papers_errors(example, engine):
    study = study_convergence(example("disc", engine), np.empty(0), levels=5)
    assert [level.h for level in study.levels] == [2.0**-k for k in range(2, 7)]
    for norm, printed in PAPER.items():
        assert [level.errors[norm] for level in study.levels] == pytest.approx(printed, rel=0.35)
        assert study.mean_orders[norm] == pytest.approx(2 if norm.endswith("l2") else 1, abs=0.1)


def test_the_ball_converges_at_the_same_orders(example):
    study = study_convergence(example("ball"), np.empty(0), levels=3)
    for norm, order in study.mean_orders.items():
        assert order == pytest.approx(2 if norm.endswith("l2") else 1, rel=0.075), norm
    assert_converges(study, state=1.1e-3, control=3.2e-3)


@pytest.mark.parametrize("engine", LINEAR_ENGINES)
def test_mixed_boundaries_on_a_disc(engine):
    # The flux is that through the true circle, so that the discrete normal has no part in the data.
    flux = neumann_part(2, "x > 0.2", STATE[2], normal=("x/sqrt(r2)", "y/sqrt(r2)"))
    study = convergence(2, 2, engine, {"mesh.cells": [48, 48]}, manufactured(2, STATE[2], FLAT_CONTROL), flux)
    assert_converges(study, state=2.9e-4, control=2e-3)


@pytest.mark.parametrize("engine", LINEAR_ENGINES)
def test_mixed_boundaries_on_an_eighth_of_the_ball(engine):
    problem = manufactured(3, STATE[3], "(1 - r2)**2 * cos(x)")
    flux = neumann_part(3, f"x > 0.6 or {ON_PLANES}", STATE[3])
    study = convergence(3, 2, engine, EIGHTH, {"mesh.cells": [12] * 3}, problem, flux)
    assert_converges(study, state=1.5e-4, control=1.5e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_plate_that_fills_the_box_with_a_round_notch_and_varying_materials(engine):
    diffusion = "exp(x*y/2)"
    # Zero on the notch and on x = 1.5, and flat across the other three sides, which are Neumann.
    control = "(r2 - 0.64) * (1.5 - x) * (x * y * (1.5 - y))**2"
    plate = {
        "geometry": {"box": [[0, 1.5], [0, 1.5]], "level_set": "0.8 - sqrt(r2)", "clip_to_box": True},
        "mesh.cells": [16, 16],
    }
    problem = manufactured(2, STATE[2], control, diffusion=diffusion, reaction="1 + sin(x)")
    flux = neumann_part(2, "min(x, y, 1.5 - y) <= 0", STATE[2], diffusion)
    study = convergence(2, 2, engine, plate, problem, flux)
    errors = {1: (1.2e-3, 1.5e-3), 2: (4.4e-6, 1.3e-5), 3: (1.6e-8, 2.3e-7)}
    assert_converges(study, *errors[study.element_order])


@pytest.mark.ngsxfem
@pytest.mark.parametrize(
    ("order", "kind", "errors"),
    [
        (2, "grid", (1.7e-5, 2.7e-5)),
        (3, "grid", (1.6e-7, 4.5e-7)),
        (2, "netgen", (7.6e-6, 1.5e-5)),
        (3, "netgen", (6.4e-8, 1.7e-7)),
    ],
)
def test_curved_elements_on_the_disc(example, order, errors, kind):
    job = example("disc", ngsxfem(order) | {"mesh.kind": kind, "mesh.size": 0.125})
    assert_converges(study_convergence(job, np.empty(0), levels=2), *errors)


@pytest.mark.ngsxfem
@pytest.mark.parametrize(("order", "cells", "errors"), [(2, 6, (9e-6, 7.2e-5)), (3, 4, (7.5e-7, 6.4e-6))])
def test_curved_elements_on_an_eighth_of_the_ball(order, cells, errors):
    problem = manufactured(3, STATE[3], "(1 - r2) * cos(x) * cos(2*y)")
    study = convergence(
        3,
        2,
        ngsxfem(order),
        EIGHTH,
        {"mesh.cells": [cells] * 3},
        problem,
        neumann_part(3, ON_PLANES, STATE[3]),
    )
    assert_converges(study, *errors)


@pytest.mark.ngsxfem
@pytest.mark.parametrize("order", [2, 3])
def test_a_curved_annulus_is_as_accurate_as_with_ngsxfems_own_deformation(order):
    from xfem.lsetcurv import LevelSetMeshAdaptation

    from parqmc.fem.ngsxfem.library import ng, xfem

    annulus = {"geometry.box": [[-1.5, 1.5]] * 2, "geometry.level_set": "(r2 - 1.5) * (r2 - 0.3)"}
    system = system_of(2, ngsxfem(order), annulus, {"mesh.cells": [64, 64]})
    background = system.domain.background
    r2 = background.length**2 * (ng.x**2 + ng.y**2)
    theirs = LevelSetMeshAdaptation(background.ngsolve_mesh, order, levelset=(r2 - 1.5) * (r2 - 0.3))
    inside = xfem.dCut(theirs.lset_p1, xfem.NEG, order=2 * order + 2, deformation=theirs.deform)
    their_area = background.length**2 * ng.Integrate(ng.CF(1) * inside, background.ngsolve_mesh)
    assert abs(measure(system, Region.DOMAIN) - 1.2 * np.pi) < min(abs(their_area - 1.2 * np.pi), 1.5e-5)
    assert measure(system, Region.BOUNDARY) == pytest.approx(2 * np.pi * (1.5**0.5 + 0.3**0.5), rel=1e-5)


@pytest.mark.ngsxfem
@pytest.mark.parametrize(
    "shape", ["max(sqrt(r2) - 1.2, 0.25 - hypot(x - 0.1, y))", "rotate(rectangle(0, 0, 1.6, 1.4), 0.5)"]
)
def test_order_3_beats_order_2_where_the_mesh_barely_resolves_the_boundary(shape):
    problem = manufactured(2, STATE[2], "0") | {"geometry.level_set": shape, "mesh.cells": [16, 16]}
    second, third = (solution_of(2, problem, ngsxfem(order)).errors()["state_l2"] for order in (2, 3))
    assert third < second / 2.5


@pytest.mark.ngsxfem
def test_strongly_curved_cells_keep_their_curve(example):
    jobs = (example("ball", ngsxfem(order) | {"mesh.cells": [5, 5, 5]}) for order in (2, 3))
    second, third = (ControlModel(job).solve(np.empty(0)).errors()["control_l2"] for job in jobs)
    assert third < second / 4 < 4e-3


@pytest.mark.parametrize("engine", [*LINEAR_ENGINES, on_ngsxfem(2)])
def test_active_bounds_keep_order_2_in_the_control_and_need_few_newton_steps(engine):
    problem = manufactured(2, STATE[2], "4 * (1 - r2) * sin(2*x)", alpha=1e-3, bounds=[-1, 0.6])
    solutions = [solution_of(2, engine, problem, {"mesh.cells": [n, n]}) for n in (16, 32, 64)]
    errors = [solution.errors()["control_l2"] for solution in solutions]
    assert np.log2(errors[0] / errors[-1]) / 2 > 1.85
    assert errors[-1] < 8e-3
    assert all(1 < solution.newton_steps <= 8 and not solution.retried for solution in solutions)
    assert 0.3 < solutions[-1].quantities["active_share"] < 0.7


@pytest.mark.parametrize("engine", [on_ngsxfem(1), on_ngsxfem(3)])
@pytest.mark.parametrize("bound", [np.inf, 1e6])
def test_bounds_that_are_never_reached_give_the_unbounded_result(example, engine, bound):
    free, bounded = (
        ControlModel(example("disc", engine | changes)).solve(np.empty(0)).quantities
        for changes in ({}, {"problem.control_bounds": [-bound, bound]})
    )
    assert bounded.pop("active_share", 0) == 0
    assert bounded == pytest.approx(free, rel=1e-7)
