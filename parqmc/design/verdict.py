"""What the final check says of a design: its figures, and whether they keep to the tolerance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parqmc.design.campaigns import Campaigns
from parqmc.design.check import COMPARED, COSTS, GAIN, Check, Figure, cost_target, objectives, slope_columns
from parqmc.design.shared import SharedControl
from parqmc.design.training import Trained
from parqmc.sampling.estimates.summary import finite_or_none
from parqmc.store.results import Results

# The check shows only how large the gap is at least.
_SHOWN_GAP_SAFETY = 2.0
_KEYS = (
    *("value", "interval", "gap", "settings", "nominal", "per_shape", "sampling_error", "mesh_error"),
    *("tolerance", "met", "nominal_interval", "per_shape_interval", "gain", "gain_interval"),
    *("nominal_settings", "means", "training", "phase"),
)


@dataclass(frozen=True)
class Verdict:
    results: Results
    """Of the check, with all its columns."""
    trained: Trained
    figures: list[Figure]
    """One for each of COMPARED."""
    gain: Figure
    gap: float
    tolerance: float
    """NaN for a job that asks for a number of points."""
    planned_error: float
    """The part of `error` that the check itself holds to its share of the tolerance."""
    doubts: list[str]
    """Why the errors cannot be believed."""

    @property
    def error(self) -> float:
        """Sampling error, mesh error and gap together."""
        return self.figures[0].error + self.gap

    @property
    def met(self) -> bool:
        return self.error <= self.tolerance and not self.doubts

    @property
    def status(self) -> str:
        status = self.results.summary["status"]
        return "budget-spent" if status == "converged" and not self.met else status


def judge(
    shared: SharedControl, campaigns: Campaigns, trained: Trained, check: Check, results: Results
) -> Verdict:
    sampling, target = shared.job.sampling, cost_target(shared)
    found = objectives(results, check, shared.risk, target.tolerance(trained.value, 0.0) / 25)
    own, nominal, _ = found
    gain = Figure.of(results, GAIN)._replace(
        value=nominal.value - own.value, anchor_error=own.anchor_error + nominal.anchor_error
    )
    # The check has more shapes than chose the control, and may have met a kind that those lacked. It then
    # shows a slope that its errors do not explain, or that the median shape's control is the better one.
    slopes = [Figure.of(results, column) for column in slope_columns(shared)]
    ranges = np.array([[slope.value - slope.error, slope.value + slope.error] for slope in slopes]).T
    shown = [-gain.value - gain.error]
    if slopes and np.isfinite(ranges).all():
        shown.append(
            shared.gap_from_slopes(campaigns, trained.candidate, trained.level, trained.points, ranges)
        )
    gap = float(np.nanmax([trained.gap, *(_SHOWN_GAP_SAFETY * each for each in shown)]))
    doubts = []
    if (sampling.multilevel or sampling.mesh_error) and math.isnan(own.mesh_error + trained.mesh_gap):
        doubts.append("no finer mesh could be used to measure its mesh error")
    if trained.points < shared.risk.fewest_samples:
        doubts.append("sampling.max_samples allows too few shapes to see the tail of the cost. Raise it")
    tolerance = math.nan if sampling.points is not None else target.tolerance(own.value, 0.0)
    planned = own.sampling_error + (own.mesh_error if sampling.multilevel else 0.0)
    return Verdict(results, trained, found, gain, gap, tolerance, planned, doubts)


def describe(shared: SharedControl, verdict: Verdict | None) -> dict[str, Any]:
    """The summary's "design". Its figures are None until the check has given them."""
    section = shared.section
    block: dict[str, Any] = {"objective": section.objective, **dict.fromkeys(_KEYS)}
    block["level"] = section.level if section.objective == "cvar" else None
    block["weight"] = section.weight if section.objective == "mean-std" else None
    if verdict is None:
        return block
    trained, own = verdict.trained, verdict.figures[0]
    for name, figure in zip((*COMPARED, "gain"), (*verdict.figures, verdict.gain), strict=True):
        # The design's interval holds the best possible objective as well as this control's.
        below = figure.error + (verdict.gap if name == "value" else 0.0)
        ends = [finite_or_none(figure.value - below), finite_or_none(figure.value + figure.error)]
        block[name] = finite_or_none(figure.value)
        block["interval" if name == "value" else f"{name}_interval"] = None if None in ends else ends
    if not shared.on_mesh:
        both = trained.candidate.values, shared.nominal(trained.level)
        for key, values in zip(("settings", "nominal_settings"), both, strict=True):
            block[key] = dict(zip(shared.job.actuators, values.tolist(), strict=True))
    means = [verdict.results.summary["quantities"][column]["mean"] for column in COSTS]
    return block | {
        "gap": finite_or_none(verdict.gap),
        "sampling_error": finite_or_none(own.sampling_error + own.anchor_error),
        "mesh_error": finite_or_none(own.mesh_error),
        "tolerance": finite_or_none(verdict.tolerance),
        "met": None if math.isnan(verdict.tolerance) else verdict.met,
        "means": dict(zip(("design", "nominal", "per_shape"), means, strict=True)),
        "training": {"shapes": trained.points, "level": trained.level},
    }


def notes(shared: SharedControl, verdict: Verdict) -> list[str]:
    """What a reader must know beside the design's figures."""
    own, trained, sampling, found = verdict.figures[0], verdict.trained, shared.job.sampling, []
    if verdict.status == "budget-spent" and not verdict.met:
        causes = [*verdict.doubts, *filter(None, [trained.obstacle])]
        if not sampling.multilevel and own.mesh_error > verdict.tolerance / 2 and not causes:
            causes.append("the mesh is too coarse. Use a finer one, or set sampling.multilevel = true")
        sizes = (
            f"Its sampling error is {own.sampling_error + own.anchor_error:.2g}, its mesh error "
            f"{own.mesh_error:.2g} and its gap {verdict.gap:.2g}, for a tolerance of {verdict.tolerance:.2g}."
        )
        because = f": {'; '.join(causes)}" if causes else ""
        found.append(f"The design has not converged{because}. {sizes.replace('nan', 'unknown')}")
    if not (sampling.multilevel or sampling.mesh_error):
        found.append("With sampling.mesh_error = false, the design's interval and gap leave out the mesh.")
    if not trained.convex:
        found.append(
            "The objective need not be convex: making the cheapest shapes dearer lowers the spread. The gap "
            'compares only with nearby controls. objective = "cvar" has no such reward.'
        )
    return found
