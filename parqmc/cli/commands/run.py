"""`parqmc run`: run a campaign, or carry one on."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from parqmc.campaign.cluster.shutdown import KILLED, record_status
from parqmc.campaign.stopping import Stop
from parqmc.cli.options import JobArgument, JsonOption, SetOption
from parqmc.cli.output import print_json
from parqmc.cli.progress import Progress
from parqmc.errors import ParqmcError
from parqmc.store.names import default_folder
from parqmc.text.durations import parse_duration

if TYPE_CHECKING:
    from parqmc.campaign.run import Outcome

_EXIT_STATUSES = {"budget-spent": 3, "stopped": 75}

OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="The campaign's folder. [default: JOB-results]"),
]


def command(
    job: JobArgument,
    output: OutputOption = None,
    time_limit: Annotated[
        str | None,
        typer.Option(metavar="T", help="Save and stop after this long: 90 (seconds), 30m, 2h or 01:30:00."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a campaign, or carry on the one in its folder.

    Start it with `mpirun -n N` or `srun` to use N cores. It may be stopped or killed at any moment: the same
    command carries on, on any number of ranks, and ends with the same result.
    """
    seconds = None if time_limit is None else parse_duration(time_limit, "--time-limit")
    folder = output or default_folder(job)
    # Listening begins before the slow imports, so that an early signal is obeyed like any other.
    with Stop(exiting=True) as stop:
        stop.set_time_limit(seconds)
        record_status(KILLED)
        progress = Progress()
        try:
            with progress:
                summary, results, _ = _run(job, overrides or [], folder, stop, progress)
        except ParqmcError:
            if as_json and progress.latest.get("status") == "failed":
                print_json(progress.latest)
            raise
        if results is not None and as_json:
            print_json(summary)
        elif results is not None:
            from parqmc.cli.summary_table import format_summary

            print(f"{format_summary(summary)}\n\nSaved in {folder}", flush=True)
    raise typer.Exit(_EXIT_STATUSES.get(summary["status"], 0))


def _run(path: Path, overrides: list[str], folder: Path, stop: Stop, progress: Progress) -> "Outcome":
    from parqmc.api.jobs import run_job
    from parqmc.campaign.parallel.communicator import share_from_first_rank
    from parqmc.jit.decorators import announcing_compilation
    from parqmc.job.loading import load_job
    from parqmc.model.control_model import ControlModel
    from parqmc.store.inheritance import inherited_changes

    def load() -> ControlModel:
        with announcing_compilation(progress.compiling):
            job = load_job(path, overrides)
            changes = inherited_changes(job, folder, progress.warning)
            return ControlModel(job.replace(changes) if changes else job)

    model = share_from_first_rank(load, stop=stop)
    return run_job(model.job, model, folder, listener=progress, stop=stop)
