"""How a campaign ended, in the words that a reader sees first."""

from typing import Literal, NamedTuple

from parqmc.report.digits import format_rough
from parqmc.store.summary import Summary


class Verdict(NamedTuple):
    badge: str
    """Two or three words for the report's header."""
    tone: Literal["good", "open", "bad"]
    headline: str
    """What follows the job's name in the first line on the terminal."""
    notice: str | None = None
    """What a reader must know before the figures, if the campaign has not reached its goal."""


def verdict_of(summary: Summary) -> Verdict:
    """The summary's `status`, unless the mesh error makes that word misleading."""
    status = summary["status"]
    if status == "running":
        notice = "The campaign is still running. These are the samples that it has saved so far."
        return Verdict(status, "open", status, notice)
    if status == "stopped":
        notice = f"The campaign is unfinished: it stopped because {summary['stop_reason']}."
        return Verdict(status, "open", "stopped early", f"{notice} Run it again to carry on.")
    if status == "failed":
        return Verdict(
            status, "bad", status, "The campaign failed. These are the samples from before it did."
        )
    if status == "budget-spent":
        headline = "the budget was spent before the tolerance was met"
        return Verdict("budget spent", "open", headline, "The campaign ended before its tolerance was met.")
    if excess := mesh_error_over_tolerance(summary):
        name = max(excess, key=lambda name: excess[name])
        times = "exceeds" if excess[name] < 1.5 else f"is {format_rough(excess[name], 2)} times"
        cause = f"the mesh error of {name} {times} its tolerance"
        notice = (
            f"The mesh is too coarse: {cause}. "
            "Set sampling.multilevel = true and run it again, which reuses every sample."
        )
        return Verdict("mesh too coarse", "open", f"mesh too coarse, {cause}", notice)
    figures = summary["quantities"].values()
    if summary["warnings"] and any(each["tolerance"] and each["mesh_error"] is None for each in figures):
        cause = "the mesh error is not known"
        return Verdict(
            "mesh error unknown", "open", cause, f"The sampling is done, but {cause}. See the notes."
        )
    return Verdict(status, "good", status)


def mesh_error_over_tolerance(summary: Summary) -> dict[str, float]:
    """For a single-level campaign, the quantities whose mesh error exceeds their tolerance, and the ratio.

    Such a campaign holds only its sampling error to the tolerance, so its `status` may still be "converged".
    """
    if not any(level["probe"] for level in summary["levels"]):
        return {}
    return {
        name: figures["mesh_error"] / figures["tolerance"]
        for name, figures in summary["quantities"].items()
        if figures["tolerance"] and (figures["mesh_error"] or 0.0) > figures["tolerance"]
    }
