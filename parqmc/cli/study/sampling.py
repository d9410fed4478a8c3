"""`parqmc study sampling`: how fast each rule's error falls with the number of points."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from parqmc.cli.options import JobArgument, JsonOption, SetOption
from parqmc.cli.output import print_json
from parqmc.cli.progress import Progress
from parqmc.cli.study.output import (
    CsvOption,
    PlotOption,
    check_csv_name,
    check_plot_name,
    write_plot,
    write_table,
)

if TYPE_CHECKING:
    from parqmc.job.job import Job, SamplingJob
    from parqmc.store.results import Results

_STOPPED = 75


def command(
    job: JobArgument,
    points: Annotated[
        int | None,
        typer.Option(metavar="N", help="The largest N, a power of 2. [default: the job's points, or 256]"),
    ] = None,
    rules: Annotated[
        list[str] | None,
        typer.Option(
            "--rule",
            metavar="NAME",
            help="monte-carlo, unshifted, lattice, tent or sobol. May be repeated. [default: all]",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Keep the samples in DIR/RULE, and reuse them."),
    ] = None,
    csv: CsvOption = None,
    plot: PlotOption = None,
    plot_points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the first 256 points of each rule.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare how fast the errors of Monte Carlo and the QMC rules fall.

    Each rule runs as a campaign on the job's own mesh, so `mpirun -n N` shares the work.
    """
    from parqmc.campaign.parallel.communicator import share_from_first_rank
    from parqmc.jit.decorators import announcing_compilation
    from parqmc.job.loading import load_job
    from parqmc.store.inheritance import inherited_changes
    from parqmc.studies.sampling import rule_jobs

    def load() -> tuple["Job", dict[str, "SamplingJob"]]:
        check_plot_name(plot)
        check_plot_name(plot_points)
        with announcing_compilation(progress.compiling):
            loaded = load_job(job, overrides or [])
        check_csv_name(csv, loaded)
        variants = rule_jobs(loaded, rules or [], points)
        for name in variants:
            if changes := inherited_changes(loaded, output and output / name, progress.warning):
                loaded = loaded.replace(changes)
                return loaded, rule_jobs(loaded, rules or [], points)
        return loaded, variants

    with Progress() as progress:
        loaded, jobs = share_from_first_rank(load)
        results = _run_rules(loaded, jobs, output, progress)
    if results:
        _present(results, csv, plot, plot_points, as_json)


def _run_rules(
    job: "Job", jobs: dict[str, "SamplingJob"], folder: Path | None, progress: Progress
) -> dict[str, "Results"]:
    """The finished campaigns on rank 0, and none on the other ranks."""
    from parqmc.campaign.cluster.launcher import launcher_rank
    from parqmc.campaign.run import run_campaign
    from parqmc.model.control_model import ControlModel
    from parqmc.studies.sampling import RULES

    model, finished = ControlModel(job), {}
    for name, variant in jobs.items():
        if launcher_rank() == 0:
            progress.message(f"{RULES[name].title}:")
        summary, results, _ = run_campaign(variant, model, folder and folder / name, listener=progress)
        if summary["status"] == "stopped":
            if results is not None:
                cure = "Run the same command to carry on." if folder else "With -o DIR a study can carry on."
                progress.message(f"The study stopped early: {summary['stop_reason']}. {cure}")
            raise typer.Exit(_STOPPED)
        if results is not None:
            finished[name] = results
    return finished


def _present(
    results: dict[str, "Results"], csv: Path | None, plot: Path | None, points: Path | None, as_json: bool
) -> None:
    from parqmc.cli.study.sampling_tables import as_data, as_rows, as_text
    from parqmc.studies.sampling import measure_errors, point_sets

    study = measure_errors({name: each.history for name, each in results.items()})
    failed = {name: each.summary["failed"] for name, each in results.items() if each.summary["failed"]}
    notes = [
        f"{count:,} failed samples were left out of {name}, which may bias it."
        for name, count in failed.items()
    ]
    if as_json:
        print_json({"rules": as_data(study), "notes": notes})
    else:
        print("\n\n".join([as_text(study), *notes]))
    if csv:
        write_table(csv, as_rows(study))
    if plot or points:
        from parqmc.report.plots.sampling_rates import points_figure, rates_figure

        if plot:
            write_plot(plot, rates_figure(study))
        if points:
            sets = point_sets({name: each.job for name, each in results.items()})
            write_plot(points, points_figure(sets, next(iter(results.values())).parameter_names))
