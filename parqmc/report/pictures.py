"""Which pictures the report holds, each ready to embed in the page."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from parqmc.errors import InputError, ParqmcError
from parqmc.job.job import Job
from parqmc.report.plots.distributions import exceedance_figure, histogram_figure, scatter_figure
from parqmc.report.plots.errors import level_figure, sampling_error_figure
from parqmc.report.plots.style import styled
from parqmc.report.statistics import Samples, usable_samples
from parqmc.report.subjects import units_of
from parqmc.report.text import varies
from parqmc.sampling.analysis.sensitivity import is_constant
from parqmc.store.design import Design
from parqmc.store.results import FieldStatistics, Results

MOST_QUANTITIES = 12
"""Each picture takes a tenth of a second, and nobody looks through a thousand."""
_MOST_SCATTERS = 48
_MOST_PARAMETERS = 12
_FEWEST_SAMPLES = 8
_SHAPES_IN_UNION = 64


class Picture(NamedTuple):
    description: str
    data_url: str


@dataclass
class Pictures:
    """By section of the page, and then by quantity. A section that cannot be drawn has a reason instead."""

    part: list[Picture] = field(default_factory=list)
    shapes: list[Picture] = field(default_factory=list)
    convergence: list[Picture] = field(default_factory=list)
    levels: list[Picture] = field(default_factory=list)
    spread: dict[str, list[Picture]] = field(default_factory=dict)
    scatter: dict[str, list[Picture]] = field(default_factory=dict)
    fields: list[Picture] = field(default_factory=list)
    control: list[Picture] = field(default_factory=list)
    costs: list[Picture] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)


def draw_pictures(
    results: Results,
    statistics: dict[str, Any],
    quantities: Sequence[str],
    causes: Mapping[str, Sequence[str]],
) -> Pictures:
    """All of the page's pictures. `quantities` come in the order of their importance.

    `causes` are the parameters that matter most, by label. Those with a place on the part are pointed out.
    """
    pictures, samples = Pictures(), usable_samples(results)
    names, units = quantities[:MOST_QUANTITIES], units_of(results.summary)
    for name in names:
        values = samples.values[:, results.quantity_names.index(name)]
        label = f"{name} ({units[name]})" if name in units else name
        if not varies(results.summary["quantities"][name]):
            continue
        pictures.convergence += _embed(f"Errors of {name} by round", sampling_error_figure(results, name))
        pictures.levels += _embed(f"Changes of {name} by level", level_figure(results, name))
        if len(values) < _FEWEST_SAMPLES or is_constant(values):
            continue
        found = statistics["quantities"][name]
        marked = [each["threshold"] for each in found["exceedance"]]
        marked += [found["within"][end] for end in ("low", "high") if found["within"]]
        pictures.spread[name] = [
            *_embed(f"Histogram of {name}", histogram_figure(label, values, marked)),
            *_embed(f"Exceedance curve of {name}", exceedance_figure(label, values, samples.shifts, marked)),
        ]
        pictures.scatter[name] = []
        for column in _plotted_parameters(results, found["sobol"], len(names)):
            parameter = results.parameter_names[column]
            figure = scatter_figure(label, values, parameter, samples.omega[:, column])
            pictures.scatter[name] += _embed(f"{name} against {parameter}", figure)
    if isinstance(results.job, Job):
        try:
            omegas = samples.omega if len(samples.omega) else results.levels[0].omega
            pictures.part, pictures.shapes = _shapes(results.job, omegas, causes)
        except InputError:
            pictures.reasons["shapes"] = "The level set needs a Python function, and those are never stored."
    if results.fields is not None:
        try:
            pictures.fields = _fields(results, results.fields, samples)
        except ParqmcError as error:
            pictures.reasons["fields"] = str(error)
    if results.design is not None and isinstance(results.job, Job):
        _add_design(pictures, results, results.job, results.design)
    return pictures


def _add_design(pictures: Pictures, results: Results, job: Job, design: Design) -> None:
    from parqmc.report.plots.design import control_figure, cost_figure

    level, costs = results.summary["design"]["level"], design.costs["design"]
    if len(costs) >= _FEWEST_SAMPLES and not is_constant(costs):
        caption = f"The same {len(costs):,} parts under each control."
        caption += " The objective is the mean of the costs below the dashed line." if level else ""
        pictures.costs = _embed(caption, cost_figure(design.costs, level and 1 - level))
    if design.field is not None:
        caption = "" if job.control_kind == "boundary" else "The thin line is the median shape."
        try:
            pictures.control = _embed(caption, control_figure(results, job, design.field))
        except InputError:
            pictures.reasons["control"] = "The level set needs a Python function, and those are never stored."


def _plotted_parameters(results: Results, sobol: dict[str, Any] | None, quantities: int) -> list[int]:
    """All of them; or, of too many, those with the largest total index."""
    count = len(results.parameter_names)
    if count <= _MOST_PARAMETERS and count * quantities <= _MOST_SCATTERS:
        return list(range(count))
    totals = np.array(list(sobol["total"].values())) if sobol else np.zeros(count)
    return np.argsort(-totals, kind="stable")[: _MOST_SCATTERS // MOST_QUANTITIES].tolist()


def _shapes(
    job: Job, omegas: np.ndarray, causes: Mapping[str, Sequence[str]]
) -> tuple[list[Picture], list[Picture]]:
    """The part for the first screen, and the pictures of how it varies."""
    from parqmc.report.plots.shapes import Shapes, part_figure, variation_figures

    shapes = Shapes(job, omegas)
    features = shapes.features(causes)
    caption = "The part at the parameters' medians." if shapes.random else "The part."
    if features:
        caption += " Labels mark the tolerances that matter most."
    close_ups = features or shapes.features(dict(list(job.parameter_groups.items())[:3]))
    varied = [each for figure in variation_figures(shapes, close_ups) for each in _embed("Shapes", figure)]
    return _embed(caption, part_figure(shapes, features)), varied


def _fields(results: Results, fields: FieldStatistics, samples: Samples) -> list[Picture]:
    from parqmc.report.field_mesh import field_mesh, union_of_shapes
    from parqmc.report.plots.fields import field_figures

    mesh = field_mesh(results)
    union = union_of_shapes(results, mesh, samples.omega[:_SHAPES_IN_UNION])
    controlled = isinstance(results.job, Job) and results.job.control_kind != "none"
    figures = field_figures(mesh, fields, union, controlled)
    return [picture for title, figure in figures for picture in _embed(title, figure)]


def _embed(description: str, figure: Figure | None) -> list[Picture]:
    """As an image of its own, in which a browser runs nothing and fetches nothing."""
    if figure is None:
        return []
    content = io.BytesIO()
    with styled():
        figure.savefig(
            content, format="svg", dpi=180, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return [
        Picture(description, "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode())
    ]
