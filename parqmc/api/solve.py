"""One sample from Python."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from parqmc.api.jobs import as_job
from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.job import Job
from parqmc.job.memory import available_bytes, check_mesh_fits
from parqmc.model.control_model import ControlModel
from parqmc.text.suggestions import shown


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum on one domain. Fields have a value for each vertex, NaN where no cell meets the domain."""

    parameters: dict[str, float]
    quantities: dict[str, float]
    errors: dict[str, float | None] | None
    """Norms of the errors against the job's [exact]; None without it."""
    dofs: int
    iterations: int
    warnings: tuple[str, ...]
    """Such as features of the shape that the mesh is too coarse for."""
    vertices: np.ndarray = field(repr=False)
    """(vertices, dimension), of the mesh of the whole box."""
    cells: np.ndarray = field(repr=False)
    """(cells, dimension + 1) vertex numbers."""
    level_set: np.ndarray = field(repr=False)
    """Negative inside the domain."""
    state: np.ndarray = field(repr=False)
    adjoint: np.ndarray = field(repr=False)
    control: np.ndarray = field(repr=False)


def solve(
    job: Job | str | PathLike[str], at: Mapping[str, float] | None = None, *, level: int = 0
) -> Solution:
    """Solve one sample. Parameters not in `at` take their medians. Each level halves the mesh size."""
    job = as_job(job)
    if not (isinstance(level, numbers.Integral) and 0 <= level < limits.LEVELS):
        raise InputError(f"level must be a whole number from 0 to {limits.LEVELS - 1}, not {shown(level)}.")
    check_mesh_fits(job, available_bytes(), level)
    model, omega = ControlModel(job), job.omega(at)
    solved = model.solve(omega, level)
    state, adjoint, control = solved.at_vertices()
    return Solution(
        parameters=dict(zip(job.parameter_names, omega.tolist(), strict=True)),
        quantities=solved.quantities,
        errors=solved.errors(),
        dofs=solved.dofs,
        iterations=solved.iterations,
        warnings=tuple(model.warnings(omega, level)),
        vertices=solved.system.mesh.points.T,
        cells=solved.system.mesh.cells,
        level_set=solved.system.phi,
        state=state,
        adjoint=adjoint,
        control=control,
    )
