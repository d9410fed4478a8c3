"""Campaigns from Python."""

import logging
import numbers
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from parqmc.api.function_model import FunctionModel, checked_quantities
from parqmc.api.jobs import as_job
from parqmc.campaign.parallel.communicator import share_from_first_rank
from parqmc.campaign.run import run_campaign
from parqmc.errors import InputError
from parqmc.job.job import Job
from parqmc.job.python_functions import describe
from parqmc.job.reading.loading import build_sampling_job
from parqmc.job.sampling_job import SamplingJob
from parqmc.sampling.model import Model
from parqmc.store.listener import Listener
from parqmc.store.results import Results
from parqmc.text.suggestions import shown

Progress = Callable[[dict[str, Any]], object]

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
    """Run a job's campaign, or carry on the one in `folder`. Without a folder nothing is written.

    Every rank of `comm`, an mpi4py communicator and by default the launcher's world, makes this call. Rank 0
    gets the results, and the others None. Ctrl-C, or `time_limit` in seconds, ends the run early with
    `summary["status"] == "stopped"`. `progress` is called on rank 0 with the summary so far.
    """
    from parqmc.model.control_model import ControlModel  # loads the kernels, which `run_model` does without

    loaded = job if isinstance(job, Job) else share_from_first_rank(lambda: as_job(job), comm)
    return _run(loaded, ControlModel(loaded), folder, comm, time_limit, progress)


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
    """Like `run`, with your own function in place of the control problem.

    `tables` holds a job's `name`, `parameters`, `sampling` and `campaign`. The function takes parameters by
    name, or all as the array `omega`, and returns a number, a sequence or a dictionary for `quantities`.
    For multilevel sampling it also takes `level`; its error then falls like 2^(−order·level), and one call
    costs `cost(level)`, by default 4^level.
    """
    names = checked_quantities(quantities)
    job = build_sampling_job(tables, names, describe(function))
    model = FunctionModel(function, job.parameter_names, names, order, cost)
    return _run(job, model, folder, comm, time_limit, progress)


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
    return run_campaign(job, model, path, comm=comm, time_limit=time_limit, listener=_Relay(progress)).results


class _Relay(Listener):
    """Passes messages to `logging`, which is silent until the user sets it up, and progress to the caller."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress

    def message(self, text: str) -> None:
        _LOG.info(text)

    def warning(self, text: str) -> None:
        _LOG.warning(text)

    def progress(self, summary: dict[str, Any]) -> None:
        if self._progress is not None:
            self._progress(summary)
