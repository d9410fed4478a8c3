"""A hash of all that decides a kernel's machine code: its bytecode, and the kernels and constants that it
names."""

import enum
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Operators on vector registers are not named by the kernels that use them, nor are the compiler's options.
_UNNAMED = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("simd.py", "decorators.py"))


@functools.cache
def fingerprint(function: Callable[..., Any]) -> str:
    """It follows calls into any package, and ignores where in its file a function stands."""
    digest, seen, waiting = hashlib.sha256(_UNNAMED), {function}, [function]
    while waiting:
        text, callees = _description(waiting.pop())
        digest.update(text.encode())
        for callee in callees:
            if callee not in seen:
                seen.add(callee)
                waiting.append(callee)
    return digest.hexdigest()


@functools.cache
def _description(function: Any) -> tuple[str, list[FunctionType]]:
    callees: list[FunctionType] = []
    names = _names_in(function.__code__)

    def describe(value: Any) -> Any:
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_argcount, describe(value.co_consts)
        if isinstance(value, tuple | list):
            return [describe(item) for item in value]
        if isinstance(value, ModuleType):
            ours = vars(value) if value.__name__.startswith("parqmc") else {}
            return value.__name__, [describe(ours[name]) for name in names if name in ours]
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.tobytes()
        if isinstance(value, type):
            members = list(value) if issubclass(value, enum.Enum) else getattr(value, "_fields", ())
            return value.__module__, value.__qualname__, members
        # Numba keeps the Python function of a kernel as py_func, and that of an intrinsic as _defn.
        inner = getattr(value, "py_func", None) or getattr(value, "_defn", value)
        if isinstance(inner, FunctionType):
            callees.extend([inner] if inner.__module__.startswith("parqmc") else [])
            return inner.__qualname__, getattr(value, "targetoptions", {}).get("forceinline")
        return value if isinstance(value, int | float | complex | str | np.generic | None) else type(value)

    named = [function.__globals__[name] for name in names if name in function.__globals__]
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    return repr(describe([function.__code__, function.__defaults__, named, captured])), callees


def _names_in(code: CodeType) -> list[str]:
    inner = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant)
    ]
    return [*code.co_names, *inner]
