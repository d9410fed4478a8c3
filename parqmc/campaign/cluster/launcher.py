"""What the environment says about how this process was started. Needs no MPI library."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path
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
        # What is typed into the shell of `srun --pty` runs once, whatever the number of tasks.
        if size is not None and not (name == "srun" and "SLURM_PTY_PORT" in os.environ):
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


def terminal_width() -> int | None:
    """The width of the terminal that standard error ends on, if it does. Under mpirun it is a pipe."""
    with suppress(OSError, ValueError):
        if sys.stderr.isatty():
            return os.get_terminal_size(sys.stderr.fileno()).columns or 80
        if find_launcher() and stat.S_ISFIFO(os.fstat(sys.stderr.fileno()).st_mode):
            return _launcher_terminal_width()
    return None


def _launcher_terminal_width() -> int | None:
    import psutil

    with suppress(psutil.Error):
        for process in psutil.Process().parents()[:2]:
            if process.name().startswith(("mpirun", "mpiexec", "prterun", "orterun")):
                device = Path(f"/proc/{process.pid}/fd/2").readlink()
                if not str(device).startswith(("/dev/pts/", "/dev/tty")):
                    return None
                with os.fdopen(os.open(device, os.O_WRONLY | os.O_NOCTTY), "wb") as terminal:
                    return os.get_terminal_size(terminal.fileno()).columns or 80
    return None


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None
