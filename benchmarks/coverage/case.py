"""A family is a function from a random generator to a `Case`. `@family` puts it in the benchmark."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Case:
    """A job without [sampling], and its true means."""

    tables: dict[str, Any]
    truth: Callable[[], dict[str, float]]
    """By quantity. Only those that it names are judged, and given a tolerance."""
    accuracy: float = 1e-8
    """The truth's own relative error."""
    sampling: dict[str, Any] | None = None
    """Keys that take the place of those drawn at random."""
    keeps_mesh: bool = False
    """Otherwise some of the family's jobs leave the mesh to parqmc."""


Family = Callable[..., Case]

FAMILIES: dict[str, Family] = {}


def family(function: Family) -> Family:
    FAMILIES[function.__name__.replace("_", "-")] = function
    return function


def draw(name: str, seed: int) -> tuple[Case, float, bool]:
    """A family's case, its relative tolerance, and whether it leaves the mesh to parqmc.

    As the manual advises, a job does so below a tolerance of 1e-3. A third of the others do too, and
    so does any that has no [mesh].
    """
    random = np.random.default_rng([zlib.crc32(name.encode()), seed])
    case = FAMILIES[name](random)
    tightest = 3e-3 if len(case.tables["geometry"]["box"]) == 3 else 1e-4
    tolerance = log_uniform(random, tightest, 1e-2)
    may = not case.keeps_mesh and bool(tolerance < 1e-3 or random.random() < 1 / 3)
    return case, tolerance, may or "mesh" not in case.tables


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """To three digits, as a person would type it."""
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")


def uniform(random: np.random.Generator, low: float, high: float) -> float:
    return round(float(random.uniform(low, high)), 3)


def around(middle: float, reach: float) -> dict[str, Any]:
    """A uniform parameter."""
    return {"low": middle - reach, "high": middle + reach}


def only(values: dict[str, float], *names: str) -> dict[str, float]:
    return {name: values[name] for name in names}
