"""A design is a sequence of ordinary campaigns. Rank 0 chooses each, and the other ranks follow."""

import hashlib
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr

from parqmc.campaign.cluster.memory import MemoryLimits, rank_memory
from parqmc.campaign.cluster.shutdown import abandoned_count
from parqmc.campaign.parallel.communicator import Communicator, on_every_rank, share_from_first_rank
from parqmc.campaign.run import Outcome, run_campaign
from parqmc.campaign.setup import restore_setup
from parqmc.campaign.stopping import Stop
from parqmc.errors import InputError, ParqmcError, RankLost
from parqmc.job.job import SamplingJob
from parqmc.sampling.model import Convergence, Model, Sample
from parqmc.sampling.settings import SamplingSettings
from parqmc.store.compatibility import digest
from parqmc.store.hdf5 import asset_name
from parqmc.store.listener import Listener
from parqmc.store.results import Results
from parqmc.store.summary import Summary

# A campaign that is expected to be shorter than this is saved when it has ended, and not while it runs.
_BRIEF_SECONDS = 2.0


class Stopped(Exception):
    """A signal, the time limit or a lost rank has ended a campaign, and so ends the design."""

    def __init__(self, reason: str | None, results: Results | None = None) -> None:
        self.reason, self.results = reason, results


class Task(ABC):
    """One campaign of a design. It is sent to every rank, where `shared` is that rank's SharedControl."""

    @property
    @abstractmethod
    def name(self) -> str:
        """Of its folder. Two tasks of one name and one job have the same samples."""

    @abstractmethod
    def columns(self, shared: Any) -> tuple[str, ...]:
        """The names of a sample's values."""

    @abstractmethod
    def evaluate(self, shared: Any, omega: NDArray[np.float64], level: int, fields: bool) -> Sample:
        """As `Model.evaluate`."""

    def sampling_keys(self, job: SamplingJob) -> dict[str, Any]:
        """The keys of [sampling] in which it differs from the job."""
        return {}

    def settings(self, settings: SamplingSettings, shared: Any) -> SamplingSettings:
        """The planner's settings, with what no key can say."""
        return settings

    def mesh_level(self, level: int) -> int:
        """The job's level that is the campaign's."""
        return level

    def convergence(self, shared: Any) -> Convergence:
        return Convergence()


@dataclass(frozen=True, eq=False)
class FixedShapes(Task):
    """The first points of some shifts, all on one mesh. Each `stream` has shifts of its own."""

    level: int
    points: int
    shifts: int
    stream: int

    def sampling_keys(self, job: SamplingJob) -> dict[str, Any]:
        # The job's own seed is kept for the final check, which must not meet a shape that chose the control.
        seed = int(fingerprint(job.sampling.seed, self.stream)[:15], 16)
        keys = {"points": self.points, "shifts": self.shifts, "seed": seed}
        off = dict.fromkeys(("multilevel", "mesh_error", "field_statistics", "control_variates"), False)
        return keys | off | dict.fromkeys(("tolerance", "relative_tolerance", "max_levels"))

    def mesh_level(self, level: int) -> int:
        return self.level + level


def fingerprint(*parts: object) -> str:
    """A short name for numbers, arrays and frozen dataclasses of numbers."""
    sha = hashlib.sha256()
    for part in parts:
        sha.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        sha.update(b"|")
    return sha.hexdigest()[:20]


class _Start(NamedTuple):
    """What rank 0 sends first."""

    setup: bytes | None
    digest: str


