"""`parqmc solve`"""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from parqmc.cli.assignments import AtOption, read_assignments, read_omega
from parqmc.cli.options import JobArgument, JsonOption, LevelOption, SetOption, check_level
from parqmc.cli.output import log, print_json, warn
from parqmc.cli.study.output import check_plot_name
from parqmc.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from parqmc.job.job import Job
    from parqmc.model.solution import SolvedSample
    from parqmc.report.part.slices import Plane

_MOST_DOFS_TO_REPEAT = 100_000
_PARAMETERS_SHOWN = 6


def _option(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def command(
    job_file: JobArgument,
    at: AtOption = None,
    level: LevelOption = 0,
    overrides: SetOption = None,
    design: Annotated[
        Path | None, _option(metavar="DIR", help="Apply the control that the design in this folder chose.")
    ] = None,
    plot: Annotated[
        Path | None,
        _option(metavar="FILE", help="Draw the mesh, the state and the control, as .png, .svg or .pdf."),
    ] = None,
    slices: Annotated[
        list[str] | None,
        _option("--slice", metavar="AXIS=VALUE", help="In 3D, draw this plane. May be repeated."),
    ] = None,
    vtk: Annotated[
        Path | None,
        _option(metavar="FILE", help="Write the part and its fields for ParaView, as .vtu or .vtk."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Solve one sample, by default at the parameters' medians."""
    from parqmc.cli.progress import Progress
    from parqmc.design.apply import load_design, solve_under
    from parqmc.jit.decorators import announcing_compilation
    from parqmc.job.loading import load_job
    from parqmc.model.control_model import ControlModel

    job = load_job(job_file, overrides)
    omega, planes = read_omega(job, at), _read_planes(job, slices, plot)
    _check_file_names(plot, vtk)
    check_level(job, level)
    chosen, warnings = (None, []) if design is None else load_design(design, job)
    with announcing_compilation(Progress().compiling):
        model = ControlModel(job)
        warnings += _outside_supports(job, omega) + model.warnings(omega, level)
        for warning in warnings:
            warn(warning)
        solution, seconds = _timed_solve(lambda: solve_under(chosen, model, omega, level))
    if solution.retried:
        warnings.append("The iteration gave up, so the direct solver took over.")
        warn(warnings[-1])

    mesh = {"kind": job.mesh.kind, "box": job.geometry.box} | model.meshes.describe_level(level)
    figures = _figures(solution, level, seconds) | {"warnings": warnings, "mesh": mesh}
    if not as_json:
        print(_as_text(job, figures), flush=True)
    if plot:
        from parqmc.report.plots.solution import solution_figure
        from parqmc.report.plots.style import save_figure

        save_figure(solution_figure(solution, _title(job, figures), planes), plot)
        log(f"Wrote {plot}")
    if vtk:
        from parqmc.report.export.vtk import write_solution

        write_solution(solution, vtk)
        log(f"Wrote {vtk}")
    if as_json:
        print_json(figures)


def _read_planes(job: Job, texts: list[str] | None, plot: Path | None) -> list[Plane]:
    if texts and (job.dimension == 2 or not plot):
        cure = "This job is 2D: leave it out." if job.dimension == 2 else "Add --plot FILE."
        raise InputError(f"--slice chooses the planes in the picture of a 3D job. {cure}")
    if not texts:
        return []
    from parqmc.report.part.slices import Plane

    planes = [
        Plane("xyz".index(axis), at) for axis, at in read_assignments("--slice", texts, list("xyz"), "axes")
    ]
    for axis, position in planes:
        low, high = job.geometry.box[axis]
        if not low <= position <= high:
            raise InputError(
                f"--slice {'xyz'[axis]}={position:g} misses the box. Choose a value from {low:g} to {high:g}."
            )
    if len(planes) > 12:
        raise InputError("--slice: a picture holds at most 12 planes. Use --vtk to look through the part.")
    return planes


def _check_file_names(plot: Path | None, vtk: Path | None) -> None:
    check_plot_name(plot)
    if vtk:
        from parqmc.report.export.vtk import vtk_format

        vtk_format(vtk)


def _outside_supports(job: Job, omega: np.ndarray) -> list[str]:
    ranges = [distribution.support for distribution in job.distributions]
    return [
        f"{name} = {value:g} lies outside its range, {low:g} to {high:g}, so no campaign would sample it."
        for name, value, (low, high) in zip(job.parameter_names, omega, ranges, strict=True)
        if not low <= value <= high
    ]


def _timed_solve(solve: Callable[[], SolvedSample]) -> tuple[SolvedSample, float]:
    """The first solve also compiles or loads the kernels. Where that swamps its time, a second is timed."""
    started = time.perf_counter()
    solution = solve()
    if solution.dofs <= _MOST_DOFS_TO_REPEAT:
        started = time.perf_counter()
        solution = solve()
    return solution, time.perf_counter() - started


def _figures(solution: SolvedSample, level: int, seconds: float) -> dict[str, Any]:
    return {
        "dofs": solution.dofs,
        "iterations": solution.iterations,
        "seconds": seconds,
        "quantities": solution.quantities,
        "units": solution.job.units,
        "errors": solution.errors(),
        "parameters": dict(zip(solution.job.parameter_names, solution.omega.tolist(), strict=True)),
        "level": level,
        "newton_steps": solution.newton_steps,
        "descent_steps": solution.descent_steps,
        "retried": solution.retried,
    }


def _title(job: Job, figures: dict[str, Any]) -> str:
    """Of many parameters, it names those that are not at their medians."""
    omega = figures["parameters"]
    values = [f"{parameter} = {value:.6g}" for parameter, value in omega.items()]
    if len(values) > _PARAMETERS_SHOWN:
        moved = [
            text for text, at, median in zip(values, omega.values(), job.medians, strict=True) if at != median
        ]
        values = [*moved, "the other parameters' medians" if moved else "the parameters' medians"]
        if len(moved) > 3:
            values[3:] = [f"… ({len(omega)} parameters)"]
    where = f" at {', '.join(values)}" if values else ""
    return job.name + where + (f", on level {figures['level']}" if figures["level"] else "")


def _as_text(job: Job, figures: dict[str, Any]) -> str:
    from parqmc.report.mesh_text import box_text, level_text
    from parqmc.report.subjects import own_first

    counts = {"dofs": "unknowns", "newton_steps": "Newton steps", "descent_steps": "descent steps"}
    work = [
        f"{figures[key]:,} {noun.removesuffix('s') if figures[key] == 1 else noun}"
        for key, noun in (counts | {"iterations": "iterations"}).items()
        if figures[key]
    ]
    seconds = figures["seconds"]
    work.append(f"{1000 * seconds:.3g} ms" if seconds < 0.999 else f"{seconds:.1f} s")
    values, units = figures["quantities"], figures["units"]
    rows = {
        quantity: f"{f'{values[quantity]: #.7g}'.rstrip('.')} {units.get(quantity, '')}".rstrip()
        for quantity in own_first(values)
    }
    errors = {f"error in {norm}": size for norm, size in (figures["errors"] or {}).items()}
    rows |= {label: f"{size: .3e}" for label, size in errors.items() if size is not None}
    width = max(map(len, rows))
    table = [f"{label:<{width}}  {value}" for label, value in rows.items()]
    heading, mesh = [f"{_title(job, figures)}: {', '.join(work)}"], figures["mesh"]
    if mesh["kind"] == "graded":
        heading.append(f"A graded mesh of {level_text(mesh)}, in the box {box_text(mesh['box'])}")
    return "\n".join([*heading, "", *table])
