"""One sample from Python."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from parqmc.api.jobs import as_job
from parqmc.design.apply import load_design, solve_under
from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.job import Job
from parqmc.job.memory import available_bytes, check_mesh_fits
from parqmc.model.control_model import ControlModel
from parqmc.store.results import Results
from parqmc.text.suggestions import shown


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimal control of one shape, as `solve` returns it.

    Attributes
    ----------
    parameters, quantities
        Numbers by name: the shape's parameters, and the norms, the cost and the job's own quantities.
    errors
        Norms of the errors against the job's [exact]; None without it.
    dofs, iterations
        The number of unknowns of the state, and of the solver's iterations.
    warnings
        Such as features of the shape that the mesh is too coarse for.
    vertices, cells
        The whole box's mesh: (vertices, dimension) coordinates and (cells, dimension + 1) vertex numbers.
    level_set
        A value for each vertex, negative inside the shape.
    state, adjoint, control
        A value for each vertex; NaN where none of its cells meets the shape.

    Examples
    --------
    >>> import parqmc
    >>> solution = parqmc.solve("jobs/random-disc.toml", level=1)
    >>> inside = solution.level_set < 0
    >>> round(float(solution.control[inside].max()), 1)
    4.8
    """

    parameters: dict[str, float]
    quantities: dict[str, float]
    errors: dict[str, float | None] | None
    dofs: int
    iterations: int
    warnings: tuple[str, ...]
    vertices: np.ndarray = field(repr=False)
    cells: np.ndarray = field(repr=False)
    level_set: np.ndarray = field(repr=False)
    state: np.ndarray = field(repr=False)
    adjoint: np.ndarray = field(repr=False)
    control: np.ndarray = field(repr=False)


def solve(
    job: Job | str | PathLike[str],
    at: Mapping[str, float] | None = None,
    *,
    level: int = 0,
    design: Results | str | PathLike[str] | None = None,
) -> Solution:
    """Find the optimal control of one shape, or apply a design's control to it.

    Parameters
    ----------
    job
        A job, or the name of a job file.
    at
        Values of parameters by name. The others take their medians.
    level
        How often to halve the size of the job's mesh.
    design
        The results of a job with [design], or their folder. Its control takes the place of the shape's own.

    Returns
    -------
    Solution
        The quantities, and the fields at the vertices of the mesh.

    Raises
    ------
    InputError
        If the job or an argument is wrong, or the mesh would not fit in memory.
    SampleError
        If this shape cannot be solved: it is empty, its data are not finite, and so on.

    Examples
    --------
    >>> import parqmc
    >>> solution = parqmc.solve("jobs/random-disc.toml", at={"radius": 1.0}, level=1)
    >>> round(solution.quantities["cost"], 2)
    0.73
    """
    job = as_job(job)
    if not (isinstance(level, numbers.Integral) and 0 <= level < limits.LEVELS):
        raise InputError(f"level must be a whole number from 0 to {limits.LEVELS - 1}, not {shown(level)}.")
    check_mesh_fits(job, available_bytes(), level)
    model, omega = ControlModel(job), job.omega(at)
    chosen, warnings = (None, []) if design is None else load_design(design, job)
    solved = solve_under(chosen, model, omega, level)
    state, adjoint, control = solved.at_vertices()
    return Solution(
        parameters=dict(zip(job.parameter_names, omega.tolist(), strict=True)),
        quantities=solved.quantities,
        errors=solved.errors(),
        dofs=solved.dofs,
        iterations=solved.iterations,
        warnings=(*warnings, *model.warnings(omega, level)),
        vertices=solved.system.mesh.points.T,
        cells=solved.system.mesh.cells,
        level_set=solved.system.phi,
        state=state,
        adjoint=adjoint,
        control=control,
    )
