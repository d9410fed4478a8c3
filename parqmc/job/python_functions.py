"""Describe a Python function, so that a campaign notices when it is resumed with another."""

import dis
import functools
import hashlib
import numbers
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from parqmc.errors import InputError

_DEPTH = 100
_BOOKKEEPING = ("__doc__", "__firstlineno__", "__module__", "__slotnames__")


@dataclass(frozen=True)
class StoredFunction:
    """What a stored job keeps of a Python function: no code, so that opening results never runs any."""

    description: str

    def __call__(self, *arguments: Any) -> Any:
        raise InputError(f"Only the name of the {self.description} is stored. Build the job again in Python.")


def describe(function: Callable[..., Any]) -> str:
    """A function's name, and a digest of its code and of the constants and functions that it refers to.

    An attribute `version` on the function stands in for the digest.
    """
    if isinstance(function, StoredFunction):
        return function.description
    name = getattr(function, "__name__", type(function).__name__)
    if isinstance(version := getattr(function, "version", None), str | numbers.Real):
        return f"Python function {name} (version {version})"
    digest = hashlib.sha256()
    for part in _Walk(getattr(function, "__module__", None)).parts(function, _DEPTH):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    return f"Python function {name} ({digest.hexdigest()[:12]})"


class _Walk:
    """Follows the user's own code and data, and stops at installed libraries."""

    def __init__(self, home: str | None) -> None:
        self._home = home
        self._seen: dict[int, Any] = {}  # holding each value keeps its id from being used again

    def parts(self, value: Any, depth: int) -> Iterator[str | bytes]:
        """What identifies a value from one process to the next: never an address or a line number."""
        if value is None or isinstance(value, numbers.Number | np.generic | str | bytes | PurePath | range):
            yield repr(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype}{value.shape}"
            yield value.tobytes()
        elif isinstance(value, set | frozenset):
            yield from sorted(repr(item) for item in value if isinstance(item, numbers.Number | str))
        else:
            yield f"{type(value).__name__} {getattr(value, '__name__', '')}"
            # Whether two equal constants are one object depends on how their module was loaded.
            if depth and (isinstance(value, tuple | CodeType) or id(value) not in self._seen):
                self._seen[id(value)] = value
                for inner in self._contents(value):
                    yield from self.parts(inner, depth - 1)

    def _contents(self, value: Any) -> list[Any]:
        if isinstance(value, tuple | list):
            return list(value)
        if isinstance(value, dict):
            return [part for item in value.items() for part in item]
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return [value.co_code, arguments, value.co_names, value.co_consts]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, FunctionType) and self._is_own(value.__module__):
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *self._referred_to(value)]
        if isinstance(value, type):
            own = [kind for kind in value.__mro__ if self._is_own(kind.__module__)]
            return [item for kind in own for name, item in vars(kind).items() if name not in _BOOKKEEPING]
        if isinstance(value, property):
            return [value.fget]
        if hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        if isinstance(value, SimpleNamespace | Namespace) or self._is_own(type(value).__module__):
            slots = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
            return [getattr(value, "__dict__", None), *slots, type(value)]
        return []

    def _referred_to(self, function: FunctionType) -> list[Any]:
        found = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                found.append(cell.cell_contents)
        found += [function.__globals__.get(name) for name in _names_read(function.__code__, "LOAD_GLOBAL")]
        modules = [each for each in found if isinstance(each, ModuleType) and self._is_own(each.__name__)]
        attributes = list(_names_read(function.__code__, "LOAD_ATTR", "LOAD_METHOD"))
        return found + [vars(module).get(name) for module in modules for name in attributes]

    def _is_own(self, module: str) -> bool:
        if module in (self._home, "__main__"):
            return True
        file = getattr(sys.modules.get(module), "__file__", None)
        if not file or module.partition(".")[0] in ("parqmc", *sys.stdlib_module_names):
            return False
        return not {"site-packages", "dist-packages"} & set(PurePath(file).parts)


def _names_read(code: CodeType, *operations: str) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_read(constant, *operations)
