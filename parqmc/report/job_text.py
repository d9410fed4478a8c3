"""A stored job as the text of a job file."""

import json
import re
from typing import Any

import tomli_w

from parqmc.job.canonical import FUNCTION_MARK
from parqmc.job.job import SamplingJob


def job_text(job: SamplingJob) -> str:
    """TOML with every default filled in and every override applied."""
    tables = json.loads(job.to_json(embed=False))["job"]
    text = tomli_w.dumps({key: _as_toml(value) for key, value in tables.items() if value != {}})
    # tomli-w gives each item of an array a line of its own, so that a box would take ten.
    text = re.sub(r"(?<=\[)\n +|,\n *(?=\]+,?$)", "", text, flags=re.MULTILINE)
    return re.sub(r",\n +", ", ", text).rstrip()


def _as_toml(value: Any) -> Any:
    """Undo what storing as JSON did to Python functions and to infinite bounds."""
    if isinstance(value, dict) and FUNCTION_MARK in value:
        return f"<{value[FUNCTION_MARK]}>"
    if isinstance(value, dict):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, list):
        return [float(item) if item in ("inf", "-inf") else _as_toml(item) for item in value]
    return value
