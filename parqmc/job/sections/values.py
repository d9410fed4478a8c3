"""The kinds of value in a job file, each read as forgivingly as is safe."""

import datetime
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.sections.constants import evaluate_constant
from parqmc.text.suggestions import folded, shown, suggestion

_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def to_number(value: Any) -> float:
    """A number, also from text such as "0.1", "−3" or "width/2". It may be infinite."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise ValueError(f"must be a number, not {shown(value)}.")
    try:
        number = float(value.replace("−", "-").replace("∞", "inf") if isinstance(value, str) else value)
    except OverflowError:
        raise ValueError(f"{shown(value)} is too large.") from None
    except ValueError:
        number = _constant(str(value))
    if math.isnan(number):
        raise ValueError(f"must be a number, not {shown(value)}.")
    return number


def _constant(text: str) -> float:
    if re.fullmatch(r"\s*[-−+]?\d+,\d+([eE][-−+]?\d+)?\s*", text):
        raise ValueError(
            f"the comma in {shown(text)} is ambiguous. Write a decimal point and no thousands separator."
        )
    try:
        return evaluate_constant(text)
    except InputError as error:
        raise ValueError(f"must be a number, not {shown(text)}: {error}") from None


def to_finite(value: Any) -> float:
    """A number that is not infinite."""
    number = to_number(value)
    if math.isinf(number):
        raise ValueError(f"must be a finite number, not {shown(value)}.")
    return number


def to_integer(value: Any) -> int:
    """A whole number, also from 1e6, 16.0 or "2^16"."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,40}\s*", value):
        return int(value)  # a float would round a long seed
    number = to_finite(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {shown(value)}.")
    return int(number)


def to_flag(value: Any) -> bool:
    """True or false, also from "True", "yes", "off", 1 or 0."""
    if isinstance(value, str) and folded(value) in _TRUTHS:
        return _TRUTHS[folded(value)]
    if (
        not isinstance(value, str | list | tuple | Mapping)
        and getattr(value, "ndim", 0) == 0
        and value in (0, 1)
    ):
        return bool(value)
    raise ValueError(f"must be true or false, not {shown(value)}.")


def to_list(value: Any, wanted: str) -> list[Any]:
    """The items of a list, a tuple or a NumPy array. `wanted` describes them for the message."""
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple):
        raise ValueError(f"must be {wanted}, not {shown(value)}.")
    return list(items)


def to_path(value: Any) -> str:
    """The name of a file."""
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"must be the name of a file, not {shown(value)}.")
    return str(value)


def to_title(value: Any) -> str:
    """One short line of text."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | datetime.date):
        raise ValueError(f"must be text in quotes, not {shown(value)}.")
    title = value.strip() if isinstance(value, str) else shown(value)
    if not 0 < len(title) <= limits.NAME_LENGTH or re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", title):
        raise ValueError(f"must be one line of 1 to {limits.NAME_LENGTH} characters, not {shown(value)}.")
    return title


def _to_formula(value: Any) -> Any:
    if isinstance(value, str) or callable(value):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if isinstance(value, bool) else to_finite(value)
    raise ValueError(f'must be a formula in quotes, such as "x^2 - 1", or a number, not {shown(value)}.')


def _to_number_or_formula(value: Any) -> Any:
    """A constant as a number, so that all its spellings are one job. The formula parser judges other text."""
    if callable(value):
        return value
    try:
        return to_number(value)
    except ValueError:
        if isinstance(value, str) and value.strip().lower() != "nan":
            return value
        raise


def choice(options: Any, also: Mapping[str, str] | None = None) -> BeforeValidator:
    """Read one of a Literal's words in any letter case, or one of the other names in `also`."""
    words = get_args(options)
    spellings = {folded(word): word for word in words} | dict(also or {})

    def read(value: Any) -> str:
        if isinstance(value, str | bool) and folded(str(value)) in spellings:
            return spellings[folded(str(value))]
        raise ValueError(f"{shown(value)} is not a choice. {suggestion(shown(value), words, 'choices')}")

    return BeforeValidator(read)


def items(wanted: str, *lengths: int) -> BeforeValidator:
    """Read a list that has one of the given lengths."""

    def read(value: Any) -> list[Any]:
        found = to_list(value, wanted)
        if len(found) not in lengths:
            split = len(found) > max(lengths) and all(isinstance(item, int) for item in found)
            cure = " Decimals take a point, not a comma." if split else ""
            raise ValueError(f"must be {wanted}, not {shown(found)}.{cure}")
        return found

    return BeforeValidator(read)


def _check_order(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if all(isinstance(end, float) for end in pair) and pair[0] >= pair[1]:
        cure = "Swap them." if pair[0] > pair[1] else "Move them apart."
        raise ValueError(f"low ({pair[0]:g}) must be below high ({pair[1]:g}). {cure}")
    return pair


AXIS_COUNT = Field(json_schema_extra={"minItems": 2, "maxItems": 3})
"""Marks a list with one item for each axis."""
Number = Annotated[float, BeforeValidator(to_finite)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_finite)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(to_finite)]
Integer = Annotated[int, BeforeValidator(to_integer)]
Flag = Annotated[bool, BeforeValidator(to_flag)]
FileName = Annotated[str, BeforeValidator(to_path)]
Text = Annotated[str, BeforeValidator(to_title)]
Pair = Annotated[tuple[Number, Number], items("a pair [low, high]", 2)]
Bound = Annotated[float, BeforeValidator(to_number)]
Bounds = Annotated[tuple[Bound, Bound], items("a pair [low, high]", 2), AfterValidator(_check_order)]
Formula = Annotated[
    str | float | Callable[..., Any],
    PlainValidator(_to_formula),
    WithJsonSchema({"type": ["string", "number"]}),
]
NumberOrFormula = Annotated[
    float | str | Callable[..., Any],
    PlainValidator(_to_number_or_formula),
    WithJsonSchema({"type": ["string", "number"]}),
]
FormulaBounds = Annotated[
    tuple[NumberOrFormula, NumberOrFormula], items("a pair [low, high]", 2), AfterValidator(_check_order)
]
