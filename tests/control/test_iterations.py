"""Iteration counts stay bounded under refinement, small α and bad cuts."""

import numpy as np
import pytest

from parqmc.linalg.linear import LinearSolver
from parqmc.model.control_model import ControlModel
from tests.fem.problems import model_of

COARSE = {"gasket": [40, 34], "disc": [20, 20], "ball": [5, 5, 5]}


@pytest.mark.parametrize("correction", ["auto", "exact"])
@pytest.mark.parametrize("name", COARSE)
def test_on_four_levels_and_for_alpha_down_to_1e_8(example, name, correction):
    changes = {"mesh.kind": "grid", "mesh.cells": COARSE[name], "solver.interface_correction": correction}
    model = ControlModel(example(name, changes))
    for level in range(4):
        system = model.assemble(model.job.medians, level)
        for alpha, limit in {np.inf: 10, 0.1: 12, 1e-4: 25, 1e-6: 25, 1e-8: 25}.items():
            shift = alpha**-0.5
            solver = LinearSolver(system.pencil, system.hierarchy, model.solver_settings, shift)
            rhs = system.d + 1j * shift * system.b
            z, iterations = solver.solve(rhs)
            assert iterations <= limit, (level, alpha)
            residual = system.K @ z + 1j * shift * (system.M @ z) - rhs
            assert np.linalg.norm(residual) <= 1e-8 * np.linalg.norm(rhs)


@pytest.mark.parametrize(
    "changes",
    [{"materials.insert": {"inside": "circle(0.1, 0, 0.5)", "diffusion": 10.0**k}} for k in (-6, -2, 2, 6)]
    + [{"boundaries.rim": {"transfer": 10.0**k, "ambient": 0.2}} for k in (-6, 0, 3, 12)],
    ids=str,
)
def test_on_four_levels_for_any_contrast_and_transfer_coefficient(changes):
    model = model_of(2, {"problem.target": "1 + x", "problem.source": 1, "mesh.cells": [33, 31]}, changes)
    for level in range(4):
        solution = model.optimality_system(np.empty(0), level).optimise(refine=False)
        assert solution.iterations < 25 and not solution.retried, level


@pytest.mark.parametrize("correction", ["auto", "exact"])
@pytest.mark.parametrize("shape", ["round", "square"])
@pytest.mark.parametrize(("dimension", "cells"), [(2, 48), (2, 96), (3, 12)])
def test_sliding_a_boundary_across_a_cell(dimension, cells, shape, correction):
    """At offsets 0 and 1 the square lies on grid planes, and the round shape hits vertices."""
    axes, width = "xyz"[:dimension], 3 / cells
    distance = "sqrt(r2)" if shape == "round" else f"max({', '.join(f'abs({axis})' for axis in axes)})"
    model = model_of(
        dimension,
        {"parameters.t": {"low": 0, "high": 1}, "geometry.level_set": f"{distance} - 1 - t*{width}"},
        {"geometry.box": [[-1.5, 1.5]] * dimension, "mesh.cells": [cells] * dimension},
        {"problem.source": 1, "problem.target": "x", "problem.dirichlet": "y"},
        {"solver.interface_correction": correction},
    )
    slivers = 10.0 ** -np.arange(3, 16, 2)
    offsets = np.sort([*np.linspace(0, 1, 201 - 2 * len(slivers)), *slivers, *(1 - slivers)])
    solutions = [model.solve(np.array([offset])) for offset in offsets]
    counts = [solution.iterations for solution in solutions]
    assert not any(solution.retried for solution in solutions)
    assert max(counts) - min(counts) <= 3
    assert max(counts) <= 12


@pytest.mark.parametrize("alpha", [1e-6, 1e-8])
def test_a_target_that_is_nearly_reached_on_a_square_along_grid_lines(alpha):
    """Its small misfit asks for a second solve, to a tighter tolerance."""
    square = {"geometry.box": [[0, 1]] * 2, "geometry.level_set": -1, "geometry.clip_to_box": True}
    data = {"problem.alpha": alpha, "problem.target": "sin(pi*x)*sin(pi*y)/(2*pi^2)", "mesh.cells": [80, 80]}
    solution = model_of(2, square, data).solve([])
    assert solution.quantities["misfit_norm"] < 1e-3 * solution.quantities["state_norm"]
    assert solution.iterations <= 25
