"""A job's tables as the formulas that an engine integrates.

Materials and named boundaries become branches of the equation's data. Controls, targets and quantities become
further integrands, so that the engine cuts along their edges too.
"""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import replace

from parqmc.fem.problem import Problem
from parqmc.formula.expression import Expression, Operand, apply, number, surface, variable
from parqmc.formula.names import AXES
from parqmc.job.job import Job
from parqmc.job.statement.roles import indicator

# The keys of integrands. Messages about their values show them, so they read like the keys of a job.
CONTROL_PLACE = "the control's place"
BOUNDS = ("problem.control_bounds (low)", "problem.control_bounds (high)")
TARGET, TARGET_SQUARED, TARGET_PLACE = (
    "problem.target (on its place)",
    "problem.target²",
    "the target's place",
)
SHARED_PLACE, SHARED_DIFFUSION = "the place of both control and target", "the diffusion there"
CROSSED_BOUNDS = "problem.control_bounds (low above high)"
UNCLAIMED, UNCLAIMED_NEUMANN = "the unclaimed boundary", "problem.neumann_where (its place)"
OVERLAP = "the overlap of actuators"
EXACT_STATE = "exact.state"

Formulas = dict[str, Expression]
_ONE, _ZERO = number(1), number(0)


def on_boundary(key: str) -> str:
    """The key under which a formula of the part is also known on the boundary."""
    return f"{key} on the boundary"


def profile_key(*actuators: str) -> str:
    """The key of an actuator's profile, which is 0 outside its place, or of the product of two."""
    return " × ".join(f"actuators.{name}.profile" for name in actuators)


def place_key(table: str, name: str) -> str:
    """The key of the formula that is 1 on the place of a table, such as a material, and 0 elsewhere."""
    return f"{table}.{name} (its place)"


def shape_problem(job: Job) -> Problem:
    """The part with its materials and named boundaries, but with none of the data: enough for a picture."""
    materials = {name: region(job, f"materials.{name}.inside") for name in job.materials}
    boundaries = {name: _boundary_condition(job, name) for name in job.boundaries}
    return Problem(
        parameters=job.parameter_names,
        level_set=job.expression("geometry.level_set"),
        source=_ZERO,
        target=_ZERO,
        dirichlet=_ZERO,
        neumann=_ZERO,
        neumann_where=_ZERO,
        reaction=_ZERO,
        diffusion=_ONE,
        material_index=_branches(materials, dict(zip(materials, itertools.count(1))), _ZERO),
        boundary_index=_branches(boundaries, dict(zip(boundaries, itertools.count(1))), _ZERO),
        clip_to_box=job.geometry.clip_to_box,
        nominal=tuple(job.medians),
    )


def problem_of(job: Job) -> Problem:
    """All that an engine needs to know of a job."""
    materials = {name: region(job, f"materials.{name}.inside") for name in job.materials}
    boundaries = {name: _boundary_condition(job, name) for name in job.boundaries}
    claims = _claims(boundaries)
    data = {name: _by_material(job, materials, name) for name in ("diffusion", "reaction", "source")}
    integrands = _Integrands(job, claims, data["diffusion"])
    for name, claim in _claims(materials).items():
        integrands.on_part[place_key("materials", name)] = claim
    natural = {job.problem.target_boundary, *controlled_boundaries(job)}
    return replace(
        shape_problem(job),
        target=job.expression("problem.target") if job.statement.observed_everywhere else _ZERO,
        diffusion=data["diffusion"],
        reaction=data["reaction"],
        source=data["source"],
        dirichlet=_by_boundary(job, boundaries, "dirichlet", job.expression("problem.dirichlet")),
        neumann=_by_boundary(job, boundaries, "neumann", job.expression("problem.neumann")),
        transfer=_by_boundary(job, boundaries, "transfer", _ZERO),
        ambient=_by_boundary(job, boundaries, "ambient", _ZERO),
        neumann_where=_branches(
            boundaries,
            {name: float(boundary.dirichlet is None) for name, boundary in job.boundaries.items()},
            job.expression("problem.neumann_where"),
        ),
        natural_where=_branches(boundaries, {name: float(name in natural) for name in boundaries}, _ZERO),
        integrands=integrands.on_part,
        boundary_integrands=integrands.on_boundary,
    )


def with_own_keys(job: Job, message: str) -> str:
    """An engine's message about `problem.KEY`, with the materials and boundaries that it may stand for."""
    if not (
        match := re.match(
            r"(?:problem\.)?(diffusion|reaction|source|dirichlet|neumann|transfer|ambient)\b", message
        )
    ):
        return message
    tables = [f"materials.{name}" for name in job.materials] + [
        f"boundaries.{name}" for name in job.boundaries
    ]
    keys = [f"{table}.{match[1]}" for table in ("problem", *tables)]
    # The constants of materials and boundaries were checked when the job was read.
    suspects = [key for key in keys if key in job.expressions and job.expressions[key].constant is None]
    return " or ".join(suspects[:5]) + message[match.end() :] if suspects else message


