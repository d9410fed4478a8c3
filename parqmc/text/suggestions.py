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
    spellings = {folded(name): name for name in known}
    wanted = folded(word)[:100]
    nearest = difflib.get_close_matches(wanted, spellings, n=1, cutoff=0.65)
    nearest = nearest or [name for name in spellings if len(wanted) > 2 and name.startswith(wanted)]
    if nearest:
        return f"Did you mean {spellings[nearest[0]]}?"
    names = list(spellings.values())
    listed = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
    return f"The {plural} are {listed}." if names else f"There are no {plural}."
