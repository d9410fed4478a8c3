"""Reasons to stop early: signals, a time limit, and the end of the SLURM job."""

import math
import os
import signal
import subprocess
import threading
import time
from types import FrameType
from typing import Any, Self

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)

_PATIENCE = 1.0
"""Seconds that a sample may have run and still be left to finish when the campaign stops."""


class Interrupted(BaseException):
    """Breaks out of a long sample. Not an Exception, so that a model's own handlers let it pass."""


class Stop:
    """Whether this rank should stop, and why. Inside `with`, in the main thread, it listens to signals.

    A signal only sets a flag, however often it comes: SLURM sends SIGTERM twice at the time limit.
    """

    def __init__(self) -> None:
        self.reason: str | None = None
        self.deadline = math.inf
        """On the monotonic clock."""
        self.deadline_reason = ""
        self.busy_since = math.inf
        """Set around work that may be thrown away; `Interrupted` can be raised only while it is finite."""
        self.interrupted = False
        self._handlers: dict[signal.Signals, Any] = {}
        self._closed = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="parqmc-stop", daemon=True)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._on_signal) for number in STOP_SIGNALS}
            self._watchdog.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        if self._handlers:
            self._watchdog.join()
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def request(self, reason: str) -> None:
        self.reason = self.reason or reason

    def set_deadline(self, deadline: float, reason: str) -> None:
        if deadline < self.deadline:
            self.deadline_reason, self.deadline = reason, deadline

    def due(self) -> bool:
        if time.monotonic() >= self.deadline:
            self.request(self.deadline_reason)
        return self.reason is not None

    def _overdue(self) -> bool:
        return time.monotonic() - self.busy_since > _PATIENCE and self.due()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.request(f"it received {signal.Signals(number).name}")
        if self._overdue():
            self.busy_since, self.interrupted = math.inf, True
            raise Interrupted

    def _watch(self) -> None:
        """Only a signal gets the main thread out of a sample, so send one when patience runs out."""
        main = threading.main_thread().ident
        while not self._closed.wait(_PATIENCE / 2):
            if main is not None and self._overdue():
                signal.pthread_kill(main, signal.SIGUSR1)


def slurm_seconds_left() -> float | None:
    """How long to work in this SLURM job, leaving a tenth of the rest (5 s to 2 min) for saving."""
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
    return left - min(max(0.1 * left, 5.0), 120.0) if left > 0 else None
