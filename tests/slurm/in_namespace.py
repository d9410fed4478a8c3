"""The batch scripts under a real one-node SLURM. test_cluster.py runs this, cut off from all networks."""

import json
import os
import shlex
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from benchmarks.soak import JOB, result_bits, wait_until
from parqmc.campaign.run import run_campaign
from parqmc.job.loading import load_job
from parqmc.model.control_model import ControlModel
from parqmc.store.reader import current_summary, open_results

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its credential to expire.
AuthInfo=socket={folder}/munge.sock,cred_expire=10
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MailProg=/bin/true
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=compute Nodes=localhost Default=YES State=UP
"""
ENDLESS = "--set", "sampling.points=65536"


def ask(*command):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.strip()


@pytest.fixture(scope="module", autouse=True)
def cluster():
    links = [link for link in json.loads(ask("ip", "-json", "link")) if "UP" in link["flags"]]
    assert os.getppid() == 1 and not links, "Run tests/slurm/test_cluster.py, which makes the namespaces."
    ask("ip", "link", "set", "lo", "up")
    ask("ip", "addr", "add", "127.0.0.2/8", "dev", "lo")  # without a second address, getaddrinfo fails
    socket.sethostname("localhost")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))

        def start(*command):
            daemon = stack.enter_context(subprocess.Popen(command))
            stack.callback(daemon.terminate)

        ask("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.sock", *files)
        wait_until((folder / "munge.sock").exists, "munged")
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: ask("sinfo", "--noheader", "--format=%t") == "idle", "the node")
        yield


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB)
    yield
    ask("scancel", "--user=root")
    print(*(path.read_text() for path in tmp_path.glob("*.log")))


class Submitted:
    def __init__(self, *words):
        self.number = ask("sbatch", "--parsable", *words)

    def show(self, column):
        return ask("squeue", "--noheader", "--states=all", "--jobs", self.number, f"--Format={column}:200")

    def wait_for_samples(self):
        def saved():
            assert self.show("State") in ("PENDING", "RUNNING")
            return len(list(Path().glob("job-results/checkpoints/segment-*"))) > 3

        wait_until(saved, "checkpoints", pause=0.1)

    def wait(self):
        """The state in which the job ends. One that is requeued passes through COMPLETING."""
        wait_until(
            lambda: self.show("State") not in ("PENDING", "RUNNING", "COMPLETING"), "the job", pause=0.5
        )
        return self.show("State")

    @property
    def log(self):
        return Path(f"parqmc-{self.number}.log").read_text()


def test_the_shipped_script_stops_on_a_signal_requeues_and_ends_with_the_same_bits(root):
    model = ControlModel(load_job("job.toml"))
    unbroken = run_campaign(model.job, model, None).results
    job = Submitted("--ntasks=2", root / "slurm" / "generic.sbatch", "job.toml")
    job.wait_for_samples()
    ask("scancel", "--signal=USR1", job.number)
    assert job.wait() == "COMPLETED"
    assert job.show("RestartCnt") == "1"
    assert "it received SIGUSR1" in job.log
    results = open_results("job-results")
    assert results.summary["ranks"] == 2
    assert 0 < results.summary["computed_this_run"] < results.summary["samples"]
    assert result_bits(results) == result_bits(unbroken)


def test_a_generated_script_keeps_its_name_as_text_fills_the_node_and_keeps_to_its_cap():
    name = '<script> =SUM(A1) $(touch hit) it\'s "#1" a\\b'
    options = "--max-requeues=0", "--partition=compute", "--set", f"name={json.dumps(name)}", *ENDLESS
    Path("script").write_text(ask(sys.executable, "-m", "parqmc", "slurm", "job.toml", *options))
    job = Submitted("script")
    job.wait_for_samples()
    ask("scancel", "--signal=USR1", job.number)
    assert (job.wait(), job.show("RestartCnt"), job.show("Name")) == ("FAILED", "0", name)
    assert "not finished after 0 requeues" in job.log
    summary = current_summary("job-results")
    assert (summary["name"], summary["ranks"], summary["status"]) == (name, 2, "stopped")
    assert not Path("hit").exists()


def test_a_cancelled_job_stays_cancelled(root):
    job = Submitted(root / "slurm" / "generic.sbatch", "job.toml", *ENDLESS)
    job.wait_for_samples()
    ask("scancel", job.number)
    assert (job.wait(), job.show("RestartCnt")) == ("CANCELLED", "0")
    assert current_summary("job-results")["samples"] > 0


def test_a_run_stops_by_itself_before_the_job_ends():
    run = shlex.join(["srun", "--mpi=pmi2", "parqmc", "run", "job.toml", *ENDLESS])
    job = Submitted("--ntasks=2", "--wrap", f"scontrol update JobId=$SLURM_JOB_ID EndTime=now+15; {run}")
    assert job.wait() == "FAILED"
    assert "ExitCode=75:0" in ask("scontrol", "show", "job", job.number)
    assert current_summary("job-results")["stop_reason"] == "the SLURM job was about to end"


def test_srun_with_the_wrong_protocol_is_refused_once_before_anything_is_written(root, monkeypatch):
    monkeypatch.setenv("SLURM_MPI_TYPE", "none")
    job = Submitted(root / "slurm" / "generic.sbatch", "job.toml")
    assert job.wait() == "FAILED"
    assert job.log.count("srun --mpi=pmi2") == 1
    assert not Path("job-results").exists()
