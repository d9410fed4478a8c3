"""The x and y columns of a table, as CAD tools and spreadsheets export it."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parqmc.errors import InputError
from parqmc.geometry.readers.tables.numbers import NUMBER, Cell, read_numbers
from parqmc.text.suggestions import folded, shown, suggestion

MAX_POINTS = 100_000

_DELIMITERS = ("\t", ";", "|", ",", " ")
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+(]?[.,]?\d")
# A quoted cell with a line break. Ditto marks around numbers are no such thing.
_BROKEN_CELL = re.compile(r'(?<![^\n,;\t|])"(?:(?![,;\t|] ?-?\d)[^"]){1,500}"(?![^\n,;\t|])')
_AXIS_WORDS = {"position", "pos", "coordinate", "coord", "koordinate", "point", "points", "value", "axis"}
_LOOP_WORDS = {"loop", "contour", "ring", "polygon", "polyline", "path", "curve", "outline", "kontur"}
_SUMMARY_WORDS = {"total", "totals", "sum", "summe", "mean", "average", "count"}
_SUMMARY_WORDS |= {
    "centroid",
    "center",
    "centre",
    "cog",
    "area",
    "perimeter",
    "min",
    "max",
    "minimum",
    "maximum",
}
# The sections that airfoil tables have after the surface.
_OTHER_CURVE = re.compile(r"\W*(mean )?(camber|chord|mean)([ _-]?lines?)?\W*", re.IGNORECASE)
_UNIT = re.compile(r"(?:[(\[]|[ _/](?:in )?)(mm|cm|[uμ]?m|in|ft)(?:ch(?:es)?)?[)\]]?$")
_COLUMNS_CURE = 'Choose two with the key columns, such as columns = ["X", "Y"] or [2, 3].'
_HEADER_CURE = "Or name the columns in a header row: x, y and, for several loops, loop."


class PointTable(NamedTuple):
    points: np.ndarray
    """(n, 2)"""
    bulges: np.ndarray
    """For the side that starts at each point: tan(angle/4) if it is an arc, as in DXF."""
    lines: np.ndarray
    """The line of the file that gave each point."""
    gaps: np.ndarray
    """Whether a blank row or a row of text comes before each point."""
    loop_starts: np.ndarray
    """The points at which the column of loops, if there is one, changes its label."""
    groupings: dict[int, np.ndarray]
    """The same for each other column whose labels come in runs long enough to be loops."""


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_points(text: str, chosen: Sequence[int | str] | None = None) -> PointTable:
    """The points in the order of the file, from the `chosen` columns or those that seem to be x and y.

    Errors give the line, and leave the file's name to the caller.
    """
    lines = _numbered_lines(text)
    sample = list(itertools.islice((line for line in lines.values() if re.search(r"\d", line)), 200))
    delimiter = max(_DELIMITERS, key=lambda each: sum(_is_data(_split(line, each), True) for line in sample))
    rows = [
        _Row(number, _split(line, delimiter))
        for number, line in lines.items()
        if not line.lstrip().startswith(("# ", "##", "//")) or _named_columns(_split(line, delimiter))
    ]
    rows = _without_other_curves(rows)
    first = _first_data_row(rows)
    header = next((row for row in rows[:first][::-1] if _named_columns(row.cells)), None)
    if chosen:
        header, columns = _chosen_columns(rows[:1000], header, chosen)
    else:
        columns = _named_columns(header.cells) if header else _guessed_columns(rows[first:], rows[:first])
    if header:
        _check_header(header, columns, chosen is not None)
        # A broken first point must not pass for a title.
        first = rows.index(header) + 1
    elif first and _is_damaged(rows[first - 1], columns, rows[first:], delimiter):
        first -= 1

    data, gaps, gap = [], [], False
    for row in rows[first:]:
        if not _holds_point(row, columns):
            gap = True
            continue
        if header and len(row.cells) > len(header.cells) and delimiter == ",":
            raise InputError(
                f"line {row.line} has more columns than the header. If its numbers have decimal commas, "
                "separate the columns with semicolons."
            )
        data.append(row)
        gaps.append(gap)
        gap = False
    if len(data) < 3:
        raise InputError("it has fewer than three points. Give one point a line, as x and y.")
    if "z" in columns and len({_cell(row, columns["z"]).strip("+-0.,") for row in data}) > 1:
        heights = _numbers(data, [columns["z"]], delimiter)
        if np.ptp(heights) > 1e-6 * np.ptp(_numbers(data, [columns["x"]], delimiter)):
            raise InputError(
                "its z column varies. Export the outline in the x-y plane, or remove that column."
            )
    _check_last_label(data, columns)
    bulges = np.zeros(len(data))
    if curved := [
        index for index, row in enumerate(data) if "bulge" in columns and _cell(row, columns["bulge"])
    ]:
        bulges[curved] = _numbers([data[index] for index in curved], [columns["bulge"]], delimiter)[:, 0]
    return PointTable(
        _numbers(data, [columns["x"], columns["y"]], delimiter),
        bulges,
        np.array([row.line for row in data]),
        np.array(gaps),
        _run_starts(data, columns["loop"]) if "loop" in columns else np.empty(0, int),
        {} if "loop" in columns else _groupings(data, columns),
    )


def _numbered_lines(text: str) -> dict[int, str]:
    """Each row's text, by the line on which it starts."""
    if text.count("\n") > 3 * MAX_POINTS or sum(map(bool, text.split("\n"))) > MAX_POINTS + 1000:
        raise InputError(f"it has more than {MAX_POINTS:,} points. Export it with a coarser tolerance.")
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("\r", "")
    lines = _BROKEN_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text).split("\n")
    if max(map(len, lines)) > 10_000:
        raise InputError("it has a line of more than 10,000 characters. Give one point a line, as x and y.")
    numbers = itertools.accumulate((1 + line.count("\r") for line in lines), initial=1)
    return {number: line.replace("\r", " ") for number, line in zip(numbers, lines, strict=False)}


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # Neither the # before a header nor the unit after a name is a column.
        cells = re.sub(r"\s[(\[]\w+[)\]]", "", line.lstrip("# ")).split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().removeprefix("=").strip('"').strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cell(row: _Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_data(cells: list[str], cleanly: bool = False) -> bool:
    """Whether two cells are numbers. `cleanly`: and none looks like the pieces of two."""
    others = [cell for cell in cells if not NUMBER.fullmatch(cell)]
    return len(cells) - len(others) >= 2 and not (cleanly and any(map(_STARTS_LIKE_A_NUMBER.match, others)))


def _without_other_curves(rows: list[_Row]) -> list[_Row]:
    """Without the sections headed "Camber line" or "Chord line", up to the next heading."""
    kept, has_points, skipping = [], False, False
    for row in rows:
        if (
            row.cells
            and row.cells[0][:1].isalpha()
            and not _is_data(row.cells)
            and not _named_columns(row.cells)
        ):
            # "Chord,100" above the surface is a figure, and no heading.
            skipping = has_points and bool(_OTHER_CURVE.fullmatch(row.cells[0]))
        has_points = has_points or _is_data(row.cells)
        if not skipping:
            kept.append(row)
    return kept


def _first_data_row(rows: list[_Row]) -> int:
    """The first row with two numbers, unless a header follows: a title may have numbers too."""
    data = [index for index, row in enumerate(rows[:1000]) if _is_data(row.cells)]
    if not data:
        raise InputError("it has no rows with two numbers. Give one point a line, as x and y.")
    header = next((index for index, row in enumerate(rows[:1000]) if _named_columns(row.cells)), -1)
    after = [index for index in data if index > header]
    return after[0] if after and len(data) - len(after) < 3 else data[0]


def _named_columns(cells: list[str]) -> dict[str, int]:
    """The columns of x, y, z and the loop if this row is a header such as `Point, Position X, Y (mm)`."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(cells):
        bare = re.sub(r"[(\[].*|[ _/](in )?(mm|cm|[uμ]?m|in|inch|ft)$", "", cell.lower())
        words = set(re.findall(r"[^\W_]+", bare))
        for axis in "xyz":
            if words - _AXIS_WORDS == {axis}:
                columns.setdefault(axis, index)
        if words & _LOOP_WORDS:
            columns.setdefault("loop", index)
        if words & {"bulge", "bulges"}:
            columns.setdefault("bulge", index)
    return columns if "x" in columns and "y" in columns else {}


def _chosen_columns(
    rows: list[_Row], header: _Row | None, chosen: Sequence[int | str]
) -> tuple[_Row | None, dict[str, int]]:
    """The header and the columns, if the job gives those of x and y by name or by number."""

    def index_in(row: _Row, name: str) -> int | None:
        spellings = [(folded(cell), folded(re.sub(r"[(\[].*", "", cell))) for cell in row.cells]
        return next((index for index, each in enumerate(spellings) if folded(name) in each), None)

    if names := [each for each in chosen if isinstance(each, str)]:
        header = next((row for row in rows if all(index_in(row, name) is not None for name in names)), None)
        if header is None:
            titles = [cell for row in rows[:20] if not _is_data(row.cells) for cell in row.cells if cell]
            missing = next((name for name in names if folded(name) not in map(folded, titles)), names[0])
            raise InputError(
                f"no header names a column {shown(missing)}. {suggestion(missing, titles, 'headings')}"
            )
    x, y = (
        index_in(header, each) or 0 if isinstance(each, str) and header else int(each) - 1 for each in chosen
    )
    if x == y:
        raise InputError("the key columns names one column twice. Give those of x and of y.")
    cells = [
        "x" if k == x else "y" if k == y else cell for k, cell in enumerate(header.cells if header else ())
    ]
    others = {name: index for name, index in _named_columns(cells).items() if name in ("loop", "bulge")}
    return header, others | {"x": x, "y": y}


def _check_header(header: _Row, columns: dict[str, int], is_chosen: bool) -> None:
    x, y = (_cell(header, columns[axis]) for axis in "xy")
    if len({unit[1] for name in (x, y) if (unit := _UNIT.search(name.lower()))}) > 1:
        raise InputError(f"its columns {shown(x)} and {shown(y)} differ in their unit. Convert one of them.")
    rest = [cell for index, cell in enumerate(header.cells) if index not in (columns["x"], columns["y"])]
    if not is_chosen and _named_columns(rest):
        raise InputError(f"line {header.line} names x and y more than once. {_COLUMNS_CURE}")


def _check_last_label(data: list[_Row], columns: dict[str, int]) -> None:
    """Below numbered points, a row with a word in place of its number is some figure about them."""
    label = _cell(data[-1], 0)
    if (
        0 not in columns.values()
        and label[:1].isalpha()
        and all(_cell(row, 0).isdigit() for row in data[:-1])
    ):
        raise InputError(
            f"line {data[-1].line}, {shown(label)}, may or may not be a point. Number it, or remove it."
        )


def _guessed_columns(rows: list[_Row], above: list[_Row]) -> dict[str, int]:
    """Without a header: two columns of numbers, perhaps after a running number and before a constant z."""
    data = [row for row in rows if _is_data(row.cells) and _holds_point(row, {"x": 0, "y": 1})] or rows
    width = max(len(row.cells) for row in data)
    columns = {column: [_cell(row, column) for row in data] for column in range(min(width, 20))}
    numeric = [column for column, cells in columns.items() if any(map(NUMBER.fullmatch, cells[:100]))]
    counting = [[str(start + k) for k in range(len(data))] for start in (0, 1)]
    if len(numeric) > 2 and len(set(columns[numeric[-1]])) == 1:
        numeric.pop()
    if len(numeric) > 2 and columns[numeric[0]] in counting:
        numeric.pop(0)
    if len(numeric) != 2:
        titles = [row.cells for row in above if len(row.cells) == width]
        listed = f" Its columns are {', '.join(map(shown, titles[-1][:20]))}." if titles else ""
        raise InputError(
            f"it has {len(numeric)} columns of numbers, and nothing says which are x and y.{listed} "
            f"{_COLUMNS_CURE} {_HEADER_CURE} "
            "If the numbers have decimal commas, separate the columns with semicolons."
        )
    return {"x": numeric[0], "y": numeric[1]}


def _is_damaged(row: _Row, columns: dict[str, int], later: list[_Row], delimiter: str) -> bool:
    """Whether the row above the first sound point is a point too, rather than a title or a count."""
    if row.cells == [str(sum(_is_data(each.cells) for each in later))]:
        return False
    if delimiter == " " and any(cell.isalpha() and cell.lower() not in ("nan", "inf") for cell in row.cells):
        return False
    return any(NUMBER.fullmatch(_cell(row, columns[axis])) for axis in "xy")


def _holds_point(row: _Row, columns: dict[str, int]) -> bool:
    """Whether the row is meant as a point, sound or not, rather than as a label, a total or a gap."""
    label = next((cell for cell in row.cells if cell), "").lower()
    names_a_loop = label and "loop" in columns and label == _cell(row, columns["loop"]).lower()
    if not names_a_loop and re.sub(r"\s*([:(\[].*|of (gravity|mass|area))$", "", label) in _SUMMARY_WORDS:
        return False
    starts = [_STARTS_LIKE_A_NUMBER.match(_cell(row, columns[axis]).lstrip("'")) for axis in "xy"]
    return any(starts) or _is_data(row.cells) or _cell(row, columns["x"]).startswith(("#N", "#R", "#V", "#D"))


def _numbers(rows: list[_Row], columns: list[int], delimiter: str) -> np.ndarray:
    """The values (rows, columns)."""
    cells = [Cell(row.line, column, _cell(row, column)) for row in rows for column in columns]
    return read_numbers(cells, delimiter).reshape(len(rows), len(columns))


def _run_starts(rows: list[_Row], column: int) -> np.ndarray:
    """The rows where a column's label changes. A spreadsheet with merged cells labels only those rows."""
    labels = (" ".join(_cell(row, column).casefold().split()).rstrip(".") for row in rows)
    given = [(index, label) for index, label in enumerate(labels) if label or not index]
    return np.array([index for (_, last), (index, label) in itertools.pairwise(given) if label != last], int)


def _groupings(rows: list[_Row], columns: dict[str, int]) -> dict[int, np.ndarray]:
    others = sorted(set(range(min(len(rows[0].cells), 8))) - set(columns.values()))
    runs = {column: _run_starts(rows, column) for column in others}
    return {
        column: starts
        for column, starts in runs.items()
        if len(starts) and np.diff([0, *starts, len(rows)]).min() >= 3
    }
