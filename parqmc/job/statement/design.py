"""Refuse a job whose control could not be the same for all shapes."""

from collections.abc import Collection, Mapping

from parqmc.formula.expression import Expression
from parqmc.job.sections.mesh import DiscretizationSection
from parqmc.job.sections.section import KeyProblem
from parqmc.job.statement.tables import Statement


def check_design(
    statement: Statement,
    expressions: Mapping[str, Expression],
    parameters: Collection[str],
    discretization: DiscretizationSection,
) -> None:
    """Raises KeyProblem."""
    if statement.control_kind == "none":
        raise KeyProblem("design", 'has no control to choose. Remove it, or remove control.kind = "none".')
    if discretization.chosen_engine == "ngsxfem":
        raise KeyProblem(
            "design",
            "the ngsxfem engine cannot solve it. Remove discretization.engine and discretization.cut.",
        )
    for key in ("problem.control_bounds", *(f"actuators.{name}.bounds" for name in statement.actuators)):
        for bound in (expressions.get(f"{key}.low"), expressions.get(f"{key}.high")):
            if bound is not None and (random := bound.variables.intersection(parameters)):
                raise KeyProblem(
                    key,
                    f"depends on the parameter {min(random)}, and [design] needs one control for all shapes. "
                    "Give the bounds that hold for every shape.",
                )
