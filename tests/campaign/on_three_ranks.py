"""Tests that every rank of `mpirun -n 3 pytest --with-mpi` runs. test_ranks.py launches them."""

import os
import signal
import sys
import time
from pathlib import Path

import numba
import pytest
from mpi4py import MPI

from benchmarks.soak import result_bits
from parqmc.campaign.parallel.communicator import share_from_first_rank
from parqmc.campaign.run import run_campaign
from parqmc.errors import InputError, ParqmcError, SampleError, StoreError
from parqmc.model.control_model import ControlModel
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


def test_rank_0_alone_compiles_and_says_so():
    def kernel():
        return 1

    kernel.__module__ = "parqmc.toy"
    model, heard = Toy(slowly), Heard()
    model.prepare = numba.njit(kernel)
    run_toy(model=model, listener=heard)
    assert (
        bool(model.prepare.signatures) == any("Compiling" in text for text in heard.messages) == (RANK == 0)
    )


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
    with pytest.raises(ParqmcError, match=r"Rank 1 cannot load the job \(FileNotFoundError"):
        share_from_first_rank(Unloadable)


def test_the_callers_own_messages_are_left_alone():
    sent = WORLD.isend("mine", (RANK + 1) % WORLD.size)
    run_toy(comm=WORLD)
    assert WORLD.recv(source=(RANK - 1) % WORLD.size) == "mine"
    sent.wait()
