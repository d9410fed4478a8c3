"""Refuse formulas that parse, but cannot be what was meant where they stand."""

import graphlib
from collections.abc import Mapping, Sequence

from parqmc.formula.expression import Expression, apply, walk
from parqmc.formula.names import AXES
from parqmc.job.sections.section import KeyProblem
from parqmc.job.statement.tables import Statement

_COMPARISONS = {"lt", "le", "eq", "ne"}
_ON_BOUNDARY = {*AXES, "nx", "ny", "nz"}


def check_roles(
    statement: Statement, expressions: Mapping[str, Expression], box: Sequence[tuple[float, float]]
) -> None:
    """Raises KeyProblem. `expressions` lacks those that need a Python function which was not stored."""
    level_set, neumann = expressions.get("geometry.level_set"), expressions.get("problem.neumann")
    if level_set is not None and level_set.op in _COMPARISONS:
        raise KeyProblem(
            "geometry.level_set",
            "is a comparison, and must be a number that is negative inside. For a < b, write a - b.",
        )
    if statement.problem.neumann_where is None and neumann is not None and neumann.constant != 0:
        raise KeyProblem(
            "problem.neumann",
            'would be ignored, as no boundary is Neumann. Say where it holds: neumann_where = "x > 0".',
        )
    for key, expression in expressions.items():
        match key.split("."):
            case ["problem", "neumann_where"] | ["boundaries", _, "where"]:
                _check_condition(key, expression)
            case ["boundaries", name, "on", _]:
                _check_surface(f"boundaries.{name}.on", expression)
            case ["materials", _, "diffusion"]:
                _check_sign(key, expression, or_zero=False)
            case ["materials", _, "reaction"] | ["boundaries", _, "transfer"]:
                _check_sign(key, expression, or_zero=True)
            case ["actuators", _, "profile"] if expression.constant == 0:
                raise KeyProblem(
                    key, "is 0, so the actuator does nothing. For an even spread, remove the key."
                )
            case ["actuators", name, "bounds", _]:
                _check_free_of_position(f"actuators.{name}.bounds", expression)
            case ["quantities", name, "point", axis]:
                _check_coordinate(f"quantities.{name}.point", expression, box[AXES.index(axis)])
            case ["quantities", name]:
                _check_quantity(statement, name, expression)
        if is_region(key):
            _check_region(key, expression)
    in_order_of_use(statement, expressions)


def is_region(key: str) -> bool:
    """Whether the formula at this key marks a region of the part."""
    match key.split("."):
        case ["control", "inside"] | ["problem", "target_inside"] | [_, _, "inside"]:
            return True
    return False


def is_condition(expression: Expression) -> bool:
    """Whether a formula is a comparison, or several that are joined by `and` and `or`."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if node.op in ("min", "max", "mul"):
            pending += set(node.args)
        elif node.op not in _COMPARISONS:
            return False
    return True


def indicator(region: Expression) -> Expression:
    """1 inside a shape, or where a condition holds, and 0 elsewhere."""
    return region if is_condition(region) else apply("lt", region, 0)


def in_order_of_use(statement: Statement, expressions: Mapping[str, Expression]) -> list[str]:
    """The quantities that are formulas of others, each after those that it uses."""
    names = [name for name, quantity in statement.quantities.items() if quantity.kind == "formula"]
    uses = {
        name: [other for other in names if other in expression.variables]
        for name in names
        if (expression := expressions.get(f"quantities.{name}")) is not None
    }
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise KeyProblem(
            f"quantities.{cycle[0]}.formula",
            f"uses itself: {' → '.join(cycle[:12])}. Write one of them without the others.",
        ) from None


def _check_condition(key: str, condition: Expression) -> None:
    nodes = walk([condition])
    operations = {node.op for node in nodes}
    if condition.variables & _ON_BOUNDARY and not operations & {*_COMPARISONS, "external"}:
        raise KeyProblem(key, 'must be a condition, such as "x > 0".')
    compared = [side for node in nodes if node.op in ("eq", "ne") for side in node.args]
    for side in compared:
        # `not`, `and` and `or` compare truths, which are exact.
        exact = {node.op for node in walk([side])} & {*_COMPARISONS, "sign", "external"}
        if side.variables & _ON_BOUNDARY and not exact:
            raise KeyProblem(
                key,
                "tests for equality, which rounding makes fail on most of a computed boundary. "
                'Write an inequality, such as "x >= 1" for the side x = 1, or use the normal: "nx > 0.9".',
            )


def _check_surface(key: str, shape: Expression) -> None:
    if is_condition(shape):
        raise KeyProblem(key, "is a condition, and must be a shape or a side of the box. Rename on to where.")
    if shape.variables.isdisjoint(AXES):
        raise KeyProblem(key, 'is a number, and must be a shape such as "circle(0, 0, 1)", or a side.')


def _check_region(key: str, region: Expression) -> None:
    if region.constant is not None and region.constant >= 0:
        raise KeyProblem(
            key, 'claims nothing: it must be negative inside, as "circle(0, 0, 1)" is. All of the part is -1.'
        )


def _check_sign(key: str, coefficient: Expression, or_zero: bool) -> None:
    value = coefficient.constant
    if value is not None and (value < 0 or (value == 0 and not or_zero)):
        raise KeyProblem(key, f"must be {'at least' if or_zero else 'above'} 0, not {value:g}.")


def _check_free_of_position(key: str, expression: Expression) -> None:
    if not expression.variables.isdisjoint(AXES):
        raise KeyProblem(key, "depends on position. Here a formula may use only parameters and constants.")


def _check_coordinate(key: str, coordinate: Expression, extent: tuple[float, float]) -> None:
    _check_free_of_position(key, coordinate)
    slack = 1e-12 * (extent[1] - extent[0])  # a coordinate that is computed may miss a side by rounding
    if coordinate.constant is not None and not extent[0] - slack <= coordinate.constant <= extent[1] + slack:
        raise KeyProblem(key, "lies outside geometry.box. Choose a point inside the domain.")


def _check_quantity(statement: Statement, name: str, expression: Expression) -> None:
    key = f"quantities.{name}"
    if statement.quantities[name].kind == "formula":
        if expression.variables.intersection(AXES).difference(statement.quantity_names):
            raise KeyProblem(
                f"{key}.formula",
                "depends on position, and must be one number. Use max, min, average, integral or point.",
            )
    elif statement.control_kind == "none" and (used := expression.variables & {"control", "adjoint"}):
        raise KeyProblem(key, f'uses {min(used)}, and with control.kind = "none" there is none. Remove it.')
