"""The rows of the report's tables."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parqmc.store.results import Results

_MOST_INDICES = 8
_MOST_CAUSES = 3
_LEAST_SHARE = 0.005
_MOST_FAILURES = 20
_PARAMETERS_SHOWN = 6


class SobolRow(NamedTuple):
    label: str
    first_order: float
    total: float | None
    """None for several parameters together: their total indices count what they share more than once."""


class FailureRow(NamedTuple):
    level: int
    sample: int
    parameters: str
    reason: str


class SolverRow(NamedTuple):
    level: int
    solved: int
    dofs: tuple[int, int]
    """The fewest and the most."""
    mean_iterations: float
    most_iterations: int
    retried: int


def sobol_rows(sobol: dict[str, Any] | None) -> list[SobolRow]:
    """The parameters by falling total index; of many, the last row sums the rest."""
    if sobol is None or sobol["trust"] == "constant":
        return []
    rows = [SobolRow(name, sobol["first_order"][name], total) for name, total in sobol["total"].items()]
    rows.sort(key=lambda row: -(row.total or 0.0))
    if len(rows) > _MOST_INDICES + 1:
        rest = rows[_MOST_INDICES:]
        rows[_MOST_INDICES:] = [SobolRow(f"{len(rest)} others", sum(row.first_order for row in rest), None)]
    return rows


def main_causes(sobol: dict[str, Any] | None, groups: Mapping[str, Sequence[str]]) -> list[SobolRow]:
    """The few parameters that matter most, with those of a group, such as a hole's three, taken together."""
    if sobol is None or sobol["trust"] not in ("good", "rough", "poor"):
        return []
    grouped = {name for names in groups.values() for name in names}
    rows = [SobolRow(label, each["first_order"], each["total"]) for label, each in sobol["groups"].items()]
    rows += [
        SobolRow(name, sobol["first_order"][name], total)
        for name, total in sobol["total"].items()
        if name not in grouped
    ]
    rows.sort(key=lambda row: -(row.total or 0.0))
    return [row for row in rows[:_MOST_CAUSES] if (row.total or 0.0) >= _LEAST_SHARE]


def failure_rows(results: Results) -> list[FailureRow]:
    """The first few failures."""
    rows = []
    for failure in results.failures[:_MOST_FAILURES]:
        pairs = zip(results.parameter_names[:_PARAMETERS_SHOWN], failure.omega, strict=False)
        values = [f"{name} = {value:.6g}" for name, value in pairs]
        if len(failure.omega) > _PARAMETERS_SHOWN:
            values.append("…")
        rows.append(FailureRow(failure.level, failure.index, ", ".join(values), failure.reason))
    return rows


def solver_rows(results: Results) -> list[SolverRow]:
    """One for each level; none for a model that counts no unknowns."""
    rows = []
    for samples in results.levels:
        dofs, iterations = samples.dofs[~samples.failed], samples.iterations[~samples.failed]
        if dofs.any():
            extremes, retried = (int(dofs.min()), int(dofs.max())), int(np.count_nonzero(samples.retried))
            effort = float(iterations.mean()), int(iterations.max())
            rows.append(SolverRow(samples.level, len(dofs), extremes, *effort, retried))
    return rows
