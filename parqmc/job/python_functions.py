"""Describe a Python function, so that a campaign notices when it is resumed with another."""

import functools
import hashlib
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from parqmc.errors import InputError

_DEPTH = 8


@dataclass(frozen=True)
class StoredFunction:
    """What a stored job keeps of a Python function: no code, so that opening results never runs any."""

    description: str

    def __call__(self, *arguments: Any) -> Any:
        raise InputError(f"Only the name of the {self.description} is stored. Build the job again in Python.")


def describe(function: Callable[..., Any]) -> str:
    """A function's name, and a digest of its code and of the constants and functions that it refers to."""
    if isinstance(function, StoredFunction):
        return function.description
    digest = hashlib.sha256()
    for part in _parts(function, getattr(function, "__module__", None), set(), _DEPTH):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    name = getattr(function, "__name__", type(function).__name__)
    return f"Python function {name} ({digest.hexdigest()[:12]})"


def _parts(value: Any, module: str | None, seen: set[int], depth: int) -> Iterator[str | bytes]:
    """What identifies a value from one process to the next: never an address or a line number."""
    if value is None or isinstance(value, numbers.Number | str | bytes | PurePath):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}"
        yield value.tobytes()
    elif isinstance(value, set | frozenset):
        yield from sorted(repr(item) for item in value if isinstance(item, numbers.Number | str))
    else:
        yield type(value).__name__
        if depth and id(value) not in seen:
            for inner in _contents(value, module):
                yield from _parts(inner, module, seen | {id(value)}, depth - 1)


def _contents(value: Any, module: str | None) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType) and value.__module__ == module:
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *_referred_to(value)]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if type(value).__module__ == module:
        return [getattr(value, "__dict__", None), vars(type(value)).get("__call__")]
    return [getattr(value, "__name__", None)]


def _referred_to(function: FunctionType) -> list[Any]:
    found = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            found.append(cell.cell_contents)
    return found + [function.__globals__.get(name) for name in _globals_read(function.__code__)]


def _globals_read(code: CodeType) -> Iterator[str]:
    import dis

    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant)
