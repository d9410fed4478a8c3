"""The contents of summary.json."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parqmc.campaign.state import CampaignState
from parqmc.store.hdf5 import FORMAT_VERSION
from parqmc.store.summary import Summary


@dataclass
class RunRecord:
    """What is true of this run, and not of the campaign's samples."""

    name: str
    ranks: int
    started: float
    units: Mapping[str, str] = field(default_factory=dict)
    describe_meshes: Callable[[int], dict[str, Any]] | None = None
    """Of a model that has meshes: what the first so many are."""
    earlier_seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    status: str = "running"
    stop_reason: str | None = None
    error: str | None = None


def summarize(state: CampaignState, run: RunRecord) -> Summary:
    estimates = state.planner.estimates()
    finished = run.status == state.planner.verdict
    # A folder may hold more than a finished campaign rests on, if its tolerance was once tighter.
    rows = estimates.used if finished else [table.capacity for table in state.tables]
    tables = list(zip(state.tables, rows, strict=False))
    counted = {table.level: stop for table, stop in tables if state.counts_as_sample(table.level)}
    failed = sum(each.index < counted.get(each.level, 0) for each in state.skipped)
    held = sum(state.tables[level].count for level in counted)
    wanted = sum(count for level, count in enumerate(state.planner.wanted) if state.counts_as_sample(level))
    bias = {"warning": _bias_warning(estimates.failed)} if estimates.failed else {}
    units = {name: {"unit": unit} for name, unit in run.units.items()}
    seconds = time.monotonic() - run.started
    return {
        "name": run.name,
        "status": run.status,
        "samples": estimates.samples if finished else held,
        "computed_this_run": state.computed,
        "failed": max(failed, int(state.ending_failure is not None)),
        "retried": sum(int(np.count_nonzero(table.columns["retried"][:stop])) for table, stop in tables),
        "ranks": run.ranks,
        "seconds": seconds,
        "total_seconds": run.earlier_seconds + seconds,
        "samples_wanted": wanted,
        "samples_in_estimate": estimates.samples,
        "error_ratio": estimates.error_ratio,
        "quantities": {
            name: figures | bias | units.get(name, {}) for name, figures in estimates.quantities.items()
        },
        "levels": estimates.levels,
        "notes": [*run.warnings, *estimates.notes],
        "warnings": run.warnings,
        "stop_reason": run.stop_reason,
        "error": run.error,
        "format_version": FORMAT_VERSION,
        "mesh": run.describe_meshes and run.describe_meshes(max(len(estimates.levels), 1)),
    }


def history(state: CampaignState) -> list[dict[str, Any]]:
    return [
        {"samples": each.samples, "quantities": each.quantities, "levels": each.levels}
        for each in state.planner.history
    ]


def _bias_warning(failed: int) -> str:
    return f"may be biased: {failed} failed sample{'s were' if failed > 1 else ' was'} left out"
