"""What parqmc fills in for a job that leaves it out: the box, and with no [mesh] the order."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from parqmc.errors import InputError
from parqmc.formula.expression import Expression, number, walk
from parqmc.job.sections.geometry import RandomFieldSection
from parqmc.job.sections.section import KeyProblem
from parqmc.sampling.distributions import Distribution

Box = tuple[tuple[float, float], ...]

# The box holds every shape but those with a parameter further out than this: six deviations of a normal.
_TAIL = 1e-9
_FIELD_DEVIATIONS = 6.5
_TRIALS = 24
# By dimension.
_ORDER = {2: 3, 3: 2}
_NO_BOX = "Give box = [[x low, x high], [y low, y high]] under [geometry], with a third pair in 3D."


def parameter_ranges(
    distributions: Mapping[str, Distribution], tail: float = _TAIL
) -> dict[str, tuple[float, float]]:
    """Each parameter's support, or where that is infinite, all but a tail."""
    ranges = {}
    for name, distribution in distributions.items():
        low, high = distribution.support if distribution.bounded else distribution.quantile([tail, 1 - tail])
        ranges[name] = float(low), float(high)
    return ranges


def field_ranges(fields: Mapping[str, RandomFieldSection]) -> dict[str, tuple[float, float]]:
    """The values of random fields at any point, and of their coefficients."""
    ranges = {}
    for name, field in fields.items():
        ranges[name] = -_FIELD_DEVIATIONS * field.amplitude, _FIELD_DEVIATIONS * field.amplitude
        ranges |= {f"{name}_{term + 1}": (-1.0, 1.0) for term in range(field.terms)}
    return ranges


def find_box(
    parse_shape: Callable[[int], Expression], ranges: Mapping[str, tuple[float, float]], flush: bool
) -> Box:
    """A box around every shape. `parse_shape` takes a dimension: the job is 3D if the shape needs that.

    With `flush`, it has no margin at the shape's fixed flat sides.
    """
    from parqmc.geometry.extent import bounding_box, flush_with_flat_sides

    try:
        dimension, shape = 2, parse_shape(2)
    except (InputError, KeyProblem):
        dimension, shape = 3, parse_shape(3)
    if any(node.op == "external" and node.payload.lipschitz is None for node in walk([shape])):
        raise KeyProblem("geometry.box", f"is missing, and cannot be found for a Python function. {_NO_BOX}")
    ranges = {name: ends for name, ends in ranges.items() if name in shape.variables}
    box = bounding_box(shape, dimension, ranges)
    if box is None and ranges:
        box = _around_trials(lambda ends: bounding_box(shape, dimension, ends), ranges)
    if box is None:
        raise KeyProblem(
            "geometry.box",
            "is missing, and no box could be found: geometry.level_set is negative far from the origin, or "
            f"nowhere. It must be negative inside the part. {_NO_BOX}",
        )
    box = np.array([*map(_rounded_outwards, box)])
    if flush:
        box = flush_with_flat_sides(shape, box, ranges)
    return tuple((low, high) for low, high in box.tolist())


def choose_order(dimension: int, formulas: Iterable[Expression]) -> int:
    """A scan, or a solid of very many triangles, is one face with sharp edges: higher orders gain little."""
    solids = [
        node for node in walk(formulas) if node.op == "external" and node.payload.lipschitz and node.args[2:]
    ]
    return (
        1
        if any(node.payload.in_faces(node.args, number(0)) is None for node in solids)
        else _ORDER[dimension]
    )


def _around_trials(
    box_of: Callable[[dict[str, tuple[float, float]]], np.ndarray | None],
    ranges: Mapping[str, tuple[float, float]],
) -> np.ndarray | None:
    """Intervals lose track of a shape that may turn far. Then take some shapes, and allow for the others."""
    low, high = np.array(list(ranges.values())).T
    steps = np.linspace(0, 1, _TRIALS)[:, None].repeat(len(low), axis=1)
    boxes = []
    for omega in low + (high - low) * np.random.default_rng(0).permuted(steps, axis=0):
        if (box := box_of({name: (at, at) for name, at in zip(ranges, omega, strict=True)})) is not None:
            boxes.append(box)
        elif not boxes:
            return None
    lows, highs = np.moveaxis(np.array(boxes), 2, 0)
    return np.column_stack([lows.min(0) - np.ptp(lows, axis=0) / 2, highs.max(0) + np.ptp(highs, axis=0) / 2])


def _rounded_outwards(ends: np.ndarray) -> tuple[float, float]:
    """To about three digits of the side. An uneven margin keeps mesh lines off a part's lines of symmetry."""
    digits = 2 - math.floor(math.log10((ends[1] - ends[0]) / 3))
    low, high = math.floor(ends[0] * 10.0**digits), math.ceil(ends[1] * 10.0**digits) + 1
    return round(low / 10.0**digits, digits), round(high / 10.0**digits, digits)
