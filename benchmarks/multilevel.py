"""What a true error bar costs on the gasket; with the argument `seeds`, how often one is true."""

import sys
from typing import Any, NamedTuple

from benchmarks.measuring import JOBS, run_gasket
from parqmc.campaign.run import run_campaign
from parqmc.job.loading import load_job
from parqmc.model.control_model import ControlModel

_SEEDS = 50


class Case(NamedTuple):
    """A variant of the random disc."""

    changes: dict[str, Any]
    tolerance: float
    limits: dict[str, float]
    """The means as h → 0."""


_EXACT = {
    "misfit_norm": 1.015598406,
    "state_norm": 1.100347739,
    "control_norm": 6.603610523,
    "cost": 0.735408198,
}
_COARSE = {"mesh.cells": [16, 16]}
_L_SHAPE = {"geometry.level_set": "max(max(abs(x), abs(y)) - 1.1, min(x, y) + 1 - radius)"}
# The limits of the last two are sums up to 512 × 512 cells with a geometric tail, good to 2e-4.
_CASES = {
    "disc": Case({}, 1e-3, _EXACT),
    "disc-tight": Case({}, 1e-4, _EXACT),
    "corner": Case(_COARSE | _L_SHAPE, 3e-3, {"misfit_norm": 1.2439, "state_norm": 0.9160, "cost": 1.0743}),
    "mixed": Case(
        _COARSE | {"problem.neumann_where": "x > 0.13"},
        3e-3,
        {"misfit_norm": 0.7551, "state_norm": 1.4710, "cost": 0.3864},
    ),
}


def report() -> str:
    from benchmarks.baseline import seconds_per_sample

    run_gasket("sampling.points=1")  # fills the kernel cache
    baseline = seconds_per_sample()
    lines = [
        "| Tolerance, mesh error included | Status | Samples on each level | Seconds | In baseline samples |",
        "|---|---|---|---|---|",
    ]
    for tolerance in (1e-4, 1e-5):
        seconds, _, summary, _ = run_gasket(f"sampling.tolerance={tolerance}")
        counts = ", ".join(str(level["samples"]) for level in summary["levels"])
        lines.append(
            f"| {tolerance:.0e} | {summary['status']} | {counts} | {seconds:.1f} | {seconds / baseline:.0f} |"
        )
    closing = f"The whole `parqmc run` command on one rank. A baseline sample took {1e3 * baseline:.0f} ms."
    return "\n".join([*lines, "", closing])


def count_hits(name: str) -> str:
    """A row of the table of how often multilevel runs of a case are right."""
    changes, tolerance, limits = _CASES[name]
    job = load_job(
        JOBS / "random-disc.toml", changes | {"sampling.tolerance": dict.fromkeys(limits, tolerance)}
    )
    model, within, covered, worst = ControlModel(job), 0, 0, 0.0
    for seed in range(_SEEDS):
        found = run_campaign(job.replace({"sampling.seed": seed}), model, None).summary["quantities"]
        error = max(abs(found[each]["mean"] - limit) for each, limit in limits.items()) / tolerance
        within, worst = within + (error <= 1), max(worst, error)
        covered += sum(
            found[each]["interval"][0] <= at <= found[each]["interval"][1] for each, at in limits.items()
        )
    intervals = _SEEDS * len(limits)
    return f"| {name} | {tolerance:.0e} | {within} of {_SEEDS} | {worst:.2f} | {covered} of {intervals} |"


if __name__ == "__main__":
    if sys.argv[1:2] == ["seeds"]:
        print(
            "| Case | Tolerance | Runs within it | Worst error / tolerance | Intervals that hold the limit |"
        )
        print("|---|---|---|---|---|")
        for case in sys.argv[2:] or _CASES:
            print(count_hits(case), flush=True)
    else:
        print(report())
