"""Which names a job may declare, and which declared name a word in a formula means."""

import math
import re
import unicodedata
from collections.abc import Iterable

from parqmc.errors import InputError
from parqmc.text.suggestions import did_you_mean

AXES = ("x", "y", "z")
CONTEXTUAL = {
    **dict.fromkeys(("nx", "ny", "nz"), "the normal is known only in boundary data and boundary integrals"),
    **dict.fromkeys(("state", "control", "adjoint"), "the solution is known only in [quantities]"),
}
"""Variables that only some formulas have, with the reason."""
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e, "true": 1.0, "false": 0.0}
_RESERVED = {*AXES, *CONTEXTUAL, "pi", "π", "true", "false"}
_LONGEST_NAME = 100


def check_name(name: str) -> None:
    """Refuse a name that formulas could not refer to."""
    plain = unicodedata.normalize("NFKC", name)
    if len(name) > _LONGEST_NAME:
        raise InputError(f"the name {name[:20]!r}… has more than {_LONGEST_NAME} characters. Shorten it.")
    if not (name.replace("_", "").isalnum() and re.fullmatch(r"[^\W\d]\w*", plain)) or set(name) & set("¹²³"):
        raise InputError(f"{name!r} cannot be a name. Use letters, digits and _, and start with a letter.")
    if plain in _RESERVED or plain.lower() in ("and", "or", "not"):
        raise InputError(f"{name!r} already has a meaning in formulas. Choose another name.")


class Names:
    """Finds declared names, also where a formula spells w1 as ω₁ or W1 and only one name fits."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = {unicodedata.normalize("NFKC", name): name for name in names}
        self._loose: dict[str, list[str]] = {}
        for plain, name in self._exact.items():
            self._loose.setdefault(_loose_spelling(plain), []).append(name)

    def find(self, word: str) -> str | None:
        if word in self._exact:
            return self._exact[word]
        fitting = self._loose.get(_loose_spelling(word), [])
        return fitting[0] if len(fitting) == 1 else None

    def advice(self, word: str) -> str:
        """The likely cure for a word that is no name."""
        if word.lower() in CONTEXTUAL and self.find("nx" if word[0] in "nN" else "state") is None:
            return f"Remove it: {CONTEXTUAL[word.lower()]}."
        if word.lower() in ("z", "nz"):
            return "The job is two-dimensional; a third pair in geometry.box makes it 3D."
        for cut in range(1, min(len(word), _LONGEST_NAME)):
            if all(self.find(part) or part in ("pi", "π") for part in (word[:cut], word[cut:])):
                return f"For a product, write {word[:cut]}*{word[cut:]}."
        if question := did_you_mean(word, ("pi", *self._exact)):
            return question
        known = ", ".join(list(self._exact)[:12]) + ", …" * (len(self._exact) > 12)
        return f"Declare it under [parameters] or [definitions]. Known here: {known or 'no names'}."


def _loose_spelling(name: str) -> str:
    name = re.sub(r"^(?:ω|omega)", "w", name)
    # R and r are usually two different things, so a single letter keeps its case.
    if len(name) == 1 and name.lower() not in AXES:
        return name
    return re.sub(r"_(?=[0-9])", "", name.lower())
