"""The final check: a campaign on fresh shifts that gives every figure under the chosen control."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.design.campaigns import Task, fingerprint
from parqmc.design.risk import Anchor, CVaR, Mean, Risk
from parqmc.design.shared import Candidate, SharedControl
from parqmc.sampling.estimates.tolerances import DEFAULT_RELATIVE_TOLERANCE, Target, find_targets
from parqmc.sampling.model import Convergence, Decay, Sample
from parqmc.sampling.settings import SamplingSettings
from parqmc.store.results import Results

COMPARED = ("value", "nominal", "per_shape")
"""The objective under the chosen control, under the median shape's, and under each shape's own."""

OBJECTIVES = tuple(f"design.{name}" for name in COMPARED)
COSTS = tuple(f"design.{name}.cost" for name in COMPARED)
DEVIATIONS = tuple(f"design.{name}.deviation" for name in COMPARED)
GAIN = "design.gain"
"""nominal − value on the same shapes, which is known far better than either."""


def slope_columns(shared: SharedControl) -> tuple[str, ...]:
    """The objective's derivatives by the actuators' settings."""
    return tuple(f"design.slope.{name}" for name in shared.job.actuators)


def cost_target(shared: SharedControl) -> Target:
    """The tolerance on `cost`, which a design's objective takes over."""
    names = shared.model.quantities
    target = find_targets(shared.job.sampling_settings(), names)[names.index("cost")]
    return Target(0.0, DEFAULT_RELATIVE_TOLERANCE) if target is None else target._replace(of_deviation=0.0)


@dataclass(frozen=True, eq=False)
class Check(Task):
    """Besides the job's quantities, a sample gives each compared cost, and its integrand in the objective.

    The anchors are measured from the median shape's cost on the same mesh. They then follow the mesh error
    from level to level, which may be far larger than the spread of the costs.
    """

    candidate: Candidate
    anchors: tuple[Anchor, ...]
    identity: str
    """Of the objective and the bounds."""
    share: float
    """Of the tolerance: what is left for the sampling and mesh errors of the objective."""
    expected: float
    """About what the objective will be."""

    @cached_property
    def name(self) -> str:
        return f"check-{fingerprint(self.candidate.name, self.anchors, self.identity)}"

    def columns(self, shared: SharedControl) -> tuple[str, ...]:
        return (*shared.model.quantities, *OBJECTIVES, *_aids(shared))

    def evaluate(self, shared: SharedControl, omega: NDArray[np.float64], level: int, fields: bool) -> Sample:
        origin = origins(shared, self.candidate, level)
        sample, costs, gradient = shared.compare(self.candidate, omega, level, fields)
        deviations = costs - origin
        pairs = zip(deviations, self.anchors, strict=True)
        objectives = origin + [shared.risk.integrand(*pair) for pair in pairs]
        slopes = shared.risk.weights(deviations[0], self.anchors[0]) * gradient
        gain = objectives[1] - objectives[0]
        return sample._replace(
            values=np.concatenate([sample.values, objectives, costs, deviations, [gain], slopes])
        )

    def settings(self, settings: SamplingSettings, shared: SharedControl) -> SamplingSettings:
        fixed = (*shared.job.actuators, "control_norm")  # no wonder if these never vary
        unmentioned = (*fixed, *OBJECTIVES, *_aids(shared))
        # The paper's criterion is no confidence interval, and the design's tolerance bounds one.
        settings = replace(settings, criterion="interval", unmentioned=unmentioned)
        if settings.points is not None:
            return replace(settings, targets=(None,) * len(self.columns(shared)))
        target = cost_target(shared)
        own = Target(self.share * target.absolute, self.share * target.of_mean)
        # Each shape's own control may cost next to nothing, and is no more important for that.
        target = target._replace(absolute=target.tolerance(self.expected, 0.0))
        # Outside the median shape its field is only a convention, so that no tolerance waits for it.
        targets = (own, None if shared.on_mesh else target, target, *[None] * len(_aids(shared)))
        return replace(settings, targets=find_targets(settings, shared.model.quantities) + targets)

    def convergence(self, shared: SharedControl) -> Convergence:
        known = shared.convergence
        decays = dict(known.decays)
        if "cost" in decays:
            decays |= dict.fromkeys((*OBJECTIVES, *COSTS, GAIN), decays["cost"])
            decays |= dict.fromkeys(slope_columns(shared), Decay(decays["cost"].order, steady=False))
            if isinstance(shared.risk, CVaR):
                decays |= dict.fromkeys((*OBJECTIVES, GAIN), decays["cost"]._replace(kinked=True))
        if shared.on_mesh:  # the median shape's field has a kink where it leaves that shape
            decays |= dict.fromkeys((OBJECTIVES[1], GAIN), Decay(1.0, steady=False))
        if shared.on_mesh and (level := self.candidate.level) > known.first_resolved:
            # Coarser meshes see only some of the field's values.
            missed = (*[1.0] * level, *known.missed[level:])
            known = replace(known, missed=missed, feature="the detail of the control")
        return replace(known, decays=decays, fewest_samples=shared.risk.fewest_samples)


