"""Writing a campaign folder. Files are only ever added or replaced whole, so a kill can corrupt none."""

import errno
import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from parqmc.atomic_file import PARTIAL_PREFIX, write_atomically
from parqmc.errors import InputError, StoreError
from parqmc.store.compatibility import require_same_job
from parqmc.store.folder import Contents, holds_campaign, read_contents, snapshot_files
from parqmc.store.hdf5 import SETUP, Header, Snapshot, encode_snapshot
from parqmc.store.listener import Listener
from parqmc.store.lock import FolderLock
from parqmc.store.names import CHECKPOINTS, DAMAGED, FIELDS, RESULTS, SUMMARY
from parqmc.store.summary import Summary


class Store:
    """A folder that this run has locked."""

    def __init__(self, folder: Path, listener: Listener) -> None:
        self.folder = folder
        self._listener = listener
        self._checkpoints = folder / CHECKPOINTS
        self._sequence = 0
        self._lock: FolderLock | None = None
        self._last_read: tuple[object, Contents] | None = None
        self._stored_assets: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._lock is not None:
            self._lock.release()

    def preview(self, header: Header) -> Contents:
        """What the folder holds, without locking it. `header` need not have its setup yet."""
        with writing_to(self.folder):
            contents = self._read()
        if contents.header is not None:
            meaning = header.meaning | {SETUP: contents.header.meaning.get(SETUP)}
            require_same_job(self.folder, contents.header, replace(header, meaning=meaning), contents.assets)
        return contents

    def open(self, header: Header) -> Contents:
        """Lock the folder and return what it holds. If it is not this job's, it is left as it was."""
        with writing_to(self.folder):
            self._read_same_job(header)
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = FolderLock(self.folder, self._listener.message)
            contents = self._read_same_job(header)  # the previous owner may have written on while we waited
            for path in contents.damaged:
                self._set_aside(path)
            for folder in (self.folder, self._checkpoints):
                for path in folder.glob(f"{PARTIAL_PREFIX}*"):
                    path.unlink()
        self._sequence, self._stored_assets, self._last_read = contents.sequence, set(contents.assets), None
        return contents

    def checkpoint(self, unsaved: Snapshot) -> None:
        """Add the samples since the last checkpoint as a segment, and replace the sums of the fields."""
        with writing_to(self.folder):
            if not (self.folder / RESULTS).exists():
                self._write(self.folder / RESULTS, Snapshot(unsaved.header, assets=unsaved.assets))
            assets = {name: each for name, each in unsaved.assets.items() if name not in self._stored_assets}
            self._checkpoints.mkdir(exist_ok=True)
            # The random part keeps a run that lost its lock unawares from overwriting anything.
            name = f"segment-{self._sequence + 1:06d}-{secrets.token_hex(4)}.h5"
            self._write(self._checkpoints / name, replace(unsaved, field_blocks=[], assets=assets))
            if unsaved.field_blocks:
                self._write(self._checkpoints / FIELDS, replace(unsaved, levels=[], failures=[], assets={}))
        self.publish(unsaved.header.summary)

    def finish(self, snapshot: Snapshot) -> None:
        """Write results.h5, and only then remove the checkpoints that it now contains."""
        with writing_to(self.folder):
            self._write(self.folder / RESULTS, snapshot)
            self.publish(snapshot.header.summary, sync=True)
            for path in snapshot_files(self.folder)[:-1]:
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self._checkpoints.rmdir()

    def publish(self, summary: Summary, sync: bool = False) -> None:
        """Replace summary.json. It is only ever a copy, so progress need not reach the disk."""
        with writing_to(self.folder):
            self._check_lock()
            text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
            write_atomically(self.folder / SUMMARY, text.encode(), sync)

    def _write(self, path: Path, snapshot: Snapshot) -> None:
        self._sequence += 1
        content = encode_snapshot(replace(snapshot, sequence=self._sequence))
        self._check_lock()
        write_atomically(path, content, sync=True)
        self._stored_assets.update(snapshot.assets)

    def _check_lock(self) -> None:
        if self._lock is None:
            raise RuntimeError("The store has not been opened.")
        self._lock.check()

    def _read(self) -> Contents:
        """Read the files, unless they are as they were."""
        listing = self._listing() if self.folder.is_dir() else []
        if self._last_read is None or self._last_read[0] != listing:
            self._refuse_foreign_files()
            self._last_read = listing, read_contents(self.folder)
        return self._last_read[1]

    def _read_same_job(self, header: Header) -> Contents:
        contents = self._read()
        if contents.header is not None:
            require_same_job(self.folder, contents.header, header, contents.assets)
        return contents

    def _listing(self) -> list[tuple[Path, int, int]]:
        listing = []
        for path in snapshot_files(self.folder):
            with suppress(FileNotFoundError):
                status = path.stat()
                listing.append((path, status.st_ino, status.st_mtime_ns))
        return listing

    def _refuse_foreign_files(self) -> None:
        if not self.folder.exists():
            return
        if not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file, not a folder. Choose another name (-o).")
        # Listed first: a run that starts meanwhile writes results.h5 before any other visible file.
        names = sorted(path.name for path in self.folder.iterdir())
        names = [name for name in names if not name.startswith(".") and name != "lost+found"]
        if names and not holds_campaign(self.folder):
            shown = ", ".join(names[:3]) + (", …" if len(names) > 3 else "")
            raise InputError(
                f"{self.folder} holds files that are not a parqmc campaign ({shown}). "
                "Nothing was changed. Choose a new or empty folder (-o)."
            )

    def _set_aside(self, path: Path) -> None:
        aside = self.folder / DAMAGED / f"{path.stem}-{secrets.token_hex(4)}{path.suffix}"
        aside.parent.mkdir(exist_ok=True)
        path.rename(aside)
        self._listener.warning(f"{path} is damaged. It was moved to {aside}, and its samples are recomputed.")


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
