"""`parqmc study convergence`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from parqmc.cli.assignments import AtOption, read_omega
from parqmc.cli.options import JobArgument, JsonOption, SetOption
from parqmc.cli.output import log, print_json, warn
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

if TYPE_CHECKING:
    from parqmc.studies.convergence import Convergence, MeshErrors

_HEADINGS = {"l2": "Errors in L²", "h1": "Errors in the H¹ seminorm"}
_FINEST_NOTE = "Level {} stands in for the exact solution. Its own error makes the last orders too high."


def command(
    job_file: JobArgument,
    levels: LevelsOption = None,
    at: AtOption = None,
    overrides: SetOption = None,
    csv: CsvOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Errors of the state and control, and their orders, as one sample's mesh is refined.

    They are taken against the job's [exact], or else against the finest level. Unless the job sets
    solver.tolerance, each level is solved to 1e-12.
    """
    from parqmc.cli.progress import Progress
    from parqmc.jit.decorators import announcing_compilation
    from parqmc.job.loading import load_job
    from parqmc.model.control_model import ControlModel
    from parqmc.studies.convergence import study_convergence

    job = load_job(job_file, overrides)
    omega = read_omega(job, at)
    check_csv_name(csv, job)
    check_plot_name(plot)
    with announcing_compilation(Progress().compiling):
        study = study_convergence(job, omega, levels, log)
        warnings = ControlModel(job).warnings(omega)
    for warning in warnings:
        warn(f"on level 0: {warning}")
    if as_json:
        print_json(
            {
                "parameters": dict(zip(job.parameter_names, omega, strict=True)),
                "reference": study.reference,
                "levels": [level._asdict() for level in study.levels],
                "mean_orders": study.mean_orders,
                "warnings": warnings,
            }
        )
    else:
        print(_as_text(study), flush=True)
    if csv:
        write_table(csv, [_as_row(level) for level in study.levels])
    if plot:
        from parqmc.report.plots.refinement import convergence_figure

        write_plot(plot, convergence_figure(study, job.name))


def _as_row(level: MeshErrors) -> dict[str, Any]:
    row: dict[str, Any] = {"level": level.level, "h": level.h, "dofs": level.dofs}
    for norm, error in level.errors.items():
        row |= {norm: error, f"{norm}_order": level.orders[norm]}
    # The prefix keeps a user's own quantity from taking the place of a column.
    return row | {f"quantities.{name}": value for name, value in level.quantities.items()}


def _as_text(study: Convergence) -> str:
    parts = [f"{heading}\n{_table(study, kind)}" for kind, heading in _HEADINGS.items()]
    if study.reference == "finest":
        parts.append(_FINEST_NOTE.format(study.levels[-1].level))
    return "\n\n".join(parts)


def _table(study: Convergence, kind: str) -> str:
    header = ["level", "h", "unknowns"]
    rows = [[str(level.level), f"{level.h:.4g}", f"{level.dofs:,}"] for level in study.measured]
    means = ["mean", "", ""]
    for field in study.fields:
        norm = f"{field}_{kind}"
        header += [field, "order"]
        for row, level in zip(rows, study.measured, strict=True):
            row += [or_blank(level.errors[norm], ".3e"), or_blank(level.orders[norm], ".2f")]
        means += ["", or_blank(study.mean_orders[norm], ".2f")]
    return format_table(header, [*rows, means])
