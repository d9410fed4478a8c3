"""Running a campaign from start to end, on every rank."""

import os
import pickle
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from parqmc.campaign.batches import BatchSolver
from parqmc.campaign.cluster.memory import MemoryLimits, rank_memory, table_memory
from parqmc.campaign.cluster.shutdown import refusing_exit
from parqmc.campaign.failures import raise_if_failed
from parqmc.campaign.parallel.communicator import Communicator, name_ranks, portable_error
from parqmc.campaign.parallel.master import Master
from parqmc.campaign.parallel.protocol import End, Goodbye, Hello, Start
from parqmc.campaign.parallel.worker import Worker
from parqmc.campaign.recorder import Recorder
from parqmc.campaign.setup import HasMeshes, settle_campaign
from parqmc.campaign.state import CampaignState
from parqmc.campaign.stopping import Stop, slurm_seconds_left
from parqmc.campaign.summary import RunRecord
from parqmc.errors import InputError, ParqmcError, RankLost, SampleError, StoreError
from parqmc.jit.decorators import announcing_compilation
from parqmc.job.job import Job, SamplingJob
from parqmc.sampling.model import Model
from parqmc.sampling.planning.planner import Planner
from parqmc.sampling.points.sampler import with_fixed_lattice
from parqmc.store.compatibility import digest, processor_kind, sample_defining_keys
from parqmc.store.hdf5 import Header
from parqmc.store.listener import Listener
from parqmc.store.reader import results_of
from parqmc.store.results import Results
from parqmc.store.summary import Summary
from parqmc.store.writer import Store

GOODBYE_SECONDS = 10.0
"""How long the workers have at least to confirm the end. After a stop, when time is short, half of it."""

_LONGEST_GOODBYE_SECONDS = 100.0

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Outcome(NamedTuple):
    summary: Summary
    results: Results | None
    """On rank 0 only."""
    memory: int
    """The bytes that each rank may use."""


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
    with ExitStack() as stack:
        stop = stop or stack.enter_context(Stop())
        stop.set_time_limit(time_limit)
        communicator = stack.enter_context(Communicator(comm, stop))
        stack.enter_context(_one_thread())
        stack.enter_context(refusing_exit())
        hello = Hello(MemoryLimits.here(), processor_kind(), digest(job.canonical_form(), model.quantities))
        if communicator.rank == 0:
            # A model may change the working folder.
            path = None if folder is None else Path(folder).absolute()
            return _FirstRank(communicator, job, model, stop, listener or Listener()).run(hello, path)
        communicator.send(0, hello)
        outcome, memory = Worker(communicator, model, stop).serve()
        if isinstance(outcome, ParqmcError):
            raise outcome
        return Outcome(outcome, None, memory)


