"""What the environment says about how this process was started. Needs no MPI library."""

import functools
import os
import re
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

# (launcher, its variable for the rank, its variable for the number of ranks). mpirun comes before srun,
# because inside an allocation it starts its own daemons with srun, and the ranks inherit that step's
# variables. SLURM_NTASKS is no guide: a plain `python` in a batch script sees it too.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (the mpirun of MPICH or Intel MPI, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("a PMIx launcher", "PMIX_RANK", None),
    ("a PMI launcher", "PMI_ID", None),
    ("Cray's mpiexec", "PALS_RANKID", None),
    ("aprun", "ALPS_APP_PE", None),
)
_MPIRUN_NAMES = ("mpirun", "mpiexec", "prterun", "orterun")
_DAEMON_NAMES = ("slurmstepd", "hydra_", "prted", "orted", "mpispawn", "palsd", *_MPIRUN_NAMES)
_SHELLS = ("sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish")


class Launcher(NamedTuple):
    name: str
    rank: int
    size: int | None
    """None where the launcher does not say."""


@functools.cache  # MPI closes its connection at the end, and the launcher may die
def find_launcher() -> Launcher | None:
    """The launcher that started this process as one of its ranks, if any did.

    Its variables alone do not show that, because every child of a rank inherits them.
    """
    candidates = [
        (Launcher(name, _number(rank) or 0, _number(size) if size else None), rank)
        for name, rank, size in _LAUNCHERS
        if _number(size or rank) is not None
    ]
    if not candidates:
        return None
    step = next((each for each in candidates if each[0].name == "srun"), None)
    launcher, variable = candidates[0]
    wrappers, daemon = _ancestors(variable)
    if step and step[0] != launcher and _is_left_over(launcher, step[0], variable, daemon):
        launcher, variable = step
        wrappers, daemon = _ancestors(variable)
    elif variable == "PMI_RANK" and has_stale_pmi():
        return None
    if any(map(_runs_commands_of_its_own, wrappers)):
        return None
    if launcher.name == "srun" and daemon is None and "SLURM_PTY_PORT" in os.environ:
        return None  # a command that has left the shell of `srun --pty`, as under tmux
    return launcher


def has_stale_pmi() -> bool:
    """Whether PMI_FD names a connection to a launcher that this process does not have."""
    return "PMI_FD" in os.environ and not _has_pmi_connection()


def _has_pmi_connection() -> bool:
    with suppress(OSError, KeyError, ValueError):
        return stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    return "PMI_PORT" in os.environ


def _is_left_over(launcher: Launcher, step: Launcher, variable: str, daemon: str | None) -> bool:
    """Whether srun started this process, and only passed on the variables of the launcher before it."""
    if daemon is not None and not daemon.startswith("slurmstepd"):
        return False
    if variable == "PMI_RANK":
        if has_stale_pmi():
            return launcher.size != step.size
        return launcher.size == 1 != step.size and not _has_pmi_connection()
    return daemon is not None


def _ancestors(variable: str) -> tuple[list[Any], str | None]:
    """The processes between the launcher and this one, and the name of the launcher's if it can be seen."""
    import psutil

    wrappers: list[psutil.Process] = []
    with suppress(psutil.Error):
        process = psutil.Process().parent()
        while process is not None:
            if (name := process.name()).startswith(_DAEMON_NAMES):
                return wrappers, name
            if process.environ().get(variable) != os.environ.get(variable):
                break
            wrappers.append(process)
            process = process.parent()
    return wrappers, None


def _runs_commands_of_its_own(process: Any) -> bool:
    """Whether a process is the rank itself, and no mere wrapper: an MPI program, or a shell to type in."""
    import psutil

    with suppress(psutil.Error, OSError, ValueError):
        program, *arguments = process.cmdline()
        if Path(program).name.lstrip("-") in _SHELLS:
            return all(argument.startswith("-") for argument in arguments)  # it has no script to run
        return re.search(rb"/libmpi(ch)?[._]", Path(f"/proc/{process.pid}/maps").read_bytes()) is not None
    return False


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
            if process.name().startswith(_MPIRUN_NAMES):
                device = Path(f"/proc/{process.pid}/fd/2").readlink()
                if not str(device).startswith(("/dev/pts/", "/dev/tty")):
                    return None
                with os.fdopen(os.open(device, os.O_WRONLY | os.O_NOCTTY), "wb") as terminal:
                    return os.get_terminal_size(terminal.fileno()).columns or 80
    return None


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None
