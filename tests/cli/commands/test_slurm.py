"""Batch scripts, run by bash against stand-ins for srun and scontrol. tests/slurm uses the real ones."""

import json
import shlex
import shutil

import pytest

from parqmc.campaign.cluster.slurm import Allocation, Site, batch_script

NAME = '<script>=SUM(A1) $(touch hit) `touch hit`; it\'s "#1"'


@pytest.fixture
def job(root, tmp_path):
    return shutil.copy(root / "jobs" / "random-disc.toml", tmp_path / "it's $(touch hit).toml")


@pytest.fixture
def submit(execute, tmp_path):
    """Runs a script, with srun ending in `status`, and returns the words that each stand-in was given."""

    def run(script, *arguments, status=0, srun=None, **environment):
        for name, ending in (("srun", srun or f"exit {status}"), ("scontrol", ""), ("module", "")):
            (tmp_path / name).write_text(f"#!/bin/sh\nprintf '%s\\0' \"$@\" > {name}.words\n{ending}\n")
            (tmp_path / name).chmod(0o755)
        (tmp_path / "script").write_text(script)
        environment |= {
            "SLURM_JOB_ID": "7",
            "SLURM_JOB_CPUS_PER_NODE": "4(x3),3,1",
            "SLURM_CPUS_ON_NODE": "4",
        }
        environment |= {"SLURM_MPI_TYPE": "pmi2", "PATH": f"{tmp_path}:/usr/bin:/bin"}
        execute("bash", "script", *arguments, cwd=tmp_path, env=environment, status=status)
        return {path.stem: path.read_text().split("\0")[:-1] for path in tmp_path.glob("*.words")}

    return run


def directives(script):
    return [
        word for line in script.splitlines() if line.startswith("#SBATCH") for word in shlex.split(line[7:])
    ]


@pytest.mark.parametrize("site", Site)
def test_the_shipped_scripts_are_the_template_and_pass_on_their_arguments(root, submit, site):
    script = (root / "slurm" / f"{site}.sbatch").read_text()
    assert script == batch_script(Allocation(site=site))
    words = submit(script, "my job.toml", "-o", "a b")["srun"]
    assert words[:3] == ["--ntasks=16", "--mpi=pmi2", "--export=ALL"]
    assert words[-5:] == ["parqmc", "run", "my job.toml", "-o", "a b"]


def test_everything_stays_text(cli, job, submit, tmp_path):
    change = f"name={json.dumps(NAME)}"
    options = "--nodes", "3", "--time", "1.5h", "--account", "a; touch hit", "--partition", "$(touch hit)"
    script = cli("slurm", job.name, *options, "--set", change, "-o", "out\n; touch hit").stdout
    wanted = [f"--job-name={NAME}", "--account=a; touch hit", "--partition=$(touch hit)", "--nodes=3"]
    assert directives(script)[:5] == [*wanted, "--time=01:30:00"]
    words = submit(script)["srun"]
    assert words[words.index("run") + 1 :] == [
        str(job),
        "-o",
        f"{tmp_path}/out\n; touch hit",
        "--set",
        change,
    ]
    assert not (tmp_path / "hit").exists()


@pytest.mark.parametrize(
    ("status", "restarts", "requeued"),
    [
        (75, 0, True),
        (75, 1, True),
        (75, 2, False),
        (0, 0, False),
        (1, 0, False),
        (3, 0, False),
        (137, 1, True),
        (137, 2, False),
    ],
)
def test_only_a_stop_or_a_kill_is_requeued_up_to_the_cap(cli, job, submit, status, restarts, requeued):
    environment = {"SLURM_RESTART_COUNT": str(restarts)} if restarts else {}
    words = submit(cli("slurm", job, "--max-requeues", "2").stdout, status=status, **environment)
    assert words.get("scontrol") == (["requeue", "7"] if requeued else None)


@pytest.mark.parametrize(
    ("own", "of_srun", "requeued"), [(75, 143, True), (0, 137, False), (137, 0, True), (1, 143, False)]
)
def test_the_status_of_rank_0_outranks_that_of_srun(cli, job, submit, tmp_path, own, of_srun, requeued):
    srun = f'echo {own} > "$PARQMC_STATUS_FILE"; exit {of_srun}'
    assert ("scontrol" in submit(cli("slurm", job).stdout, status=own, srun=srun)) == requeued
    assert not list(tmp_path.glob(".parqmc-status*"))


def test_a_job_that_slurm_itself_has_requeued_too_often_does_not_start(cli, job, submit):
    assert submit(cli("slurm", job, "--max-requeues", "2").stdout, status=75, SLURM_RESTART_COUNT="3") == {}


def test_a_task_of_an_array_requeues_only_itself(cli, job, submit):
    words = submit(cli("slurm", job).stdout, status=75, SLURM_ARRAY_JOB_ID="7", SLURM_ARRAY_TASK_ID="3")
    assert words["scontrol"] == ["requeue", "7_3"]


def test_tasks_per_node_replace_whole_nodes(cli, job, submit):
    assert "--exclusive" in directives(cli("slurm", job).stdout)
    script = cli("slurm", job, "--tasks-per-node", "3", "--time", "1-12").stdout
    assert {"--ntasks-per-node=3", "--time=1-12"} <= set(directives(script))
    assert "--exclusive" not in directives(script)
    assert submit(script, SLURM_NTASKS="6")["srun"][0] == "--ntasks=6"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--account", "a\ntouch hit"], "must be one line"),
        (["--time", "1:00\ntouch hit"], "not a length of time"),
        (["--time", "0"], "under a minute"),
        (["--nodes", "0"], "--nodes"),
        (["--site", "aris"], "--account"),
        (["--set", "problem.alpha=-1"], "problem.alpha"),
    ],
)
def test_bad_input_gives_no_script(cli, job, options, complaint):
    refused = cli("slurm", job, *options, status=2)
    assert complaint in refused.stderr
    assert not refused.stdout
