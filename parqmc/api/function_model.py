"""A user's own Python function as the model of a campaign."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parqmc.errors import InputError, SampleError
from parqmc.job import limits
from parqmc.sampling.model import Convergence, Sample
from parqmc.text.suggestions import shown, suggestion


def checked_quantities(quantities: str | Sequence[str]) -> tuple[str, ...]:
    names = (quantities,) if isinstance(quantities, str) else tuple(quantities)
    if not 0 < len(names) <= limits.QUANTITIES:
        raise InputError(f"quantities has {len(names)} names. Give 1 to {limits.QUANTITIES}.")
    for name in names:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"quantities: {shown(name)} cannot be a name. Use letters, digits and _.")
        if names.count(name) > 1:
            raise InputError(f"quantities: {name} is given twice. Remove one.")
    return names


class FunctionModel:
    """Calls a function with the arguments that it names: parameters, `omega` for all of them, `level`."""

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Sequence[str],
        quantities: tuple[str, ...],
        order: float | None,
        cost: Callable[[int], float] | None,
    ) -> None:
        self.quantities, self.order = quantities, order
        self._function, self._cost = function, cost
        wanted = _wanted_arguments(function, parameters)
        self._places = {name: place for place, name in enumerate(parameters) if name in wanted}
        self._takes_omega = "omega" in wanted - self._places.keys()
        self._takes_level = "level" in wanted - self._places.keys()
        if order is not None and not (isinstance(order, numbers.Real) and 0.1 <= order <= 20):
            raise InputError(f"order must be a number from 0.1 to 20, not {shown(order)}.")
        if order is not None and not self._takes_level:
            raise InputError("order is given, but the function has no argument `level`. Add it.")
        if cost is not None and not callable(cost):
            raise InputError("cost must be a function of the level, such as lambda level: 2**level.")

    def cost(self, level: int) -> float:
        cost = 4.0**level if self._cost is None else self._cost(level)
        if not (isinstance(cost, numbers.Real) and 0 < cost < math.inf):
            raise InputError(f"cost({level}) is {shown(cost)}. Return a number above 0.")
        return float(cost)

    def memory(self, level: int) -> int:
        """Unknown: `sampling.max_levels` is the user's way to bound it."""
        return 0

    def convergence(self) -> Convergence:
        return Convergence()

    def warnings(self) -> list[str]:
        return []

    def prepare(self) -> None:
        """There is nothing of ours to compile."""

    def evaluate(self, omega: np.ndarray, level: int = 0, fields: bool = False) -> Sample:
        arguments: dict[str, Any] = {name: float(omega[place]) for name, place in self._places.items()}
        if self._takes_omega:
            arguments["omega"] = omega
        if self._takes_level:
            arguments["level"] = level
        return Sample(self._values(self._function(**arguments)))

    def _values(self, answer: Any) -> np.ndarray:
        if isinstance(answer, Mapping):
            if missing := [name for name in self.quantities if name not in answer]:
                raise InputError(
                    f"The function returned no {missing[0]!r}. Return it, or pass quantities={list(answer)}."
                )
            answer = [answer[name] for name in self.quantities]
        # NumPy would hand over the number that lies under a mask.
        if any(map(np.ma.is_masked, answer if isinstance(answer, list | tuple) else [answer])):
            raise SampleError("the function returned a masked value")
        try:
            values = np.asarray(answer).ravel()
        except ValueError:  # items of different shapes
            values = np.empty(0)
        if values.dtype.kind not in "biuf" or len(values) != len(self.quantities):
            raise InputError(
                f"The function returned {shown(answer)}. Return one real number for each of "
                f"quantities={list(self.quantities)}."
            )
        return values.astype(float)


def _wanted_arguments(function: Callable[..., Any], parameters: Sequence[str]) -> set[str]:
    cure = "Wrap it: lambda a, b: f(a, b), or lambda omega: f(omega) for all parameters as one array."
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"The model must be a function with named arguments. {cure}") from None
    known, wanted = [*parameters, "omega", "level"], set()
    for argument in arguments:
        if argument.kind == argument.VAR_KEYWORD:
            wanted |= set(parameters)
        elif argument.kind in (argument.VAR_POSITIONAL, argument.POSITIONAL_ONLY):
            raise InputError(f"The function must take each argument by name. {cure}")
        elif argument.name in known:
            wanted.add(argument.name)
        elif argument.default is argument.empty:
            advice = suggestion(argument.name, known, "known names")
            raise InputError(f"The function takes {argument.name}, which is not a parameter. {advice}")
    if parameters and not wanted - {"level"}:
        raise InputError(f"The function takes none of the parameters, so nothing would be random. {cure}")
    return wanted
