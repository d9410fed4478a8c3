"""The meshes that a study runs through."""

from parqmc.errors import InputError
from parqmc.job.job import Job
from parqmc.job.limits import LEVELS
from parqmc.job.memory import available_bytes, check_mesh_fits
from parqmc.model.meshes import cell_count, cell_width

_MOST_BY_DEFAULT = 7
_NGSXFEM_SLOWDOWN = 5


def level_count(job: Job, asked: int | None, least: int, cells: int) -> int:
    """How many levels to run: as asked, or those that cost no more than this many compiled P1 cells."""
    if asked is None:
        if job.discretization.chosen_engine == "ngsxfem":
            cells //= _NGSXFEM_SLOWDOWN * job.discretization.order**job.dimension
        asked = max(least, sum(cell_count(job, level) <= cells for level in range(_MOST_BY_DEFAULT)))
    if not least <= asked <= LEVELS:
        raise InputError(f"--levels {asked} is out of range. Give from {least} to {LEVELS} levels.")
    try:
        check_mesh_fits(job, available_bytes(), asked - 1)
    except InputError as error:
        raise InputError(
            f"{error} Or ask for fewer than {asked} --levels." if asked > least else error
        ) from None
    return asked


def mesh_size(job: Job, level: int) -> float:
    """h: Netgen's bound on the edges, or the longest side of a grid's rectangles."""
    if job.mesh.kind == "netgen" and job.mesh.size:
        return job.mesh.size / 2**level
    return cell_width(job, level)
