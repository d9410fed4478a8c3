"""The coupled solve, set-up included, against SciPy's LU and PyAMG on the same gasket matrices."""

from functools import partial

import numpy as np
from scipy.sparse import csr_matrix

from benchmarks.baseline import Solver, System, sparse_lu
from benchmarks.measuring import example_model, gasket_cells, median_seconds, milliseconds, table
from benchmarks.other_solvers import pyamg_aggregation, pyamg_classical
from parqmc.control.optimum import find_optimum


def report() -> str:
    header = ("Unknowns", "Iterations", "parqmc, ms", "SciPy's LU", "PyAMG, aggregation", "PyAMG, classical")
    return table(header, map(_row, (1e3, 1e4, 1e5, 1e6)))


def _row(unknowns: float) -> list[str]:
    model = example_model("gasket", {"mesh.cells": gasket_cells(unknowns)})
    equations = model.optimality_system(model.job.medians)
    system = equations.system
    solve = partial(find_optimum, equations.control_problem(), model.solver_settings)
    optimum, ours = solve(), median_seconds(solve, 2.0)
    same = System(csr_matrix(system.K), csr_matrix(system.M), system.d, system.b, system.hierarchy.nodes)
    row = [f"{system.dofs:,}", str(optimum.iterations), milliseconds(ours)]
    for solver in (sparse_lu, pyamg_aggregation, pyamg_classical):
        theirs, state = _timed(solver, same)
        np.testing.assert_allclose(state, optimum.state, atol=1e-4)
        row.append(f"{theirs / ours:.1f} × as long")
    return row


def _timed(solver: Solver, system: System) -> tuple[float, np.ndarray]:
    states: list[np.ndarray] = []
    return median_seconds(lambda: states.append(solver(system)[0])), states[0]
