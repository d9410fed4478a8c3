"""The numbers in a table's cells, whichever decimal mark, separator for thousands and unit they have."""

import re
from typing import NamedTuple

import numpy as np

from parqmc.errors import InputError

NUMBER = re.compile(
    r"'?([-+]?(?:(?:\d{1,3}(?:[ '’]\d{3})+|\d+)(?:[.,]\d*){0,5}|[.,]\d+)(?:e[-+]?\d+)?)"
    r" ?(mm|cm|[uμ]?m|in|ft)?",
    re.IGNORECASE | re.ASCII,
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


class Cell(NamedTuple):
    line: int
    column: int
    text: str


def read_numbers(cells: list[Cell], delimiter: str) -> np.ndarray:
    """The values, with the one decimal mark and the one unit that fit all of them."""
    texts, units = [], set()
    for line, column, text in cells:
        match = NUMBER.fullmatch(text)
        if not match:
            found = f"{text[:40]!r}, not a number," if text else "nothing"
            raise InputError(f"line {line} has {found} in column {column + 1}. Mend or remove it.")
        texts.append(re.sub("[ '’]", "", match[1]))
        units.add((match[2] or "").lower())
        if len(units - {""}) > 1:
            raise InputError(f"line {line} changes the unit to {match[2]}. Use one unit throughout.")

    decimal = _decimal_mark(texts, delimiter)
    values = np.array([_value(text, decimal) for text in texts])
    if not np.all(readable := np.abs(values) < 1e100):
        index = np.argmin(readable)
        raise InputError(
            f"line {cells[index].line} has {texts[index][:40]!r}, whose value is unclear. Write all numbers "
            "with the same decimal mark, and without separators for thousands."
        )
    return values


def _decimal_mark(texts: list[str], delimiter: str) -> str | None:
    """The file's decimal mark; None if its points or commas could as well separate thousands."""
    last_marks = {text: max(".,", key=text.rfind) for text in texts if "." in text or "," in text}
    for text, mark in last_marks.items():
        if not _GROUPED[mark].fullmatch(text):
            return mark
    usual = "," if delimiter == ";" else "."
    hundreds = any(re.fullmatch(r"[-+]?[1-9]\d\d", text) for text in texts)
    marks = set(last_marks.values())
    if marks <= {usual}:
        return usual
    return "." if marks == {"."} and not hundreds else None


def _value(text: str, decimal: str | None) -> float:
    """NaN for a number whose points and commas do not fit the decimal mark."""
    if decimal is None:
        return np.nan if "." in text or "," in text else float(text)
    separator = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if separator in whole and not _GROUPED[separator].fullmatch(whole):
        return np.nan
    if "." in fraction or "," in fraction:
        return np.nan
    return float(whole.replace(separator, "") + "." * len(mark) + fraction)
