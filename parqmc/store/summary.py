"""The fields of summary.json."""

from typing import Any, NotRequired, TypedDict


class Summary(TypedDict):
    """The contents of summary.json. docs/results-format.md explains each field."""

    name: str
    status: str
    """One of running, converged, complete, budget-spent, stopped and failed."""
    samples: int
    computed_this_run: int
    failed: int
    retried: int
    ranks: int
    seconds: float
    total_seconds: float
    samples_wanted: int
    samples_in_estimate: int
    error_ratio: float | None
    quantities: dict[str, dict[str, Any]]
    levels: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]
    stop_reason: str | None
    error: str | None
    format_version: int
    mesh: NotRequired[dict[str, Any] | None]
    design: NotRequired[dict[str, Any]]
