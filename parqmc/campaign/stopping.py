"""Reasons to stop early: signals, a time limit, the end of the SLURM job, and a dead launcher."""

import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, NoReturn, Self

from parqmc.campaign.cluster.launcher import find_launcher

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)

_POLL_SIGNAL = signal.SIGURG
"""Ignored by default, so one that comes late does no harm."""

_PATIENCE = 1.0
"""Seconds that a sample may have run and still be left to finish when the campaign stops."""


class Interrupted(BaseException):
    """Breaks out of a long sample. Not an Exception, so that a model's own handlers let it pass."""


class Stop:
    """Whether this rank should stop, and why. Inside `with`, in the main thread, it listens to signals.

    A signal only sets a flag, however often it comes: SLURM sends SIGTERM twice at the time limit. If the
    process is `exiting` afterwards, these signals stay ignored. A late one would replace its exit status.
    """

    def __init__(self, exiting: bool = False) -> None:
        self.started = time.monotonic()
        self.reason: str | None = None
        self.deadline = math.inf
        """On the monotonic clock."""
        self.deadline_reason = ""
        self.busy_since = math.inf
        """Set around work that may be thrown away; `Interrupted` can be raised only while it is finite."""
        self.interrupted = False
        self._is_unwanted: Callable[[], bool] | None = None
        self._exiting = exiting
        self._handlers: dict[signal.Signals, Any] = {}
        self._closed = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="parqmc-stop", daemon=True)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._on_signal) for number in STOP_SIGNALS}
            self._handlers[_POLL_SIGNAL] = signal.signal(_POLL_SIGNAL, self._on_poll)
            signal.siginterrupt(_POLL_SIGNAL, False)  # a model's native code may not expect its reads to fail
            self._watchdog.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        if self._handlers:
            self._watchdog.join()
        for number, handler in self._handlers.items():
            theirs = signal.SIG_DFL if handler is None else handler
            signal.signal(number, signal.SIG_IGN if self._exiting and number in STOP_SIGNALS else theirs)

    def request(self, reason: str) -> None:
        self.reason = self.reason or reason

    def set_time_limit(self, seconds: float | None) -> None:
        """Counted from when this was made."""
        if seconds is not None:
            self.set_deadline(self.started + seconds, "it reached its time limit")

    def set_deadline(self, deadline: float, reason: str) -> None:
        if deadline < self.deadline:
            self.deadline_reason, self.deadline = reason, deadline

    def due(self) -> bool:
        if time.monotonic() >= self.deadline:
            self.request(self.deadline_reason)
        return self.reason is not None

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Leave the block silently if it is still running a second after it began and a stop is due."""
        try:
            self.busy_since, self.interrupted = time.monotonic(), False
            yield
            self.busy_since = math.inf
        except BaseException:
            self.busy_since = math.inf
            if not self.interrupted:  # else it is `Interrupted`, or what a library made of it
                raise

    @contextmanager
    def uninterruptible(self) -> Iterator[None]:
        """Keep signals from acting inside a part of a sample, whose time then starts anew."""
        was_busy, self.busy_since = self.busy_since < math.inf, math.inf
        yield
        if was_busy:
            self.busy_since = time.monotonic()

    @contextmanager
    def polling(self, is_unwanted: Callable[[], bool] | None) -> Iterator[None]:
        """Ask several times a second, in the midst of a long sample, whether to give it up."""
        self._is_unwanted = is_unwanted
        try:
            yield
        finally:
            self._is_unwanted = None

    def interrupt(self) -> NoReturn:
        self.busy_since, self.interrupted = math.inf, True
        raise Interrupted

    def _in_long_sample(self) -> bool:
        return time.monotonic() - self.busy_since > _PATIENCE

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.request(f"it received {signal.Signals(number).name}")
        if self._in_long_sample():
            self.interrupt()

    def _on_poll(self, number: int, frame: FrameType | None) -> None:
        if self._is_unwanted is not None and self._in_long_sample():
            since, self.busy_since = self.busy_since, math.inf  # so that this handler is not entered twice
            if self._is_unwanted():
                self.interrupt()
            self.busy_since = since

    def _watch(self) -> None:
        """Only a signal gets the main thread's attention inside a sample, so send one when it is needed."""
        main, launcher, parent = threading.main_thread().ident or 0, find_launcher(), os.getppid()
        while not self._closed.wait(_PATIENCE / 4):
            # Open MPI's ranks outlive a killed mpirun, and would keep the folder from the next run.
            if launcher is not None and os.getppid() != parent:
                self.request("its launcher was killed")
            if self._in_long_sample() and self.due():
                signal.pthread_kill(main, signal.SIGUSR1)
            elif self._in_long_sample() and self._is_unwanted is not None:
                signal.pthread_kill(main, _POLL_SIGNAL)


def slurm_seconds_left() -> float | None:
    """How long to work in this SLURM job, leaving a tenth of the rest (15 s to 2 min) for saving."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    job = os.environ.get("SLURM_JOB_ID", "")
    if not end and job.isdecimal():  # the variable exists from SLURM 23.02
        try:
            end = subprocess.run(
                ["squeue", "--noheader", "--jobs", job, "--format", "%e"],
                env=os.environ | {"SLURM_TIME_FORMAT": "%s"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=10,
                check=True,
            ).stdout.strip()
        except (OSError, subprocess.SubprocessError):
            return None
    # A job that is still running after its end time has been given more, and we cannot tell how much.
    left = int(end) - time.time() if end.isdecimal() else 0.0
    return left - min(max(0.1 * left, 15.0), 120.0) if left > 0 else None
