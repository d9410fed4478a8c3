"""Running a campaign from start to end, on every rank."""

import json
import math
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from parqmc.campaign.cluster.memory import host_memory, rank_memory
from parqmc.campaign.failures import raise_if_failed
from parqmc.campaign.parallel.communicator import Communicator, portable_error
from parqmc.campaign.parallel.master import Master
from parqmc.campaign.parallel.protocol import Deadline, End, Goodbye, Hello, Prepare
from parqmc.campaign.parallel.worker import Worker
from parqmc.campaign.recorder import Recorder
from parqmc.campaign.state import CampaignState
from parqmc.campaign.stopping import Stop, slurm_seconds_left
from parqmc.campaign.summary import RunRecord
from parqmc.errors import InputError, ParqmcError, SampleError
from parqmc.jit.decorators import announcing_compilation
from parqmc.job.job import SamplingJob
from parqmc.sampling.model import Model
from parqmc.sampling.planning.planner import Planner
from parqmc.store.compatibility import digest, installed_versions, sample_defining_keys
from parqmc.store.hdf5 import Header
from parqmc.store.listener import Listener
from parqmc.store.reader import results_of
from parqmc.store.results import Results
from parqmc.store.summary import Summary
from parqmc.store.writer import Store

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Outcome(NamedTuple):
    summary: Summary
    results: Results | None
    """On rank 0 only."""


def run_campaign(
    job: SamplingJob,
    model: Model,
    folder: Path | str | None,
    *,
    comm: Any | None = None,
    time_limit: float | None = None,
    listener: Listener | None = None,
    stop: Stop | None = None,
) -> Outcome:
    """Run a campaign, or carry on the one in `folder`; with None, nothing is written.

    Every rank of `comm` (by default the launcher's world) calls this with its own copy of the job and the
    model, and every rank raises if the campaign fails. A signal or the time limit, in seconds, ends it with
    the status "stopped". To catch signals and count time from earlier on, pass a `stop` that you entered.
    """
    listener = listener or Listener()
    with ExitStack() as stack:
        stop = stop or stack.enter_context(Stop())
        communicator = stack.enter_context(Communicator(comm))
        stack.enter_context(_one_thread())
        hello = Hello(socket.gethostname(), host_memory(), digest(job.canonical_form(), model.quantities))
        if communicator.rank:
            communicator.send(0, hello)
            end = Worker(communicator, model, stop).serve().outcome
            if isinstance(end, ParqmcError):
                raise end
            return Outcome(end, None)
        try:
            ranks = [hello, *communicator.gather(Hello)]
            _set_deadline(communicator, stop, time_limit)
            with announcing_compilation(listener.compiling):
                results = _run_master(
                    communicator, ranks, job, model, None if folder is None else Path(folder), stop, listener
                )
        except BaseException as error:
            _dismiss(communicator, End(portable_error(error)))
            raise
        _dismiss(communicator, End(results.summary))
        return Outcome(results.summary, results)


def _run_master(
    communicator: Communicator,
    ranks: list[Hello],
    job: SamplingJob,
    model: Model,
    folder: Path | None,
    stop: Stop,
    listener: Listener,
) -> Results:
    run = RunRecord(job.name, communicator.size, time.monotonic())
    memory = _check_ranks(ranks, model)
    communicator.send_to_workers(Prepare())
    state = CampaignState(
        job, Planner(job.sampling_settings(), model, memory), len(model.quantities), ranks[0].memory
    )
    header = Header(
        job=json.loads(job.to_json()),
        meaning=json.loads(json.dumps(job.canonical_form())),
        parameter_names=list(job.parameter_names),
        quantity_names=list(model.quantities),
        versions=installed_versions(),
    )
    with ExitStack() as stack:
        store = None if folder is None else stack.enter_context(Store(folder, listener))
        if store is not None:
            header = _resume(store, header, state, run, listener)
        recorder = Recorder(state, run, header, store, listener, job.campaign.checkpoint_seconds)
        recorder.checkpoint()  # shows that the folder can be written before any time is spent
        try:
            if state.ending_failure is None and state.missing() and not stop.due():
                _prepare(model, run, stop, listener)
                recorder.report_progress()
                Master(communicator, model, state, recorder, stop, len(job.parameter_names)).run()
            raise_if_failed(job, state)
        except (InputError, SampleError) as error:
            listener.progress(recorder.finish("failed", error=str(error)).header.summary)
            raise
        if state.planner.verdict and not state.missing():
            return results_of(recorder.finish(state.planner.verdict), job, folder)
        return results_of(recorder.finish("stopped", stop.reason), job, folder)


def _check_ranks(ranks: list[Hello], model: Model) -> int:
    """Returns the bytes that each may use."""
    for number, rank in enumerate(ranks):
        if rank.identity != ranks[0].identity:
            raise InputError(
                f"Rank {number} has another job or model than rank 0. Give every rank the same one, "
                "or give each its own communicator."
            )
    memory = rank_memory([(rank.host, rank.memory) for rank in ranks])
    if model.memory(0) > memory:
        raise InputError(
            f"One sample needs about {model.memory(0) / 1e9:.2g} GB of memory, and each rank has "
            f"{memory / 1e9:.2g} GB. Use fewer ranks on each node, or a coarser mesh."
        )
    return memory


def _resume(store: Store, header: Header, state: CampaignState, run: RunRecord, listener: Listener) -> Header:
    """Open the folder, take over what it holds, and return the header for this run's files."""
    contents = store.open(header)
    if contents.header is None:
        return header
    state.restore(contents)
    run.earlier_seconds = contents.header.summary["total_seconds"]
    run.warnings = contents.header.summary["warnings"]
    held = sum(table.count for table in state.tables if state.counts_as_sample(table.level))
    listener.message(f"Carrying on from the {held:,} samples in {store.folder}.")
    changes = [
        f"{name} {was} → {header.versions[name]}"
        for name, was in contents.header.versions.items()
        if header.versions.get(name, was) != was
    ]
    if changes:
        listener.warning(f"Versions have changed ({', '.join(changes)}), so the last digits may too.")
    # All files of a folder spell the job as its first did, which shows that they belong together.
    return replace(header, meaning=header.meaning | sample_defining_keys(contents.header.meaning))


def _prepare(model: Model, run: RunRecord, stop: Stop, listener: Listener) -> None:
    """Compile before any worker evaluates, so that only one rank does."""
    with stop.interruptible():
        model.prepare()
        run.warnings = model.warnings()
    for warning in run.warnings:
        listener.warning(warning)


def _set_deadline(communicator: Communicator, stop: Stop, time_limit: float | None) -> None:
    if time_limit is not None:
        stop.set_deadline(stop.started + time_limit, "it reached its time limit")
    if (left := slurm_seconds_left()) is not None:
        stop.set_deadline(time.monotonic() + left, "the SLURM job was about to end")
    if stop.deadline < math.inf:
        communicator.send_to_workers(Deadline(stop.deadline - time.monotonic(), stop.deadline_reason))


def _dismiss(communicator: Communicator, end: End) -> None:
    communicator.send_to_workers(end)
    communicator.gather(Goodbye)


@contextmanager
def _one_thread() -> Iterator[None]:
    """One BLAS thread a rank: in the libraries that are loaded, and in those that a model loads later."""
    theirs = {name: os.environ.get(name) for name in _THREAD_COUNTS}
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    try:
        with threadpool_limits(1):
            yield
    finally:
        for name, value in theirs.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