class _FirstRank:
    """Rank 0's part: check the ranks, open the folder, run the master, save, and dismiss the workers."""

    def __init__(
        self, communicator: Communicator, job: SamplingJob, model: Model, stop: Stop, listener: Listener
    ) -> None:
        self._communicator, self._job, self._model = communicator, job, model
        self._stop, self._listener = stop, listener
        units = job.units if isinstance(job, Job) else {}
        meshes = model.describe_meshes if isinstance(model, HasMeshes) else None
        self._record = RunRecord(job.name, communicator.size, time.monotonic(), units, meshes)
        self._master: Master | None = None
        self._workers_started = False

    def run(self, hello: Hello, folder: Path | None) -> Outcome:
        ranks = [hello, *self._communicator.gather(Hello).values()]
        limits = [rank.memory for rank in ranks]
        try:
            self._check_ranks(ranks)
            if (left := slurm_seconds_left()) is not None:
                self._stop.set_deadline(time.monotonic() + left, "the SLURM job was about to end")
            with ExitStack() as stack:
                stack.enter_context(announcing_compilation(self._listener.compiling))
                store = None if folder is None else stack.enter_context(Store(folder, self._listener))
                results = self._sample(self._open(store, limits), folder)
        except BaseException as error:
            self._dismiss(End(portable_error(error)))
            raise
        self._dismiss(End(results.summary, rank_memory(limits)))
        return Outcome(results.summary, results, rank_memory(limits))

    def _check_ranks(self, ranks: list[Hello]) -> None:
        for number, rank in enumerate(ranks):
            if rank.identity != ranks[0].identity:
                raise InputError(
                    f"Rank {number} has another job or model than rank 0. Give every rank the same one, "
                    "or give each its own communicator."
                )
        if len(kinds := {rank.processor: rank.memory.host for rank in ranks}) > 1:
            named = ", ".join(f"{kind} on {host}" for kind, host in kinds.items())
            self._listener.warning(
                f"The ranks have different processors ({named}), so the last digits may depend on which rank "
                "solves a sample. Ask SLURM for one kind with --constraint."
            )

    def _open(self, store: Store | None, limits: list[MemoryLimits]) -> Recorder:
        """Settle what the campaign is, start the workers, and take over what the folder holds."""
        job, model = self._job, self._model
        header, assets, setup = settle_campaign(job, model, store, self._stop)
        memory = _check_memory(limits, model)
        settings = with_fixed_lattice(job.sampling_settings())
        self._start(
            Start(settings, setup, self._stop.deadline - time.monotonic(), self._stop.deadline_reason)
        )
        planner = Planner(job.sampling_settings(), model, memory)
        state = CampaignState(
            job, planner, len(model.quantities), lambda level: table_memory(limits, model.memory(level))
        )
        if store is not None:
            header = self._resume(store, header, state)
        seconds = job.campaign.checkpoint_seconds
        recorder = Recorder(state, self._record, header, store, self._listener, seconds, assets)
        recorder.checkpoint()  # shows that the folder can be written before any time is spent
        return recorder

    def _start(self, start: Start | None) -> None:
        self._workers_started = True
        if self._communicator.workers:
            self._communicator.broadcast(pickle.dumps(start))

    def _resume(self, store: Store, header: Header, state: CampaignState) -> Header:
        """Lock the folder, take over what it holds, and return the header for this run's files."""
        contents = store.open(header)
        if contents.header is None:
            return header
        state.restore(contents)
        self._record.earlier_seconds = contents.header.summary["total_seconds"]
        self._record.warnings = contents.header.summary["warnings"]
        held = sum(table.count for table in state.tables if state.counts_as_sample(table.level))
        self._listener.message(f"Carrying on from the {held:,} samples in {store.folder}.")
        changes = [
            f"{name} {was} → {header.versions[name]}"
            for name, was in contents.header.versions.items()
            if header.versions.get(name, was) != was
        ]
        if changes:
            self._listener.warning(
                f"Versions have changed ({', '.join(changes)}), so the last digits may too."
            )
        # All files of a folder spell the job as its first did, which shows that they belong together.
        return replace(header, meaning=header.meaning | sample_defining_keys(contents.header.meaning))

    def _sample(self, recorder: Recorder, folder: Path | None) -> Results:
        job, model, stop, state = self._job, self._model, self._stop, recorder.state
        try:
            if state.ending_failure is None and state.missing() and not stop.due():
                self._prepare()
                recorder.report_progress()
                solver = BatchSolver(model, state.planner.omega, stop)
                self._master = Master(self._communicator, model, solver, state, recorder, stop)
                self._master.run()
            raise_if_failed(job, state)
        except RankLost as error:
            self._listener.warning(str(error))
            stop.request("it lost a rank")
        except ParqmcError as error:
            if not isinstance(error, StoreError):
                self._listener.progress(recorder.finish("failed", error=str(error)).header.summary)
            raise
        if state.planner.verdict and not state.missing():
            return results_of(recorder.finish(state.planner.verdict), job, folder)
        return results_of(recorder.finish("stopped", stop.reason), job, folder)

    def _prepare(self) -> None:
        """Compile before any worker evaluates."""
        try:
            with self._stop.interruptible():
                self._model.prepare()
                self._record.warnings = self._model.warnings()
        except SystemExit as error:
            raise SampleError(f"The model called exit({error.code!r}). Make it raise instead.") from None
        for warning in self._record.warnings:
            self._listener.warning(warning)

    def _dismiss(self, end: End) -> None:
        communicator, seconds = self._communicator, GOODBYE_SECONDS
        if self._stop.reason:
            seconds /= 2
        elif self._master and not isinstance(end.outcome, Exception):
            seconds = min(max(seconds, self._master.seconds_to_answer()), _LONGEST_GOODBYE_SECONDS)
        with suppress(RankLost):
            if not self._workers_started:
                self._start(None)
            communicator.send_to_workers(end)
            if silent := set(communicator.workers) - communicator.gather(Goodbye, seconds).keys():
                communicator.abandon()
                self._listener.warning(
                    f"{name_ranks(silent)} did not answer, and will be killed when this process exits. "
                    "No result depends on that."
                )


def _check_memory(limits: list[MemoryLimits], model: Model) -> int:
    """Returns the bytes that each rank may use."""
    memory = rank_memory(limits)
    if model.memory(0) > memory:
        cure = (
            "Raise `ulimit -v`" if memory in (each.own for each in limits) else "Use fewer ranks on each node"
        )
        raise InputError(
            f"One sample needs about {model.memory(0) / 1e9:.2g} GB of memory, and each rank has "
            f"{memory / 1e9:.2g} GB. {cure}, or use a coarser mesh."
        )
    return memory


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
