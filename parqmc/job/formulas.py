"""Turn a job's formulas and random fields into expressions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from parqmc.errors import InputError
from parqmc.formula.expression import Expression, number
from parqmc.formula.scope import Scope
from parqmc.job.python_functions import StoredFunction
from parqmc.job.sections.geometry import RandomFieldSection
from parqmc.job.sections.section import CONVECTION_CURE, blaming
from parqmc.job.sections.values import Formula

if TYPE_CHECKING:
    from parqmc.geometry.random_field import RandomField


class WrittenFormula(NamedTuple):
    """A formula as the user gave it, at its dotted key."""

    key: str
    formula: Formula
    variables: tuple[str, ...] = ()
    """Those that it may use beyond coordinates and parameters."""
    written_at: str | None = None
    """Its key in a job file, where that is another."""


def build_random_fields(
    sections: Mapping[str, RandomFieldSection], box: Sequence[tuple[float, float]]
) -> dict[str, "RandomField"]:
    fields = {}
    for name, section in sections.items():
        from parqmc.geometry.random_field import RandomField  # loads Numba, which most jobs do not need yet

        with blaming(f"random_fields.{name}"):
            fields[name] = RandomField(name, box, **dict(section))
    return fields


def parse_formulas(formulas: Iterable[WrittenFormula], scope: Scope) -> dict[str, Expression]:
    """The expression of each formula by its dotted key, but for those that need a function that is gone."""
    expressions = {}
    for key, formula, variables, written_at in formulas:
        if isinstance(formula, float):
            expressions[key] = number(formula)  # a bound may be infinite, which no formula is
        elif not isinstance(formula, StoredFunction):
            with blaming(written_at or key):
                if key.endswith(".neumann") and not key.startswith("quantities."):
                    _refuse_state(formula, scope, variables)
                expressions[key] = scope.parse(formula, variables)
    return expressions


def _refuse_state(flux: Formula, scope: Scope, variables: tuple[str, ...]) -> None:
    if isinstance(flux, str) and "state" in scope.parse(flux, (*variables, "state")).variables:
        raise InputError(f"a given flux cannot depend on the state. {CONVECTION_CURE}")
