"""`parqmc run` and `parqmc status`."""

import json
import os
import pty
import re
import shlex
import subprocess
import sys
from contextlib import suppress

import pytest

JOB = """
[parameters]
R = { low = 0.8, high = 1.2 }
[geometry]
box = [[-1.5, 1.5], [-1.5, 1.5]]
level_set = "hypot(x, y) - R"
[problem]
alpha = 0.01
target = 1
[mesh]
cells = [16, 16]
[sampling]
tolerance = 1e-2
"""
TOO_LARGE = "--set", "parameters.R.high=1.6"


@pytest.fixture
def job(tmp_path):
    (tmp_path / "my disc.toml").write_text(JOB)
    return "my disc.toml"


def test_json_is_the_saved_summary_in_the_default_folder(cli, job, tmp_path):
    summary = cli("run", job, "--json").json
    assert summary == json.loads((tmp_path / "my disc-results" / "summary.json").read_text())
    assert summary == cli("status", "my disc-results", "--json").json
    assert (summary["status"], summary["failed"], summary["ranks"]) == ("converged", 0, 1)
    assert summary["samples"] == summary["computed_this_run"] >= 128
    cost = summary["quantities"]["cost"]
    assert abs(cost["mean"] - 0.735408198) < cost["sampling_error"] + 1.5 * cost["mesh_error"]


def test_the_table_shows_both_errors_and_only_significant_digits(cli, job):
    finished = cli("run", job)
    assert re.search(r"^quantity +mean +sampling error +mesh error +variance$", finished.stdout, re.M)
    assert re.search(r"^cost +0\.7\d\d? ± 0\.0\d\d? ", finished.stdout, re.M)
    assert "The mesh error dominates" in finished.stdout
    assert "0 of 128 samples\n" in finished.stderr
    assert not re.search("[\r\x1b]", finished.stderr)
    assert finished.stdout.startswith(cli("status", "my disc-results").stdout)


def test_comments_spacing_and_spelling_are_no_difference_but_a_number_is(cli, job, tmp_path):
    cli("run", job)
    retyped = "# again\n" + JOB.replace("hypot(x, y) - R", "HYPOT( x,y )−R").replace("0.01", "1e-2  # small")
    (tmp_path / job).write_text(retyped.replace("\n", "\r\n"), encoding="utf-16")
    assert cli("run", job, "--json").json["computed_this_run"] == 0
    refused = cli("run", job, "--set", "problem.alpha=0.02", "--set", "mesh.cells=[8, 8]", status=2).stderr
    assert "mesh.cells: was [16, 16], is now [8, 8]\n  problem.alpha: was 0.01, is now 0.02\n" in refused


def test_an_error_that_is_not_known_is_not_passed_off_as_small(cli, job):
    plain = cli("run", job, "--set", "sampling.points=1", "--set", "sampling.shifts=0", "-o", "plain").stdout
    assert "±" not in plain
    assert "leaves out a mesh error" in cli("run", job, "--set", "sampling.mesh_error=false").stdout


def test_status_of_the_job_file_points_to_its_folder(cli, job):
    cli("run", job, "--time-limit", "0", status=75)
    assert "Did you mean my disc-results?" in cli("status", job, status=2).stderr


def test_a_spent_budget_is_status_3(cli, job):
    finished = cli(
        "run", job, "--set", "sampling.tolerance=1e-9", "--set", "sampling.max_samples=64", status=3
    )
    assert "budget was spent" in finished.stdout
    assert "tolerance not met" in finished.stdout


def test_the_time_limit_is_status_75(cli, job):
    assert "Run the same command to carry on" in cli("run", job, "--time-limit", "0", status=75).stdout
    assert cli("run", job, "--time-limit", "1h", "--json").json["status"] == "converged"


def test_bad_input_writes_nothing(cli, job, tmp_path):
    assert "not a length of time" in cli("run", job, "--time-limit", "soon", status=2).stderr
    assert "mesh.sise" in cli("run", job, "--set", "mesh.sise=1", status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == [job]


def test_a_failure_under_mpirun_is_told_once_with_the_command_that_reproduces_it(cli, cli_process, job):
    failed = cli_process("run", job, *TOO_LARGE, "--json", ranks=2, status=1)
    assert failed.json["status"] == "failed"
    assert "Traceback" not in failed.stderr
    (line,) = re.findall(r"^  parqmc (solve .*)$", failed.stderr, re.M)
    reason = cli(*shlex.split(line), status=1).stderr.removeprefix("error: ")
    assert "ω = (R=1.5" in reason
    assert reason in failed.stderr


def test_a_failure_on_a_finer_level_is_reproduced_on_that_level(cli, job):
    # Only the finer mesh has a vertex at x = 0.09375.
    changes = "--set", "geometry.level_set=hypot(x, y) - R + sqrt(abs(x - 0.09375) - 0.01) / 1e9"
    (line,) = re.findall(r"^  parqmc (solve .* --level 1)$", cli("run", job, *changes, status=1).stderr, re.M)
    cli(*shlex.split(line), status=1)
    cli(*shlex.split(line)[:-2])


def test_skipped_samples_are_flagged_beside_every_estimate(cli, job):
    table = cli(
        "run", job, *TOO_LARGE, "--set", "sampling.on_failure=skip", "--set", "sampling.points=2"
    ).stdout
    assert len(re.findall(r"±.*may be biased: 4 failed samples were left out$", table, re.M)) == 4


def test_solves_that_do_not_converge_are_retried_and_counted(cli, job):
    changes = "--set", "sampling.points=1", "--set", "sampling.mesh_error=false"
    iterative = cli("run", job, *changes, "--json").json
    changes += "--set", "solver.max_iterations=1", "--set", "solver.preconditioner=none", "-o", "retried"
    assert "had to take over in 16 samples" in cli("run", job, *changes).stdout
    retried = cli("status", "retried", "--json").json["quantities"]["cost"]
    assert retried["mean"] == pytest.approx(iterative["quantities"]["cost"]["mean"], rel=1e-7)


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=SUM(A1)", "[bold red]$(true) {0} %s"])
def test_a_name_stays_text(cli, job, name):
    table = cli("run", job, "--set", f"name={json.dumps(name)}", "--set", "sampling.points=1").stdout
    assert table.startswith(f"{name}: complete.")


def test_one_rank_needs_no_mpi_no_plotting_code_and_no_open_log(execute, job, tmp_path):
    code = (
        "import os, sys; from parqmc.cli.main import run_command\n"
        "reader, writer = os.pipe(); os.close(reader); sys.stderr = open(writer, 'w')\n"
        f"status = run_command(['run', {job!r}])\n"
        "print(status, {'matplotlib', 'mpi4py.MPI', 'ngsolve'} & set(sys.modules))\n"
        "sys.stdout.flush(); os._exit(0)"
    )
    finished = execute(sys.executable, "-c", code, cwd=tmp_path, env={"MPI4PY_LIBMPI": "absent.so"})
    assert finished.stdout.endswith("\n0 set()\n")


@pytest.mark.skipif(sys.platform != "linux", reason="finds mpirun's terminal through /proc")
def test_a_terminal_gets_a_bar_even_through_mpirun(mpirun, job, tmp_path):
    ours, theirs = pty.openpty()
    command = [*mpirun(1), sys.executable, "-m", "parqmc", "run", job]
    shown, environment = b"", os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs
    ):
        os.close(theirs)
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
    assert b"[--------------------] 0 of 128 samples\r\x1b[K[" in shown
    assert b"Saved in my disc-results" in shown
