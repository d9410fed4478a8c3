"""The files that a job refers to. Their text travels inside the job, so that only one rank reads them."""

import os
import stat
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.text.decoding import decode_text
from parqmc.text.suggestions import did_you_mean


class Files:
    """Reads files relative to a folder, and remembers their text. Without a folder it has only `texts`."""

    def __init__(self, folder: Path | None, texts: Mapping[str, str] | None = None) -> None:
        self.folder = folder
        self._known = dict(texts or {})
        self.texts: dict[str, str] = {}
        """What has been asked for, by the name that the job gives."""

    def read(self, name: str) -> str:
        if name not in self._known:
            self._known[name] = read_text(self._locate(name), limits.DATA_FILE_BYTES)
        self.texts[name] = self._known[name]
        return self.texts[name]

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


def read_text(path: Path, limit: int) -> str:
    """A file's text, in whichever usual encoding it has."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path} is a folder. Name a file.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_similar_file_hint(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MiB. Is it the right file?")
    return decode_text(content, str(path))


def _similar_file_hint(path: Path) -> str:
    try:
        names = {entry.name: entry for entry in path.parent.iterdir() if entry.is_file()}
    except OSError:
        return "Check the name of its folder."
    return did_you_mean(path.name if path.suffix else f"{path.name}.toml", names) or "Check its name."
