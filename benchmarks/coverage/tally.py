"""Runs the families' jobs within a limit of CPU time each, and counts how often they are right."""

import importlib
import itertools
import json
import math
import pkgutil
import statistics
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.coverage.case import FAMILIES, draw
from benchmarks.measuring import table
from parqmc.errors import InputError, SampleError
from parqmc.job.job import Job
from parqmc.job.loading import build_job
from parqmc.model.control_model import ControlModel
from parqmc.sampling.planning.planner import Planner

SECONDS = 30.0
UNTUNED_SEEDS = range(3000, 3011)
"""No constant of parqmc was chosen by looking at these. Tune on seeds below 3000."""
_MEMORY = 4 * 10**9


class Outcome(NamedTuple):
    family: str
    seed: int
    tolerance: float
    automatic: bool
    status: str
    """The run's own, or "too slow", or "failed"."""
    seconds: float
    misses: dict[str, float]
    """For each quantity that has a ±: its true error over that."""
    notes: list[str]
    limit: float
    """The seconds that it was allowed."""


def family_names() -> list[str]:
    """Of all modules in this folder."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name != "__main__":
            importlib.import_module(f"benchmarks.coverage.{module.name}")
    return list(FAMILIES)


def run_case(name: str, seed: int, seconds: float = SECONDS) -> Outcome:
    case, tolerance, automatic = draw(name, seed)
    truth = case.truth()
    sampling = {"multilevel": True, "seed": seed, "relative_tolerance": dict.fromkeys(truth, tolerance)}
    sampling = {key: value for key, value in (sampling | (case.sampling or {})).items() if value is not None}
    tables = {key: value for key, value in case.tables.items() if not (automatic and key == "mesh")}
    started = time.process_time()
    try:
        planner = campaign(build_job(tables | {"sampling": sampling}), started + seconds)
    except (InputError, SampleError) as error:
        return Outcome(
            name,
            seed,
            tolerance,
            automatic,
            "failed",
            time.process_time() - started,
            {},
            [str(error)],
            seconds,
        )
    taken, estimates, misses = time.process_time() - started, planner.estimates(), {}
    for quantity, true in truth.items():
        found = estimates.quantities[quantity]
        if found["sampling_error"] is not None and found["mesh_error"] is not None:
            distance, doubt = abs(found["mean"] - true), case.accuracy * abs(true)
            half_width = found["sampling_error"] + found["mesh_error"]
            # Where both are below the truth's own error, it cannot judge.
            if max(distance, half_width) > doubt:
                misses[quantity] = max(distance, doubt) / max(half_width, doubt)
    status = planner.verdict if planner.verdict and taken <= seconds else "too slow"
    return Outcome(name, seed, tolerance, automatic, status, taken, misses, estimates.notes, seconds)


def campaign(job: Job, deadline: float) -> Planner:
    """The samples of `parqmc run`, in this process. It leaves a round that would pass the deadline."""
    model = ControlModel(job)
    planner = Planner(job.sampling_settings(), model, _MEMORY)
    quickest: dict[int, float] = {}

    def solve(omegas: np.ndarray, level: int) -> np.ndarray:
        rows = []
        for omega in omegas:
            started = time.process_time()
            rows.append(model.evaluate(omega, level).values)
            quickest[level] = min(quickest.get(level, math.inf), time.process_time() - started)
        return np.array(rows)

    def least_seconds(level: int) -> float:
        known = max((each for each in quickest if each <= level), default=None)
        return 0.0 if known is None else quickest[known] * model.cost(level) / model.cost(known)

    while planner.verdict is None:
        lacking = np.maximum(np.subtract(planner.wanted, planner.held), 0)
        left = sum(
            count * (least_seconds(term) + least_seconds(term - 1)) for term, count in enumerate(lacking)
        )
        # The estimate is rough, so only a round that is far too long is not tried.
        if time.process_time() + left / 2 > deadline:
            break
        term = int(np.flatnonzero(lacking)[0])
        held = planner.held[term]
        omegas = planner.omega(term, held, held + min(lacking[term], max(held, 4)))
        planner.add(term, solve(omegas, term), solve(omegas, term - 1) if term else None)
    return planner


def outcomes(
    cases: Iterable[tuple[str, int]], seconds: float = SECONDS, log: Path | None = None
) -> Iterator[Outcome]:
    """Those that the log already holds are not run again, unless they were too slow for a shorter limit."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    known = {(each.family, each.seed): each for each in (Outcome(**json.loads(line)) for line in lines)}
    warm = False
    for name, seed in cases:
        before = known.get((name, seed))
        if before is None or (before.status == "too slow" and before.limit < seconds):
            warm = warm or bool(run_case("smooth", 0, 1.0))  # loads the kernels outside any job's time
            known[name, seed] = run_case(name, seed, seconds)
            if log:
                with log.open("a") as file:
                    print(json.dumps(known[name, seed]._asdict()), file=file)
        yield known[name, seed]


def summary(found: Sequence[Outcome]) -> str:
    """Intervals count only where the run says "converged"."""

    def row(name: str, own: Sequence[Outcome]) -> list[Any]:
        converged = [each for each in own if each.status == "converged"]
        misses = [miss for each in converged for miss in each.misses.values()]
        if not misses:
            return [name, f"{len(converged)} of {len(own)}", "", "", ""]
        held = sum(miss <= 1 for miss in misses)
        figures = f"{max(misses):.2f}", f"{1 / statistics.median(misses):.1f}"
        return [
            name,
            f"{len(converged)} of {len(own)}",
            f"{held} of {len(misses)} ({held / len(misses):.1%})",
            *figures,
        ]

    names = dict.fromkeys(each.family for each in found)
    rows = [row(name, [each for each in found if each.family == name]) for name in names]
    rows += [
        row(title, own)
        for title, own in (
            ("**with a given mesh**", [each for each in found if not each.automatic]),
            ("**automatic**", [each for each in found if each.automatic]),
            ("**all**", found),
        )
        if own
    ]
    return table(["Family", "Converged", "± holds", "Worst error / ±", "Median ± / error"], rows)


def report() -> str:
    cases = [(name, seed) for seed, name in itertools.product(UNTUNED_SEEDS, family_names())]
    return f"Each job may take {SECONDS:g} s of CPU time.\n\n{summary(list(outcomes(cases)))}"
