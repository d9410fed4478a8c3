"""However a run ends, it ends soon, and its exit status is the true one."""

import signal
import sys

import pytest

from benchmarks.soak import JOB, live_run
from parqmc.store.reader import open_results

LATE_SIGNALS = """
import atexit, os, signal
from parqmc.cli.main import main
atexit.register(lambda: [os.kill(os.getpid(), each) for each in (signal.SIGTERM, signal.SIGUSR1)])
main()
"""

LEAVING_MODEL = """
import ctypes, os, time
import parqmc

def model(a):
    time.sleep(0.01)
    if os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK", "1")) == "1":
        {leave}
    return a

parqmc.run_model(model, {{"parameters": {{"a": {{"low": 0, "high": 1}}}}}})
"""

ONE_RANK_FAILS = """
from parqmc.campaign.cluster import shutdown
from parqmc.campaign.parallel.communicator import Communicator, on_every_rank

shutdown._FAILED_FINALIZE_SECONDS = 1
on_every_rank(int)
with Communicator() as communicator:
    assert communicator.rank == 0, "only here"
    communicator.gather(str)
"""

TWO_CAMPAIGNS = """
import os, signal, time
import parqmc
from parqmc.campaign import run
from parqmc.campaign.cluster import launcher, shutdown
from parqmc.campaign.parallel import communicator, scheduler

run.GOODBYE_SECONDS = scheduler.SHORTEST_PATIENCE = communicator.SILENCE_SECONDS = 0.5
shutdown._FAILED_FINALIZE_SECONDS = 1

def model(a):
    return os.kill(os.getpid(), signal.SIGSTOP) if launcher.launcher_rank() else a

for turn in range(2):
    tables = {"parameters": {"a": {"low": 0, "high": 1}}, "sampling": {"points": 2}}
    print(parqmc.run_model(model, tables).summary["status"], flush=True)
"""

FROZEN_MASTER = """
import os, signal
from parqmc.campaign.parallel import communicator
from parqmc.campaign.parallel.master import Master
from parqmc.campaign.parallel.worker import Worker
from parqmc.cli.main import main

communicator.SILENCE_SECONDS = 1
Master.run = lambda master: os.kill(os.getpid(), signal.SIGSTOP)
Worker._work = lambda worker, start: os.kill(os.getpid(), signal.SIGUSR1)
main()
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


def test_a_signal_after_a_stop_at_the_deadline_leaves_the_status_at_75(execute, job, tmp_path):
    words = sys.executable, "-c", LATE_SIGNALS, "run", job, "--time-limit", 0
    execute(*words, cwd=tmp_path, env={"PARQMC_STATUS_FILE": "status"}, status=75)
    assert (tmp_path / "status").read_text() == "75\n"


def test_a_frozen_worker_does_not_defeat_sigterm(mpirun, job, tmp_path):
    with live_run(mpirun(2), job, tmp_path / "results", "--set", "sampling.points=65536") as run:
        run.wait_for_checkpoints(3)
        run.ranks[1].suspend()
        run.ranks[0].send_signal(signal.SIGTERM)
        assert run.wait() == 75
    results = open_results(tmp_path / "results")
    assert results.summary["stop_reason"] == "it received SIGTERM"
    assert any(len(samples.index) for samples in results.levels)
    assert "Rank 1 did not answer" in (tmp_path / "results.log").read_text()


def test_workers_give_up_a_frozen_master_after_a_signal(execute, job, tmp_path):
    words = sys.executable, "-c", FROZEN_MASTER, "run", job
    assert "does not answer" in execute(*words, cwd=tmp_path, ranks=2, status=75).stderr


@pytest.mark.parametrize(("leave", "ranks"), [("ctypes.CDLL(None).exit(0)", 2), ("os._exit(0)", None)])
def test_a_model_that_ends_its_process_is_no_success(execute, tmp_path, leave, ranks):
    script = LEAVING_MODEL.format(leave=leave)
    finished = execute(sys.executable, "-c", script, cwd=tmp_path, ranks=ranks, status=None)
    assert finished.status != 0
    assert "the model ended its process" in finished.stderr


def test_an_exception_that_one_rank_does_not_catch_ends_the_others(execute, tmp_path):
    finished = execute(sys.executable, "-c", ONE_RANK_FAILS, cwd=tmp_path, ranks=2, status=None)
    assert finished.status != 0
    assert "only here" in finished.stderr


def test_a_program_gets_its_results_despite_a_frozen_worker_and_its_next_campaign_does_not_hang(
    execute, tmp_path
):
    finished = execute(sys.executable, "-c", TWO_CAMPAIGNS, cwd=tmp_path, ranks=2, status=None)
    assert finished.stdout.startswith("complete\n")
    assert "still does not answer" in finished.stderr
