"""The report: one HTML file with no script and no link to anything outside it."""

from pathlib import Path
from typing import Any

import jinja2

from parqmc.errors import InputError
from parqmc.job.job import Job
from parqmc.report import design, digits, mesh_text, subjects, tables, text
from parqmc.report.files import replacing
from parqmc.report.job_text import job_text
from parqmc.report.pictures import MOST_QUANTITIES, draw_pictures
from parqmc.report.statistics import distribution_statistics
from parqmc.report.verdict import mesh_error_over_tolerance, verdict_of
from parqmc.store.compatibility import installed_versions
from parqmc.store.results import Results
from parqmc.text.durations import format_duration

_MOST_LABELS = 6
_FILTERS = (
    format_duration,
    mesh_text.box_text,
    *(digits.format_rough, digits.format_error, digits.format_interval, digits.with_error),
    *(text.mean_text, text.variance_text, text.variance_remark, text.deviation_text),
    *(text.quantile_text, text.percent, text.limits_text),
    *(text.share_text, text.share_value_text, text.share_interval_text, text.share_rows),
)


def report_path(results: Results, path: Path | None = None) -> Path:
    """Where the report goes: to `path`, into it if it is a folder, or else into the campaign's folder."""
    path = path or results.folder
    if path is None:
        raise InputError("This campaign has no folder. Give the report a file name, such as report.html.")
    if path.is_dir():
        return path / "report.html"
    # Also keeps a slip from replacing the job file or the samples.
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is an HTML file, and {path} is not named like one. End it in .html.")
    return path


def write_report(
    results: Results, path: Path | None = None, statistics: dict[str, Any] | None = None
) -> Path:
    """Write the page, and return its path. `statistics` are as `distribution_statistics` gives them."""
    path = report_path(results, path)
    with replacing(path) as partial:
        partial.touch()  # a folder that cannot be written shows before the drawing, not after
        page = _render(results, statistics or distribution_statistics(results))
        partial.write_text(page, encoding="utf-8", errors="replace")
    return path


def _render(results: Results, statistics: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("parqmc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {function.__name__: function for function in _FILTERS}
    environment.filters["commas"] = "{:,}".format
    job, summary = results.job, results.summary
    own_model = not isinstance(job, Job)
    leading, groups = subjects.leading_quantities(results, statistics), subjects.parameter_groups(results)
    ordered = leading + [name for name in results.quantity_names if name not in leading]
    sobol = {name: found["sobol"] for name, found in statistics["quantities"].items()}
    main_causes = {name: tables.main_causes(sobol[name], groups) for name in leading}
    ranked = sorted((row for rows in main_causes.values() for row in rows), key=lambda row: -row.first_order)
    causes = {row.label: groups.get(row.label, (row.label,)) for row in ranked}
    return environment.get_template("page.html").render(
        results=results,
        design=design,
        summary=summary,
        sampling=job.sampling,
        statistics=statistics,
        has_mesh=not own_model or len(summary["levels"]) > 1,
        verdict=verdict_of(summary),
        too_coarse=mesh_error_over_tolerance(summary),
        leading=leading,
        ordered=ordered,
        varying=[name for name in ordered if text.varies(summary["quantities"][name])],
        units=subjects.units_of(summary),
        meanings={} if own_model else subjects.BUILT_IN_MEANINGS,
        main_causes=main_causes,
        sobol_rows={name: tables.sobol_rows(indices) for name, indices in sobol.items()},
        pictures=draw_pictures(results, statistics, ordered, dict(list(causes.items())[:_MOST_LABELS])),
        most_quantities=MOST_QUANTITIES,
        failures=tables.failure_rows(results),
        solver=tables.solver_rows(results),
        job_text=job_text(job),
        version=installed_versions().get("parqmc", ""),
    )
