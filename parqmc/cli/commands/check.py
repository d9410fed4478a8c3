"""`parqmc check`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from parqmc.cli.options import JobArgument, JsonOption, SetOption
from parqmc.cli.output import log, print_json, warn
from parqmc.cli.study.output import check_plot_name
from parqmc.errors import InputError
from parqmc.text.durations import format_duration

if TYPE_CHECKING:
    from parqmc.job.job import Job
    from parqmc.studies.check.findings import FailedTrial, Findings

_MOST_ASSIGNMENTS_SHOWN = 12


def command(
    job_file: JobArgument,
    overrides: SetOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Where to draw the part and its samples; by default JOB-shapes.png."
        ),
    ] = None,
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Draw nothing.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Try a job's extreme shapes, and estimate its time and memory.

    Finds samples that fail, shapes that leave the box, and holes and walls that the mesh cannot see. The exit
    status is 1 if a trial fails; warnings leave it 0.
    """
    from parqmc.cli.progress import Progress
    from parqmc.jit.decorators import announcing_compilation
    from parqmc.job.loading import load_job
    from parqmc.studies.check.findings import check_job

    job = load_job(job_file, overrides)
    if plot and no_plot:
        raise InputError("--plot and --no-plot contradict each other. Remove one.")
    check_plot_name(plot)
    with announcing_compilation(Progress().compiling):
        figures = _figures(job, check_job(job))
    if not as_json:
        print(_as_text(figures, job.units), flush=True)
    for warning in figures["warnings"]:
        warn(warning)
    for failure in figures["failures"]:
        log(f"error: {_failure_text(failure, figures['trials'])}")
    figures["picture"] = None if no_plot else _draw(job, plot, Path(f"{job_file.stem}-shapes.png"))
    if as_json:
        print_json(figures)
    if figures["failures"]:
        raise typer.Exit(1)


def _draw(job: Job, asked: Path | None, default: Path) -> Path | None:
    from parqmc.report.plots.shapes import shapes_figure
    from parqmc.report.plots.style import save_figure
    from parqmc.studies.check.trials import draws

    try:
        save_figure(
            shapes_figure(job, draws(job) if job.distributions else job.medians[None]), asked or default
        )
    except InputError as error:
        if asked:
            raise
        warn(str(error))
        return None
    log(f"Wrote {asked or default}")
    return asked or default


def _figures(job: Job, findings: Findings) -> dict[str, Any]:
    unresolved = [f"at {trial.label}, {feature.describe()}" for feature, trial in findings.unresolved]
    return {
        "ok": not findings.failures,
        "name": job.name,
        "dimension": job.dimension,
        "parameters": len(job.parameter_names),
        "mesh": findings.mesh["levels"][0] | findings.mesh,
        "trials": findings.trials,
        "solved": findings.solved,
        "searched": findings.searched,
        "dofs": [min(findings.dofs), max(findings.dofs)] if findings.dofs else None,
        "quantities": {name: [min(values), max(values)] for name, values in findings.quantities.items()},
        "failures": [_failure(job, failure) for failure in findings.failures],
        "unresolved": [
            {"kind": feature.kind, "place": feature.place, "width": feature.width}
            | {
                "mesh_size": feature.mesh_size,
                "omega": dict(zip(job.parameter_names, trial.omega, strict=True)),
            }
            for feature, trial in findings.unresolved
        ],
        "reading_notes": job.reading_notes,
        "warnings": unresolved + findings.warnings,
        "forecast": findings.forecast._asdict() if findings.forecast else None,
    }


def _failure(job: Job, failure: FailedTrial) -> dict[str, Any]:
    from parqmc.job.command_lines import solve_command

    omega = dict(zip(job.parameter_names, failure.trial.omega.tolist(), strict=False))
    moved = {name: at for (name, at), median in zip(omega.items(), job.medians, strict=False) if at != median}
    return {
        "trial": failure.trial.label,
        "reason": failure.reason,
        "count": failure.count,
        "omega": omega,
        "command": solve_command(job, moved) if len(omega) == len(job.parameter_names) else None,
    }


def _failure_text(failure: dict[str, Any], trials: int) -> str:
    command = failure["command"]
    if command is None:
        return f"{failure['trial']} fails. {failure['reason']}"
    if command.count(" --at ") > _MOST_ASSIGNMENTS_SHOWN:
        command = "--json gives its ω, and the command that solves it."
    return f"at {failure['trial']} ({failure['count']} of {trials} trials), {failure['reason']}\n  {command}"


def _as_text(figures: dict[str, Any], units: dict[str, str]) -> str:
    from parqmc.report.mesh_text import box_text, level_text
    from parqmc.report.subjects import own_first

    mesh, count = figures["mesh"], figures["parameters"]
    rows = {
        "job": f"{figures['name']}: {figures['dimension']}D, {count:,} parameter{'s' * (count != 1)}",
        "box": box_text(mesh["box"]),
        "mesh": level_text(mesh) + (f", {_span(figures['dofs'], ',')} unknowns" if figures["dofs"] else ""),
        **{f"  level {number}": level_text(level) for number, level in enumerate(mesh["levels"]) if number},
        "trials": f"{figures['trials']} extreme and typical ω: {figures['solved']} solved, "
        f"{figures['searched']} searched for thin features",
    }
    lines = [
        *(("read", note) for note in figures["reading_notes"]),
        *rows.items(),
        *(
            (f"  {name}", f"{_span(figures['quantities'][name], '.4g')} {units.get(name, '')}".rstrip())
            for name in own_first(figures["quantities"])
        ),
    ]
    if figures["forecast"]:
        lines += _forecast_rows(figures["forecast"]).items()
    warnings = len(figures["warnings"])
    verdict = f"{warnings} warning{'s' * (warnings != 1)}" if warnings else "nothing found"
    lines.append(("result", verdict if figures["ok"] else "samples would fail"))
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in lines)


def _forecast_rows(forecast: dict[str, Any]) -> dict[str, str]:
    (fewest, most), (shortest, longest) = forecast["samples"], forecast["seconds"]
    if most is None:
        work = f"at least {fewest:,} samples, {format_duration(shortest)} on one core"
    elif most == fewest:
        work = f"{fewest:,} samples, about {format_duration(shortest)} on one core"
    else:
        times = f"{format_duration(shortest)} to {format_duration(longest)}"
        work = f"at least {fewest:,} samples, {times} on one core"
    levels = f", with {forecast['levels']} meshes" if forecast["levels"] > 1 else ""
    return {
        "a sample": f"{1000 * forecast['seconds_per_sample']:,.1f} ms on this mesh",
        "campaign": work,
        "memory": f"about {forecast['bytes_per_rank'] / 1e9:.2g} GB a rank{levels}",
    }


def _span(ends: list[float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in ends))
