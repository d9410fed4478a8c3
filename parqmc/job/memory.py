"""Refuse a mesh that cannot fit, before anything is built."""

import math
import resource
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from parqmc.errors import InputError
from parqmc.fem.footprint import INTERPRETER_BYTES, bytes_per_cell
from parqmc.job.job import Job

_MOST_CELLS = 2**31 // 4  # vertex numbers of all cells must fit 32-bit indices
_GMRES_VECTORS = 200  # two for each iteration, and the mass matrices
_GROUPS = (("/sys/fs/cgroup", "memory.max"), ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"))


def available_bytes() -> int:
    """What this machine has free, or what a container, SLURM or `ulimit` allows, whichever is least."""
    caps = [psutil.virtual_memory().available + psutil.Process().memory_info().rss]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        caps.append(address_space)
    return min(caps + memory_limits())


def memory_limits() -> list[int]:
    """The caps of the control groups that this process is in, which containers and SLURM set."""
    caps, groups = [], {PurePosixPath("/")}
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = PurePosixPath(line.split(":", 2)[-1])
            groups |= {group, *group.parents}
    for group in groups:
        for root, name in _GROUPS:
            with suppress(OSError, ValueError):  # no such controller, or "max"
                caps.append(int(Path(f"{root}{group}", name).read_text()))
    return caps


def cell_bytes(job: Job) -> int:
    """What one rank needs for each cell of the job's meshes."""
    chosen = job.discretization
    materials = [job.expression("problem.diffusion"), job.expression("problem.reaction")]
    keeps_quadrature = job.problem.bounded or any(material.constant is None for material in materials)
    dofs = chosen.order**job.dimension / math.factorial(job.dimension)
    solver = round(8 * dofs * _extra_vectors(job))
    return bytes_per_cell(job.dimension, chosen.order, chosen.chosen_engine, keeps_quadrature) + solver


def _extra_vectors(job: Job) -> int:
    """How many more real vectors the solve keeps than that of a control and a target all over the part."""
    statement = job.statement
    if job.control_kind in ("actuators", "none"):
        return 3 * len(job.actuators)  # each one's load, its state, and that times a mass matrix
    return 0 if statement.controlled_everywhere and statement.observed_everywhere else _GMRES_VECTORS


def most_cells(job: Job, available: int | None = None) -> float:
    """How many cells of the job's meshes fit in so many bytes, by default in all that are free."""
    free = (available_bytes() if available is None else available) - INTERPRETER_BYTES
    return min(max(free, 0) / cell_bytes(job), _MOST_CELLS)


def check_mesh_fits(job: Job, available: int, level: int = 0) -> None:
    """Raise InputError, with a size that would do, if one rank cannot hold the job's mesh on this level."""
    if job.mesh.kind == "graded":  # its size is known only while it is built, which stops in time
        return
    key = "mesh.cells" if job.mesh.cells else "mesh.size"
    if job.path:
        key = f"{job.path}: {key}"
    sides = [high - low for low, high in job.geometry.box]
    fixed, each = INTERPRETER_BYTES, cell_bytes(job)
    room = most_cells(job, available)
    cells = job.mesh.cell_count(job.geometry.box, level)
    if cells <= room:
        return
    if room < 1:
        raise InputError(f"{key}: only {available / 1e9:.2g} GB of memory are available. Free some.")
    size = 1.1 * (math.factorial(job.dimension) * math.prod(sides) / room) ** (1 / job.dimension)
    place, cure = (f"level {level}", "a lower level") if level else (key, f"a size of {size:.2g} or more")
    cause = f"need {(fixed + cells * each) / 1e9:.3g} GB on each rank, and {available / 1e9:.3g} GB are free"
    if room == _MOST_CELLS:
        cause = f"are more than the limit of {room:.3g}"
    raise InputError(f"{place}: {cells:.3g} cells {cause}. Use {cure}.")
