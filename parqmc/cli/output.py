"""Results go to standard output; all else goes to standard error, as plain text."""

import json
import math
import os
import sys
from collections.abc import Mapping
from typing import Any


def print_json(value: object) -> None:
    """Print strict JSON: a figure that is not finite becomes null."""
    print(json.dumps(_as_json(value), indent=2, allow_nan=False), flush=True)


def log(text: str) -> None:
    """Print a line about progress."""
    print(text, file=sys.stderr, flush=True)


def warn(text: str) -> None:
    """Print something that may make the result wrong."""
    log(f"warning: {text}")


def _as_json(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars, without importing NumPy
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value
