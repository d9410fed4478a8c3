"""What all tables of a job file share: they are frozen, and their keys are checked by name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, NoReturn

from pydantic import BaseModel, BeforeValidator, ConfigDict, field_validator, model_validator

from parqmc.errors import InputError
from parqmc.text.suggestions import folded, shown, suggestion

_OTHER_SPELLINGS = {"discretisation": "discretization", "parameter": "parameters"}
_CONVECTION = ("convection", "robin", "film", "filmcoefficient", "htc", "heattransfercoefficient")
# What people call a key, where no likeness of spelling would find it. These only make a suggestion.
_OTHER_NAMES = {
    "level_set": ("phi", "φ", "shape", "domain"),
    "source": ("f", "rhs"),
    "target": ("yd", "desired", "desiredstate"),
    "alpha": ("α", "regularization", "regularisation"),
    "control_bounds": ("bounds",),
    "size": ("h", "maxh", "meshsize"),
    "low": ("min", "minimum"),
    "high": ("max", "maximum"),
    "std": ("sd", "stddev", "standarddeviation"),
    "distribution": ("type", "kind"),
    "points": ("n",),
    "diffusion": ("k", "conductivity", "thermalconductivity", "kappa", "lambda"),
    "transfer": _CONVECTION,
}
CONVECTION_CURE = "For convection, write transfer = 10 and ambient = 20 in a table [boundaries.NAME]."


class FrozenTable(dict[str, Any]):
    """A job's formulas are parsed once, so a later change to one of its tables would be ignored."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("A job cannot be changed. job.replace({KEY: VALUE}) gives a new one.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenTable, (dict(self),)


class KeyProblem(ValueError):
    """A fault at a dotted key, relative to the table that is being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class UnknownKey(KeyProblem):
    """A key that its table does not have, though another table might."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Attach a key to the InputError of a layer that knows no keys."""
    try:
        yield
    except InputError as error:
        raise KeyProblem(key, str(error)) from None


def known_key(key: object, known: Iterable[str]) -> str | None:
    """The known key that a typed one means, whatever its letter case and hyphens."""
    wanted = folded(str(key))
    wanted = _OTHER_SPELLINGS.get(wanted, wanted)
    return next((name for name in known if folded(name) == wanted), None)


def printable(key: object) -> str:
    """A user's key as a message shows it."""
    return str(key) if re.fullmatch(r"[\w\-]{1,60}", str(key)) else shown(key)


def named(limit: int) -> BeforeValidator:
    """Read a table whose keys are the user's own names."""

    def read(table: Any) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            raise ValueError(f"must be a table of NAME = ... lines, not {shown(table)}.")
        if len(table) > limit:
            raise ValueError(f"has {len(table)} entries, and the limit is {limit}. Use fewer.")
        for name in table:
            if not (isinstance(name, str) and name.isidentifier() and len(name) <= 100):
                raise KeyProblem(
                    printable(name),
                    "cannot be a name. Use up to 100 letters, digits and _, and start with a letter.",
                )
        return dict(table)

    return BeforeValidator(read)


class Section(BaseModel):
    """A table with a fixed set of keys."""

    # Validators are built on first use, and only for the outermost table: it saves start-up time.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    other_names: ClassVar[dict[str, tuple[str, ...]]] = {}
    """What people call this table's keys, besides the names that hold in all tables."""

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, given: Any) -> Any:
        table = cls._expand(given)
        if not isinstance(table, Mapping):
            if isinstance(given, list) and given and isinstance(given[0], Mapping):
                raise ValueError("is a list of tables. Write its [name] in single brackets, and only once.")
            keys = ", ".join(list(cls.model_fields)[:3])
            raise ValueError(f"must be a table with keys such as {keys}, not {shown(given)}.")
        found: dict[str, Any] = {}
        for key, value in table.items():
            name = known_key(key, cls.model_fields)
            if name is None:
                raise cls._unknown(key)
            if name in found:
                raise KeyProblem(name, "is given twice, in two spellings. Remove one.")
            found[name] = value
        return {name: value for name, value in found.items() if value is not None}

    @classmethod
    def _unknown(cls, key: object) -> KeyProblem:
        word, other_names = folded(str(key)), _OTHER_NAMES | cls.other_names
        if word in (*_CONVECTION, "transfer", "ambient") and "transfer" not in cls.model_fields:
            return KeyProblem(printable(key), f"unknown key here. {CONVECTION_CURE}")
        meant = next((name for name in cls.model_fields if word in other_names.get(name, ())), str(key))
        return UnknownKey(printable(key), f"unknown key. {suggestion(meant, cls.model_fields, 'keys here')}")

    @field_validator("*")
    @classmethod
    def _freeze(cls, value: Any) -> Any:
        return FrozenTable(value) if isinstance(value, dict) else value

    @classmethod
    def _expand(cls, given: Any) -> Any:
        """The table that a short form stands for."""
        return given
