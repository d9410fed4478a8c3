"""How a rank's process ends: within a bounded time, and with a status that tells the truth."""

import atexit
import ctypes
import functools
import os
import platform
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from parqmc.campaign.cluster.launcher import launcher_rank
from parqmc.errors import InputError, ParqmcError, RankLost

STATUS_FILE = "PARQMC_STATUS_FILE"
"""Names a file for rank 0's exit status. A launcher reports the worst of all ranks', or its own."""

KILLED = 137

_FINALIZE_SECONDS = 120
"""MPI_Finalize waits for all ranks, and so for ever if one is frozen."""

_FAILED_FINALIZE_SECONDS = 10
_FIRST_RANK_SECONDS = 30

incomplete: list[object] = []
"""The mpi4py communicators that have lost a rank. Exiting does not wait for it."""


def record_status(status: int) -> None:
    """Tell the batch script how the run ended. Until it does end, the status is `KILLED`."""
    if (path := _status_path()) and launcher_rank() == 0:
        with suppress(OSError):  # the script then goes by srun's status
            Path(path).write_text(f"{status}\n")


@functools.cache
def _status_path() -> str | None:
    """Taken out of the environment, so that a parqmc which a model starts does not write there too."""
    return os.environ.pop(STATUS_FILE, None)


def should_report(error: ParqmcError) -> bool:
    """Whether this rank should print its error. Rank 0 speaks for all, as far as it can."""
    library = sys.modules.get("mpi4py.MPI")
    if launcher_rank() == 0 or isinstance(error, RankLost):
        return True
    if library is not None and library.Is_initialized() and library.COMM_WORLD.size > 1:
        return False
    # The ranks never joined up. Launchers kill rank 0, before it has spoken, as soon as another rank fails.
    if (path := _status_path()) is None:
        time.sleep(1)
        return not isinstance(error, InputError)
    # Under the batch script, rank 0's failure ends this wait. If it does not come, the error is ours alone.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    time.sleep(_FIRST_RANK_SECONDS)
    with suppress(OSError):
        Path(path).write_text(f"{error.exit_status}\n")
    return True


def abandoned_count() -> int:
    """How often this process has given up on ranks that are still lost. They would hang a collective call."""
    return len(incomplete)


def leave(status: int) -> NoReturn:
    """End the `parqmc` command, and with it any rank that is frozen."""
    record_status(status)
    library = sys.modules.get("mpi4py.MPI")
    if library is not None and library.Is_initialized() and not library.Is_finalized():
        sys.stderr.flush()
        timer = threading.Timer(
            _FAILED_FINALIZE_SECONDS if status in (1, 2) else _FINALIZE_SECONDS, os._exit, [status]
        )
        timer.daemon = True
        timer.start()
        if incomplete:
            library.COMM_WORLD.Abort(status)
        library.Finalize()
    sys.exit(status)


@functools.cache
def guard_exit() -> None:
    """In a user's program, keep a rank that fails, or has lost another, from waiting in MPI_Finalize."""

    def set_alarm() -> None:
        # mpi4py finalizes after Python has closed its files, where only a signal can still end the wait.
        if incomplete or hasattr(sys, "last_value"):  # the latter is an exception that nobody caught
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(_FAILED_FINALIZE_SECONDS)

    atexit.register(set_alarm)


@contextmanager
def refusing_exit() -> Iterator[None]:
    """Turn a model's `os._exit` or C's `exit` (Fortran's STOP calls it) into a failure with a message.

    With status 0, the launcher would report a campaign as done that has not ended.
    """
    own_process, real_exit, armed = os.getpid(), os._exit, True

    def fail(status: object) -> None:
        if armed and os.getpid() == own_process:  # a child that the model has forked may leave as it likes
            message = (
                "error: the model ended its process in the midst of the campaign. Make it raise instead.\n"
            )
            os.write(2, message.encode())
            record_status(1)
            real_exit(1)

    def checked_exit(status: int) -> NoReturn:
        if status == 0:
            fail(status)
        real_exit(status)

    # A handler that is registered under a handle of its own can be run, and so removed, by that handle.
    handler, handle = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(fail), ctypes.pointer(ctypes.c_char())
    libc = ctypes.CDLL(None) if _has_glibc() else None
    if libc is not None:
        libc["__cxa_atexit"](handler, None, handle)
    os._exit = checked_exit
    try:
        yield
    finally:
        os._exit, armed = real_exit, False
        if libc is not None:
            libc["__cxa_finalize"](handle)


@functools.cache
def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"
