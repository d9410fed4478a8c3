"""Options of the form NAME=NUMBER."""

from collections.abc import Iterable, Sequence

from parqmc.errors import InputError
from parqmc.job.words import folded, shown, suggestion


def split_assignments(option: str, texts: Iterable[str] | None) -> list[tuple[str, str]]:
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


def read_assignments(
    option: str, texts: Iterable[str] | None, names: Sequence[str], plural: str
) -> list[tuple[str, float]]:
    """Each text's name, as `names` spells it, and its finite number, read as in a job file."""
    from parqmc.job.values import to_finite

    pairs = []
    for word, value in split_assignments(option, texts):
        fitting = [word] if word in names else [name for name in names if folded(name) == folded(word)]
        if len(fitting) != 1:
            cure = suggestion(word, names, plural)
            raise InputError(f"{option}: {shown(word)} is not among the {plural}. {cure}")
        try:
            pairs.append((fitting[0], to_finite(value)))
        except ValueError as error:
            raise InputError(f"{option} {word}: {error}") from None
    return pairs
