"""Replacing a file so that a crash at any instant leaves either the old one or the new one."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL_PREFIX = ".parqmc-partial-"


@contextmanager
def replacing(path: Path, sync: bool = False) -> Iterator[Path]:
    """Give a temporary name to write to, which takes the place of `path` if the block ends without an error.

    Without `sync` the result survives a kill, but not a power cut. Raises OSError.
    """
    # Some libraries choose a format by the suffix.
    partial = path.with_name(PARTIAL_PREFIX + secrets.token_hex(8) + path.suffix)
    try:
        yield partial
        if sync:
            _sync(partial)
        partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise
    if sync:
        _sync(path.parent)


def write_atomically(path: Path, content: bytes | memoryview, sync: bool = False) -> None:
    with replacing(path, sync) as partial:
        partial.write_bytes(content)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot
            raise
    finally:
        os.close(descriptor)
