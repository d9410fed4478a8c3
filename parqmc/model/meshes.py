"""The background mesh that a job asks for."""

import math

from parqmc.fem.footprint import grid_counts
from parqmc.job.job import Job
from parqmc.mesh.mesh import Mesh, grid_mesh

# By dimension: simplices of a Netgen mesh for each one of the grid of the same size.
_NETGEN_DENSITY = {2: 1.15, 3: 1.0}


def job_mesh(job: Job) -> Mesh:
    """The mesh of level 0."""
    if job.mesh.kind == "netgen":
        from parqmc.mesh.netgen import netgen_mesh

        return netgen_mesh(job.geometry.box, job.mesh.size or 0)
    return grid_mesh(job.geometry.box, _rectangles(job))


def cell_count(job: Job, level: int = 0) -> int:
    """The simplices of a level's mesh, without building it; for a Netgen mesh, roughly."""
    density = _NETGEN_DENSITY[job.dimension] if job.mesh.kind == "netgen" else 1
    cells = round(density * math.factorial(job.dimension) * math.prod(_rectangles(job)))
    return cells << (job.dimension * level)


def cell_width(job: Job, level: int = 0) -> float:
    """The longest side of a level's rectangles; for a Netgen mesh, about the length of its edges."""
    sides = zip(job.geometry.box, _rectangles(job), strict=True)
    return max((high - low) / count for (low, high), count in sides) / 2**level


def _rectangles(job: Job) -> tuple[int, ...]:
    return job.mesh.cells or grid_counts(job.geometry.box, job.mesh.size or 0)
