"""A stored job as the text of a job file."""

import json
import re
from collections.abc import Iterator
from typing import Any

from parqmc.job.canonical import FUNCTION_MARK
from parqmc.job.job import SamplingJob


def job_text(job: SamplingJob) -> str:
    """TOML with every default filled in and every override applied."""
    return "\n".join(_lines(json.loads(job.to_json())["job"]))


def _lines(tables: dict[str, Any]) -> Iterator[str]:
    yield from (_pair(key, value) for key, value in tables.items() if not isinstance(value, dict))
    for name, table in tables.items():
        if table and isinstance(table, dict):
            yield f"\n[{name}]"
            yield from (_pair(key, value) for key, value in table.items())


def _pair(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict) and FUNCTION_MARK in value:
        return _value(f"<{value[FUNCTION_MARK]}>")
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*item) for item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(item if item in ('inf', '-inf') else _value(item) for item in value)}]"
    return json.dumps(value, ensure_ascii=False)
