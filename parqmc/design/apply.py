"""Solving any shape under the control of a stored design."""

from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import InputError
from parqmc.job.job import Job
from parqmc.model.control_model import ControlModel
from parqmc.model.optimality import OptimalitySystem
from parqmc.model.solution import SolvedSample
from parqmc.store.design import Design
from parqmc.store.results import Results
from parqmc.text.suggestions import shown


def load_design(source: Results | str | PathLike[str], job: Job) -> tuple[Design, list[str]]:
    """The design of a campaign or its folder, if it fits this job, and warnings about it."""
    from parqmc.store.reader import open_results  # HDF5, which a plain solve does without

    if not isinstance(source, Results | str | PathLike):
        raise InputError(f"design must be the Results of a design, or its folder, not {shown(source)}.")
    results = source if isinstance(source, Results) else open_results(Path(source).expanduser())
    name, design, theirs = results.folder or results.summary["name"], results.design, results.job
    if "design" not in results.summary or not isinstance(theirs, Job):
        raise InputError(f"{name} holds no design. Add [design] to its job, and run that in a new folder.")
    if design is None:
        raise InputError(f"The design in {name} has no control yet. Let it finish, or run it again.")
    if _control_of(theirs) != _control_of(job):
        raise InputError(
            f"The design in {name} is for {_control_of(theirs)}, and this job has {_control_of(job)}. "
            "Use the job that the design was made for."
        )
    warnings = []
    if (status := results.summary["status"]) not in ("converged", "complete"):
        warnings.append(f"The design in {name} has not converged: its status is {status}.")
    for actuator, setting in (design.settings or {}).items():
        low, high = (job.expression(f"actuators.{actuator}.bounds.{end}").constant for end in ("low", "high"))
        if (low is not None and setting < low) or (high is not None and setting > high):
            warnings.append(f"The design sets {actuator} to {setting:g}, which is outside this job's bounds.")
    return design, warnings


def solve_under(
    design: Design | None, model: ControlModel, omega: NDArray[np.float64], level: int
) -> SolvedSample:
    """Without a design, under the shape's own control.

    Raises SampleError naming ω, and InputError if the shape reaches beyond the design's field.
    """
    if design is None:
        return model.solve(omega, level)

    def apply(sample: OptimalitySystem) -> SolvedSample:
        if design.field is None:
            assert design.settings is not None
            return sample.apply(np.array([design.settings[name] for name in model.job.actuators]))
        space, system = design.field.space(), sample.system
        embedding = system.embedding()
        nodes = np.unique(embedding.indices)
        points = system.node_points[:, nodes]
        nearest = np.clip(points, space.mesh.box[:, :1], space.mesh.box[:, 1:])
        # The cells along the part's boundary may overhang the design's box, if this job has another.
        if abs(points - nearest).max() > 2 * system.mesh.sizes.max():
            raise InputError(
                "This shape reaches beyond the box of the design's field. Design again with a larger "
                "geometry.box."
            )
        values = just_past_bounds(design.field.values, design.field.bounds)
        return sample.apply(embedding[:, nodes] @ space.evaluate(values, nearest), clip=True)

    return model.on_sample(omega, level, apply)


def just_past_bounds(values: NDArray[np.float64], bounds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Move the values that are on a bound slightly beyond it: only what is clipped counts as active."""
    margin = 1e-9 * abs(values).max()
    return values + margin * ((values >= bounds[1]).astype(float) - (values <= bounds[0]))


def _control_of(job: Job) -> str:
    if job.actuators:
        return f"the actuators {', '.join(sorted(job.actuators))}"
    kinds = {"distributed": "a field on the part", "boundary": "a field on a boundary", "none": "no control"}
    return f"{kinds[job.control_kind]} in {job.dimension}D"
