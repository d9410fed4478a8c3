"""What the environment says about how this process was started. Needs no MPI library."""

import os
from typing import NamedTuple

# (launcher, its variable for the rank, its variable for the number of ranks). mpirun comes before srun,
# because inside an allocation it starts its own daemons with srun, and the ranks inherit that step's
# variables. SLURM_NTASKS is no guide: a plain `python` in a batch script sees it too.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (the mpirun of MPICH or Intel MPI, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ONLY = (
    ("a PMIx launcher", "PMIX_RANK"),
    ("a PMI launcher", "PMI_ID"),
    ("Cray's mpiexec", "PALS_RANKID"),
    ("aprun", "ALPS_APP_PE"),
)


class Launcher(NamedTuple):
    name: str
    rank: int
    size: int | None
    """None where the launcher does not say."""


def find_launcher() -> Launcher | None:
    """The launcher that started this process, if any did."""
    for name, rank_variable, size_variable in _LAUNCHERS:
        rank, size = _number(rank_variable), _number(size_variable)
        if size is not None:
            return Launcher(name, rank or 0, size)
    for name, rank_variable in _RANK_ONLY:
        rank = _number(rank_variable)
        if rank is not None:
            return Launcher(name, rank, None)
    return None


def launcher_rank() -> int:
    """This process's rank according to its launcher, so that a message is printed once even without MPI."""
    launcher = find_launcher()
    return launcher.rank if launcher else 0


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None
