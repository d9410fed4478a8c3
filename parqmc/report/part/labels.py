"""The names that a job gives to pieces of its part, as a legend lists them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parqmc.formula.expression import Expression
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.job.job import Job
from parqmc.job.sections.regions import BoundarySection
from parqmc.model.statement import controlled_boundaries, region


class Labels(NamedTuple):
    materials: list[str]
    """By `ClippedMesh.materials`. The first is for what no material claims."""
    boundaries: list[str]
    """By `ClippedMesh.boundaries`, each with its kind of condition. One more, at the end, is for the rest of
    the boundary where `neumann_where` holds."""
    regions: list[tuple[str, Expression]]
    """Each is 1 where a control acts or a target counts, and else 0."""


def labels_of(job: Job) -> Labels:
    named = [f"{name}: {_condition(job, name, boundary)}" for name, boundary in job.boundaries.items()]
    rest = "other boundary: " if named else ""
    dirichlet, neumann = (job.expressions.get(f"problem.{key}") for key in ("dirichlet", "neumann"))
    fixed = (
        "state given" if dirichlet is None or dirichlet.constant is None else f"state {dirichlet.constant:g}"
    )
    flux = "insulated" if neumann is not None and neumann.constant == 0 else "flux"
    keys = {f"actuator {name}": f"actuators.{name}.inside" for name in job.actuators}
    keys |= {"control": "control.inside", "target": "problem.target_inside"}
    return Labels(
        ["other material", *job.materials],
        [rest + fixed, *named, rest + flux],
        [(label, region(job, key)) for label, key in keys.items() if key in job.expressions],
    )


def control_regions(job: Job) -> list[Expression] | None:
    """Each is 1 in a region where the control is a source. None if that is the whole part."""
    if job.statement.controlled_everywhere:
        return None
    keys = ["control.inside", *(f"actuators.{name}.inside" for name in job.actuators)]
    return [region(job, key) for key in keys if key in job.expressions]


def control_boundaries(job: Job) -> list[int]:
    """The indices of the named boundaries on which the control is a flux."""
    acting = controlled_boundaries(job)
    return [index for index, name in enumerate(job.boundaries, 1) if name in acting]


def inside_of(job: Job, regions: Sequence[Expression], points: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Which points (dim, points) lie in any of these regions."""
    if not regions:
        return np.zeros(points.shape[1], bool)
    return np.fmax.reduce(Program(regions, job.parameter_names, AXES[: job.dimension])(points, omega)) > 0


def _condition(job: Job, name: str, boundary: BoundarySection) -> str:
    roles = []
    if boundary.dirichlet is not None:
        value = job.expressions.get(f"boundaries.{name}.dirichlet")
        roles.append(
            "state given" if value is None or value.constant is None else f"state {value.constant:g}"
        )
    if boundary.transfer is not None:
        roles.append("convection")
    if boundary.neumann not in (None, 0, "0"):
        roles.append("flux")
    if job.control.boundary == name:
        roles.append("control")
    roles += [f"actuator {each}" for each, actuator in job.actuators.items() if actuator.boundary == name]
    roles = roles or ["insulated"]
    if job.problem.target_boundary == name:
        roles.append("target")
    return ", ".join(roles)
