"""The error for a sample that ends a campaign, with the command that reproduces it."""

import shlex

from parqmc.campaign.batches import Fault
from parqmc.campaign.results import Failure
from parqmc.errors import InputError, ParqmcError, SampleError
from parqmc.job.spec import Job, SamplingJob


def failure_error(job: SamplingJob, failure: Failure, fault: Fault) -> ParqmcError:
    # repr gives the shortest digits that read back to the same bits.
    values = zip(job.parameter_names, failure.omega.tolist(), strict=True)
    assignments = [f"{name}={value!r}" for name, value in values]
    level = f" on level {fault.mesh_level}" if failure.level else ""
    lines = [f"Sample {failure.index} failed{level}: {failure.reason}"]
    if assignments and "ω = " not in failure.reason:
        lines.append(f"It has ω = ({', '.join(assignments)}).")
    if isinstance(job, Job) and job.path is not None:
        words = ["parqmc", "solve", str(job.path)]
        words += [word for override in job.overrides for word in ("--set", override)]
        words += [word for assignment in assignments for word in ("--at", assignment)]
        words += ["--level", str(fault.mesh_level)] if fault.mesh_level else []
        lines += ["To reproduce it:", f"  {shlex.join(words)}"]
    if fault.skippable and job.sampling.on_failure == "skip":
        lines.append(
            f"That is more failures than sampling.max_failures = {job.sampling.max_failures} allows. "
            "Mend their cause, or raise it and run again."
        )
    elif fault.skippable:
        lines.append('To leave such samples out, which biases the means, set sampling.on_failure = "skip".')
    error = (InputError if fault.bad_input else SampleError)("\n".join(lines))
    if fault.trace:
        error.add_note(fault.trace)
    return error
