"""Jobs as arguments, and running either kind."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from parqmc.errors import InputError
from parqmc.job.job import Job, SamplingJob
from parqmc.job.loading import load_job
from parqmc.sampling.model import Model

if TYPE_CHECKING:
    from parqmc.campaign.run import Outcome
    from parqmc.model.control_model import ControlModel


def as_job(job: Job | str | PathLike[str]) -> Job:
    """The job itself, or the one in the file that is named."""
    if isinstance(job, Job):
        return job
    if isinstance(job, str | PathLike):
        return load_job(job)
    raise InputError(
        f"Expected a job or the name of a job file, not a {type(job).__name__}. "
        "build_job makes a job from a dictionary, and run_model samples a function."
    )


def run_job(job: SamplingJob, model: Model, folder: Path | None, **options: Any) -> "Outcome":
    """The job's design if it has one, and else its plain campaign. The options are `run_campaign`'s."""
    if isinstance(job, Job) and job.design is not None:
        from parqmc.design.run import run_design, shared_control

        return run_design(shared_control(cast("ControlModel", model)), folder, **options)
    from parqmc.campaign.run import run_campaign

    return run_campaign(job, model, folder, **options)
