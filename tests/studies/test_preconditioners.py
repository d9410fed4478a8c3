from dataclasses import replace

import numpy as np
import pytest

from parqmc.errors import SampleError
from parqmc.linalg.linear import LinearSolver
from parqmc.model.control_model import ControlModel
from parqmc.studies.preconditioners import PRECONDITIONERS, study_preconditioners


def study(job, *arguments):
    return study_preconditioners(job, job.medians, *arguments)


@pytest.mark.parametrize("correction", ["exact", "sweeps", "off"])
def test_condition_numbers_are_those_of_the_dense_matrices(small_job, correction):
    job = small_job({"mesh.cells": [32, 32], "solver.interface_correction": correction})
    model = ControlModel(job)
    system = model.assemble(job.medians)
    trials = study(job, 1)
    assert [trial.preconditioner for trial in trials] == list(PRECONDITIONERS)
    for trial in trials:
        settings = replace(model.solver_settings, preconditioner=trial.preconditioner)
        solver = LinearSolver(system.pencil, system.hierarchy, settings)
        eigenvalues = np.linalg.eigvals([solver.precondition(column) for column in system.K.toarray()]).real
        assert trial.condition == pytest.approx(eigenvalues.max() / eigenvalues.min(), rel=2e-3)
        assert trial.condition > 1.2
    assert trials[0].condition == pytest.approx(np.linalg.cond(system.K.toarray()), rel=2e-3)


def test_only_the_multilevel_preconditioners_are_indifferent_to_the_mesh(small_job):
    trials = study(small_job({"mesh.cells": [32, 32]}), 3)
    for name in PRECONDITIONERS:
        _, coarse, fine = (trial for trial in trials if trial.preconditioner == name)
        growth = 1 if "grid" in name else 2
        assert fine.condition / coarse.condition == pytest.approx(growth**2, rel=0.15)
        assert fine.iterations / coarse.iterations == pytest.approx(growth, rel=0.25)
        assert min(fine.setup_seconds, fine.solve_seconds) > 0


@pytest.mark.parametrize(
    ("name", "changes", "levels", "papers_dofs"),
    [
        pytest.param("disc", {"mesh.size": 0.058}, 4, 67461, marks=pytest.mark.ngsxfem),
        ("ball", {}, 3, 38624),
        ("gasket", {"mesh.cells": [66, 55]}, 4, 36723),
    ],
)
def test_multigrid_needs_at_most_ten_iterations_up_to_the_papers_sizes(
    example, name, changes, levels, papers_dofs
):
    job = example(name, changes)
    omega = job.omega({"w1": 9, "w2": 2} if name == "gasket" else {})
    exact, default = ControlModel(job.replace({"solver.interface_correction": "exact"})), ControlModel(job)
    for level in range(levels):
        system = default.assemble(omega, level)
        for model in (exact, default):
            solver = LinearSolver(system.pencil, system.hierarchy, model.solver_settings)
            assert solver.solve(system.d).iterations <= 10
    assert system.dofs >= papers_dofs


def test_a_solve_that_gives_up_has_no_count(small_job):
    slow, quick = study(
        small_job({"mesh.cells": [32, 32], "solver.max_iterations": 15}), 1, ["none", "multigrid"]
    )
    assert (slow.iterations, slow.solve_seconds) == (None, None)
    assert slow.condition > 100
    assert quick.iterations < 15


def test_a_singular_matrix_is_refused_with_the_cure(small_job):
    with pytest.raises(SampleError, match=r"K is singular.*Dirichlet"):
        study(small_job({"problem.neumann_where": "1"}), 2)