def region(job: Job, key: str) -> Expression:
    """1 in the region at this key of the job and 0 outside; 1 everywhere if the job lacks the key."""
    return indicator(job.expressions[key]) if key in job.expressions else _ONE


def control_formulas(job: Job, claims: Mapping[str, Expression], boundary: bool) -> Formulas:
    """What gives the control's values at points of the part, or of the boundary, by key.

    `claims` is 1 on each named boundary. A control on a boundary is 0 in the part. On the boundary, a control
    in the part has the values that it has beside it, unless another acts on a boundary.
    """
    formulas: Formulas = {}
    if job.control_kind == "actuators":
        fluxes = boundary and any(actuator.boundary for actuator in job.actuators.values())
        for name, actuator in job.actuators.items():
            if bool(actuator.boundary) == fluxes:
                profile = job.expression(f"actuators.{name}.profile")
                formulas[profile_key(name)] = _within(_actuator_place(job, claims, name), profile)
    elif job.control_kind == "distributed" or (job.control_kind == "boundary" and boundary):
        place = claims[job.control.boundary] if job.control.boundary else region(job, "control.inside")
        formulas[CONTROL_PLACE] = place
        for key, end in zip(BOUNDS, ("low", "high"), strict=True):
            if (bound := job.expression(f"problem.control_bounds.{end}")).constant is None:
                formulas[key] = _within(place, bound)
    if not boundary:
        return formulas
    if not controlled_boundaries(job):
        formulas = {key: _beside(formula) for key, formula in formulas.items()}
    return {on_boundary(key): formula for key, formula in formulas.items()}


def controlled_boundaries(job: Job) -> set[str]:
    """The names of the boundaries whose flux the control adds to."""
    names = (job.control.boundary, *(actuator.boundary for actuator in job.actuators.values()))
    return {name for name in names if name is not None}


def can_cross(job: Job) -> bool:
    """Whether the control's bounds are such that the low one might lie above the high one somewhere."""
    low, high = job.problem.control_bounds
    return low != -math.inf and high != math.inf and not (isinstance(low, float) and isinstance(high, float))


def overlapping_pairs(job: Job) -> list[tuple[str, str]]:
    """The pairs of actuators that might overlap: both in the part, or both on the same boundary."""
    pairs = itertools.combinations(job.actuators, 2)
    return [(a, b) for a, b in pairs if job.actuators[a].boundary == job.actuators[b].boundary]


