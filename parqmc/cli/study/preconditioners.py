"""`parqmc study preconditioners`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from parqmc.cli.assignments import AtOption, read_omega
from parqmc.cli.options import JobArgument, JsonOption, SetOption
from parqmc.cli.output import log, print_json
from parqmc.cli.study.output import (
    CsvOption,
    LevelsOption,
    PlotOption,
    check_csv_name,
    check_plot_name,
    format_table,
    or_blank,
    write_plot,
    write_table,
)
from parqmc.errors import InputError
from parqmc.text.suggestions import folded, shown, suggestion

if TYPE_CHECKING:
    from parqmc.linalg.settings import Preconditioner
    from parqmc.studies.preconditioners import PreconditionerRun

_HEADER = ("level", "h", "unknowns", "preconditioner", "condition", "iterations", "setup ms", "solve ms")


def command(
    job_file: JobArgument,
    levels: LevelsOption = None,
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--preconditioner",
            metavar="NAME",
            help="Only none, jacobi, gauss-seidel, two-grid or multigrid. May be repeated.",
            show_default=False,
        ),
    ] = None,
    at: AtOption = None,
    overrides: SetOption = None,
    csv: CsvOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Condition numbers, CG iterations and times on K, for each preconditioner.

    The job's solver.tolerance, solver.max_iterations and solver.interface_correction apply; auto counts
    as exact.
    """
    from parqmc.cli.progress import Progress
    from parqmc.jit.decorators import announcing_compilation
    from parqmc.job.loading import load_job
    from parqmc.studies.preconditioners import study_preconditioners

    job = load_job(job_file, overrides)
    omega, chosen = read_omega(job, at), _read_preconditioners(names)
    check_csv_name(csv, job)
    check_plot_name(plot)
    with announcing_compilation(Progress().compiling):
        trials = study_preconditioners(job, omega, levels, chosen, log)
    rows = [trial._asdict() for trial in trials]
    if as_json:
        parameters = dict(zip(job.parameter_names, omega, strict=True))
        print_json({"parameters": parameters, "tolerance": job.solver.tolerance, "trials": rows})
    else:
        print(_as_text(trials), flush=True)
    if csv:
        write_table(csv, rows)
    if plot:
        from parqmc.report.plots.refinement import preconditioners_figure

        write_plot(plot, preconditioners_figure(trials, job.name))


def _read_preconditioners(names: list[str] | None) -> list[Preconditioner]:
    from parqmc.studies.preconditioners import PRECONDITIONERS

    for name in names or ():
        if folded(name) not in map(folded, PRECONDITIONERS):
            cure = suggestion(name, PRECONDITIONERS, "preconditioners")
            raise InputError(f"--preconditioner {shown(name)} is not known. {cure}")
    return [known for known in PRECONDITIONERS if not names or folded(known) in map(folded, names)]


def _as_text(trials: list[PreconditionerRun]) -> str:
    rows = []
    for index, trial in enumerate(trials):
        first = index == 0 or trials[index - 1].level != trial.level
        mesh = [str(trial.level), f"{trial.h:.4g}", f"{trial.dofs:,}"] if first else ["", "", ""]
        condition = or_blank(trial.condition, ",.0f" if (trial.condition or 0) >= 100 else "#.3g")
        iterations = or_blank(trial.iterations, ",") or "gave up"
        times = [
            or_blank(each and 1000 * each, ",.2f") for each in (trial.setup_seconds, trial.solve_seconds)
        ]
        rows.append([*mesh, trial.preconditioner, condition, iterations, *times])
    return format_table(_HEADER, rows, left=[_HEADER.index("preconditioner")])
