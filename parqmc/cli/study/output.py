"""The options and outputs that the studies share."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from parqmc.cli.output import log
from parqmc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from parqmc.job.job import Job

LevelsOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The job's mesh and N − 1 halvings of it. By default as many as are quick.",
        show_default=False,
    ),
]

CsvOption = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE", help="Write the table as CSV.", show_default=False)
]

PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw it, as .png, .svg or .pdf.", show_default=False),
]


def check_csv_name(path: Path | None, job: "Job") -> None:
    """Refuse, before the long work, a name that would cost the user the job or a file that it reads."""
    if not path:
        return
    if path.suffix.lower() != ".csv":
        raise InputError(f"--csv {path} is not the name of a CSV file. End it in .csv.")
    folder = job.path.parent if job.path else Path()
    inputs = [folder / name.replace("\\", "/") for name in job.assets]
    if path.exists() and any(each.exists() and each.samefile(path) for each in inputs):
        raise InputError(f"--csv {path} would overwrite a file that the job reads. Choose another name.")


def check_plot_name(path: Path | None) -> None:
    """Refuse a bad name before the long work."""
    if path:
        from parqmc.report.plots.style import picture_format

        picture_format(path)


def or_blank(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = ()) -> str:
    """Columns of text, aligned on the right except those numbered in `left`."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    aligners = [str.ljust if column in left else str.rjust for column in range(len(header))]
    return "\n".join(
        "  ".join(
            align(cell, width) for align, cell, width in zip(aligners, row, widths, strict=True)
        ).rstrip()
        for row in (header, *rows)
    )


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """One line a row, under the first row's keys. What is not known stays empty."""
    from parqmc.report.export.csv_file import spreadsheet_text, write_csv

    def cell(value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        return spreadsheet_text(value) if isinstance(value, str) else value

    lines: list[Sequence[object]] = [list(rows[0]), *([row[key] for key in rows[0]] for row in rows)]
    write_csv(path, ([cell(value) for value in line] for line in lines), line_ending="\r\n")
    log(f"Wrote {path}")


def write_plot(path: Path, figure: "Figure") -> None:
    from parqmc.report.plots.style import save_figure

    save_figure(figure, path)
    log(f"Wrote {path}")
