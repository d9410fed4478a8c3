"""Changes to a job's keys: `--set section.key=VALUE`, and the same from Python."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from parqmc.errors import InputError
from parqmc.job.reading.toml_text import read_toml
from parqmc.job.sections.constants import Written
from parqmc.job.sections.parts import OutlineSection, SolidSection
from parqmc.job.sections.section import known_key
from parqmc.text.suggestions import folded, shown, suggestion

# Setting a key removes from the job those that say the same thing another way.
_DISPLACED = {
    "mesh.size": ("cells",),
    "mesh.cells": ("size",),
    "sampling.points": ("tolerance", "relative_tolerance", "multilevel"),
    "sampling.tolerance": ("points", "relative_tolerance"),
    "sampling.relativetolerance": ("points", "tolerance"),
}
_NAMED = (
    "materials",
    "boundaries",
    "actuators",
    "parameters",
    "definitions",
    "outlines",
    "solids",
    "holes",
    "randomfields",
    "quantities",
)
_FILE_KEYS = (*OutlineSection.model_fields, *SolidSection.model_fields)
_REMOVE = "unset"
_NOT_STRINGS = (_REMOVE, "true", "false", "inf", "nan")

Changes = Sequence[tuple[str, Any]]
"""New values by dotted key. None removes a key."""


def read_changes(given: Iterable[str] | Mapping[str, Any] | None) -> Changes:
    """The changes that KEY=VALUE texts, or values by dotted key, ask for."""
    if isinstance(given, Mapping):
        return [(str(key), value) for key, value in given.items()]
    return [_read_text(str(text)) for text in ([given] if isinstance(given, str) else given or ())]


def as_typed(change: tuple[str, Any]) -> str:
    """The KEY=VALUE text that makes the same change on a command line."""
    key, value = change
    if isinstance(value, str) and re.fullmatch(r"[a-z][a-z\-]*", value) and value not in _NOT_STRINGS:
        return f"{key}={value}"
    return f"{key}={_REMOVE if value is None else _as_toml(value)}"


def _as_toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        pairs = [f"{_as_toml(key)} = {_as_toml(item)}" for key, item in value.items() if item is not None]
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, int):
        return shown(value)
    return json.dumps(getattr(value, "__name__", str(value)), ensure_ascii=False)


def _read_text(text: str) -> tuple[str, Any]:
    """The key and value of KEY=VALUE. What is not TOML is a string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set {shown(text)} is not KEY=VALUE. Write it like --set mesh.size=0.05.")
    if not value:  # as a shell variable that was never set leaves it
        raise InputError(f"--set {shown(text)} has no value. Give one, or remove the key: {key}={_REMOVE}.")
    if value == _REMOVE:
        return key, None
    try:
        table = read_toml(f"value = {value}")
    except InputError as error:
        if value[0] in "[{":
            raise InputError(f"--set {key}: {str(error).replace('line 1: `value = ', '`')}") from None
        return key, value
    return key, table["value"] if len(table) == 1 else value


def apply_overrides(data: Mapping[str, Any], changes: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A copy of a job's tables with new values at dotted keys. None removes a key."""
    if not isinstance(data, Mapping):
        raise InputError(f"A job is a dictionary of tables, not {shown(data)}. load_job reads a file.")
    steps = [(_split(key), value) for key, value in changes]
    changed = dict(data)
    for parts, value in steps:
        for other in _DISPLACED.get(".".join(map(folded, parts[:2])), ()) if value is not None else ():
            changed = _with_value(changed, [parts[0], other], None)
    for parts, value in steps:
        changed = _with_value(changed, parts, value)
    return changed


def restore(data: Mapping[str, Any], written: Iterable[Written]) -> dict[str, Any]:
    """A copy of a job's tables, with the formulas that some of its numbers came from in their place."""
    restored = dict(data)
    for (section, *rest), value in written:
        restored = _with_value(restored, [known_key(section, restored) or section, *rest], value)
    return restored


def _split(key: str) -> list[str]:
    parts = [part.strip().strip("\"'") for part in str(key).split(".")]
    if not all(parts) or len(parts) > 4:
        raise InputError(f"{shown(key)} is not a key of a job. Write section.key, such as mesh.size.")
    return parts


def _with_value(
    table: Mapping[str, Any], parts: list[str], value: Any, exact: bool = False
) -> dict[str, Any]:
    first, *rest = parts
    # The user's own names keep their letter case: R and r may both exist.
    key = first if exact else next((key for key in table if folded(str(key)) == folded(first)), first)
    inner = table.get(key)
    if rest and value is None and not isinstance(inner, Mapping | None):
        return dict(table)
    if rest:
        if exact and isinstance(inner, str):
            inner = {"file": inner} if known_key(rest[0], _FILE_KEYS) else None
        inner = inner if isinstance(inner, Mapping) else {}
        value = _with_value(inner, rest, value, exact=not exact and folded(first) in _NAMED)
    elif value is None and key in table:
        return {name: item for name, item in table.items() if name != key}
    elif value is None and exact:
        raise InputError(f"{shown(key)} cannot be removed. {suggestion(key, table, 'names in its table')}")
    # A None for a key that was never there stays, so that validation notices if the key is misspelt.
    return {**table, key: value}
