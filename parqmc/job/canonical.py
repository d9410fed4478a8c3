"""A job as plain data: whole, for the store, and in canonical form, to tell whether two jobs are the same."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from parqmc.formula.names import Names
from parqmc.formula.tokens import plain_text, tokenize
from parqmc.job.python_functions import describe
from parqmc.job.sections.section import Section

FUNCTION_MARK = "python function"
"""The one key of the table that stands for a Python function. It has a space, so it is nobody's name."""


def as_tables(value: Any) -> Any:
    """Nested dictionaries that validate to the same job again."""
    if isinstance(value, Section | Mapping):
        return {key: as_tables(item) for key, item in dict(value).items() if item is not None}
    return value


def plain_data(value: Any) -> Any:
    """The same as strict JSON data, with a description in place of each function."""
    if isinstance(value, Section | Mapping):
        return {key: plain_data(item) for key, item in as_tables(value).items()}
    if isinstance(value, tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return {FUNCTION_MARK: describe(value)} if callable(value) else value


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of nested tables, by dotted key."""
    for key, value in table.items():
        if isinstance(value, Mapping) and FUNCTION_MARK in value:
            yield f"{prefix}{key}", value[FUNCTION_MARK]
        elif isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def canonical_formula(formula: Any, names: Names) -> str:
    """A formula's text without what does not matter: spacing, letter case, the spelling of numbers."""
    if callable(formula):
        return describe(formula)
    words = []
    for token in tokenize(plain_text(str(formula))):
        if token.kind == "number":
            words.append(repr(float(token.text)).removesuffix(".0"))
        elif token.kind == "name":
            words.append(names.find(token.text) or token.text.lower().replace("π", "pi"))
        else:
            words.append(f" {token.text} " if token.text.isalpha() else token.text)
    return "".join(words).strip()


def content_digest(content: bytes) -> str:
    return "content " + hashlib.sha256(content).hexdigest()[:16]
