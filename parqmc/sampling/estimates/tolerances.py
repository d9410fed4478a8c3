"""How accurate each quantity has to be."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from parqmc.errors import InputError
from parqmc.sampling.settings import SamplingSettings
from parqmc.text.suggestions import suggestion

DEFAULT_RELATIVE_TOLERANCE = 1e-3

# A share of the domain jumps from point to point, and would hold up the smooth quantities.
_ONLY_BY_NAME = ("active_share",)


class Target(NamedTuple):
    """An error is small enough if it is below any one of these."""

    absolute: float = 0.0
    of_mean: float = 0.0
    of_deviation: float = 0.0

    def tolerance(self, mean: float, variance: float) -> float:
        of_deviation = self.of_deviation * math.sqrt(variance) if self.of_deviation else 0.0
        return max(self.absolute, self.of_mean * abs(mean), of_deviation)


def find_targets(settings: SamplingSettings, quantities: tuple[str, ...]) -> tuple[Target | None, ...]:
    """The target of each quantity, or None. A tolerance by name wins over one for all quantities."""
    if settings.targets is not None:
        return tuple(each and Target(*each) for each in settings.targets)
    given = {"tolerance": settings.tolerance, "relative_tolerance": settings.relative_tolerance}
    tables = [value if isinstance(value, Mapping) else {} for value in given.values()]
    for key, table in zip(given, tables, strict=True):
        _check_names(key, table, quantities)
    if settings.points is not None:
        return (None,) * len(quantities)
    numbers = [0.0 if value is None or isinstance(value, Mapping) else value for value in given.values()]
    general = Target(*numbers) if any(numbers) else None
    if general is None and not any(tables):
        # The deviation counts too, so that a quantity whose mean is zero does not spend the whole budget.
        general = Target(0.0, DEFAULT_RELATIVE_TOLERANCE, DEFAULT_RELATIVE_TOLERANCE)

    def target(name: str) -> Target | None:
        if any(name in table for table in tables):
            return Target(*(table.get(name, 0.0) for table in tables))
        return None if name in _ONLY_BY_NAME and len(quantities) > 1 else general

    return tuple(map(target, quantities))


def _check_names(key: str, table: Mapping[str, float], quantities: tuple[str, ...]) -> None:
    for name in table:
        if name not in quantities:
            cure = suggestion(name, quantities, "quantities")
            raise InputError(f"sampling.{key} names '{name}', which is not a quantity. {cure}")
