"""What a design costs, beside a plain campaign and single-level Monte Carlo."""

import math
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.design.rings import FIELD, OBJECTIVES, rings_job
from benchmarks.measuring import table
from parqmc.api.jobs import run_job
from parqmc.job.job import Job
from parqmc.model.control_model import ControlModel
from parqmc.store.summary import Summary

_FOUR_HEATERS: dict[str, Any] = {
    "actuators": {
        "a": {"inside": "circle(0.4, 0, 0.2)", "bounds": [0, 40]},
        "b": {"inside": "circle(0, 0.45, 0.25)", "bounds": [0, 40]},
        "c": {"inside": "circle(-0.5, 0, 0.2)", "bounds": [0, 40]},
        "d": {"inside": "circle(0, -0.35, 0.15)", "bounds": [0, 40]},
    }
}
_CASES: dict[str, dict[str, Any]] = {
    "four actuators, mean": _FOUR_HEATERS,
    "four actuators, mean-std": _FOUR_HEATERS | OBJECTIVES["mean-std"],
    "four actuators, cvar": _FOUR_HEATERS | OBJECTIVES["cvar"],
    "field, mean": FIELD,
}


def report(
    tolerances: Sequence[float] = (1e-3, 1e-4), changes: Mapping[str, Any] | None = None, seeds: int = 3
) -> str:
    for case in (_FOUR_HEATERS, FIELD):  # loads every kernel
        _timed(rings_job({**case, **(changes or {}), "sampling.tolerance": 0.1}))
    rows, plain = [], {}
    for name, case in _CASES.items():
        for tolerance in tolerances:
            keys = {**case, **(changes or {}), "sampling.tolerance": {"cost": tolerance}}
            jobs = [rings_job(keys | {"sampling.seed": seed}) for seed in range(seeds)]
            runs = [_timed(job) for job in jobs]
            if (kind := (jobs[0].control_kind, tolerance)) not in plain:
                plain_jobs = [job.replace({"design": None, "sampling.multilevel": True}) for job in jobs]
                plain[kind] = sum(_timed(job)[0] for job in plain_jobs) / seeds
            seconds, statuses = sum(each for each, _ in runs) / seeds, {each["status"] for _, each in runs}
            baseline = _monte_carlo_seconds(jobs[0], runs[0][1], tolerance)
            figures = (
                f"{plain[kind]:.1f}",
                f"{seconds:.1f}",
                f"{seconds / plain[kind]:.1f}",
                f"{baseline:,.0f}",
            )
            rows.append([name, f"{tolerance:.0e}", ", ".join(sorted(statuses)), *figures])
    header = ["Design", "Tolerance", "Status", "Plain, s", "Design, s", "Design / plain", "Monte Carlo, s"]
    return (
        f"{table(header, rows)}\n\nCPU seconds on one rank, over {seeds} seed(s), with the "
        "tolerance on `cost`. Monte Carlo's time is for one mean cost only. It is not run, but "
        "worked out from the measured variance, mesh error and time of a sample, on its best level."
    )


def _timed(job: Job) -> tuple[float, Summary]:
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        summary = run_job(job, ControlModel(job), Path(folder)).summary
        return time.process_time() - started, summary


def _monte_carlo_seconds(job: Job, summary: Summary, tolerance: float) -> float:
    """The least time in which independent samples on one level bring the mean cost within the tolerance."""
    model, cost = ControlModel(job), summary["quantities"]["cost"]
    on_level, least, seconds = 0.0, math.inf, 0.0
    for level, row in enumerate(summary["levels"]):
        on_level += row["quantities"]["cost"]["mean"]
        model.solve(job.medians, level)
        started = time.process_time()
        model.solve(job.medians, level)
        seconds = time.process_time() - started
        if (left := tolerance - abs(on_level - cost["mean"])) > 0:
            least = min(least, 1.96**2 * cost["variance"] / left**2 * seconds)
    # If no level of the campaign is accurate enough by itself, the finest still gives a lower bound.
    return least if least < math.inf else 1.96**2 * cost["variance"] / tolerance**2 * seconds
