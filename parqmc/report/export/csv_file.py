"""Writing CSV files, and users' text in them."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from parqmc.report.files import replacing


def write_csv(path: Path, rows: Iterable[Sequence[object]], line_ending: str = "\n") -> Path:
    """Write the file whole or not at all. None is an empty cell; pass text through `spreadsheet_text`."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator=line_ending).writerows(rows)
    return path


def spreadsheet_text(text: str) -> str:
    """The cell to write so that a spreadsheet shows this text and does not run it as a formula."""
    # A reader that splits on semicolons or tabs would start a new cell after each of these.
    text = "".join(" " if not letter.isprintable() else "," if letter == ";" else letter for letter in text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
