"""Python functions that stand for formulas."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from parqmc.errors import InputError, SampleError
from parqmc.formula.expression import Expression, External, external
from parqmc.formula.names import Names


def argument_names(function: Callable[..., Any], names: Names) -> dict[str, str]:
    """For each argument that we have to supply, the name in the job that it stands for."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError("the function's arguments have no names. Wrap it: lambda x, y: f(x, y).") from None
    found = {}
    for word, argument in signature.parameters.items():
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD, argument.POSITIONAL_ONLY):
            raise InputError("the function must take each argument by name. Wrap it: lambda x, y: f(x, y).")
        if name := names.find(word):
            found[word] = name
        elif argument.default is argument.empty:
            raise InputError(f"the function takes the unknown name {word!r}. {names.advice(word)}")
    return found


def from_callable(
    function: Callable[..., Any],
    bindings: Mapping[str, Expression],
    names: Names,
    parameters: Collection[str],
) -> Expression:
    """A node that calls the function with floats for parameters and arrays for all other names."""
    wanted = argument_names(function, names)
    arrays = {word: bindings[name] for word, name in wanted.items() if name not in parameters}
    floats = {word: name for word, name in wanted.items() if name in parameters}
    return external(_PythonFunction(function, tuple(arrays), floats), *arrays.values())


class _PythonFunction(External):
    def __init__(self, function: Callable[..., Any], arrays: tuple[str, ...], floats: dict[str, str]) -> None:
        self._function, self._arrays, self._floats = function, arrays, tuple(floats)
        self.parameters = tuple(floats.values())
        self.key = f"python {id(function)}".encode()

    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        keywords = dict(zip(self._arrays + self._floats, [*arguments, *parameters], strict=True))
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(**keywords))
        if values.dtype.kind not in "biuf" or values.shape not in ((), arguments.shape[1:]):
            raise SampleError(
                f"the Python function {getattr(self._function, '__name__', '')} gave {values.dtype} values "
                f"of shape {values.shape} for {arguments.shape[1]} points. Return one real number a point."
            )
        return values
