"""How often a design's intervals hold the exact values, and whether its gap is a bound."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from benchmarks.design import rings
from parqmc.api.jobs import run_job
from parqmc.model.control_model import ControlModel

PROBLEMS = (*rings.OBJECTIVES, "field")
HEADER = (
    "| Problem | Tolerance | Converged | `interval` holds the optimum | Within the tolerance | Gap holds "
    "| Largest true gap / `gap` | `nominal_interval` holds | `gain_interval` holds |\n" + "|---" * 9 + "|"
)


def count_hits(problem: str, tolerance: float, seeds: int, changes: Mapping[str, Any]) -> str:
    """A row of the table."""
    keys = rings.FIELD if problem == "field" else rings.OBJECTIVES[problem]
    best = rings.FIELD_MEAN if problem == "field" else rings.BEST[problem][0]
    hits, worst = Counter[str](), 0.0
    for seed in range(seeds):
        job = rings.rings_job(
            {**keys, **changes, "sampling.tolerance": {"cost": tolerance}, "sampling.seed": seed}
        )
        summary = run_job(job, ControlModel(job), None).summary
        design = summary["design"]
        hits["converged"] += summary["status"] == "converged"
        hits["interval"] += _holds(design["interval"], best)
        hits["within"] += abs(design["value"] - best) <= tolerance
        if problem == "field":  # no closed form gives the objective of any field, so allow the stated errors
            hits["gap"] += design["interval"][0] <= best
            continue
        actual = rings.true_objective(problem, list(design["settings"].values()))
        nominal = rings.true_objective(problem, rings.NOMINAL_SETTINGS)
        hits["gap"] += actual - best <= design["gap"]
        hits["nominal"] += _holds(design["nominal_interval"], nominal)
        hits["gain"] += _holds(design["gain_interval"], nominal - actual)
        worst = max(worst, (actual - best) / design["gap"])
    cells = [f"{hits[name]} of {seeds}" for name in ("converged", "interval", "within", "gap")]
    cells += ["–"] * 3 if problem == "field" else [f"{worst:.2f}", str(hits["nominal"]), str(hits["gain"])]
    return f"| {problem} | {tolerance:.0e} | {' | '.join(cells)} |"


def _holds(interval: list[float], value: float) -> bool:
    return interval[0] <= value <= interval[1]
