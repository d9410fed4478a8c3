"""The error for a sample that ends a campaign, with the command that reproduces it."""

from parqmc.campaign.batches import Fault
from parqmc.campaign.state import CampaignState
from parqmc.errors import InputError, ParqmcError, SampleError
from parqmc.job.command_lines import solve_command
from parqmc.job.job import Job, SamplingJob
from parqmc.store.results import Failure


def raise_if_failed(job: SamplingJob, state: CampaignState) -> None:
    """Raises for a failure that may not be skipped, and if skipping has left nothing to estimate from."""
    if failure := state.ending_failure:
        fault = state.fault_of(failure)
        raise _error(job, failure, fault, _advice(job) if fault.skippable else None)
    if state.planner.verdict and (estimates := state.planner.estimates()).failed == estimates.samples:
        first = state.skipped[0]
        raise _error(job, first, state.fault_of(first), "So did all the others.")


def _advice(job: SamplingJob) -> str:
    if job.sampling.on_failure != "skip":
        return 'To leave such samples out, which biases the means, set sampling.on_failure = "skip".'
    return (
        f"That is more failures than sampling.max_failures = {job.sampling.max_failures} allows. "
        "Mend their cause, or raise it and run again."
    )


def _error(job: SamplingJob, failure: Failure, fault: Fault, advice: str | None) -> ParqmcError:
    at = dict(zip(job.parameter_names, failure.omega.tolist(), strict=True))
    level = f" on level {fault.mesh_level}" if failure.level else ""
    lines = [f"Sample {failure.index} failed{level}: {failure.reason}"]
    if at and "ω = " not in failure.reason:
        lines.append(f"It has ω = ({', '.join(f'{name}={value!r}' for name, value in at.items())}).")
    if isinstance(job, Job) and job.path is not None:
        lines += ["To reproduce it:", f"  {solve_command(job, at, fault.mesh_level)}"]
    lines += [advice] if advice else []
    error = (InputError if fault.bad_input else SampleError)("\n".join(lines))
    if fault.trace:
        error.add_note(fault.trace)
    return error
