"""Tests that every rank of `mpirun -n 3 pytest --with-mpi` runs. test_ranks.py launches them."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import parqmc
from benchmarks.soak import result_bits
from parqmc.campaign.cluster import shutdown
from parqmc.campaign.parallel.communicator import share_from_first_rank
from parqmc.campaign.parallel.scheduler import Scheduler
from parqmc.campaign.run import run_campaign
from parqmc.errors import InputError, ParqmcError, SampleError, StoreError
from parqmc.jit.decorators import kernel
from parqmc.model.control_model import ControlModel
from parqmc.sampling.model import Sample
from tests.campaign.toys import MULTILEVEL, Heard, Toy, fail_in_corner, run_toy, toy_job

WORLD = MPI.COMM_WORLD
RANK = WORLD.rank

pytestmark = [pytest.mark.mpi(min_size=3), pytest.mark.timeout(200)]


def barrier():
    """MPI's own would spin, and take the cores from the ranks that are working."""
    arrived = WORLD.Ibarrier()
    while not arrived.Test():
        time.sleep(0.002)


def on_each_rank_count(run):
    """On rank 0, what `run(comm)` gives on 1, 2 and 3 ranks."""
    outcomes = []
    for size in (1, 2, 3):
        comm = WORLD.Split(0 if size > RANK else MPI.UNDEFINED)
        if comm:
            outcomes.append(run(comm))
            comm.Free()
        barrier()
    return outcomes


def assert_same_bits(outcomes):
    if RANK == 0:
        assert [results.summary["ranks"] for results in outcomes] == [1, 2, 3]
        assert result_bits(outcomes[0]) == result_bits(outcomes[1]) == result_bits(outcomes[2])


def slowly(omega, level):
    time.sleep(0.002)


@pytest.mark.parametrize(
    "changes",
    [
        {"sampling.multilevel": False, "sampling.tolerance": 1e-3},
        {"sampling.tolerance": 5e-3, "sampling.field_statistics": True},
    ],
)
def test_the_gasket_has_the_same_bits_on_1_2_and_3_ranks(example, changes):
    model = ControlModel(example("gasket", changes | {"mesh.cells": [40, 34]}))
    assert_same_bits(on_each_rank_count(lambda comm: run_campaign(model.job, model, None, comm=comm).results))


@pytest.mark.parametrize("rule", ["lattice", "sobol", "monte-carlo"])
def test_each_rule_and_skipped_samples_have_the_same_bits(rule):
    changes = MULTILEVEL | {"sampling.tolerance": 0.05, "sampling.rule": rule, "sampling.on_failure": "skip"}
    changes |= {"sampling.max_failures": 1000}
    assert_same_bits(on_each_rank_count(lambda comm: run_toy(None, changes, Toy(fail_in_corner), comm=comm)))


def test_every_rank_solves_and_no_sample_is_solved_twice():
    model = Toy(slowly)
    summary = run_campaign(toy_job(), model, None).summary
    calls = WORLD.allgather(model.calls)
    assert min(calls) > 0
    assert sum(calls) == summary["samples"] == 64


@pytest.mark.parametrize("sleeper", [0, 1])
def test_waiting_ranks_do_not_spin(sleeper):
    model = Toy(lambda *_: time.sleep(0.8 if (RANK, model.calls) == (sleeper, 1) else 0.002))
    started, used = time.monotonic(), time.process_time()
    run_toy(model=model)
    assert time.process_time() - used < 0.25 * (time.monotonic() - started)


def test_the_first_failure_is_reported_whichever_rank_meets_it():
    def message(comm):
        with pytest.raises(SampleError) as caught:
            run_toy(model=Toy(fail_in_corner), comm=comm)
        return str(caught.value)

    assert len({text for texts in WORLD.allgather(on_each_rank_count(message)) for text in texts}) == 1


@pytest.mark.parametrize("culprit", [0, 2])
def test_one_exception_ends_ranks_that_are_in_endless_samples(culprit):
    model = Toy(lambda *_: 1 / 0 if culprit == RANK else time.sleep(3600))
    with pytest.raises(SampleError, match=r"ZeroDivisionError(.|\n)*ω = \(a="):
        run_toy(model=model)


