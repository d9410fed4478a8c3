"""Jobs as arguments."""

from os import PathLike

from parqmc.errors import InputError
from parqmc.job.job import Job
from parqmc.job.loading import load_job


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