def _aids(shared: SharedControl) -> tuple[str, ...]:
    """The columns that no tolerance applies to."""
    return (*COSTS, *DEVIATIONS, GAIN, *slope_columns(shared))


def origins(shared: SharedControl, candidate: Candidate, level: int) -> NDArray[np.float64]:
    """From where each compared cost is measured."""
    return np.zeros(len(COMPARED)) if shared.risk == Mean() else shared.median_costs(candidate, level)


class Figure(NamedTuple):
    """The estimate of one column. NaN is unknown."""

    value: float
    sampling_error: float
    mesh_error: float
    anchor_error: float = 0.0
    """By how much a better anchor lowered an objective. It is subtracted, and counted as an error too."""
    better_anchor: Anchor = Anchor()

    @classmethod
    def of(cls, results: Results, column: str) -> "Figure":
        row = results.summary["quantities"][column]
        value, sampling, mesh = np.array(
            [row["mean"], row["sampling_error"], row["mesh_error"]], float
        ).tolist()
        return cls(value, sampling, mesh)

    @property
    def error(self) -> float:
        return self.sampling_error + float(np.nan_to_num(self.mesh_error)) + self.anchor_error


def objectives(results: Results, check: Check, risk: Risk, slack: float) -> list[Figure]:
    """One for each of COMPARED."""
    found = []
    for objective, column, anchor in zip(OBJECTIVES, DEVIATIONS, check.anchors, strict=True):
        figure = Figure.of(results, objective)
        if risk != Mean() and not math.isnan(figure.value):
            first_level = results.summary["quantities"][objective]["first_level"]
            deviations, shares = _signed_sample(results, column, first_level)
            anchored = float(np.average(risk.integrand(deviations, anchor), weights=shares))
            excess = max(anchored - risk.value(deviations, shares), 0.0)
            better = risk.checking_anchor(deviations, slack, shares)
            figure = figure._replace(value=figure.value - excess, anchor_error=excess, better_anchor=better)
        found.append(figure)
    return found


def _signed_sample(
    results: Results, name: str, first: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Values and shares such that the sum of share·f(value) is the multilevel estimate of the mean of f."""
    column, values, shares = results.quantity_names.index(name), [], []
    for row in results.summary["levels"][first:]:
        if row["probe"]:
            continue
        samples = results.levels[row["level"]]
        used = (samples.index < row["samples"]) & ~samples.failed
        sides = [(samples.values, 1.0)]
        if samples.coarse_values is not None and row["level"] > first:
            sides.append((samples.coarse_values, -1.0))
        for table, sign in sides:
            values.append(table[used, column])
            shares.append(np.full(used.sum(), sign / max(used.sum(), 1)))
    return np.concatenate(values), np.concatenate(shares)