def test_a_signal_to_one_worker_stops_all_and_the_campaign_carries_on(mpi_tmp_path):
    def signal_on_rank_2(omega, level):
        time.sleep(0.05)
        if RANK == 2:
            os.kill(os.getpid(), signal.SIGUSR1)

    summary = run_campaign(toy_job(), Toy(signal_on_rank_2), mpi_tmp_path).summary
    assert (summary["status"], summary["stop_reason"]) == ("stopped", "it received SIGUSR1")
    resumed, unbroken = run_toy(mpi_tmp_path), run_toy(comm=MPI.COMM_SELF)
    assert RANK or result_bits(resumed) == result_bits(unbroken)


def test_a_store_that_fails_ends_every_rank(mpi_tmp_path):
    model = Toy(lambda *_: (mpi_tmp_path / ".parqmc-lock-9").touch())
    with pytest.raises(StoreError, match="taken over"):
        run_toy(mpi_tmp_path, MULTILEVEL, model)


def test_workers_touch_neither_the_job_nor_its_files_nor_the_folder(mpi_tmp_path, small_job):
    outline, touched = mpi_tmp_path / "outline.csv", []
    if RANK == 0:
        outline.write_text("-1,-1\n1,-1\n1,1\n-1,1\n")
    sys.addaudithook(lambda event, details: str(mpi_tmp_path) in str(details[:1]) and touched.append(event))
    changes = {"outlines.plate": str(outline), "geometry.level_set": "plate - R/10", "sampling.points": 1}
    model = share_from_first_rank(lambda: ControlModel(small_job(changes)))
    assert run_campaign(model.job, model, mpi_tmp_path / "results").summary["status"] == "complete"
    assert bool(touched) == (RANK == 0)


@pytest.mark.parametrize("when", ["prepare", "level 2"])
def test_rank_0_alone_compiles_and_writes_a_kernel_and_says_so(mpi_tmp_path, monkeypatch, when):
    def one():
        return 1

    monkeypatch.setattr("parqmc.jit.cache.cache_root", lambda: mpi_tmp_path)
    one.__module__ = "parqmc.errors"  # only the compilation of parqmc's own kernels is announced
    compiled, heard = kernel(one), Heard()
    model = Toy(lambda omega, level: slowly(omega, level) or (level == 2 and compiled()))
    if when == "prepare":
        model.prepare = compiled
    run_toy(None, {"sampling.multilevel": True, "sampling.max_levels": 3}, model, listener=heard)
    assert compiled.signatures
    said = any("Compiling" in text for text in heard.messages)
    assert bool(compiled.stats.cache_misses) == said == (RANK == 0)


def test_workers_that_cannot_see_the_cache_compile_for_themselves_and_write_nothing(
    mpi_tmp_path, monkeypatch
):
    cache = mpi_tmp_path / str(RANK)
    cache.mkdir()
    monkeypatch.setattr("parqmc.jit.cache.cache_root", lambda: cache)
    compiled = kernel(lambda: 2)
    run_toy(model=Toy(lambda omega, level: slowly(omega, level) or compiled()))
    assert compiled.signatures
    assert bool(list(cache.rglob("*.kernel"))) == (RANK == 0)


def test_idle_workers_solve_ahead_of_the_plan_and_it_leaves_no_trace():
    changes = MULTILEVEL | {"sampling.multilevel": False, "sampling.tolerance": 0.01}
    alone = run_toy(None, changes, comm=MPI.COMM_SELF)
    planned, beyond = {tuple(omega) for omega in alone.levels[0].omega}, []

    def fail_beyond_the_plan(omega, level):
        time.sleep(0.01 * RANK)
        if tuple(omega) not in planned:
            beyond.append(omega)
            raise SampleError("Nobody asked for this one.")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("parqmc.campaign.parallel.master.MASTER_SOLVES_UP_TO", 1)
        # Deal ahead even if the round is about to end.
        take = Scheduler._take_ahead
        patch.setattr(Scheduler, "_take_ahead", lambda scheduler, now: take(scheduler, now - 0.1))
        results = run_toy(None, changes, Toy(fail_beyond_the_plan))
    assert WORLD.allreduce(len(beyond)) > 0
    assert RANK or result_bits(results) == result_bits(alone)


