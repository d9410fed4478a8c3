"""A campaign's summary as text: the answer first, rounded to its significant digits."""

import textwrap
from collections.abc import Sequence
from typing import Any

from parqmc.cli.progress import describe_progress
from parqmc.report import design
from parqmc.report.digits import format_error
from parqmc.report.mesh_text import ladder_text
from parqmc.report.subjects import own_first, units_of
from parqmc.report.text import mean_text, variance_remark, variance_text
from parqmc.report.verdict import verdict_of
from parqmc.store.summary import Summary
from parqmc.text.durations import format_duration

_WIDTH = 100


def format_summary(summary: Summary) -> str:
    """A headline, the estimates, and all that a reader must know beside them."""
    parts = [_headline(summary)]
    if "design" in summary:
        parts += _design(summary)
    if summary["samples_in_estimate"]:
        parts.append(_estimates(summary["quantities"]))
    if notes := [*_run_notes(summary), *summary["notes"]]:
        parts.append("\n".join(map(_wrapped, notes)))
    if summary["error"]:
        parts.append(summary["error"])
    return "\n\n".join(parts)


def _headline(summary: Summary) -> str:
    status, ranks = summary["status"], summary["ranks"]
    start = f"{summary['name']}: {verdict_of(summary).headline}."
    where = f"{format_duration(summary['seconds'])} on {_counted(ranks, 'rank')}"
    if status == "running":
        return f"{start} {describe_progress(summary)}, for {where}."
    samples = _counted(summary["samples"], "sample")
    if (levels := sum(not level["probe"] for level in summary["levels"])) > 1:
        samples += f" on {levels} levels"
    if summary["computed_this_run"] != summary["samples"]:
        return f"{start} {samples}; the last run computed {summary['computed_this_run']:,} in {where}."
    return f"{start} {samples} in {where}."


def _design(summary: Summary) -> list[str]:
    block = summary["design"]
    if block["value"] is None:
        return [f"The design is not ready. It was last {block['phase']}."] if block["phase"] else []
    parts = [f"One control for all shapes, which minimises {design.objective_text(block)}:"]
    if settings := design.setting_rows(block, units_of(summary)):
        parts.append(_aligned([("actuator", "setting", "for the median shape"), *settings]))
    parts.append(_aligned([("with", "the objective is"), *design.objective_rows(block)]))
    text = textwrap.fill(f"{design.gain_text(block)} {design.gap_text(block)}".strip(), _WIDTH)
    return [*parts, text, "Under this control:"]


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _estimates(quantities: dict[str, dict[str, Any]]) -> str:
    rows = [["quantity", "mean", "sampling error", "mesh error", "variance", ""]]
    for name in own_first(quantities):
        figures = quantities[name]
        sampling, mesh = figures["sampling_error"], figures["mesh_error"]
        unmet = "tolerance not met" if figures["met"] is False else None
        remarks = [figures.get("warning"), variance_remark(figures), unmet]
        rows.append(
            [
                name,
                f"{mean_text(figures)} {figures.get('unit') or ''}".rstrip(),
                format_error(sampling),
                format_error(mesh),
                variance_text(figures),
                "; ".join(filter(None, remarks)),
            ]
        )
    return "\n".join([_aligned(rows), _legend(list(quantities.values()))])


def _legend(quantities: list[dict[str, Any]]) -> str:
    if any(figures["sampling_error"] is None for figures in quantities):
        return "The sampling error is not known, so any digit may be wrong."
    if any(figures["mesh_error"] is None for figures in quantities):
        return "± is the sampling error (95 % confidence). It leaves out a mesh error that is not known."
    return "± is the sampling error (95 % confidence) plus the mesh error."


def _run_notes(summary: Summary) -> list[str]:
    notes = []
    if summary["status"] == "stopped":
        notes.append(f"The run stopped because {summary['stop_reason']}. Run the same command to carry on.")
    if 0 < summary["samples_in_estimate"] < summary["samples"]:
        notes.append(
            f"The figures rest on the {summary['samples_in_estimate']:,} samples of finished rounds."
        )
    if (mesh := summary.get("mesh")) and mesh["kind"] == "graded":
        notes.append(ladder_text(mesh))
    if summary["retried"]:
        notes.append(f"The direct solver had to take over in {_counted(summary['retried'], 'sample')}.")
    return notes


def _wrapped(note: str) -> str:
    return textwrap.fill(
        note,
        _WIDTH,
        initial_indent="- ",
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
