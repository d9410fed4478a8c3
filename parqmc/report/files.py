"""Writing an output file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parqmc.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary name to write to; it takes the place of `path` once the block has ended well."""
    partial = path.parent / f".{os.getpid()}.{path.name}"
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                f"Cannot write {path}: it exists and is not a regular file. Choose another name."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a folder that is writable and has room."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
