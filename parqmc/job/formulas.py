"""Turn a job's formulas, outlines and random fields into expressions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from parqmc.formula.expression import Expression, walk
from parqmc.formula.names import AXES
from parqmc.formula.scope import Scope
from parqmc.job.assets import Files
from parqmc.job.python_functions import StoredFunction
from parqmc.job.sections.geometry import RandomFieldSection
from parqmc.job.sections.outlines import OutlineSection
from parqmc.job.sections.problem import ProblemSection
from parqmc.job.sections.section import KeyProblem, blaming
from parqmc.job.sections.values import Formula

if TYPE_CHECKING:
    from parqmc.geometry.outline import Outline
    from parqmc.geometry.random_field import RandomField

_COMPARISONS = {"lt", "le", "eq", "ne"}
_ON_BOUNDARY = {*AXES, "nx", "ny", "nz"}


class WrittenFormula(NamedTuple):
    """A formula as the user gave it, at its dotted key."""

    key: str
    formula: Formula
    variables: tuple[str, ...] = ()
    """Those that it may use beyond coordinates and parameters."""


def build_random_fields(
    sections: Mapping[str, RandomFieldSection], box: Sequence[tuple[float, float]]
) -> dict[str, "RandomField"]:
    fields = {}
    for name, section in sections.items():
        from parqmc.geometry.random_field import RandomField  # loads Numba, which most jobs do not need yet

        with blaming(f"random_fields.{name}"):
            fields[name] = RandomField(name, box, **dict(section))
    return fields


def read_outlines(sections: Mapping[str, OutlineSection], files: Files) -> dict[str, "Outline"]:
    outlines = {}
    for name, section in sections.items():
        from parqmc.geometry.readers.table_loops import read_outline  # loads Numba too

        with blaming(f"outlines.{name}"):
            outlines[name] = read_outline(files.read(section.file), section.file, section.scale)
    return outlines


def parse_formulas(formulas: Iterable[WrittenFormula], scope: Scope) -> dict[str, Expression]:
    """The expression of each formula by its dotted key, but for those that need a function that is gone."""
    expressions = {}
    for key, formula, variables in formulas:
        if not isinstance(formula, StoredFunction):
            with blaming(key):
                expressions[key] = scope.parse(formula, variables)
    return expressions


def check_roles(expressions: Mapping[str, Expression], problem: ProblemSection) -> None:
    """Refuse formulas that parse, but cannot be what was meant where they stand."""
    level_set, neumann = expressions.get("geometry.level_set"), expressions.get("problem.neumann")
    if level_set is not None and level_set.op in _COMPARISONS:
        raise KeyProblem(
            "geometry.level_set",
            "is a comparison, and must be a number that is negative inside. For a < b, write a - b.",
        )
    if problem.neumann_where is None and neumann is not None and neumann.constant != 0:
        raise KeyProblem(
            "problem.neumann",
            'would be ignored, as no boundary is Neumann. Say where it holds: neumann_where = "x > 0".',
        )
    if condition := expressions.get("problem.neumann_where"):
        _check_condition(condition)


def _check_condition(condition: Expression) -> None:
    nodes = walk([condition])
    operations = {node.op for node in nodes}
    if condition.variables & _ON_BOUNDARY and not operations & {*_COMPARISONS, "external"}:
        raise KeyProblem("problem.neumann_where", 'must be a condition, such as "x > 0".')
    compared = [side for node in nodes if node.op in ("eq", "ne") for side in node.args]
    for side in compared:
        # `not`, `and` and `or` compare truths, which are exact.
        exact = {node.op for node in walk([side])} & {*_COMPARISONS, "sign", "external"}
        if side.variables & _ON_BOUNDARY and not exact:
            raise KeyProblem(
                "problem.neumann_where",
                "tests for equality, which rounding makes fail on most of a computed boundary. "
                'Write an inequality, such as "x >= 1" for the side x = 1, or use the normal: "nx > 0.9".',
            )
