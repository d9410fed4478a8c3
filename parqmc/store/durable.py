"""Replacing a file so that a crash at any instant leaves either the old one or the new one."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parqmc.errors import StoreError

PARTIAL_PREFIX = ".parqmc-partial-"


def write_whole(path: Path, content: bytes | memoryview, sync: bool = True) -> None:
    """Write beside `path` and rename. Without `sync` this survives a kill, but not a power cut."""
    partial = path.with_name(PARTIAL_PREFIX + secrets.token_hex(8))
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise
    if sync:
        _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot
            raise
    finally:
        os.close(descriptor)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn the system's errors into one that gives the cure."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space" if full else "Make it writable, or choose another folder (-o),"
        raise StoreError(
            f"Cannot write to {folder}: {error.strerror or error}. "
            f"{cure} and run again; all that was saved before is intact."
        ) from None
