"""The names that a job's formulas can use."""

import graphlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

from parqmc.errors import InputError
from parqmc.formula.callables import argument_names, from_callable
from parqmc.formula.expression import Expression, External, external, variable
from parqmc.formula.functions import NO_SHAPES, FunctionTable
from parqmc.formula.names import AXES, CONTEXTUAL, Names, check_name
from parqmc.formula.parser import OperationCount, parse_with
from parqmc.formula.tokens import plain_text, tokenize

Formula: TypeAlias = str | float | Callable[..., Any]


class NamedShape(NamedTuple):
    """A shape that is built in Python from the values of some formulas, such as a part from its holes."""

    key: str
    formulas: tuple[Formula, ...]
    build: Callable[..., Expression]


class Scope:
    """Coordinates, parameters, named shapes, random fields and definitions, which may come in any order.

    An error in one of them starts with its key, such as `definitions.r2: `.
    """

    def __init__(
        self,
        dimension: int,
        parameters: Sequence[str] = (),
        definitions: Mapping[str, Formula] | None = None,
        shapes: Mapping[str, NamedShape] | None = None,
        random_fields: Mapping[str, External] | None = None,
        functions: FunctionTable = NO_SHAPES,
    ) -> None:
        definitions, shapes, random_fields = definitions or {}, shapes or {}, random_fields or {}
        coefficients = [name for field in random_fields.values() for name in field.parameters]
        self._dimension, self._functions = dimension, functions
        self._parameters = dict.fromkeys([*parameters, *coefficients])
        named = {
            name: NamedShape(f"definitions.{name[:100]}", (each,), _itself)
            for name, each in definitions.items()
        }
        _check_names(
            *((f"parameters.{name[:100]}", name) for name in [*parameters, *coefficients]),
            *((shape.key, name) for name, shape in shapes.items()),
            *((f"random_fields.{name[:100]}", name) for name in random_fields),
            *((each.key, name) for name, each in named.items()),
        )
        named |= shapes
        position = [variable(axis) for axis in AXES[:dimension]]
        self._declared = [*AXES[:dimension], *named, *random_fields, *self._parameters]
        contextual = [name for name in CONTEXTUAL if name != "nz" or dimension == 3]
        self._bindings = {
            name: variable(name) for name in [*AXES[:dimension], *self._parameters, *contextual]
        }
        self._bindings |= {name: external(field, *position) for name, field in random_fields.items()}
        self._operations = OperationCount()
        names = Names([*self._declared, *contextual])
        for name in _in_order_of_use(named, names):
            key, formulas, build = named[name]
            with _with_key(key):
                values = [self._parse(each, self._bindings, names, self._operations) for each in formulas]
                self._bindings[name] = build(*values)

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


def _itself(value: Expression) -> Expression:
    return value


def _check_names(*declared: tuple[str, str]) -> None:
    """Each is a key and a name."""
    taken: dict[str, str] = {}
    for key, name in declared:
        with _with_key(key):
            check_name(name)
            if (plain := plain_text(name)) in taken:
                raise InputError(f"the name is also that of {taken[plain]}. Rename one of them.")
        taken[plain] = key


def _in_order_of_use(named: Mapping[str, NamedShape], names: Names) -> list[str]:
    """The names, each after those that it uses."""
    uses: dict[str, list[str]] = {}
    operations = OperationCount()
    for name, (key, formulas, _) in named.items():
        with _with_key(key):
            used = [each for formula in formulas for each in _names_in(formula, names, operations)]
        uses[name] = [each for each in used if each is not None and each in named]
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        path = " → ".join(cycle if len(cycle) <= 12 else [*cycle[:10], "…", cycle[-1]])
        raise InputError(
            f"{named[cycle[0]].key}: circular definition, {path}. Write one of them without the others."
        ) from None


def _names_in(formula: Formula, names: Names, operations: OperationCount) -> Iterable[str | None]:
    if callable(formula):
        return argument_names(formula, names).values()
    if not isinstance(formula, str):
        return ()
    tokens = tokenize(plain_text(formula))
    operations.add(len(tokens) // 2)
    # A name before a bracket is a function, even if a definition shares it.
    pairs = itertools.pairwise(tokens)
    return [names.find(a.text) for a, b in pairs if a.kind == "name" and b.text not in ("(", "[")]
