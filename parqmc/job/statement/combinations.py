"""Refuse tables that are each right, but do not fit together."""

from collections.abc import Collection, Iterator

from parqmc.job.sections.mesh import SolverSection
from parqmc.job.sections.section import KeyProblem
from parqmc.job.statement.tables import ACTIVE_SHARE, BUILT_IN_QUANTITIES, SIDES, Statement
from parqmc.text.suggestions import did_you_mean, shown, suggestion


def check_combinations(
    statement: Statement, parameters: Collection[str], solver: SolverSection, clip_to_box: bool
) -> None:
    """Raises KeyProblem."""
    _check_control(statement)
    _check_boundary_names(statement)
    _check_sides(statement, clip_to_box)
    _check_quantities(statement, parameters)
    if solver.method.endswith("gradient-descent"):
        cure = 'Use "coupled" or "direct".'
        if statement.problem.bounded:
            raise KeyProblem("solver.method", f"{solver.method} cannot keep to control_bounds. {cure}")
        if not (statement.controlled_everywhere and statement.observed_everywhere):
            raise KeyProblem(
                "solver.method", f"{solver.method} needs control and target all over the part. {cure}"
            )


def _check_control(statement: Statement) -> None:
    kind, control, problem = statement.control_kind, statement.control, statement.problem
    for key, given, kinds in (
        ("control.inside", control.inside is not None, ["distributed"]),
        ("control.boundary", control.boundary is not None, ["boundary"]),
        ("actuators", bool(statement.actuators), ["actuators"]),
        ("problem.control_bounds", problem.bounded, ["distributed", "boundary"]),
        (
            "exact.control",
            bool(statement.exact and statement.exact.control is not None),
            ["distributed", "boundary"],
        ),
    ):
        if given and kind not in kinds:
            cure = f'Remove it, or set control.kind = "{kinds[0]}".'
            if key == "problem.control_bounds" and kind == "actuators":
                cure = "Give each actuator its own: bounds = [0, 500]."
            raise KeyProblem(key, f'would be ignored, as the control\'s kind is "{kind}". {cure}')
    if kind == "boundary" and control.boundary is None:
        raise KeyProblem("control.boundary", 'is missing. Name one of [boundaries]: boundary = "NAME".')
    if kind == "actuators" and not statement.actuators:
        raise KeyProblem("control.kind", "the job has no actuators. Add a table [actuators.NAME] for each.")
    if problem.alpha == 0 and kind in ("distributed", "boundary"):
        raise KeyProblem("problem.alpha", "must be above 0, not 0. Only [actuators] can do without a cost.")
    if problem.target_inside is not None and problem.target_boundary is not None:
        raise KeyProblem("problem.target_boundary", "cannot go with target_inside. Remove one.")


def _boundary_references(statement: Statement) -> Iterator[tuple[str, str | None, bool]]:
    """Each key that may name a boundary, its value, and whether the state must be free there."""
    yield "control.boundary", statement.control.boundary, True
    yield "problem.target_boundary", statement.problem.target_boundary, True
    for name, actuator in statement.actuators.items():
        yield f"actuators.{name}.boundary", actuator.boundary, True
    for name, quantity in statement.quantities.items():
        yield f"quantities.{name}.boundary", quantity.boundary, False
        yield f"quantities.{name}.flux", quantity.flux, False


def _check_boundary_names(statement: Statement) -> None:
    for key, name, must_be_free in _boundary_references(statement):
        if name is None:
            continue
        if name not in statement.boundaries:
            cure = suggestion(name, statement.boundaries, "boundaries")
            if name in SIDES[statement.dimension]:
                cure = f'A side needs a table too: under [boundaries.{name}], write on = "{name}".'
            elif not statement.boundaries:
                cure = "Give it a table [boundaries.NAME] that says where it lies."
            raise KeyProblem(key, f"there is no boundary {shown(name)}. {cure}")
        if must_be_free and statement.boundaries[name].dirichlet is not None:
            raise KeyProblem(
                key,
                f"boundaries.{name}.dirichlet fixes the state there, so that no control can change it. "
                "Give that boundary neumann or transfer instead, or name another.",
            )


def _check_sides(statement: Statement, clip_to_box: bool) -> None:
    for name, boundary in statement.boundaries.items():
        key = f"boundaries.{name}.on"
        for surface in boundary.on or ():
            if side := statement.side(surface):
                if not clip_to_box:
                    normal = f"n{'xyz'[side[0]]} {'> 0.9' if side[1] else '< -0.9'}"
                    raise KeyProblem(
                        key,
                        f"{shown(surface)} is a side of the box, which is boundary only with geometry."
                        "clip_to_box = true. For the part's own faces that look that way, "
                        f'write where = "{normal}".',
                    )
            elif isinstance(surface, str) and surface.isidentifier():
                _check_surface_name(statement, key, surface)


def _check_surface_name(statement: Statement, key: str, word: str) -> None:
    if word.lower() in [name.lower() for name in (*statement.declared, *"xyz")]:
        return
    sides = SIDES[statement.dimension]
    cure = did_you_mean(word, [*sides, *statement.declared]) or f"The sides are {', '.join(sides)}."
    raise KeyProblem(key, f"{shown(word)} is neither a side of the box nor a shape of the job. {cure}")


def _check_quantities(statement: Statement, parameters: Collection[str]) -> None:
    taken = dict.fromkeys((*BUILT_IN_QUANTITIES, ACTIVE_SHARE), "a built-in quantity")
    taken |= dict.fromkeys(parameters, "a parameter")
    for table, noun in (("actuators", "an actuator"), ("quantities", "a quantity")):
        for name in getattr(statement, table):
            if name in taken:
                raise KeyProblem(f"{table}.{name}", f"is the name of {taken[name]}. Choose another.")
            taken[name] = noun
    for name, quantity in statement.quantities.items():
        if quantity.point is not None and len(quantity.point) != statement.dimension:
            raise KeyProblem(
                f"quantities.{name}.point",
                f"geometry.box has {statement.dimension} axes. Give one coordinate for each.",
            )
