"""The shapes and the parameters that [holes] stands for."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from parqmc.errors import InputError
from parqmc.formula.expression import Expression, apply, number
from parqmc.formula.functions import balanced
from parqmc.formula.scope import Formula, NamedShape
from parqmc.geometry import shapes
from parqmc.job import limits
from parqmc.job.sections.constants import evaluate_constant
from parqmc.job.sections.parts import HoleSection
from parqmc.job.sections.sampling import ToleranceSection
from parqmc.job.sections.section import KeyProblem, blaming
from parqmc.sampling.distributions import Distribution

if TYPE_CHECKING:
    from parqmc.geometry.drawn_holes import Holed


class Holes(NamedTuple):
    shapes: dict[str, NamedShape]
    distributions: dict[str, Distribution]
    groups: dict[str, tuple[str, ...]]
    """The parameters of each hole."""


def build_holes(sections: Mapping[str, HoleSection], parts: Mapping[str, "Holed"]) -> Holes:
    holes = Holes({}, {}, {})
    if (total := sum(math.prod(section.count or ()) for section in sections.values())) > limits.HOLES:
        raise KeyProblem("holes", f"has {total:,} holes, and the limit is {limits.HOLES:,}. Use fewer.")
    for name, section in sections.items():
        key = f"holes.{name}"
        if section.of is not None and section.of not in parts:
            known = f"Those are {', '.join(parts)}." if parts else "The job has none."
            raise KeyProblem(f"{key}.of", f"{section.of!r} is no closed outline or solid of the job. {known}")
        if section.of is None and len(section.at) == 3:
            raise KeyProblem(f"{key}.at", "takes [x, y]: the hole runs along z. For others, use cylinder(…).")
        count = math.prod(section.count or ())
        members = [f"{name}_{index + 1}" for index in range(count)] if section.count else [name]
        for index, member in enumerate(members):
            if member != name and (member in sections or member in holes.shapes):
                raise KeyProblem(key, f"its hole {member} has the name of another. Rename one of them.")
            with blaming(key):
                _add_hole(holes, key, member, index, section, parts.get(section.of or ""))
        if section.count:
            holes.shapes[name] = union_of(key, members)
    return holes


def union_of(key: str, names: list[str]) -> NamedShape:
    return NamedShape(key, tuple(names), lambda *members: balanced("min", members))


def _add_hole(
    holes: Holes, key: str, name: str, index: int, section: HoleSection, part: "Holed | None"
) -> None:
    layout = (*section.at, *(section.step or (section.bolt_circle or 0, section.angle or 0)))
    drawn = None
    if part is not None:
        centre = _centre(section, index, *(number(_constant(each)) for each in layout))
        drawn = part.take_hole(tuple(each.payload for each in centre), name)
        if drawn.diameter is None and section.diameter is not None:
            raise InputError("the hole is not round, so it has no diameter. Remove that key.")

    parameters: dict[str, Distribution] = {}
    moves: list[float | str] = [0.0, 0.0]
    if (position := section.position) is not None:
        if not isinstance(position, ToleranceSection):
            position = ToleranceSection(plus_minus=_constant(position))  # type: ignore[call-arg]
        moves = [f"{name}_d{axis}" for axis in (drawn.move_names if drawn else "xy")]
        with blaming(f"{key}.position"):
            parameters |= dict.fromkeys(map(str, moves), position.about(0.0))
    diameter = section.diameter or (drawn and drawn.diameter) or 0.0
    if isinstance(diameter, ToleranceSection):
        with blaming(f"{key}.diameter"):
            parameters[f"{name}_diameter"] = diameter.about(drawn.diameter if drawn else None)
        diameter = f"{name}_diameter"
    holes.distributions.update(parameters)
    if parameters:
        holes.groups[name] = tuple(parameters)

    build: Callable[..., Expression] = drawn.shape if drawn else functools.partial(_circle, section, index)
    holes.shapes[name] = NamedShape(key, (diameter, *moves, *(() if drawn else layout)), build)


def _circle(
    section: HoleSection,
    index: int,
    diameter: Expression,
    dx: Expression,
    dy: Expression,
    *layout: Expression,
) -> Expression:
    x, y = _centre(section, index, *layout)
    if not {"x", "y", "z"}.isdisjoint(itertools.chain(x.variables, y.variables)):
        raise InputError("its place depends on x, y or z. Use numbers, definitions and parameters.")
    return shapes.ball(x + dx, y + dy, diameter / 2)


def _centre(section: HoleSection, index: int, *layout: Expression) -> list[Expression]:
    """`layout` is `at`, and then `step`, or the bolt circle's diameter and angle."""
    at, rest = layout[: len(section.at)], layout[len(section.at) :]
    counts = section.count or (1,)
    if section.step:
        steps = (index % counts[0], index // counts[0], 0) if len(counts) == 2 else (index,) * 3
        return [start + count * step for start, count, step in zip(at, steps, rest, strict=False)]
    diameter, first = rest
    if abs(first.constant or 0) > math.tau:
        raise InputError(f'angle is in radians. For degrees, write "{first.constant:g}°".')
    angle = first + math.tau * index / counts[0]
    return [at[0] + diameter / 2 * apply("cos", angle), at[1] + diameter / 2 * apply("sin", angle), *at[2:]]


def _constant(value: Formula) -> float:
    if callable(value):
        raise InputError("a drawn hole is found by numbers, and not by a Python function.")
    return evaluate_constant(value) if isinstance(value, str) else value
