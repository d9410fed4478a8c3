"""Turn a job's formulas, outlines and random fields into expressions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from parqmc.formula.expression import Expression, walk
from parqmc.formula.names import AXES
from parqmc.formula.scope import Scope
from parqmc.geometry.functions import FUNCTIONS
from parqmc.job.assets import Files
from parqmc.job.python_functions import StoredFunction
from parqmc.job.sections.section import KeyProblem, blaming
from parqmc.job.sections.values import Formula

if TYPE_CHECKING:
    from parqmc.geometry.outline import Outline
    from parqmc.geometry.random_field import RandomField
    from parqmc.job.job import Job

_COMPARISONS = {"lt", "le", "eq", "ne"}
_ON_BOUNDARY = {*AXES, "nx", "ny", "nz"}
_SOLUTION = ("state", "control", "adjoint")


def build_random_fields(job: "Job") -> dict[str, "RandomField"]:
    fields = {}
    for name, section in job.random_fields.items():
        from parqmc.geometry.random_field import RandomField  # loads Numba, which most jobs do not need yet

        with blaming(f"random_fields.{name}"):
            fields[name] = RandomField(name, job.geometry.box, **dict(section))
    return fields


def read_outlines(job: "Job", files: Files) -> dict[str, "Outline"]:
    outlines = {}
    for name, section in job.outlines.items():
        from parqmc.geometry.readers.table_loops import read_outline  # loads Numba too

        with blaming(f"outlines.{name}"):
            outlines[name] = read_outline(files.read(section.file), section.file, section.scale)
    return outlines


def parse_formulas(
    job: "Job", outlines: dict[str, "Outline"], fields: dict[str, "RandomField"]
) -> dict[str, Expression]:
    """The expression of each formula by its dotted key, but for those that need a function that is gone."""
    if any(isinstance(formula, StoredFunction) for formula in job.definitions.values()):
        return {}
    with blaming(""):
        scope = Scope(job.dimension, tuple(job.parameters), job.definitions, outlines, fields, FUNCTIONS)
    expressions = {}
    for key, formula, variables in _formulas(job):
        if formula is not None and not isinstance(formula, StoredFunction):
            with blaming(key):
                expressions[key] = scope.parse(formula, variables)
    return expressions


def check_roles(job: "Job") -> None:
    """Refuse formulas that parse, but cannot be what was meant where they stand."""
    level_set, neumann = job.expressions.get("geometry.level_set"), job.expressions.get("problem.neumann")
    if level_set is not None and level_set.op in _COMPARISONS:
        raise KeyProblem(
            "geometry.level_set",
            "is a comparison, and must be a number that is negative inside. For a < b, write a - b.",
        )
    if job.problem.neumann_where is None and neumann is not None and neumann.constant != 0:
        raise KeyProblem(
            "problem.neumann",
            'would be ignored, as no boundary is Neumann. Say where it holds: neumann_where = "x > 0".',
        )
    if condition := job.expressions.get("problem.neumann_where"):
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


def written_formulas(job: "Job") -> dict[str, Formula]:
    """Every formula, definitions too, by the key that it has in a job file."""
    formulas = {key: formula for key, formula, _ in _formulas(job) if formula is not None}
    for name, quantity in job.quantities.items():
        key = "value" if quantity.kind == "point" else quantity.kind
        formulas[f"quantities.{name}.{key}"] = formulas.pop(f"quantities.{name}")
    return formulas | {f"definitions.{name}": formula for name, formula in job.definitions.items()}


def _formulas(job: "Job") -> Iterator[tuple[str, Formula | None, tuple[str, ...]]]:
    """Each formula's key and text, and the variables that it has beyond coordinates and parameters."""
    normals = tuple(f"n{axis}" for axis in AXES[: job.dimension])
    yield "geometry.level_set", job.geometry.level_set, ()
    for name in ("source", "target", "dirichlet", "diffusion", "reaction"):
        yield f"problem.{name}", getattr(job.problem, name), ()
    yield "problem.neumann", job.problem.neumann, normals
    where = job.problem.neumann_where
    yield "problem.neumann_where", 0 if where is None else where, normals
    for name, formula in job.exact or ():
        yield f"exact.{name}", formula, ()
    for name, quantity in job.quantities.items():
        on_boundary = quantity.kind == "boundary_integral"
        yield f"quantities.{name}", quantity.formula, _SOLUTION + normals * on_boundary
