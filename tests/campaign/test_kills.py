"""Real campaigns, really killed or signalled. Each carries on to the bits of an unbroken one."""

import random
import signal
import sys

import pytest

from benchmarks import soak
from benchmarks.soak import VICTIMS, live_run, result_bits, run_and_kill
from parqmc.campaign.run import run_campaign
from parqmc.job.loading import load_job
from parqmc.model.control_model import ControlModel
from parqmc.store.reader import open_results
from tests.campaign.faulty_writes import CHANGES
from tests.campaign.toys import run_toy


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    path = tmp_path_factory.mktemp("job") / "job.toml"
    path.write_text(soak.JOB)
    return path


def finish_here(job, folder):
    model = ControlModel(load_job(job, {"campaign.checkpoint_seconds": 30}))
    return run_campaign(model.job, model, folder).results


@pytest.fixture(scope="module")
def unbroken(job):
    return finish_here(job, None)


def test_a_multilevel_campaign_with_fields_survives_a_kill_of_each_process(job, unbroken, mpirun, tmp_path):
    folder, chance, saved = tmp_path / "results", random.Random(4), [0]
    for victim, ranks in zip(VICTIMS, (2, 3, 2), strict=True):
        assert run_and_kill(mpirun(ranks), job, folder, victim, chance, checkpoints=5)
        saved.append(open_results(folder).summary["samples"])
    assert saved == sorted(saved)
    results = finish_here(job, folder)
    assert 0 < results.summary["computed_this_run"] < results.summary["samples"]
    assert len(results.levels) == 3
    assert results.fields.samples == len(results.levels[0].index)
    assert result_bits(results) == result_bits(unbroken)
    assert sorted(path.name for path in folder.iterdir()) == ["results.h5", "summary.json"]


def test_a_fault_at_each_step_of_writing_loses_nothing(execute, root, tmp_path):
    program = sys.executable, "-m", "tests.campaign.faulty_writes"
    execute(*program, "break", tmp_path, cwd=root)
    resumed = execute(*program, "resume", tmp_path, cwd=root, ranks=2).json
    assert len(resumed) > 60
    expected = result_bits(run_toy(None, CHANGES))
    assert [name for name, bits in resumed.items() if bits != expected] == []
    assert not list(tmp_path.glob("*/damaged"))


def test_a_live_run_can_be_watched_refuses_a_second_and_obeys_a_signal(job, mpirun, cli, tmp_path):
    folder = tmp_path / "results"
    with live_run(mpirun(2), job, folder, "--set", "sampling.points=65536") as run:
        run.wait_for_checkpoints(4)
        assert cli("status", folder, "--json").json["status"] == "running"
        assert "job: running." in cli("status", folder).stdout
        assert open_results(folder).summary["samples"] > 0
        assert "is in use: process" in cli("run", job, "-o", folder, status=2).stderr
        run.process.send_signal(signal.SIGUSR1)
        assert run.wait() == 75
    stopped = cli("status", folder, "--json").json
    assert (stopped["status"], stopped["stop_reason"]) == ("stopped", "it received SIGUSR1")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_repeated_signals_end_in_a_checkpoint_and_status_75(job, tmp_path, number):
    folder = tmp_path / "results"
    with live_run([], job, folder, "--set", "sampling.points=65536") as run:
        run.wait_for_checkpoints(2)
        soak.wait_until(lambda: run.process.send_signal(number) or run.process.poll() is not None, "the end")
        assert run.wait() == 75
    assert sorted(path.name for path in folder.iterdir()) == ["results.h5", "summary.json"]
    assert open_results(folder).summary["samples"] > 0
