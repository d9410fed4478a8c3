"""`parqmc study alpha`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from parqmc.cli.assignments import AtOption, read_omega
from parqmc.cli.options import JobArgument, JsonOption, LevelOption, SetOption, check_level
from parqmc.cli.output import log, print_json, warn
from parqmc.cli.study.output import (
    CsvOption,
    PlotOption,
    check_csv_name,
    check_plot_name,
    format_table,
    write_plot,
    write_table,
)
from parqmc.errors import InputError

if TYPE_CHECKING:
    from parqmc.studies.alpha import AlphaStudy

_NOT_SHOWN = ("state_norm", "cost")


def command(
    job_file: JobArgument,
    alphas: Annotated[
        list[float] | None,
        typer.Option(
            "--alpha",
            metavar="A",
            help="Solve with this value; may be repeated. By default nine that suit the job.",
            show_default=False,
        ),
    ] = None,
    at: AtOption = None,
    level: LevelOption = 0,
    overrides: SetOption = None,
    csv: CsvOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Misfit against effort over alpha, for one sample: what a stronger control buys.

    The job need not have an alpha yet.
    """
    from parqmc.cli.progress import Progress
    from parqmc.jit.decorators import announcing_compilation
    from parqmc.job.loading import load_job
    from parqmc.studies.alpha import study_alpha

    try:
        job = load_job(job_file, overrides)
    except InputError as error:
        if "problem.alpha" not in str(error):
            raise
        job = load_job(job_file, [*(overrides or ()), "problem.alpha=1"])
    omega = read_omega(job, at)
    check_level(job, level)
    check_csv_name(csv, job)
    check_plot_name(plot)
    with announcing_compilation(Progress().compiling):
        study = study_alpha(job, omega, alphas or (), level, log)
    for warning in study.warnings:
        warn(warning)
    if as_json:
        print_json(
            {
                "parameters": dict(zip(job.parameter_names, omega, strict=True)),
                "suggested": study.suggested,
                "rows": [row._asdict() for row in study.rows],
                "warnings": study.warnings,
            }
        )
    else:
        print(_as_text(study), flush=True)
    if csv:
        # The prefix keeps a user's own quantity from taking the place of a column.
        columns = [
            {f"quantities.{name}": value for name, value in row.quantities.items()} for row in study.rows
        ]
        write_table(csv, [{"alpha": row.alpha} | more for row, more in zip(study.rows, columns, strict=True)])
    if plot:
        from parqmc.report.plots.refinement import alpha_figure

        write_plot(plot, alpha_figure(study, job.name))


def _as_text(study: AlphaStudy) -> str:
    names = [name for name in study.rows[0].quantities if name not in _NOT_SHOWN]
    rows = [[f"{row.alpha:g}", *(f"{row.quantities[name]:.4g}" for name in names)] for row in study.rows]
    table = format_table(["alpha", *names], rows)
    if study.suggested is None:
        return table
    return (
        f"{table}\n\nFrom alpha = {study.suggested:g} down, the control does most of what it can. "
        "Go lower only while misfit_norm falls by enough to be worth the effort, control_norm."
    )
