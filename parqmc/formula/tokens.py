"""The words of a formula, as typed or as pasted from a paper."""

import re
import unicodedata
from typing import NamedTuple

from parqmc.errors import InputError

MAX_LENGTH = 20_000

_SYMBOLS = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("×·⋅∙∗✕", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\u00ad", "")
    | {"≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "≠": "!=", "ˆ": "^", "º": "°"}
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_FRACTION = re.compile("[¼-¾⅐-⅞]")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?:(?:np|numpy|math)\.)?(?P<name>[^\W\d]\w*)
      | (?P<symbol>\*\*|<=|>=|==|!=|[-+*/^<>(),\[\]√°])
      | (?P<other>\S)""",
    re.VERBOSE,
)
_CURES = {
    "=": "To compare, write ==. A formula has no left-hand side, and arguments have no names.",
    "&": "Write and.",
    "|": "Write or, or abs(…) for a modulus.",
    "!": "Write not, or != for unequal.",
    "~": "Write not.",
    ";": "Separate arguments with commas, and write decimals with a point.",
    "%": "For a percentage, divide by 100.",
    "{": "Group with ( and ).",
    "\\": "Write LaTeX commands as plain names, such as sin(pi*x).",
}


class Token(NamedTuple):
    kind: str
    """number, name, symbol or end."""
    text: str
    start: int


def plain_text(text: str) -> str:
    """The formula with typographic signs, superscripts and styled letters in their keyboard forms."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Split it into [definitions], or read a long polygon as an outline."
        )
    text = _SUPERSCRIPT.sub(r"^(\g<0>)", text.translate(_SYMBOLS))
    text = _FRACTION.sub(r"(\g<0>)", text)
    return unicodedata.normalize("NFKC", text).translate(_SYMBOLS)


def tokenize(text: str) -> list[Token]:
    """The tokens of plain text, closed by an end token."""
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = match[kind]
        if kind == "other":
            cure = _CURES.get(word, "Formulas have numbers, names, + - * / ^, comparisons and functions.")
            raise formula_error(text, match.start(), f"{word!r} cannot be used", cure)
        if word.lower() in ("and", "or", "not"):
            kind, word = "symbol", word.lower()
        tokens.append(Token(kind, "^" if word == "**" else word, match.start()))
    return [*tokens, Token("end", "", len(text))]


def formula_error(text: str, position: int, cause: str, cure: str) -> InputError:
    """An error that quotes the formula around the position."""
    start, stop = max(position - 30, 0), position + 30
    shown = "".join(each if each.isprintable() else " " for each in text[start:stop])
    excerpt = "…" * (start > 0) + " ".join(shown.split()) + "…" * (stop < len(text))
    return InputError(f'{cause} at character {position + 1} of "{excerpt}". {cure}')
