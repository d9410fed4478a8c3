"""What each step of a field's optimisation came to, so that a restart replays it without a solve."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from parqmc.atomic_file import write_atomically
from parqmc.store.writer import writing_to

Arrays = dict[str, NDArray[np.float64]]

_KEPT_IN_MEMORY = 8


class Journal:
    """One file for each step, named by all that the step depends on. Without a folder nothing is written."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._recent: dict[str, Arrays] = {}
        self._used: set[str] = set()

    def find(self, name: str) -> Arrays | None:
        """None also if the file is damaged, which its checksums show."""
        if name not in self._recent and self._folder is not None:
            with (
                suppress(
                    OSError, ValueError, EOFError, zipfile.BadZipFile, NotImplementedError, RuntimeError
                ),
                np.load(io.BytesIO((self._folder / f"{name}.npz").read_bytes())) as file,
            ):
                self._remember(name, dict(file))
        return self._recent.get(name)

    def add(self, name: str, arrays: Arrays) -> None:
        self._remember(name, arrays)
        if self._folder is not None:
            content = io.BytesIO()
            np.savez(content, allow_pickle=False, **arrays)
            with writing_to(self._folder):
                self._folder.mkdir(parents=True, exist_ok=True)
                write_atomically(self._folder / f"{name}.npz", content.getbuffer())

    def remove_unused(self) -> None:
        """Delete the steps of earlier designs in this folder."""
        if self._folder is not None:
            for path in self._folder.glob("*.npz"):
                if path.stem not in self._used:
                    with suppress(OSError):
                        path.unlink()

    def _remember(self, name: str, arrays: Arrays) -> None:
        self._used.add(name)
        self._recent[name] = arrays
        if len(self._recent) > _KEPT_IN_MEMORY:
            del self._recent[next(iter(self._recent))]
