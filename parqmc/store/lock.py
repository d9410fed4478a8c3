"""One run at a time in a folder, without `flock`, which network file systems may lack.

The owner is whoever made the lock file with the highest number, and it touches that file as a heartbeat.
Taking over from a dead run means creating the next number exclusively, so of two contenders one wins.
"""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from parqmc.errors import InputError, StoreError

LOCK_PREFIX = ".parqmc-lock-"
HEARTBEAT_SECONDS = 2.0
SILENCE_SECONDS = 20.0
"""A run on another host is taken for dead once its heartbeat has been missing for this long."""

_DYING_SECONDS = 2.0
"""Ranks outlive a killed launcher by a moment, and the next run should not be refused for that."""


class FolderLock:
    def __init__(self, folder: Path, on_wait: Callable[[str], None] = lambda text: None) -> None:
        """Take the lock. Raises InputError if a live run has it."""
        self._folder = folder
        self._content = json.dumps(
            {
                "host": socket.gethostname(),
                "pid": os.getpid(),
                "scope": _scope(folder),
                "started": _start_time(psutil.Process()),
                "token": secrets.token_hex(8),
            }
        )
        while not self._try_to_take(on_wait):
            pass
        self._released = threading.Event()
        self._heartbeat = threading.Thread(target=self._beat, name="parqmc-lock", daemon=True)
        self._heartbeat.start()

    def check(self) -> None:
        """Call before each write: a run that froze for long may wake to find that another took over."""
        if not self._is_mine():
            raise StoreError(
                f"Another run has taken over {self._folder}, or its lock was removed, so this run ends "
                "without writing more. Look at `parqmc status`, and run again if it has stopped."
            )

    def release(self) -> None:
        self._released.set()
        self._heartbeat.join()
        with suppress(OSError):
            if self._path.read_text() == self._content:
                self._path.unlink()

    def _try_to_take(self, on_wait: Callable[[str], None]) -> bool:
        older = _lock_files(self._folder)
        if older:
            _wait_for_death(older[-1], on_wait)
        self._path = self._folder / f"{LOCK_PREFIX}{_number(older[-1]) + 1 if older else 1}"
        try:
            file = self._path.open("x")
        except FileExistsError:
            return False
        try:
            with file:
                file.write(self._content)
        except OSError:
            self._path.unlink()
            raise
        for path in older:
            path.unlink(missing_ok=True)
        return True

    def _is_mine(self) -> bool:
        try:
            return _lock_files(self._folder)[-1:] == [self._path] and self._path.read_text() == self._content
        except FileNotFoundError:
            return False

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._path)


def is_running(folder: Path) -> bool:
    """Whether a live run holds the folder, as far as can be told without waiting or writing."""
    for path in _lock_files(folder)[-1:]:
        owner, beat = _read(path)
        if beat is not None:
            alive = _alive_here(owner, path.parent)
            return time.time() - beat < 3 * SILENCE_SECONDS if alive is None else alive
    return False


def _wait_for_death(path: Path, on_wait: Callable[[str], None]) -> None:
    """Return when the lock's owner is gone; raise as soon as it shows life."""
    owner, first_beat = _read(path)
    if first_beat is None:
        return
    elsewhere = _alive_here(owner, path.parent) is None
    patience = _DYING_SECONDS
    if elsewhere:
        patience = min(SILENCE_SECONDS, SILENCE_SECONDS - (_file_system_time(path.parent) - first_beat))
        if patience > 0:
            on_wait(
                f"{path.parent} is locked by {_name(owner)}; "
                f"waiting up to {patience:.0f} s to see if it lives."
            )
    give_up = time.monotonic() + patience
    while True:
        latest, beat = _read(path)
        owner = owner or latest
        expired = time.monotonic() >= give_up
        alive = _alive_here(owner, path.parent)
        if beat is None or alive is False or (alive is None and expired and beat == first_beat):
            return
        if expired or (alive is None and beat != first_beat):
            raise InputError(
                f"{path.parent} is in use: {_name(owner)} is still running this campaign. "
                "Wait for it, stop it, or choose another folder (-o)."
            )
        time.sleep(0.05)


def _file_system_time(folder: Path) -> float:
    """Now, by the clock that stamps the heartbeat, which need not agree with this host's."""
    probe = folder / f"{LOCK_PREFIX}clock-{secrets.token_hex(4)}"
    probe.touch()
    try:
        return probe.stat().st_mtime
    finally:
        probe.unlink()


def _read(path: Path) -> tuple[dict[str, Any], float | None]:
    """The owner (empty if unreadable) and its last heartbeat (None if the lock is gone)."""
    try:
        with path.open("rb") as file:  # opening makes NFS refresh the time stamp
            beat, content = os.fstat(file.fileno()).st_mtime, file.read()
    except FileNotFoundError:
        return {}, None
    try:
        return dict(json.loads(content)), beat
    except (ValueError, TypeError):
        return {}, beat


def _alive_here(owner: dict[str, Any], folder: Path) -> bool | None:
    """Whether the owner lives; None if its process cannot be seen from here."""
    if owner.get("host") != socket.gethostname() or owner.get("scope") != _scope(folder):
        return None
    try:
        process = psutil.Process(owner["pid"])
        return process.status() != psutil.STATUS_ZOMBIE and abs(_start_time(process) - owner["started"]) < 1.5
    except psutil.NoSuchProcess:
        return False
    except (psutil.Error, KeyError, TypeError, ValueError):
        return None


def _start_time(process: psutil.Process) -> float:
    """Tells a process from a later one with its number. Counted from boot, as the clock may be set."""
    return process.create_time() - psutil.boot_time()


def _scope(folder: Path) -> str:
    """A process number speaks for a lock within one boot and one container, and not in a copied folder."""
    marks = [str(folder.stat().st_ino)]
    with suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(marks)


def _name(owner: dict[str, Any]) -> str:
    return f"process {owner.get('pid')} on {owner.get('host')}" if owner else "another process"


def _lock_files(folder: Path) -> list[Path]:
    return sorted((path for path in folder.glob(f"{LOCK_PREFIX}*") if _number(path)), key=_number)


def _number(path: Path) -> int:
    text = path.name.removeprefix(LOCK_PREFIX)
    return int(text) if text.isdecimal() else 0
