"""The definitions that keys such as `size = "width/20"` may use in place of a number."""

import itertools
import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from parqmc.errors import InputError
from parqmc.formula.names import Names
from parqmc.formula.scope import Scope
from parqmc.formula.tokens import plain_text, tokenize
from parqmc.geometry.functions import FUNCTIONS
from parqmc.job.sections.section import known_key

Written = tuple[tuple[str, ...], Any]
"""The path of a key in a job's tables, and its value as the user wrote it."""


class Constants:
    """Evaluates formulas with the definitions of a job that is still being read."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        def table(name: str) -> dict[str, Any]:
            found = next((value for key, value in tables.items() if known_key(key, [name])), None)
            return {str(key): value for key, value in found.items()} if isinstance(found, Mapping) else {}

        self._definitions = table("definitions")
        varying = [*table("parameters"), *table("random_fields"), *"xyz"]
        varying += [*table("outlines"), *table("solids"), *table("holes")]
        self._names = Names([*varying, *self._definitions])
        self._known: dict[str, float] = {}
        """The values of those formulas so far that used a definition."""

    def value(self, text: str) -> float:
        """Raises InputError for a formula that is wrong, or not constant."""
        if text in self._known:
            return self._known[text]
        used = self._definitions_in(text)
        number = Scope(3, definitions=used, functions=FUNCTIONS).parse(text).constant
        if number is None:
            raise InputError("it depends on position, and this key takes a constant.")
        if used:
            self._known[text] = number
        return number

    def uses(self, value: Any, path: tuple[str, ...] = ()) -> Iterator[Written]:
        """The keys within these tables whose numbers came from definitions."""
        if isinstance(value, Mapping):
            for key, inner in value.items():
                yield from self.uses(inner, (*path, str(key)))
        elif self._is_known(value):
            yield path, _plain(value)

    def _is_known(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return any(map(self._is_known, value))
        return isinstance(value, str) and value in self._known

    def _definitions_in(self, text: str) -> dict[str, Any]:
        """Those that the formula uses, directly or through others."""
        used: dict[str, Any] = {}
        pending = [text]
        while pending:
            tokens = tokenize(plain_text(pending.pop()))
            for token, following in itertools.pairwise(tokens):
                name = self._names.find(token.text) if token.kind == "name" else None
                if name is None or name in used or following.text == "(":
                    continue
                if not isinstance(formula := self._definitions.get(name), str | numbers.Real):
                    raise InputError(f"it depends on {name}, which varies, and this key takes a constant.")
                used[name] = formula
                pending.append(str(formula))
        return used


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(value) if value in (float("inf"), float("-inf")) else value  # JSON has no inf


# Pydantic hands its context only to validators that ask for it, and numbers are also read outside of them.
_CURRENT: ContextVar[Constants | None] = ContextVar("constants", default=None)


@contextmanager
def constants_of(tables: Mapping[str, Any]) -> Iterator[Constants]:
    """Within this block, `evaluate_constant` knows the definitions in these tables."""
    constants = Constants(tables)
    token = _CURRENT.set(constants)
    try:
        yield constants
    finally:
        _CURRENT.reset(token)


def evaluate_constant(text: str) -> float:
    """The value of a formula such as "pi/2". Raises InputError."""
    return (_CURRENT.get() or Constants({})).value(text)
