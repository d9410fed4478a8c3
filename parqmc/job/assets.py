"""The files that a job refers to. Their bytes travel inside the job, so that only one rank reads them."""

import fnmatch
import os
import re
import stat
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.text.decoding import decode_text
from parqmc.text.suggestions import did_you_mean


class Files:
    """Reads files relative to a folder, and remembers them. Without a folder it has only the `known` ones."""

    def __init__(self, folder: Path | None, known: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self._known = dict(known or {})
        self.assets: dict[str, bytes] = {}
        """What has been asked for, by the name that the job gives."""

    def read(self, name: str) -> str:
        return decode_text(self.read_bytes(name, limits.DATA_FILE_BYTES), name)

    def read_bytes(self, name: str, limit: int = limits.PART_FILE_BYTES) -> bytes:
        if name not in self._known:
            self._known[name] = _read_bytes(self._locate(name), limit)
        self.assets[name] = self._known[name]
        return self.assets[name]

    def read_matching(self, pattern: str) -> tuple[bytes, ...]:
        """The files that a name with * stands for, in the order of the numbers in their names."""
        if "*" not in pattern:
            return (self.read_bytes(pattern),)
        folder, slash, wanted = pattern.replace("\\", "/").rpartition("/")
        names = [name.removeprefix(folder + slash) for name in self._known if name.startswith(folder + slash)]
        if not (names := _matching(names, wanted)):
            place = self._locate(folder + slash or ".")
            try:
                sizes = {path.name: path.stat().st_size for path in place.iterdir() if path.is_file()}
            except OSError as error:
                raise InputError(f"the folder {place} cannot be read: {error.strerror}.") from None
            names = _matching(sizes, wanted)
            if not 0 < len(names) <= limits.STACKED_FILES:
                raise InputError(
                    f"{pattern} matches {len(names):,} files. Name 1 to {limits.STACKED_FILES:,}."
                )
            check_size(pattern, sum(sizes[name] for name in names), limits.PART_FILE_BYTES)
        return tuple(self.read_bytes(folder + slash + name) for name in names)

    def _locate(self, name: str) -> Path:
        if self.folder is None:
            raise InputError(f"{name} was not stored with the job.")
        if any(letter < " " for letter in name):
            raise InputError(
                f"{name!r} holds a control character, such as \\t in double quotes. Write paths with /."
            )
        # A job saved on Windows has backslashes, and one saved on macOS may spell its accents apart.
        slashed = name.strip().replace("\\", "/")
        spellings = [name, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
        paths = [self.folder / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
        return next(filter(os.path.exists, paths), paths[1])


def _matching(names: Iterable[str], pattern: str) -> list[str]:
    """Whatever their letter case, without hidden files, and slice2 before slice10."""
    found = [name for name in names if fnmatch.fnmatch(name.lower(), pattern.lower()) and "/" not in name]
    visible = [name for name in found if not name.startswith(".")]
    return sorted(visible, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.lower()))


def read_text(path: Path, limit: int) -> str:
    """A file's text, in whichever usual encoding it has."""
    return decode_text(_read_bytes(path, limit), str(path))


def check_size(name: str | Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit // 2**20} MiB. Is it the right file?")


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path} is a folder. Name a file.")
        check_size(path, path.stat().st_size, limit)
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_similar_file_hint(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    check_size(path, len(content), limit)  # a pipe has no size beforehand
    return content


def _similar_file_hint(path: Path) -> str:
    try:
        names = {entry.name: entry for entry in path.parent.iterdir() if entry.is_file()}
    except OSError:
        return "Check the name of its folder."
    return did_you_mean(path.name if path.suffix else f"{path.name}.toml", names) or "Check its name."
