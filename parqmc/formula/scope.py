"""The names that a job's formulas can use."""

import graphlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from parqmc.errors import InputError
from parqmc.formula.callables import argument_names, from_callable
from parqmc.formula.expression import Expression, External, external, variable
from parqmc.formula.functions import NO_SHAPES, FunctionTable
from parqmc.formula.names import AXES, CONTEXTUAL, Names, check_name
from parqmc.formula.parser import OperationCount, parse_with
from parqmc.formula.tokens import plain_text, tokenize

Formula: TypeAlias = str | float | Callable[..., Any]


class Scope:
    """Coordinates, parameters, outlines, random fields and definitions, which may come in any order.

    An error in one of them starts with its key, such as `definitions.r2: `.
    """

    def __init__(
        self,
        dimension: int,
        parameters: Sequence[str] = (),
        definitions: Mapping[str, Formula] | None = None,
        outlines: Mapping[str, External] | None = None,
        random_fields: Mapping[str, External] | None = None,
        functions: FunctionTable = NO_SHAPES,
    ) -> None:
        definitions, outlines, random_fields = definitions or {}, outlines or {}, random_fields or {}
        coefficients = [name for field in random_fields.values() for name in field.parameters]
        self._dimension, self._functions = dimension, functions
        self._parameters = dict.fromkeys([*parameters, *coefficients])
        _check_names(
            parameters=self._parameters,
            outlines=outlines,
            random_fields=random_fields,
            definitions=definitions,
        )
        position = [variable(axis) for axis in AXES[:dimension]]
        self._declared = [*AXES[:dimension], *definitions, *outlines, *random_fields, *self._parameters]
        contextual = [name for name in CONTEXTUAL if name != "nz" or dimension == 3]
        self._bindings = {
            name: variable(name) for name in [*AXES[:dimension], *self._parameters, *contextual]
        }
        self._bindings |= {name: external(outline, *position[:2]) for name, outline in outlines.items()}
        self._bindings |= {name: external(field, *position) for name, field in random_fields.items()}
        self._operations = OperationCount()
        names = Names([*self._declared, *contextual])
        for name in _in_order_of_use(definitions, names):
            with _with_key(f"definitions.{name}"):
                self._bindings[name] = self._parse(definitions[name], self._bindings, names, self._operations)

    def parse(self, formula: Formula, extra_variables: Iterable[str] = ()) -> Expression:
        """The expression for a formula, a number, or a function that takes its arguments by name."""
        extra = {name: variable(name) for name in extra_variables}
        names = Names([*self._declared, *extra])
        expression = self._parse(
            formula, self._bindings | extra, names, OperationCount(self._operations.total)
        )
        for name, reason in CONTEXTUAL.items():
            if name in expression.variables and name not in extra:
                raise InputError(f"the formula uses {name} through a definition, but {reason}.")
        return expression

    def _parse(
        self, formula: Formula, bindings: Mapping[str, Expression], names: Names, operations: OperationCount
    ) -> Expression:
        if callable(formula):
            return from_callable(formula, bindings, names, self._parameters)
        return parse_with(formula, bindings, names, self._dimension, self._functions, operations)


@contextmanager
def _with_key(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _check_names(**sections: Iterable[str]) -> None:
    taken: dict[str, str] = {}
    for section, names in sections.items():
        for name in names:
            with _with_key(f"{section}.{name[:100]}"):
                check_name(name)
                if (plain := plain_text(name)) in taken:
                    raise InputError(f"the name is also that of {taken[plain]}. Rename one of them.")
            taken[plain] = f"{section}.{name}"


def _in_order_of_use(definitions: Mapping[str, Formula], names: Names) -> list[str]:
    """The definitions' names, each after those that it uses."""
    uses: dict[str, list[str]] = {}
    operations = OperationCount()
    for name, formula in definitions.items():
        with _with_key(f"definitions.{name}"):
            used: Iterable[str | None] = ()
            if callable(formula):
                used = argument_names(formula, names).values()
            elif isinstance(formula, str):
                tokens = tokenize(plain_text(formula))
                operations.add(len(tokens) // 2)
                # A name before a bracket is a function, even if a definition shares it.
                pairs = itertools.pairwise(tokens)
                used = [names.find(a.text) for a, b in pairs if a.kind == "name" and b.text not in ("(", "[")]
        uses[name] = [each for each in used if each is not None and each in definitions]
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        path = " → ".join(cycle if len(cycle) <= 12 else [*cycle[:10], "…", cycle[-1]])
        raise InputError(
            f"definitions.{cycle[0]}: circular definition, {path}. Write one of them without the others."
        ) from None
