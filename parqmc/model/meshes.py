"""The background mesh that a job asks for."""

from parqmc.job.job import Job
from parqmc.mesh.mesh import Mesh, grid_mesh


def job_mesh(job: Job) -> Mesh:
    """The mesh of level 0."""
    if job.mesh.kind == "netgen":
        from parqmc.mesh.netgen import netgen_mesh

        return netgen_mesh(job.geometry.box, job.mesh.size or 0)
    return grid_mesh(job.geometry.box, job.mesh.rectangles(job.geometry.box))


def cell_count(job: Job, level: int = 0) -> int:
    """The simplices of a level's mesh, without building it; for a Netgen mesh, roughly."""
    return job.mesh.cell_count(job.geometry.box, level)


def cell_width(job: Job, level: int = 0) -> float:
    """The longest side of a level's rectangles; for a Netgen mesh, about the length of its edges."""
    sides = zip(job.geometry.box, job.mesh.rectangles(job.geometry.box), strict=True)
    return max((high - low) / count for (low, high), count in sides) / 2**level
