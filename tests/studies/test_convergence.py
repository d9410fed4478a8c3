"""The study's own logic. The engines' rates are in tests/fem/test_convergence.py."""

import pytest

from parqmc.errors import InputError
from parqmc.model.meshes import UniformMeshes
from parqmc.studies.convergence import NORMS, study_convergence
from parqmc.studies.levels import level_count

GRID = {"mesh.kind": "grid"}


def study(job, levels):
    return study_convergence(job, job.medians, levels)


@pytest.mark.parametrize(
    "changes",
    [GRID, pytest.param({"discretization.order": 2, "mesh.size": 0.4}, marks=pytest.mark.ngsxfem)],
    ids=["linear", "curved"],
)
def test_the_finest_level_gives_nearly_the_true_errors(example, changes):
    job = example("disc", changes)
    true, estimated = study(job, 2), study(job.replace({"exact": None}), 4)
    assert (true.reference, estimated.reference) == ("exact", "finest")
    for level in range(2):
        assert estimated.levels[level].errors == pytest.approx(true.levels[level].errors, rel=0.1)
    assert estimated.levels[-1].errors == dict.fromkeys(NORMS)
    assert estimated.levels[-1].dofs > estimated.measured[-1].dofs


def test_against_the_finest_level_the_control_is_the_bounded_one(small_job):
    found = study(small_job({"problem.control_bounds": [0, 2]}), 3).levels[0].errors
    # Unbounded, its error would be the adjoint's over α = 0.01.
    assert 0 < found["control_l2"] < 0.5 * found["adjoint_l2"] / 0.01


def test_orders_are_the_slopes_between_levels_and_over_all(example):
    found = study(example("disc", GRID), 3)
    errors = [level.errors["state_h1"] for level in found.levels]
    assert [level.h for level in found.levels] == [0.25, 0.125, 0.0625]
    assert found.levels[0].orders == dict.fromkeys(NORMS)
    assert 2 ** found.levels[2].orders["state_h1"] == pytest.approx(errors[1] / errors[2])
    assert 4 ** found.mean_orders["state_h1"] == pytest.approx(errors[0] / errors[2])


def test_what_the_exact_solution_leaves_open_stays_unknown(example):
    found = study(example("disc", GRID | {"exact.control": None}), 2)
    assert [norm for norm in NORMS if found.mean_orders[norm] is not None] == ["state_l2", "state_h1"]


def test_a_tolerance_in_the_job_is_kept(example):
    tight, loose = (study(example("disc", GRID | changes), 4) for changes in ({}, {"solver.tolerance": 0.1}))
    assert loose.levels[-1].errors["state_l2"] > 2 * tight.levels[-1].errors["state_l2"]


def test_the_default_levels_shrink_as_a_level_costs_more(example):
    def count(name, changes=None):
        return level_count(UniformMeshes(example(name, changes)), None, least=2, cells=1_500_000)

    assert (count("disc"), count("ball"), count("disc", {"discretization.order": 3})) == (7, 3, 5)
    assert count("disc", {"discretization.order": 3, "discretization.engine": "ngsxfem"}) == 4
    assert count("disc", {"mesh.size": 0.003}) == 2


@pytest.mark.parametrize(
    ("levels", "message"), [(1, "from 2 to"), (99, "from 2 to"), (16, "GB.*fewer than 16")]
)
def test_levels_that_cannot_be_had_are_refused_at_once(example, levels, message):
    with pytest.raises(InputError, match=message):
        study(example("ball"), levels)