@pytest.mark.parametrize("wakes", ["during the campaign", "after it"])
def test_the_samples_of_a_frozen_worker_go_to_the_others(monkeypatch, wakes):
    monkeypatch.setattr("parqmc.campaign.parallel.scheduler.SHORTEST_PATIENCE", 0.3)
    monkeypatch.setattr("parqmc.campaign.run.GOODBYE_SECONDS", 0.5)
    frozen, heard = WORLD.bcast(os.getpid(), root=2), Heard()

    def freeze_once(omega, level):
        slowly(omega, level)
        if (RANK, model.calls) == (2, 5):
            os.kill(frozen, signal.SIGSTOP)
        if RANK == 0 and wakes != "after it" and any("Rank 2 should" in text for text in heard.messages):
            os.kill(frozen, signal.SIGCONT)

    model = Toy(freeze_once)
    try:
        results = run_toy(None, MULTILEVEL, model, listener=heard)
    finally:
        if RANK == 0:
            os.kill(frozen, signal.SIGCONT)
    if RANK == 0:
        assert any("Rank 2 should have answered" in text for text in heard.messages)
        assert wakes != "after it" or "2 did not answer" in heard.warnings[0]
        assert result_bits(results) == result_bits(run_toy(None, MULTILEVEL, comm=MPI.COMM_SELF))
    barrier()


def test_a_rank_that_has_woken_up_is_no_longer_counted_as_lost():
    shutdown.incomplete.append(WORLD)
    run_toy()
    assert not shutdown.incomplete


def test_an_exception_on_one_rank_is_raised_on_all(small_job, monkeypatch):
    if RANK == 1:
        monkeypatch.setattr("parqmc.availability._installed", lambda module: False)
    with pytest.raises(InputError, match="On rank 1: The ngsxfem engine"):
        parqmc.run(small_job({"discretization.engine": "ngsxfem"}))


class WithSetup(Toy):
    """Its values depend on a number that only rank 0 knows."""

    offset = 0.0

    def setup(self):
        assert RANK == 0
        return {"offset": np.array([self.offset])}

    def restore(self, arrays):
        (self.offset,) = arrays["offset"]

    def evaluate(self, omega, level=0, fields=False):
        slowly(omega, level)
        return Sample(np.full(2, self.offset))


def test_every_rank_and_every_later_run_use_the_first_setup(mpi_tmp_path):
    for offset, points in ((3.0, 16), (4.0, 32)):
        model = WithSetup()
        model.offset = offset if RANK == 0 else -1.0
        results = run_toy(mpi_tmp_path, {"sampling.points": points}, model)
    if RANK == 0:
        assert set(results.levels[0].values.ravel()) == {3.0}
        assert parqmc.open_results(mpi_tmp_path).setup["offset"].tolist() == [3.0]


def test_a_worker_that_fails_outside_a_sample_ends_every_rank():
    model = WithSetup()
    if RANK == 2:
        model.restore = lambda arrays: 1 / 0
    with pytest.raises(ParqmcError, match="Rank 2 failed with ZeroDivisionError"):
        run_toy(model=model)


def test_ranks_on_two_kinds_of_processor_get_a_warning(monkeypatch):
    monkeypatch.setattr("parqmc.campaign.run.processor_kind", lambda: "znver4" if RANK else "skylake")
    heard = Heard()
    run_toy(listener=heard)
    assert RANK or "different processors (skylake on" in heard.warnings[0]


def test_a_command_that_a_rank_starts_runs_alone():
    """Python closes the launcher's connection for the child, and `os.system` leaves it open."""
    script = "from parqmc.campaign.cluster.mpi import launched_world; assert launched_world() is None"
    subprocess.run([sys.executable, "-c", script], check=True, close_fds=RANK == 1, timeout=100)
    barrier()


def test_ranks_with_different_jobs_are_refused():
    with pytest.raises(InputError, match="Rank 2 has another job"):
        run_toy(None, {"sampling.seed": RANK // 2})


def test_bad_input_on_rank_0_is_raised_everywhere(small_job):
    with pytest.raises(InputError, match=r"problem\.alpha"):
        share_from_first_rank(lambda: small_job({"problem.alpha": -1}))


def load_except_on_rank_1():
    return Path("absent").read_text() if RANK == 1 else None


class Unloadable:
    def __reduce__(self):
        return load_except_on_rank_1, ()


def test_a_worker_that_cannot_load_the_job_hangs_nobody():
    with pytest.raises(ParqmcError, match=r"On rank 1: the job cannot be loaded \(FileNotFoundError"):
        share_from_first_rank(Unloadable)


def test_the_callers_own_messages_are_left_alone():
    sent = WORLD.isend("mine", (RANK + 1) % WORLD.size)
    run_toy(comm=WORLD)
    assert WORLD.recv(source=(RANK - 1) % WORLD.size) == "mine"
    sent.wait()
