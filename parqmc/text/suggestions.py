"""Matching the words that people type, and quoting them in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of more than 60 digits"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    text = repr(value) if isinstance(value, str) else str(value).removesuffix(".0")
    return text if len(text) <= 60 else text[:57] + "..."


def folded(word: str) -> str:
    """A key or a choice without what may vary: letter case, and the marks between words."""
    return re.sub(r"[\s_\-‐–−'’]+", "", unicodedata.normalize("NFKC", word)).casefold()


def suggestion(word: str, known: Iterable[str], plural: str) -> str:
    """The cure for an unknown word: the nearest known one, or else all of them."""
    names = list(dict.fromkeys(known))
    listed = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
    return did_you_mean(word, names) or (
        f"The {plural} are {listed}." if names else f"There are no {plural}."
    )


def did_you_mean(word: str, known: Iterable[str] | Mapping[str, object]) -> str | None:
    """The question that offers the known word nearest to this one, or None if none is near.

    Of a mapping, the keys are compared and the value is offered, such as a file's name and its path.
    """
    spellings = {folded(name): known[name] if isinstance(known, Mapping) else name for name in known}
    wanted = folded(word)[:100]
    nearest = difflib.get_close_matches(wanted, spellings, n=1, cutoff=0.65)
    nearest = nearest or [name for name in spellings if len(wanted) > 2 and name.startswith(wanted)]
    return f"Did you mean {spellings[nearest[0]]}?" if nearest else None
