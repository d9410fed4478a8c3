"""`parqmc doctor`, and launchers that do not match the library."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from parqmc.campaign.cluster.launcher import find_launcher


def test_doctor_under_the_launcher_sees_one_world(cli_process):
    findings = cli_process("doctor", "--json", ranks=2).json
    assert findings["versions"]["numpy"] == np.__version__
    assert findings["ranks"] == sum(findings["hosts"].values()) == 2
    assert findings["problems"] == []


def test_doctor_names_an_mpirun_of_the_other_family(cli_process, tmp_path):
    other = {"pmi2\n": "mpirun (Open MPI) 4.1.4", "pmix\n": "HYDRA build details:"}
    (tmp_path / "mpirun").write_text(
        f"#!/bin/sh\necho '{other[cli_process('doctor', '--mpi-type').stdout]}'\n"
    )
    (tmp_path / "mpirun").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent)])
    text = cli_process("doctor", env={"PATH": path}).stdout
    assert f"warning: {tmp_path / 'mpirun'} belongs to another MPI. Start parqmc with" in text


def test_doctor_without_a_library_gives_the_cure(cli_process):
    assert "pip install mpich" in cli_process("doctor", env={"MPI4PY_LIBMPI": "absent.so"}).stdout


@pytest.mark.parametrize(
    ("environment", "cure"),
    [({}, "Start parqmc with"), ({"MPI4PY_LIBMPI": "absent.so"}, "pip install mpich")],
)
def test_ranks_that_cannot_join_up_are_refused_before_anything_is_written(
    cli_process, root, tmp_path, environment, cure
):
    as_plain_srun = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "2"}
    refused = cli_process("run", root / "jobs" / "gasket.toml", env=as_plain_srun | environment, status=2)
    assert cure in refused.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("environment", "place"),
    [
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, None),
        ({"PMI_RANK": "3", "PMI_SIZE": "4"}, (3, 4)),
        ({"PMI_RANK": "3", "PMI_SIZE": "4", "SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}, (3, 4)),
        ({"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "2"}, (1, 2)),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}, None),
        ({"PMI_RANK": "0", "PMI_SIZE": "1", "SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "4"}, (2, 4)),
        ({"PMI_RANK": "1", "PMI_SIZE": "4", "PMI_FD": "999"}, None),
        ({"PMIX_RANK": "5"}, (5, None)),
    ],
)
def test_the_launcher_is_read_from_the_environment(monkeypatch, environment, place):
    monkeypatch.setattr(os, "environ", environment)
    launcher = find_launcher.__wrapped__()
    assert (launcher and launcher[1:]) == place


def test_a_command_typed_into_the_shell_of_srun_runs_alone_and_one_in_a_wrapper_does_not(execute, tmp_path):
    """`srun --pty --mpi=pmi2 bash` gives its shell all that it gives a rank."""
    rank = {"PMI_RANK": "0", "PMI_SIZE": "4", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    ask = "python -c 'from parqmc.campaign.cluster.launcher import *; print(find_launcher() is None)'; true"
    (tmp_path / "commands").write_text(ask)
    assert execute("bash", "commands", cwd=tmp_path, env=rank).stdout == "False\n"
    assert execute("sh", "-c", "exec bash < commands", cwd=tmp_path, env=rank).stdout == "True\n"


@pytest.mark.ngsxfem
def test_an_xfem_that_does_not_fit_ngsolve_is_named_by_doctor_and_by_solve(cli_process, root, tmp_path):
    (tmp_path / "xfem.py").write_text("raise ImportError('undefined symbol: _ZN6ngcomp')")
    env = {"PYTHONPATH": str(tmp_path)}
    (problem,) = cli_process("doctor", "--json", env=env).json["problems"]
    solve = "solve", root / "jobs" / "random-disc.toml", "--set", "discretization.engine=ngsxfem"
    for text in (problem, cli_process(*solve, env=env, status=2).stderr):
        assert "undefined symbol" in text and "pip install --upgrade ngsolve xfem" in text
