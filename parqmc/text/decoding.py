"""Text from files as editors, Windows and spreadsheets save them."""

import codecs
import re

from parqmc.errors import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")


def decode_text(data: bytes, name: str) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with plain newlines and without its mark."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{name} is an office document or an archive, not text. Save it as plain text or CSV."
        )
    try:
        text = _decoded(data)
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise InputError(f"{name} is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    # Old DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # In UTF-16 without a mark, every other byte of ordinary text is zero.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    # Run by run, as a file that two editors have saved may have both UTF-8 and Windows-1252.
    return _NOT_ASCII.sub(_as_utf8, data).decode("utf-8")


def _as_utf8(run: re.Match[bytes]) -> bytes:
    try:
        text = run[0].decode("utf-8")
    except UnicodeDecodeError:
        text = run[0].decode("cp1252")
    return text.encode()
