"""A campaign as files for other programs: samples and estimates as CSV, field statistics as VTK."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from parqmc.report.export.csv_file import spreadsheet_text, write_csv
from parqmc.report.export.design import export_control
from parqmc.report.subjects import units_of
from parqmc.store.results import LevelSamples, Results

_ROWS_AT_ONCE = 1 << 14
_POSITION = ("level", "index", "shift")
_SOLVER = ("dofs", "iterations", "retried", "failed")
_FIGURES = ("mean", "variance", "standard_error", "sampling_error", "mesh_error", "failed")


def export(results: Results, folder: Path) -> Iterator[Path]:
    """Write the files one by one, and give the path of each."""
    counted = results.levels if results.job.sampling.multilevel else results.levels[:1]
    yield write_csv(folder / "samples.csv", _sample_rows(results, counted))
    yield write_csv(folder / "estimates.csv", _estimate_rows(results))
    # One from an earlier export must not outlive its failures.
    if results.failures or (folder / "failures.csv").exists():
        yield write_csv(folder / "failures.csv", _failure_rows(results))
    if results.design is not None:
        yield from export_control(results.design, units_of(results.summary), folder)
    if results.fields is not None:
        from parqmc.report.export.vtk import write_mesh
        from parqmc.report.field_mesh import field_mesh

        mesh, fields = field_mesh(results), asdict(results.fields)
        del fields["samples"]
        write_mesh(mesh.points, mesh.cells, fields, folder / "fields.vtu")
        yield folder / "fields.vtu"


def _header(before: Sequence[str], names: Sequence[str], after: Sequence[str]) -> list[str]:
    """Our columns around the user's. Theirs keep their names, so a parameter may well be called shift."""
    taken: set[str] = set()

    def distinct(name: str) -> str:
        name = spreadsheet_text(name)
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    theirs = [distinct(name) for name in names]
    return [*map(distinct, before), *theirs, *map(distinct, after)]


def _sample_rows(results: Results, levels: Sequence[LevelSamples]) -> Iterator[Sequence[Any]]:
    paired = results.job.sampling.multilevel
    coarse_names = [f"coarse_{name}" for name in results.quantity_names if paired]
    yield _header(_POSITION, results.parameter_names + results.quantity_names, [*coarse_names, *_SOLVER])
    for samples in levels:
        coarse = samples.coarse_values
        if coarse is None:
            coarse = np.broadcast_to(np.nan, (len(samples.index), len(coarse_names)))
        for start in range(0, len(samples.index), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            numbers = np.hstack([samples.omega[rows], samples.values[rows], coarse[rows]])
            cells = numbers.astype(object)
            cells[np.isnan(numbers)] = None
            level = np.full(len(cells), samples.level)
            counts = [getattr(samples, name)[rows].astype(np.int64) for name in _SOLVER]
            yield from np.column_stack(
                [level, samples.index[rows], samples.shift[rows], cells, *counts]
            ).tolist()


def _estimate_rows(results: Results) -> Iterator[Sequence[Any]]:
    summary = results.summary
    yield ["job", "status", "quantity", *_FIGURES, "interval_low", "interval_high"]
    for name, figures in summary["quantities"].items():
        texts = spreadsheet_text(summary["name"]), summary["status"], spreadsheet_text(name)
        yield [*texts, *(figures[key] for key in _FIGURES), *(figures["interval"] or (None, None))]


def _failure_rows(results: Results) -> Iterator[Sequence[Any]]:
    yield _header(_POSITION[:2], results.parameter_names, ["reason"])
    for failure in results.failures:
        yield [failure.level, failure.index, *failure.omega.tolist(), spreadsheet_text(failure.reason)]
