"""The meshes that a study runs through."""

from parqmc.errors import InputError
from parqmc.job.job import Job
from parqmc.job.limits import LEVELS
from parqmc.job.memory import available_bytes, check_mesh_fits
from parqmc.model.control_model import ControlModel
from parqmc.model.meshes import Meshes

_MOST_BY_DEFAULT = 7
_NGSXFEM_SLOWDOWN = 5


def with_halving_levels(job: Job) -> Job:
    """The job, but that a graded mesh has a size: the levels that parqmc chooses take smaller steps."""
    if job.mesh.kind != "graded" or job.mesh.size:
        return job
    mesh = {"kind": "graded", "size": ControlModel(job).meshes.cell_width(0)}
    return job.replace({"mesh": mesh, "discretization.order": job.discretization.order})


def level_count(meshes: Meshes, asked: int | None, least: int, cells: int) -> int:
    """How many levels to run: as asked, or those that cost no more than this many compiled P1 cells."""
    job = meshes.job
    if asked is None:
        cells //= job.discretization.order**job.dimension
        if job.discretization.chosen_engine == "ngsxfem":
            cells //= _NGSXFEM_SLOWDOWN
        too_large = (level for level in range(least, _MOST_BY_DEFAULT) if meshes.cell_count(level) > cells)
        asked = next(too_large, _MOST_BY_DEFAULT)
    if not least <= asked <= LEVELS:
        raise InputError(f"--levels {asked} is out of range. Give from {least} to {LEVELS} levels.")
    try:
        check_mesh_fits(job, available_bytes(), asked - 1)
    except InputError as error:
        raise InputError(
            f"{error} Or ask for fewer than {asked} --levels." if asked > least else error
        ) from None
    return asked


def mesh_size(meshes: Meshes, level: int) -> float:
    """h: Netgen's bound on the edges, the longest side of a grid's rectangles, or a graded mesh's bulk."""
    section = meshes.job.mesh
    return section.size / 2**level if section.kind == "netgen" and section.size else meshes.cell_width(level)
