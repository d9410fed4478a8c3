"""The batch scripts under a SLURM of three nodes. test_cluster.py runs this, cut off from all networks."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.soak import JOB, result_bits, wait_until
from parqmc.campaign.run import run_campaign
from parqmc.jit.cache import cache_root
from parqmc.job.loading import load_job
from parqmc.model.control_model import ControlModel
from parqmc.store.reader import current_summary, open_results
from tests.slurm.three_nodes import CPUS, Cluster, ask

REQUEUES = int(os.environ.get("PARQMC_TEST_REQUEUES", 2))
ENDLESS = "--set", "sampling.points=65536"

pytestmark = pytest.mark.timeout(600 + 120 * REQUEUES)


@pytest.fixture(scope="module", autouse=True)
def cluster():
    with Cluster() as cluster:
        cluster.start()
        yield cluster


@pytest.fixture(scope="module")
def bits_on_one_rank(tmp_path_factory):
    path = tmp_path_factory.mktemp("alone") / "job.toml"
    path.write_text(JOB)
    model = ControlModel(load_job(path))
    return result_bits(run_campaign(model.job, model, None).results)


@pytest.fixture(autouse=True)
def workplace(cluster, bits_on_one_rank, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB)
    Path("slow").touch()
    command = shlex.join([sys.executable, str(Path(__file__).with_name("slow_parqmc.py"))])
    Path("parqmc").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    Path("parqmc").chmod(0o755)
    monkeypatch.setenv("PARQMC", str(tmp_path / "parqmc"))
    yield
    ask("scancel", "--user=root")
    print(*(path.read_text() for path in tmp_path.glob("*.log")))
    cluster.wait_until_idle()


@pytest.fixture
def script(root):
    return root / "slurm" / "generic.sbatch"


class Submitted:
    def __init__(self, *words):
        self.number = ask("sbatch", "--parsable", *words)

    def show(self, column):
        return ask("squeue", "--noheader", "--states=all", "--jobs", self.number, f"--Format={column}:200")

    def wait_for_samples(self, restarts=0):
        """Until the run after so many requeues has saved some."""
        wait_until(
            lambda: (self.show("RestartCnt"), self.show("State")) == (str(restarts), "RUNNING"), "a run", 0.5
        )
        earlier = set(Path().glob("job-results/checkpoints/segment-*"))

        def saved():
            assert (self.show("RestartCnt"), self.show("State")) == (str(restarts), "RUNNING")
            return len(set(Path().glob("job-results/checkpoints/segment-*")) - earlier) > 3

        wait_until(saved, "checkpoints", pause=0.5)

    def wait(self):
        """The state in which the job ends. One that is requeued passes through COMPLETING."""
        while (state := self.show("State")) in ("PENDING", "RUNNING", "COMPLETING"):
            time.sleep(0.5)
        return state

    @property
    def log(self):
        return Path(f"parqmc-{self.number}.log").read_text()


def test_a_campaign_requeues_at_each_deadline_despite_a_slow_rank(script, bits_on_one_rank, monkeypatch):
    Path("deadlines").write_text(str(REQUEUES))
    monkeypatch.setenv("PARQMC_MAX_REQUEUES", str(REQUEUES))
    # The warning signal is replaced by one that does nothing, so that the deadline alone stops each run.
    job = Submitted("--nodes=3", f"--signal={signal.SIGWINCH:d}@1", script, "job.toml")
    assert (job.wait(), job.show("RestartCnt")) == ("COMPLETED", str(REQUEUES))
    assert job.log.count("the SLURM job was about to end") == REQUEUES
    assert "was killed" not in job.log
    results = open_results("job-results")
    assert results.summary["ranks"] == sum(CPUS.values())
    assert 0 < results.summary["computed_this_run"] < results.summary["samples"]
    assert result_bits(results) == bits_on_one_rank


def test_a_campaign_survives_a_killed_worker_a_lost_node_and_a_frozen_worker(
    cluster, script, bits_on_one_rank
):
    job = Submitted("--nodes=2-3", script, "job.toml")
    job.wait_for_samples()
    (worker,) = cluster.ranks_on("node2")
    assert "node1" in cluster.peers_of(worker)
    worker.kill()  # as the kernel does when memory runs out
    job.wait_for_samples(restarts=1)
    cluster.lose("node3")
    try:
        job.wait_for_samples(restarts=2)
        cluster.ranks_on("node2")[0].suspend()
        Path("slow").unlink()
        assert (job.wait(), job.show("RestartCnt")) == ("COMPLETED", "2")
    finally:
        cluster.boot("node3")
    assert "Rank 2 did not answer" in job.log
    results = open_results("job-results")
    assert (results.summary["ranks"], result_bits(results)) == (3, bits_on_one_rank)


def test_the_last_task_of_an_array_requeues_itself_alone_also_without_an_environment(cluster, script):
    text = script.read_text().replace('arguments=("$@")', 'arguments=("$@" -o "task-$SLURM_ARRAY_TASK_ID")')
    # What `module load` would set, which the ranks need and `sbatch --export=NONE` has not passed on.
    Path("needy").write_text('#!/bin/sh\nexec "$MODULE" "$@"\n')
    Path("needy").chmod(0o755)
    module = f"export MODULE={os.environ['PARQMC']} PARQMC=$PWD/needy PARQMC_CACHE_DIR={cache_root()}\n"
    Path("script").write_text(re.sub("# Load here.*\n", module, text))
    job = Submitted("--array=1-2", "--ntasks=1", "--export=NONE", "script", "job.toml", *ENDLESS)
    wait_until(lambda: len(list(Path().glob("task-*/results.h5"))) == 2, "both tasks", pause=0.5)
    ask("scancel", "--signal=USR1", f"{job.number}_2")

    def restarts():
        return sorted(
            ask("squeue", "--noheader", "--array", "--Format=ArrayTaskID:2,RestartCnt:1").splitlines()
        )

    wait_until(lambda: "2 1" in restarts(), "the requeue", pause=0.5)
    assert restarts() == ["1 0", "2 1"]


def test_a_generated_script_keeps_its_name_as_text_fills_the_node_and_keeps_to_its_cap():
    name = '<script> =SUM(A1) $(touch hit) it\'s "#1" a\\b'
    options = "--max-requeues=0", "--partition=compute", "--set", f"name={json.dumps(name)}", *ENDLESS
    Path("script").write_text(ask(sys.executable, "-m", "parqmc", "slurm", "job.toml", *options))
    job = Submitted("--nodelist=node1", "script")
    job.wait_for_samples()
    ask("scancel", "--signal=USR1", job.number)
    assert (job.wait(), job.show("RestartCnt"), job.show("Name")) == ("FAILED", "0", name)
    assert "not finished after 0 requeues" in job.log
    summary = current_summary("job-results")
    assert (summary["name"], summary["ranks"], summary["status"]) == (name, CPUS["node1"], "stopped")
    assert not Path("hit").exists()


def test_a_cancelled_job_stays_cancelled(root):
    job = Submitted(root / "slurm" / "generic.sbatch", "job.toml", *ENDLESS)
    job.wait_for_samples()
    ask("scancel", job.number)
    assert (job.wait(), job.show("RestartCnt")) == ("CANCELLED", "0")
    assert current_summary("job-results")["samples"] > 0


def test_commands_in_an_interactive_shell_run_alone_and_its_steps_in_one_world():
    typed = (
        "parqmc doctor --json > alone.json\n"
        "srun --overlap --ntasks=2 --mpi=pmi2 parqmc doctor --json > step.json < /dev/null\n"
        "exit\n"
    )
    shell = "srun --nodes=1 --ntasks=2 --mpi=pmi2 --pty bash"
    subprocess.run(["script", "-qc", shell, "shell.log"], input=typed, text=True, check=True, timeout=200)
    assert [json.loads(Path(f"{name}.json").read_text())["ranks"] for name in ("alone", "step")] == [1, 2]


def test_ranks_join_although_a_nodes_address_is_longer_than_a_request_to_slurm(cluster):
    step = "srun", "--nodes=3", "--ntasks=4", "--mpi=pmi2", "--kill-on-bad-exit=1"
    with cluster.more_network_devices("node1", 16):
        answer = ask("timeout", "90", *step, "parqmc", "doctor", "--json")
    assert json.loads(answer)["ranks"] == 4


def test_srun_with_the_wrong_protocol_is_refused_once_before_anything_is_written(root, monkeypatch):
    monkeypatch.setenv("SLURM_MPI_TYPE", "none")
    job = Submitted("--nodes=2", root / "slurm" / "generic.sbatch", "job.toml")
    assert job.wait() == "FAILED"
    assert job.log.count("srun --mpi=pmi2") == 1
    assert not Path("job-results").exists()
