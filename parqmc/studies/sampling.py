"""How fast the errors of mean and variance fall with the number of points, for each rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.job import SamplingJob
from parqmc.sampling.points.sampler import Sampler
from parqmc.sampling.settings import SamplingSettings


class StudiedRule(NamedTuple):
    title: str
    keys: dict[str, Any]
    """Of a job's [sampling] section."""


RULES = {
    "monte-carlo": StudiedRule("Monte Carlo", {"rule": "monte-carlo"}),
    "unshifted": StudiedRule("Unshifted lattice", {"rule": "lattice", "tent": False, "shifts": 0}),
    "lattice": StudiedRule("Shifted lattice", {"rule": "lattice", "tent": False}),
    "tent": StudiedRule("Shifted lattice with tent", {"rule": "lattice", "tent": True}),
    "sobol": StudiedRule("Scrambled Sobol'", {"rule": "sobol"}),
}
STATISTICS = ("mean", "variance")

_SWITCHED_OFF: dict[str, Any] = {
    "tolerance": None,
    "relative_tolerance": None,
    "multilevel": False,
    "mesh_error": False,
    "field_statistics": False,
}
_DEFAULT_POINTS = 256
_FEWEST_POINTS = 8
_ROUNDING = 1e-13
"""An error below this share of its value says nothing about a rule."""

History = Sequence[Mapping[str, Any]]
"""A campaign's figures after each doubling."""


class Curve(NamedTuple):
    """One statistic of one quantity under one rule. NaN is unknown."""

    value: float
    """What the errors are measured from."""
    errors: np.ndarray
    rate: float
    """The r of the least-squares fit error = C·N^(−r)."""

    @property
    def relative_errors(self) -> np.ndarray:
        return self.errors / (abs(self.value) or np.nan)


@dataclass(frozen=True)
class RuleErrors:
    shifts: int
    points: list[int]
    curves: dict[str, dict[str, Curve]]
    """By quantity, then by statistic."""


def rule_jobs(job: SamplingJob, rules: Sequence[str], points: int | None) -> dict[str, SamplingJob]:
    """The campaigns to compare: the job on its own mesh, with a fixed number of points, under each rule."""
    if not job.distributions:
        raise InputError("The job has no random parameters, so there is nothing to sample. Add [parameters].")
    if unknown := [name for name in rules if name not in RULES]:
        raise InputError(f"There is no rule {unknown[0]!r}. Choose from {', '.join(RULES)}.")
    own = job.sampling
    shifts = own.shifts if own.shifts > 1 else SamplingSettings.shifts
    largest = (own.points or _DEFAULT_POINTS) if points is None else points
    _check_points(largest, shifts)
    each_shift = largest
    if points is None and own.points and own.shifts < 2:
        # A job without shifts may ask for very many points. The other rules get as many solves instead.
        each_shift = max(largest // shifts, _FEWEST_POINTS)

    def under(name: str) -> SamplingJob:
        size = {"shifts": shifts, "points": largest if name == "unshifted" else each_shift}
        keys = _SWITCHED_OFF | size | RULES[name].keys
        return job.replace({f"sampling.{key}": value for key, value in keys.items()})

    return {name: under(name) for name in RULES if name in rules or not rules}


def measure_errors(histories: Mapping[str, History]) -> dict[str, RuleErrors]:
    """The error of one N-point rule, for N = 2, 4, …, from the campaigns of `rule_jobs`.

    That of a randomised rule is the spread of its shifts. The unshifted rule is compared with a rule of
    higher order if there is one, and otherwise with itself at its largest N.
    """
    better = next((histories[name] for name in ("tent", "sobol") if name in histories), None)
    return {
        name: _distances(history[1:] if better else history[1:-1], (better or history)[-1])
        if name == "unshifted"
        else _spreads(history[1:])
        for name, history in histories.items()
    }


def fit_rate(points: Sequence[int], errors: np.ndarray, value: float) -> float:
    """The least-squares slope, or NaN if fewer than two errors stand out from rounding."""
    usable = errors > _ROUNDING * abs(value)
    if usable.sum() < 2:
        return np.nan
    return -float(np.polyfit(np.log(points)[usable], np.log(errors[usable]), 1)[0])


def point_sets(jobs: Mapping[str, SamplingJob], count: int = 256) -> dict[str, np.ndarray]:
    """The first points of each rule's first shift, in the unit cube."""
    samplers = {name: Sampler(job.sampling_settings()) for name, job in jobs.items()}
    return {
        name: sampler.unit_points(0, 0, count * sampler.shifts(0))[:: sampler.shifts(0)]
        for name, sampler in samplers.items()
    }


def _check_points(points: int, shifts: int) -> None:
    most = min(limits.POINTS, limits.SAMPLES // shifts)
    if points & (points - 1) or not _FEWEST_POINTS <= points <= most:
        raise InputError(
            f"The study cannot end at {points} points: it needs a power of 2 from {_FEWEST_POINTS} to "
            f"{most:,}. Give --points {_DEFAULT_POINTS}, say."
        )


def _spreads(rounds: History) -> RuleErrors:
    shifts, points = rounds[-1]["levels"][0]["shifts"], _points(rounds)

    def curve(quantity: str, statistic: str) -> Curve:
        key = "standard_error" if statistic == "mean" else "variance_standard_error"
        errors = _column(rounds, quantity, key) * np.sqrt(shifts)
        return _curve(points, errors, _column(rounds, quantity, statistic)[-1])

    curves = {name: {each: curve(name, each) for each in STATISTICS} for name in rounds[-1]["quantities"]}
    return RuleErrors(shifts, points, curves)


def _distances(rounds: History, reference: Mapping[str, Any]) -> RuleErrors:
    points = _points(rounds)

    def curve(quantity: str, statistic: str) -> Curve:
        value = _column([reference], quantity, statistic)[0]
        return _curve(points, abs(_column(rounds, quantity, statistic) - value), value)

    curves = {name: {each: curve(name, each) for each in STATISTICS} for name in reference["quantities"]}
    return RuleErrors(0, points, curves)


def _curve(points: list[int], errors: np.ndarray, value: float) -> Curve:
    return Curve(float(value), errors, fit_rate(points, errors, value))


def _points(rounds: History) -> list[int]:
    return [each["levels"][0]["points"] for each in rounds]


def _column(rounds: History, quantity: str, key: str) -> np.ndarray:
    return np.array([each["quantities"][quantity][key] for each in rounds], dtype=float)
