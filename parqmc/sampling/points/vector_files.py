"""Generating vectors as they are published: Kuo's two columns, LDData, LatNet Builder, or a plain list."""

import re
from typing import NamedTuple

from parqmc.errors import InputError
from parqmc.sampling.settings import check_components

_SEPARATORS = re.compile(r"[\s,;\[\]()\"']+")
_ASSIGNMENT = re.compile(r"^\s*\w+\s*=\s*(?=[\[(])")
_WHOLE_NUMBER = re.compile(r"\+?([0-9]{1,19})(?:\.0*)?")
_SCIENTIFIC = re.compile(r"\+?[0-9](?:\.([0-9]{1,20}))?[eE]\+?([0-9]{1,2})")
_OTHER_POINT_SETS = re.compile(
    r"#\s*(dnet|plattice|sobol|soboljk)\s*$|#.*(digital net|polynomial lattice)", re.I
)


class _NumberLine(NamedTuple):
    line: int
    numbers: list[int]


def read_generating_vector(text: str, name: str) -> tuple[int, ...]:
    """The components in a file's text. `name` stands for the file in messages."""
    rows = _rows(text, name)
    if not rows:
        raise InputError(f"{name} holds no numbers. Write one component of the generating vector a line.")
    if len(rows) == 1:
        components = _without_header(rows[0].numbers, name)
    elif len(rows[0].numbers) == 2:
        components = _second_column(rows, name)
    else:
        _require_width(rows, 1, name)
        components = _without_header([row.numbers[0] for row in rows], name)
    check_components(components, name)
    return tuple(components)


def _rows(text: str, name: str) -> list[_NumberLine]:
    rows: list[_NumberLine] = []
    for line, content in enumerate(text.lstrip("\ufeff").splitlines(), start=1):
        if _OTHER_POINT_SETS.match(content.strip()):
            raise InputError(f"{name}, line {line}: this file is not for a rank-1 lattice. Use one that is.")
        data = _ASSIGNMENT.sub("", re.split(r"#|//|%", content, maxsplit=1)[0])
        words = [word for word in _SEPARATORS.split(data.replace("\x1a", " ")) if word]
        numbers = [_whole_number(word) for word in words]
        is_title = not rows and data.strip(" \t\"'")[:1].isalpha()
        if not words or is_title:
            continue
        if None in numbers:
            raise InputError(
                f"{name}, line {line}: {words[numbers.index(None)][:40]!r} is not a positive whole number. "
                "Write every digit of each component, and start comments with #."
            )
        rows.append(_NumberLine(line, [number for number in numbers if number is not None]))
    return rows


def _whole_number(word: str) -> int | None:
    # "96.000" may be 96 or ninety-six thousand.
    if (match := _WHOLE_NUMBER.fullmatch(word)) and not re.fullmatch(r"[0-9]{1,3}\.000", word):
        return int(match[1])
    # NumPy's savetxt writes 1.826670000000000000e+05; a spreadsheet's 1.83E+05 has lost digits.
    if (match := _SCIENTIFIC.fullmatch(word)) and int(match[2]) <= min(len(match[1] or ""), 15):
        return int(float(word)) if float(word).is_integer() else None
    return None


def _require_width(rows: list[_NumberLine], width: int, name: str) -> None:
    for row in rows:
        if len(row.numbers) != width:
            raise InputError(
                f"{name}, line {row.line}: found {len(row.numbers)} numbers. Write one component on every "
                "line, or an index and a component on every line, with no thousands separators."
            )


def _second_column(rows: list[_NumberLine], name: str) -> list[int]:
    _require_width(rows, 2, name)
    first = min(rows[0].numbers[0], 1)
    for expected, row in enumerate(rows, start=first):
        if row.numbers[0] != expected:
            raise InputError(
                f"{name}, line {row.line}: the first of two columns counts the components, so it should be "
                f"{expected}, not {row.numbers[0]}. Look for a missing or repeated line."
            )
    return [row.numbers[1] for row in rows]


def _without_header(numbers: list[int], name: str) -> list[int]:
    """Drop the dimension and N that LDData and LatNet Builder put first.

    Comments may have been stripped, so the numbers decide: N = 2^m is even and no component is, and after
    any other N the first component, 1, comes third.
    """
    if len(numbers) < 3:
        return numbers
    dimension, points, *components = numbers
    power_of_two = points > 1 and points & (points - 1) == 0
    if not power_of_two:
        if components[0] == 1 and dimension > 1:
            raise InputError(
                f"{name} is built for N = {points} points, but parqmc doubles N. "
                "Use a vector built for powers of 2."
            )
        return numbers
    if dimension == 1 and components != [1]:
        return numbers
    if len(components) > dimension:
        raise InputError(
            f"{name} announces {dimension} components but holds {len(components)}. Correct its first number."
        )
    # Fewer than announced is a long file cut down to size; whether they suffice depends on the job.
    return components
