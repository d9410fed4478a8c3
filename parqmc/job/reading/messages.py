"""What validation found, as lines that give the file, the key and the cure."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from parqmc.job.sections.section import KeyProblem, Section, UnknownKey, known_key, printable
from parqmc.text.suggestions import folded, shown

_MOST_LINES = 8
_EXAMPLES = {
    "box": "[[-1.5, 1.5], [-1.5, 1.5]]",
    "level_set": '"x^2 + y^2 - 1"',
    "inside": '"circle(0, 0, 0.5)"',
    "file": '"part.dxf"',
    "at": "[10, 20]",
    "amplitude": "0.02",
    "correlation_length": "0.5",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def explain(error: ValidationError, root: type[Section], path: Path | None, changed: Sequence[str]) -> str:
    """One line for each fault. `changed` are the keys that were set from outside the file."""
    lines = []
    for fault in error.errors(include_url=False):
        key, cause = _describe(fault, root)
        overridden = key and any(_overlap(key, other) for other in changed)
        place = [str(path or ""), f"{key} (as overridden)" if overridden else key]
        lines.append(": ".join(filter(None, [*place, cause])))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"... and {len(lines) - _MOST_LINES + 1} more."]
    return "\n".join(lines)


def _overlap(key: str, other: str) -> bool:
    """Whether one dotted key lies within the other."""
    return all(folded(a) == folded(b) for a, b in zip(key.split("."), other.split("."), strict=False))


def _describe(fault: Any, root: type[Section]) -> tuple[str, str]:
    names = [printable(part) for part in fault["loc"] if isinstance(part, str)]
    items = "".join(f"item {part + 1}: " for part in fault["loc"] if isinstance(part, int))
    context = fault.get("ctx", {})
    raised = context.get("error")
    if isinstance(raised, KeyProblem) and raised.key:
        names.append(raised.key)
    key = ".".join(names)
    if isinstance(raised, UnknownKey):
        places = list(_tables_with(raised.key, root))
        if places and len(names) <= 2:
            return key, f"unknown key here. It belongs {' or '.join(places)}."
    if raised is not None:
        return key, f"{items}{raised}"
    if fault["type"] == "missing":
        section = ".".join(names[:-1])
        return key, f"is missing. Under [{section}], add a line like {names[-1]} = {_EXAMPLES[names[-1]]}."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return key, f"{items}must be {words} {int(context[bound]):,}, not {shown(fault['input'])}."
    return key, f"{items}{fault['msg']}."


def _tables_with(key: str, root: type[Section]) -> Iterator[str]:
    """The places where a key would be known."""
    for name, field in root.model_fields.items():
        kinds = get_args(field.annotation) or (field.annotation,)
        if known_key(key, [name]):
            yield (
                "above the first [section]"
                if field.annotation is str
                else f"on a line of its own, as [{name}]"
            )
        elif (
            isinstance(kinds[0], type)
            and issubclass(kinds[0], Section)
            and known_key(key, kinds[0].model_fields)
        ):
            yield f"under [{name}], as {name}.{known_key(key, kinds[0].model_fields)}"