class Campaigns:
    """Runs tasks on all ranks of `comm`.

    Rank 0 calls `start`, then `run` for each task, and then `end` or `fail`. The other ranks `follow`.
    """

    def __init__(self, job: SamplingJob, model: Model, shared: Any, comm: Any | None, stop: Stop) -> None:
        self.folder: Path | None = None
        """Holds a folder for each task."""
        self.listener, self.stop = Listener(), stop
        self.computed = 0
        """The samples that this run has solved."""
        self.memory = 0
        """The bytes that each rank may use."""
        with Communicator(comm, stop) as communicator:
            self.rank, self.ranks = communicator.rank, communicator.size
        self._job, self._model, self._shared, self._comm = job, _Prepared(model), shared, comm
        self._digest = digest(job.canonical_form() | {"objective": repr(shared.identity)}, model.quantities)
        self._setup_name = ""
        self._seconds_for_work = np.inf
        self._abandoned_before = abandoned_count()

    def start(self, setup: bytes | None) -> None:
        """Give every rank the model's setup, once for all campaigns."""
        self._join(self._share(_Start(setup, self._digest)))

    def run(self, task: Task) -> Results:
        """Run the task, or carry on what its folder holds. Raises Stopped."""
        return self._lead(task, self.folder and self.folder / task.name)

    def run_briefly(self, task: FixedShapes, keep: Callable[[Results], None]) -> None:
        """Run a task whose samples are not needed again, once `keep` has saved what they come to."""
        folder = self.folder and self.folder / task.name
        work = task.points * task.shifts * self._model.model.cost(task.level)
        brief = work * self._seconds_for_work < min(_BRIEF_SECONDS, self._job.campaign.checkpoint_seconds)
        started = time.monotonic()
        resumed = folder is not None and folder.exists()
        keep(self._lead(task, None if brief and not resumed else folder))
        if not resumed:
            self._seconds_for_work = (time.monotonic() - started) / work
        if folder is not None:
            _discard(folder)

    def end(self, summary: Summary) -> None:
        if not self._lost_a_rank:
            with suppress(RankLost):  # the results are saved
                self._share(summary)

    def fail(self, error: BaseException) -> NoReturn:
        def throw() -> NoReturn:
            raise error

        if not self._lost_a_rank:
            share_from_first_rank(throw, self._comm, self.stop)
        raise error

    def follow(self) -> Summary:
        """Take part in each campaign, and return the design's summary or raise its error."""
        while isinstance(order := self._share(None), _Start | Task):
            try:
                self._join(order) if isinstance(order, _Start) else self._campaign(order, None)
            except RankLost:
                raise
            except ParqmcError:  # rank 0 has it too, and decides what follows
                continue
        return order

    @property
    def _lost_a_rank(self) -> bool:
        return abandoned_count() > self._abandoned_before

    def _share(self, order: Any) -> Any:
        return share_from_first_rank(lambda: order, self._comm, self.stop)

    def _join(self, start: _Start) -> None:
        def take_over() -> None:
            if start.digest != self._digest:
                raise InputError(
                    "It has another job than rank 0. Give all the same one, or each its own communicator."
                )
            if self.rank:
                restore_setup(self._model.model, start.setup)

        on_every_rank(take_over, self._comm, self.stop)
        self._setup_name = "" if start.setup is None else f" on {asset_name(start.setup)}"
        with Communicator(self._comm, self.stop) as communicator:
            if self.rank:
                communicator.send(0, MemoryLimits.here())
            else:
                self.memory = rank_memory([MemoryLimits.here(), *communicator.gather(MemoryLimits).values()])

    def _lead(self, task: Task, folder: Path | None) -> Results:
        if self._lost_a_rank:  # the last campaign did without it, but no new one can begin
            raise Stopped("it lost a rank")
        try:
            summary, results, _ = self._campaign(self._share(task), folder)
        except RankLost as error:
            self.listener.warning(str(error))
            raise Stopped("it lost a rank") from None
        assert results is not None
        self.computed += summary["computed_this_run"]
        if summary["status"] == "stopped":
            raise Stopped(summary["stop_reason"], results)
        return results

    def _campaign(self, task: Task, folder: Path | None) -> Outcome:
        model = _TaskModel(task, self._shared, self._model)
        job = _TaskJob.of(self._job, model, task.name + self._setup_name)
        return run_campaign(job, model, folder, comm=self._comm, listener=self.listener, stop=self.stop)


def _discard(folder: Path) -> None:
    """Renamed first, so that a kill leaves no half of a campaign."""
    with suppress(OSError):
        rubbish = folder.with_name(".discarded")
        shutil.rmtree(rubbish, ignore_errors=True)
        shutil.rmtree(folder.rename(rubbish))


@dataclass
class _Prepared:
    """What is done once a run, however many campaigns it has."""

    model: Model
    ready: bool = False
    warnings: list[str] | None = None


class _TaskModel:
    """A task as the model of a campaign."""

    def __init__(self, task: Task, shared: Any, prepared: _Prepared) -> None:
        self.task, self.shared, self._prepared = task, shared, prepared
        self.quantities, self.order = task.columns(shared), prepared.model.order

    def cost(self, level: int) -> float:
        return self._prepared.model.cost(self.task.mesh_level(level))

    def memory(self, level: int) -> int:
        return self._prepared.model.memory(self.task.mesh_level(level))

    def convergence(self) -> Convergence:
        return self.task.convergence(self.shared)

    def warnings(self) -> list[str]:
        if self._prepared.warnings is None:
            self._prepared.warnings = self._prepared.model.warnings()
        return self._prepared.warnings

    def prepare(self) -> None:
        if not self._prepared.ready:
            self.shared.prepare()
            self._prepared.ready = True

    def evaluate(self, omega: NDArray[np.float64], level: int = 0, fields: bool = False) -> Sample:
        return self.task.evaluate(self.shared, omega, self.task.mesh_level(level), fields)


class _TaskJob(SamplingJob):
    """The job's parameters, sampled as a task asks."""

    _settings: SamplingSettings = PrivateAttr()

    @classmethod
    def of(cls, job: SamplingJob, model: _TaskModel, description: str) -> "_TaskJob":
        keys = model.task.sampling_keys(job)
        sampling = job.sampling.model_copy(update=keys)
        part = cls.model_construct(
            name=job.name, parameters=job.parameters, sampling=sampling, campaign=job.campaign
        )
        part._distributions, part._importance, part._vector = job._distributions, job._importance, job._vector
        part._quantity_names, part._model = model.quantities, description
        known = {key: value for key, value in keys.items() if key in SamplingSettings.__dataclass_fields__}
        part._settings = model.task.settings(replace(job.sampling_settings(), **known), model.shared)
        return part

    def sampling_settings(self) -> SamplingSettings:
        return self._settings
