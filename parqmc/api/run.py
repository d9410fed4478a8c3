"""Campaigns from Python."""

import logging
import numbers
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from parqmc.api.function_model import FunctionModel, checked_quantities
from parqmc.api.jobs import as_job, run_job
from parqmc.campaign.parallel.communicator import on_every_rank, share_from_first_rank
from parqmc.errors import InputError
from parqmc.job.job import Job
from parqmc.job.loading import build_sampling_job
from parqmc.job.python_functions import describe
from parqmc.job.sampling_job import SamplingJob
from parqmc.sampling.model import Model
from parqmc.store.inheritance import inherited_changes
from parqmc.store.listener import Listener
from parqmc.store.results import Results
from parqmc.store.summary import Summary
from parqmc.text.suggestions import shown

Progress = Callable[[Summary], object]

_LOG = logging.getLogger("parqmc")
_LOG.addHandler(logging.NullHandler())


def run(
    job: Job | str | PathLike[str],
    folder: str | PathLike[str] | None = None,
    *,
    comm: Any | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Results | None:
    """Run a job's campaign: sample its random shapes until the means reach their tolerance.

    For a job with [design], choose one control for all shapes, and sample them under it.

    Parameters
    ----------
    job
        A job, or the name of a job file, which rank 0 alone reads.
    folder
        Where the campaign is saved. If it holds one already, that is carried on. None writes nothing.
    comm
        An mpi4py communicator, all of whose ranks make this call. By default the launcher's world; without
        a launcher, MPI is never loaded.
    time_limit
        Seconds after which the campaign saves and returns with the status "stopped", as it does on Ctrl-C.
    progress
        Called on rank 0 with the summary so far, a few times a second.

    Returns
    -------
    Results or None
        The results on rank 0, and None on the other ranks. Check `summary["status"]`: a campaign that was
        stopped or has spent its budget returns too.

    Raises
    ------
    InputError
        If an argument or the job is wrong, or the folder holds the campaign of another job.
    SampleError
        If a sample fails, and the job does not allow skipping it.
    StoreError
        If the folder cannot be read or written.

    Examples
    --------
    >>> import parqmc
    >>> job = parqmc.load_job("jobs/random-disc.toml", {"sampling.tolerance": 1e-3})
    >>> results = parqmc.run(job)
    >>> results.summary["status"], round(results.summary["quantities"]["cost"]["mean"], 2)
    ('converged', 0.74)
    """
    loaded = job if isinstance(job, Job) else share_from_first_rank(lambda: as_job(job), comm)
    path = None if folder is None else Path(folder).expanduser()
    changes = share_from_first_rank(lambda: inherited_changes(loaded, path, _LOG.warning), comm)

    def build() -> tuple[Job, Model]:
        from parqmc.model.control_model import ControlModel  # loads kernels, which `run_model` does without

        settled = loaded.replace(changes) if changes else loaded
        return settled, ControlModel(settled)

    return _run(*on_every_rank(build, comm), folder, comm, time_limit, progress)


def run_model(
    function: Callable[..., Any],
    tables: Mapping[str, Any],
    folder: str | PathLike[str] | None = None,
    *,
    quantities: str | Sequence[str] = "value",
    order: float | None = None,
    cost: Callable[[int], float] | None = None,
    comm: Any | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Results | None:
    """Run a campaign on your own function, with the ranks, restarts and error bars of `run`.

    Parameters
    ----------
    function
        Takes parameters by name, or all of them as the array `omega`, and for multilevel sampling `level`.
        Returns a number, or a sequence or dictionary that matches `quantities`: the same for the same
        arguments.
    tables
        The `name`, `parameters`, `sampling` and `campaign` of a job, as a dictionary.
    folder
        Where the campaign is saved. If it holds one already, that is carried on. None writes nothing.
    quantities
        The names of what the function returns.
    order
        For multilevel sampling: the function's error falls like 2^(−order·level).
    cost
        The work of one call on a level, in any unit. By default 4^level.
    comm
        An mpi4py communicator, all of whose ranks make this call. By default the launcher's world; without
        a launcher, MPI is never loaded.
    time_limit
        Seconds after which the campaign saves and returns with the status "stopped", as it does on Ctrl-C.
    progress
        Called on rank 0 with the summary so far, a few times a second.

    Returns
    -------
    Results or None
        The results on rank 0, and None on the other ranks. Check `summary["status"]`: a campaign that was
        stopped or has spent its budget returns too.

    Raises
    ------
    InputError
        If an argument or the job is wrong, or the folder holds the campaign of another job.
    SampleError
        If a sample fails, and the job does not allow skipping it.
    StoreError
        If the folder cannot be read or written.

    Examples
    --------
    >>> import parqmc
    >>> tables = {"parameters": {"a": {"distribution": "uniform", "low": 0, "high": 1}}}
    >>> results = parqmc.run_model(lambda a: a**2, tables, quantities="square")
    >>> round(results.summary["quantities"]["square"]["mean"], 2)
    0.33
    """

    def build() -> tuple[SamplingJob, Model]:
        names = checked_quantities(quantities)
        job = build_sampling_job(tables, names, describe(function))
        return job, FunctionModel(function, job.parameter_names, names, order, cost)

    return _run(*on_every_rank(build, comm), folder, comm, time_limit, progress)


def _run(
    job: SamplingJob,
    model: Model,
    folder: str | PathLike[str] | None,
    comm: Any | None,
    time_limit: float | None,
    progress: Progress | None,
) -> Results | None:
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise InputError(f"time_limit must be a number of seconds, not {shown(time_limit)}.")
    path = None if folder is None else Path(folder).expanduser()
    return run_job(job, model, path, comm=comm, time_limit=time_limit, listener=_Relay(progress)).results


class _Relay(Listener):
    """Passes messages to `logging`, which is silent until the user sets it up, and progress to the caller."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress

    def message(self, text: str) -> None:
        _LOG.info(text)

    def warning(self, text: str) -> None:
        _LOG.warning(text)

    def progress(self, summary: Summary) -> None:
        if self._progress is not None:
            self._progress(summary)
