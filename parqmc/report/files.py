"""Writing an output file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from parqmc import atomic_file
from parqmc.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary name to write to; it takes the place of `path` once the block has ended well."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                f"Cannot write {path}: it exists and is not a regular file. Choose another name."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_file.replacing(path) as partial:
            yield partial
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a folder that is writable and has room."
        ) from None