class _Integrands:
    """The formulas of the control, the target and the quantities, by key."""

    def __init__(self, job: Job, claims: Formulas, diffusion: Expression) -> None:
        self._job, self._claims = job, claims
        self.on_part = control_formulas(job, claims, boundary=False)
        self.on_boundary = control_formulas(job, claims, boundary=True)
        self.on_boundary |= {place_key("boundaries", name): claim for name, claim in claims.items()}
        unclaimed = _branches(claims, dict.fromkeys(claims, 0.0), _ONE)
        self.on_boundary[UNCLAIMED] = unclaimed
        self.on_boundary[UNCLAIMED_NEUMANN] = _within(job.expression("problem.neumann_where"), unclaimed)
        self._add_crossed_bounds()
        self._add_actuator_products()
        self._add_target(diffusion)
        self._add_quantities()
        if EXACT_STATE in job.expressions:  # so that its kink at an interface is where the state's is
            self.on_part[EXACT_STATE] = job.expression(EXACT_STATE)

    def _table(self, boundary: object) -> Formulas:
        return self.on_boundary if boundary else self.on_part

    def _add_crossed_bounds(self) -> None:
        job, boundary = self._job, self._job.control.boundary
        low, high = (job.expression(f"problem.control_bounds.{end}") for end in ("low", "high"))
        if can_cross(job):
            place = self._claims[boundary] if boundary else region(job, "control.inside")
            self._table(boundary)[CROSSED_BOUNDS] = _within(place, apply("lt", high, low))

    def _add_actuator_products(self) -> None:
        job = self._job
        places = {name: _actuator_place(job, self._claims, name) for name in job.actuators}
        for a, b in [*((name, name) for name in places), *overlapping_pairs(job)]:
            product = job.expression(f"actuators.{a}.profile") * job.expression(f"actuators.{b}.profile")
            both = _within(places[a], product if a == b else _within(places[b], product))
            self._table(job.actuators[a].boundary)[profile_key(a, b)] = both
        taken = overlap = _ZERO
        for name, place in places.items():
            if not job.actuators[name].boundary:
                self.on_part[place_key("actuators", name)] = place
                overlap, taken = _choose(_within(place, taken), 1, overlap), _choose(place, 1, taken)
        if job.actuators:
            self.on_part[OVERLAP] = overlap

    def _add_target(self, diffusion: Expression) -> None:
        job, boundary = self._job, self._job.problem.target_boundary
        place = self._claims[boundary] if boundary else region(job, "problem.target_inside")
        target = job.expression("problem.target")
        table = self._table(boundary)
        table |= {TARGET_PLACE: place, TARGET: _within(place, target)}
        if not job.statement.observed_everywhere:
            table[TARGET_SQUARED] = _within(place, target * target)
        if job.control_kind in ("distributed", "boundary"):
            named = job.control.boundary
            controlled = self._claims[named] if named else region(job, "control.inside")
            if bool(boundary) != bool(named):
                place, controlled = (place, _beside(controlled)) if boundary else (_beside(place), controlled)
            shared = _within(place, controlled)
            self._table(boundary or named)[SHARED_PLACE] = shared
            if bool(boundary) != bool(named):
                self.on_boundary[SHARED_DIFFUSION] = _within(shared, _beside(diffusion))

    def _add_quantities(self) -> None:
        job = self._job
        for name, quantity in job.quantities.items():
            key = f"quantities.{name}"
            if quantity.flux is not None:
                # The engine knows the flux of the equation's data. A control on that boundary adds its own.
                if quantity.flux in controlled_boundaries(job):
                    self.on_boundary[key] = _within(self._claims[quantity.flux], variable("control"))
            elif quantity.kind not in ("point", "formula"):
                place = region(job, f"{key}.inside")
                if quantity.on_boundary:
                    place = _beside(place)
                if quantity.boundary:
                    place = _within(self._claims[quantity.boundary], place)
                table = self._table(quantity.on_boundary)
                table |= {key: _within(place, job.expression(key)), place_key("quantities", name): place}


def _actuator_place(job: Job, claims: Mapping[str, Expression], name: str) -> Expression:
    boundary = job.actuators[name].boundary
    return claims[boundary] if boundary else region(job, f"actuators.{name}.inside")


def _boundary_condition(job: Job, name: str) -> Expression:
    """True on the part of the boundary that this table asks for, before later ones take theirs."""
    boundary, key, statement = job.boundaries[name], f"boundaries.{name}", job.statement
    condition = _ZERO if boundary.on else _ONE
    for index, item in enumerate(boundary.on or ()):
        if side := statement.side(item):
            axis, end = side
            coordinate, limit = variable(AXES[axis]), job.geometry.box[axis][end]
            lies_on = apply("le", limit, coordinate) if end else apply("le", coordinate, limit)
        else:
            lies_on = surface(job.expression(f"{key}.on.{index}"))
        condition = _choose(lies_on, 1, condition)
    return condition if boundary.where is None else _within(job.expression(f"{key}.where"), condition)


def _claims(conditions: Formulas) -> Formulas:
    """For each name, 1 where its condition holds and no later one does."""
    claims, taken = {}, _ZERO
    for name, condition in reversed(conditions.items()):
        claims[name] = _choose(taken, 0, _choose(condition, 1, 0))
        taken = _choose(condition, 1, taken)
    return {name: claims[name] for name in conditions}


def _by_material(job: Job, materials: Formulas, key: str) -> Expression:
    default = job.expression(f"problem.{key}")
    values = {name: job.expressions.get(f"materials.{name}.{key}", default) for name in materials}
    return _branches(materials, values, default)


def _by_boundary(job: Job, boundaries: Formulas, key: str, unclaimed: Expression) -> Expression:
    values = {name: job.expressions.get(f"boundaries.{name}.{key}", _ZERO) for name in boundaries}
    return _branches(boundaries, values, unclaimed)


def _branches(conditions: Formulas, values: Mapping[str, Operand], default: Expression) -> Expression:
    """The value of the last name whose condition holds."""
    result = default
    for name, condition in conditions.items():
        result = _choose(condition, values[name], result)
    return result


def _beside(formula: Expression) -> Expression:
    """A formula of the part, for use on the boundary. A region that is flush with the boundary reaches it."""
    return apply("beside", formula)


def _within(place: Expression, value: Operand) -> Expression:
    """Unlike a product, this is 0 outside the place even where the value is not finite."""
    return _choose(place, value, 0)


def _choose(condition: Expression, if_true: Operand, if_false: Operand) -> Expression:
    return apply("where", condition, if_true, if_false)
