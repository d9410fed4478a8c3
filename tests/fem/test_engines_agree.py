"""The two engines against each other, and against a plain ngsxfem script that shares no code with either."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from parqmc.model.control_model import ControlModel
from tests.fem.problems import COMPILED, LINEAR_ENGINES, assert_same_system, model_of, ngsxfem
from tests.gasket import AT_MEDIANS

pytestmark = pytest.mark.ngsxfem

ROUNDING = 1e-12
AS_IN_THE_PAPER = COMPILED | {"discretization.cut": "level-set"}
DATA = {"problem.source": "1 + x*y", "problem.target": "x^2 - y", "problem.dirichlet": "x - y^2"}


def assert_engines_agree(dimension, changes, samples=3, seed=0):
    compiled, other = (model_of(dimension, changes, engine) for engine in (AS_IN_THE_PAPER, ngsxfem()))
    low, high = np.array([each.support for each in compiled.job.distributions]).T
    for omega in np.random.default_rng(seed).uniform(low, high, (samples, len(low))):
        first, second = compiled.assemble(omega), other.assemble(omega)
        assert_same_system(first, second, ROUNDING)
        assert first.target_squared == pytest.approx(second.target_squared, rel=ROUNDING)
        assert_array_equal(first.hierarchy.nodes, second.hierarchy.nodes)
        assert_array_equal(first.hierarchy.cut_dofs, second.hierarchy.cut_dofs)


@pytest.mark.parametrize("kind", ["grid", "netgen"])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("case", ["dirichlet", "mixed", "clipped"])
def test_on_random_shapes_with_polynomial_data(dimension, kind, case):
    last = "xyz"[dimension - 1]
    blobs = f"r2 - 0.7 + 0.6 * sin(4*a*x + 3*b) * cos(4*c*{last} + y)"
    changes = DATA | {
        "parameters": {name: {"low": -1, "high": 1} for name in "abc"},
        "geometry.level_set": f"-({blobs})" if case == "clipped" else blobs,
        "geometry.clip_to_box": case == "clipped",
        "mesh": {"size": 0.17 if dimension == 2 else 0.5, "kind": kind},
    }
    if case != "dirichlet":
        changes |= {
            "problem.source": f"a + b*x*{last}",
            "problem.neumann_where": "nx > 0.9 or y > c",
            "problem.neumann": f"x*ny - b*n{last}",
            "problem.diffusion": "3 + a*x + y^2",
            "problem.reaction": f"(c + {last})^2",
        }
    assert_engines_agree(dimension, changes, samples=8 if dimension == 2 else 2, seed=dimension)


def test_on_shapes_outlines_and_random_fields(tmp_path):
    (tmp_path / "part.csv").write_text("-1,-0.9\n1.1,-0.8\n0.9,1\n0,0.4\n-0.8,1.1\n")
    changes = DATA | {
        "parameters.cx": {"low": -0.3, "high": 0.3},
        "outlines.part": str(tmp_path / "part.csv"),
        "random_fields.rough": {"amplitude": 0.03, "correlation_length": 0.5, "terms": 8},
        "geometry.level_set": "difference(part + rough, circle(cx, -0.3, 0.3))",
        "problem.diffusion": "exp(10 * rough) * where(x > cx, 100, 1)",
        "problem.source": "part",
        "problem.neumann_where": "circle(cx, -0.3, 0.3) < 0.1",
        "problem.neumann": "rough",
        "mesh.cells": [24, 20],
    }
    assert_engines_agree(2, changes)


def test_on_python_functions():
    changes = DATA | {
        "parameters.R": {"low": 0.8, "high": 1.1},
        "geometry.level_set": lambda x, y, R: np.hypot(x, y) - R,
        "problem.diffusion": lambda x, R: np.where(x > 0.1, R, 50.0),
        "problem.neumann_where": lambda y: y > 0.2,
        "problem.neumann": lambda nx, y: nx * np.exp(y),
        "problem.target": lambda x, y: np.sin(x * y),
    }
    assert_engines_agree(2, changes)


@pytest.mark.parametrize("engine", LINEAR_ENGINES)
def test_the_gasket_has_its_reference_values(example, engine):
    solution = ControlModel(example("gasket", engine)).solve(np.array([10.5, 2.5]))
    assert solution.dofs == 1382
    assert list(solution.quantities.values()) == pytest.approx(AT_MEDIANS, abs=1e-6)


@pytest.mark.parametrize("engine", LINEAR_ENGINES)
def test_a_plain_ngsxfem_script_gives_the_same_system(engine):
    """There ngsxfem also sorts the cells, and evaluates and integrates the data."""
    from ngsolve import x, y

    from benchmarks.baseline import Script
    from parqmc.fem.ngsxfem.background import NgsolveBackground

    shape = {"geometry.box": [[-1.5, 1.5]] * 2, "mesh.cells": [12] * 2, "discretization.nitsche": 10}
    model = model_of(2, engine, DATA, shape, {"geometry.level_set": "hypot(x - 0.1, 1.2*y) - 1.03"})
    background = NgsolveBackground(model.mesh(), order=1)
    background.ngsolve_mesh.ngmesh.Scale(background.length)

    def level_set(points):
        return np.hypot(points[:, 0] - 0.1, 1.2 * points[:, 1]) - 1.03

    script = Script(background.ngsolve_mesh, 0.25, level_set, (1 + x * y, x - y * y, x * x - y))
    assert_same_system(model.assemble(np.empty(0)), script.assemble(), ROUNDING)
