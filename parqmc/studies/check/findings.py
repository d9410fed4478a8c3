"""What can be found wrong with a job in seconds, before its campaign spends hours."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parqmc.campaign.cluster.memory import MemoryLimits, rank_memory
from parqmc.errors import SampleError
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.geometry.features.feature import Feature
from parqmc.job.formulas import build_random_fields
from parqmc.job.job import Job
from parqmc.model.accuracy.diagnostics import unresolved
from parqmc.model.accuracy.singularities import with_singular_points
from parqmc.model.control_model import ControlModel
from parqmc.model.features import find_features
from parqmc.sampling.planning.levels import Levels
from parqmc.studies.check.forecast import Forecast, forecast
from parqmc.studies.check.trials import BoxSides, Trial, trials

# On a large mesh the later trials are left out once their solves have taken this long.
_STAGE_SECONDS = 15.0
_MOST_FEATURES = 5
_LEAST_CAPTURED_VARIANCE = 0.9


@dataclass
class FailedTrial:
    """The first trial that failed for one reason, and how many did."""

    trial: Trial
    reason: str
    count: int = 1


@dataclass
class Findings:
    trials: int
    solved: int = 0
    """How many trials were solved, and not only held against the box."""
    searched: int = 0
    """How many were searched for features that the mesh cannot see."""
    failures: list[FailedTrial] = field(default_factory=list)
    unresolved: list[tuple[Feature, Trial]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """All but the unresolved features."""
    dofs: list[int] = field(default_factory=list)
    quantities: dict[str, list[float]] = field(default_factory=dict)
    forecast: Forecast | None = None
    mesh: dict[str, Any] = field(default_factory=dict)
    """As `Meshes.describe`."""


def check_job(job: Job) -> Findings:
    """Try the extreme ω, search them for thin features, and if all is well forecast the campaign."""
    model = ControlModel(job)
    model.prepare()
    level_set = Program([job.expression("geometry.level_set")], job.parameter_names, AXES[: job.dimension])
    sides = None if job.geometry.clip_to_box else BoxSides(job, level_set)
    tried = trials(job, sides)
    findings = Findings(len(tried), warnings=[*_unused_parameters(job), *_short_expansions(job)])
    findings.mesh = model.meshes.describe(
        Levels(job.sampling_settings(), model, rank_memory([MemoryLimits.here()])).initial_count()[0]
    )
    findings.warnings += model.statement_warnings(job.medians)
    _solve_trials(model, tried, sides, findings)
    _search_trials(model, tried, findings)
    if not findings.failures:
        memory = rank_memory([MemoryLimits.here()])
        try:
            findings.forecast = forecast(job, model, memory)
        except SampleError as error:
            findings.failures.append(
                FailedTrial(Trial("one of the first samples", job.medians[:0]), str(error))
            )
    if findings.forecast and findings.forecast.pilot_status == "budget-spent":
        findings.warnings.append(
            "the campaign will stop short of its tolerance. Loosen that, or raise sampling.max_samples or "
            "sampling.max_levels."
        )
    return findings


def _solve_trials(
    model: ControlModel, tried: list[Trial], sides: BoxSides | None, findings: Findings
) -> None:
    failures: dict[str, FailedTrial] = {}
    deadline = time.monotonic() + _STAGE_SECONDS
    for trial in tried:
        reason = sides.where_left(trial.omega) if sides else None
        if reason is None and time.monotonic() < deadline:
            try:
                solution = model.solve(trial.omega)
            except SampleError as error:
                reason = re.sub(r"^At ω = \(.*?\), ", "", str(error))
            else:
                findings.solved += 1
                findings.dofs.append(solution.dofs)
                for name, value in solution.quantities.items():
                    findings.quantities.setdefault(name, []).append(value)
        if reason is not None:
            # Reasons that differ only in a place or a value are one.
            kind = re.sub(r"= \(.*?\)|is -?\d\S*", "", reason)
            failures.setdefault(kind, FailedTrial(trial, reason, 0)).count += 1
    findings.failures += failures.values()


def _search_trials(model: ControlModel, tried: list[Trial], findings: Findings) -> None:
    found = find_features(model.job, model.meshes.cell_width(0), np.array([trial.omega for trial in tried]))
    found = with_singular_points(found, model.meshes)
    findings.searched = len(found.trials.omegas)
    findings.unresolved = [
        (each, tried[each.trial]) for each in unresolved(model.meshes, found, most=_MOST_FEATURES)
    ]
    if not found.complete:
        findings.warnings.append("the formulas are too intricate to search in full for small features.")


def _unused_parameters(job: Job) -> Iterator[str]:
    used = set().union(*(expression.variables for expression in job.expressions.values()))
    keys = {name: f"parameters.{name}" for name in job.parameters}
    keys |= {names[0]: f"holes.{name}" for name, names in job.parameter_groups.items() if name in job.holes}
    keys |= {f"{name}_1": f"random_fields.{name}" for name in job.random_fields}
    for name, key in keys.items():
        if name not in used:
            yield f"{key} has no effect, as no formula uses it. Use it, or remove it."


def _short_expansions(job: Job) -> Iterator[str]:
    for name, random_field in build_random_fields(job.random_fields, job.geometry.box).items():
        if random_field.captured_variance < _LEAST_CAPTURED_VARIANCE:
            yield (
                f"random_fields.{name}: its {len(random_field.parameters)} terms hold only "
                f"{100 * random_field.captured_variance:.2g} % of the variance, so the field is smoother "
                "than its correlation_length and smoothness say. Raise terms, or shrink geometry.box."
            )
