"""Read TOML as people type and paste it, and explain it when it cannot be read."""

import re
import tomllib
from typing import Any

from parqmc.errors import InputError

# A string that is never closed counts as one too: searching on from each of its quotes takes quadratic time.
_PIECE = re.compile(
    r"""(?P<kept>\"\"\"(?:\\.?+|[^\\])*?(?:\"{3,5}|\Z)|'''.*?(?:'{3,5}|\Z)
        |"(?:\\[^\n]|[^"\\\n])*+"?|'[^'\n]*+'?|\#[^\n]*+)
    | [“„”«](?P<curly>[^“„”«»"\n]*+)[”“»"] | [‘’](?P<single>[^‘’'\n]*+)[’']
    | (?P<word>[\w.+\-−–∞]++)(?P<key>(?=[^\S\n]*+=))?
    | (?P<space>[^\S\n]|[\u200b\ufeff]|,(?=[ ]{0,9}\}))""",
    re.VERBOSE | re.DOTALL,
)
_LOOSE_NUMBER = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"true", "false", "inf", "+inf", "-inf"}
_BAD_ESCAPE = re.compile(r'"(?:[^"\\\n]|\\[btnfr"\\])*+\\')


def read_toml(text: str) -> dict[str, Any]:
    """The tables of a TOML text. A slip with one possible meaning is corrected; others are errors."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return _parse(text)
    except tomllib.TOMLDecodeError:
        normalized = _PIECE.sub(_normalize, text)
    try:
        return _parse(normalized)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text)) from None


def _parse(text: str) -> dict[str, Any]:
    # The standard parser takes quadratic time in the length of a dotted key.
    if re.search(r"""(?:\.[ \t]*+(?:[\w\-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""", text):
        raise InputError("a key has more than 100 dots. Check that this is a job file.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets are nested too deeply. Check that this is a job file.") from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits. Shorten it.") from None


def _normalize(piece: re.Match[str]) -> str:
    """Outside strings and comments: curly quotes, odd spaces, a last comma, −3, .5, True, ω1 as a key."""
    if piece["kept"] is not None:
        return piece["kept"]
    if piece["space"] is not None:
        return " "
    if piece["word"] is None:
        return f'"{piece["curly"] or piece["single"] or ""}"'
    word = piece["word"]
    if piece["key"] is None:
        value = word.replace("−", "-").replace("–", "-").replace("∞", "inf")
        if value.lower() in _WORDS:
            return value.lower()
        if _LOOSE_NUMBER.fullmatch(value):
            return repr(float(value))
        if value.isascii():
            return value
    return ".".join(part if part.isascii() else f'"{part}"' for part in word.split("."))


def _explain(complaint: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].strip()[:300]
    cause = complaint[: place.start()] if place else complaint
    quoted = "".join(letter if letter.isprintable() else "?" for letter in line[:100])
    return f"line {number}: `{quoted}` is not TOML ({cause[0].lower()}{cause[1:200]}). {_cure(cause, line)}"


def _cure(cause: str, line: str) -> str:
    key, equals, value = (part.strip() for part in line.partition("="))
    bare = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", value)
    if "twice" in cause or "overwrite" in cause or "Duplicate" in cause:
        return "Give each key and each [section] only once."
    if "Unclosed array" in cause:
        return "Put commas between the items of a list, and close each [ on this line or above it with a ]."
    if "\\" in value and _BAD_ESCAPE.search(value):
        return "Write paths with / in place of \\, or put them in 'single quotes'."
    if line.startswith("```"):
        return "Remove the ``` lines that came with the copied text."
    if not equals:
        return "Each line is a [section], a key = value or a # comment."
    if re.fullmatch(r"\w+( +\w+)+", key):
        return f"A key has no spaces: write {'_'.join(key.split())}."
    if bare.rstrip().endswith((";", ",")) and value[0] not in "[{":
        return f"Remove the {bare.rstrip()[-1]} at the end."
    if re.fullmatch(r"[-+.\deE]*\d *([kcmµun]?m|in|s|min|h|K|°C?) *", bare):
        return "Leave the unit out. Any units will do, if all of the job uses the same."
    if not value or value.startswith("#"):
        return f"Give {key} a value, or remove the line."
    if re.search(r"\d,\d", bare) and not re.search(r"[\[(]", bare):
        return "Write a decimal point and no thousands separator, as in 0.1 and 65536."
    if '"' in bare or "'" in bare:
        return 'Close the quotes; a formula of several lines goes between """ and """.'
    if value.startswith("{"):
        return 'Keep the braces on one line, with words in quotes: { distribution = "normal", ... }.'
    if re.match(r"[\[ ]*\([^()]*,", value):
        return "Lists take square brackets, as in [[0, 1], [0, 2]]."
    if value.startswith("[") and re.search(r"[a-df-zπ^*/]", bare.replace("inf", "")):
        return 'Put a formula in a list in quotes, as in [0, "2*pi"].'
    if value[0] not in "[\"'":
        return f'Put formulas and words in quotes: {key} = "{value.split("#")[0].strip()[:60]}".'
    return "Check the quotes, commas and brackets; a comment starts with #."
