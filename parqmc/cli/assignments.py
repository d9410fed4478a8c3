"""Options of the form NAME=NUMBER."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from parqmc.errors import InputError
from parqmc.text.suggestions import folded, shown, suggestion

if TYPE_CHECKING:
    import numpy as np

    from parqmc.job.job import Job

AtOption = Annotated[
    list[str] | None,
    typer.Option(
        "--at",
        metavar="NAME=VALUE",
        help="A parameter's value, in place of its median. May be repeated.",
        show_default=False,
    ),
]


def read_omega(job: Job, texts: list[str] | None) -> np.ndarray:
    """The ω that `--at` asks for."""
    pairs = _split("--at", texts)
    values = dict(pairs)
    for name, value in pairs:
        if value != values[name]:
            raise InputError(f"--at {name} is given twice, as {value} and {values[name]}. Remove one.")
    try:
        return job.omega(values)
    except InputError as error:
        raise InputError(f"--at {error}") from None


def read_assignments(
    option: str, texts: Iterable[str] | None, names: Sequence[str], plural: str
) -> list[tuple[str, float]]:
    """Each text's name, as `names` spells it, and its finite number, read as in a job file."""
    from parqmc.job.sections.values import to_finite

    pairs = []
    for word, value in _split(option, texts):
        fitting = [word] if word in names else [name for name in names if folded(name) == folded(word)]
        if len(fitting) != 1:
            cure = suggestion(word, names, plural)
            raise InputError(f"{option}: {shown(word)} is not among the {plural}. {cure}")
        try:
            pairs.append((fitting[0], to_finite(value)))
        except ValueError as error:
            raise InputError(f"{option} {word}: {error}") from None
    return pairs


def _split(option: str, texts: Iterable[str] | None) -> list[tuple[str, str]]:
    """The text before and after each equals sign."""
    pairs = []
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or "=" in value:
            raise InputError(
                f"{option} {shown(text)} is not NAME=NUMBER. Give one name and its number, "
                f"and repeat {option} for more."
            )
        pairs.append((name, value))
    return pairs
