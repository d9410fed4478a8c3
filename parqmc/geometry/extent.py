"""Where a shape may lie, and how thick it is, by subdividing boxes under interval arithmetic."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.formula.expression import Expression, apply, rebuilt, substitute, variable, walk
from parqmc.formula.intervals import Interval, enclose
from parqmc.formula.names import AXES
from parqmc.geometry.resolution import resolution_of

Ranges = Mapping[str, tuple[float, float]]
Boxes = NDArray[np.float64]
"""(2, dim, boxes): the low corners and the high ones."""

# A shape that reaches so far is unbounded. Shells about the origin, each four times the last, lead up to it.
_FARTHEST_SHELL = 24
_MOST_ROUNDS = 80
_MOST_BOXES = {2: 12_000, 3: 40_000}
# The box need be no tighter than this share of its sides.
_SLACK = 0.03
_FLUSH_ROUNDS = 6
_LEAST_FLUSH_SHARE = 0.15  # of a side


class Coverage(NamedTuple):
    """What subdividing a box shows of the shapes in it."""

    cover: NDArray[np.float64]
    """(balls, dim + 1): centres and radii of balls that cover every shape."""
    thickness: float
    """Of the typical shape: twice its volume over its surface, as for a plate. Zero if it was not seen."""


def bounding_box(level_set: Expression, dimension: int, ranges: Ranges) -> NDArray[np.float64] | None:
    """(dim, 2): a box around {φ < 0} for all parameters in their ranges; None if that cannot be shown."""
    bounds = _Bounds(level_set, ranges)
    boxes, hull = _shells(dimension), np.array([[np.inf], [-np.inf]]).repeat(dimension, axis=1)
    for _ in range(_MOST_ROUNDS):
        boxes = boxes[..., bounds(boxes).low <= 0]
        centres = boxes.mean(axis=0)
        inside = centres[:, bounds(np.array([centres, centres])).low < 0]
        hull = np.array([np.c_[hull[0], inside].min(axis=1), np.c_[hull[1], inside].max(axis=1)])
        if inside.size and np.abs(hull).max() > 4.0 ** (_FARTHEST_SHELL - 1):
            return None
        slack = _SLACK * np.maximum(hull[1] - hull[0], 0)
        beyond = np.maximum(hull[0, :, None] - boxes[0], boxes[1] - hull[1, :, None]) > slack[:, None]
        boxes = boxes[..., beyond.any(axis=0)]
        if not boxes.shape[2]:
            return np.column_stack([hull[0] - slack, hull[1] + slack]) if slack.all() else None
        if boxes.shape[2] > _MOST_BOXES[dimension] >> dimension:
            # A thin plate's broad sides take more boxes than its margin is worth.
            ends = np.column_stack(
                [np.c_[hull[0] - slack, boxes[0]].min(1), np.c_[hull[1] + slack, boxes[1]].max(1)]
            )
            if slack.any() and np.ptp(ends, axis=1).max() < 1.5 * np.ptp(hull, axis=0).max():
                return ends
            if boxes.shape[2] > _MOST_BOXES[dimension]:
                return None
        boxes = _halved(boxes)
    return None


def flush_with_flat_sides(
    level_set: Expression, box: NDArray[np.float64], ranges: Ranges
) -> NDArray[np.float64]:
    """The box, with each side moved onto the shape if that ends there in a flat face that never moves.

    Cells then lie whole along such a face, which halves the cost of a plate or a block.
    """
    bounds, flush, dimension = _Bounds(level_set, ranges), box.copy(), len(box)
    points = box[:, :1] + np.ptp(box, axis=1)[:, None] * np.random.default_rng(0).random((dimension, 64))
    digits = math.ceil(-math.log10(resolution_of(box) / 2))  # so that a rounded side still meets its face
    for axis, end in itertools.product(range(dimension), (0, 1)):
        side, inwards = box[axis, end], box[axis, 1 - end] - box[axis, end]
        # Narrow down the thickest slab along this side that no shape enters.
        clear, entered = side, side + inwards
        for _ in range(_FLUSH_ROUNDS):
            places, slabs = np.linspace(clear, entered, 257), box.T[..., None].repeat(257, axis=2)
            slabs[1 - end, axis] = places
            if not (count := int(np.argmin(np.broadcast_to(bounds(slabs).low, 257) >= 0))):
                break
            clear, entered = places[count - 1 : count + 1]
        else:
            beside = points.copy()
            beside[axis] = clear + 1e-9 * inwards
            if np.mean(bounds(np.array([beside, beside])).high < 0) > _LEAST_FLUSH_SHARE:
                flush[axis, end] = round(clear, digits) + 0.0
    return flush


def coverage(
    level_set: Expression,
    box: NDArray[np.float64],
    ranges: Ranges,
    typical: Callable[[np.ndarray], np.ndarray],
) -> Coverage:
    """`typical` gives φ at points (dim, n) for one ω within the ranges."""
    dimension, bounds = len(box), _Bounds(level_set, ranges)
    sides = np.ptp(box, axis=1)
    counts = np.ceil(sides / sides.max() * 4).astype(int)
    boxes = _grid([np.linspace(low, high, count + 1) for (low, high), count in zip(box, counts, strict=True)])
    certain, certain_volume = [], 0.0
    for depth in itertools.count():
        low, high = bounds(boxes)
        certain.append(boxes[..., high < 0])
        certain_volume += _volumes(certain[-1]).sum()
        boxes = boxes[..., (low <= 0) & (high >= 0)]
        volume, area = _measure(boxes, typical)
        thickness = 2 * (certain_volume + volume) / area if area else 0.0
        spacing = float((sides / counts).max() / 2**depth)
        resolved = depth > 1 and spacing < thickness / 2
        if resolved or not 0 < boxes.shape[2] <= _MOST_BOXES[dimension] >> dimension or depth > 30:
            break
        boxes = _halved(boxes)
    every = np.concatenate([*certain, boxes], axis=2)
    cover = np.column_stack([every.mean(axis=0).T, np.linalg.norm(every[1] - every[0], axis=0) / 2])
    return Coverage(cover, float(thickness))


class _Bounds:
    """φ's enclosure on boxes, for all parameters in their ranges."""

    def __init__(self, level_set: Expression, ranges: Ranges) -> None:
        self._level_set = _with_signs_from_centres(level_set)
        self._ranges = {name: ranges[name] for name in level_set.variables.intersection(ranges)}

    def __call__(self, boxes: Boxes) -> Interval:
        ranges = self._ranges | dict(zip(AXES, boxes.swapaxes(0, 1), strict=False))
        centres = {_centre(name): ((low + high) / 2,) * 2 for name, (low, high) in ranges.items()}
        return enclose([self._level_set], ranges | centres)[0]


def _centre(name: str) -> str:
    return f"centre of {name}"


def _with_signs_from_centres(level_set: Expression) -> Expression:
    """A polygon's sign counts the sides that a ray crosses, which intervals cannot follow past a corner.

    But on a box that no side meets, it is the sign at the centre.
    """
    new: dict[Expression, Expression] = {}
    for node in walk([level_set]):
        new[node] = rebuilt(node, [new[argument] for argument in node.args])
        if node.op == "mul" and node.args[0].op == "sqrt" and node.args[0].args[0].op == "min":
            distance, sign = node.args
            if sign.op == "sub" and sign.args[0].constant == 1 and sign.args[1].op == "mul":
                at_centre = substitute(sign, {name: variable(_centre(name)) for name in sign.variables})
                unknown = apply("sign", variable("any number"))
                new[node] = distance * apply("where", apply("lt", 0, distance), at_centre, unknown)
    return new[level_set]


def _grid(axes: list[NDArray[np.float64]]) -> Boxes:
    ends = [
        np.meshgrid(*(axis[part] for axis in axes), indexing="ij") for part in (slice(-1), slice(1, None))
    ]
    return np.reshape(ends, (2, len(axes), -1))


def _shells(dimension: int) -> Boxes:
    """Boxes that fill space up to the farthest shell, none much wider than its distance from the origin."""
    cube = _grid([np.array([-1, -0.25, 0, 0.25, 1])] * dimension)
    shell = cube[..., np.abs(cube).max(axis=(0, 1)) == 1]
    return np.concatenate([cube, *(shell * 4.0**power for power in range(1, _FARTHEST_SHELL + 1))], axis=2)


def _corners(boxes: Boxes) -> Iterator[NDArray[np.float64]]:
    axes = np.arange(boxes.shape[1])
    return (boxes[ends, axes] for ends in itertools.product((0, 1), repeat=len(axes)))


def _halved(boxes: Boxes) -> Boxes:
    centres = boxes.mean(axis=0)
    return np.concatenate([np.sort([corner, centres], axis=0) for corner in _corners(boxes)], axis=2)


def _volumes(boxes: Boxes) -> NDArray[np.float64]:
    return np.prod(boxes[1] - boxes[0], axis=0)


def _measure(boxes: Boxes, level_set: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
    """The shape's volume and surface in these boxes, from the signs at the corners."""
    dimension, count = boxes.shape[1:]
    inside = (level_set(np.concatenate(list(_corners(boxes)), axis=1)) < 0).reshape(*[2] * dimension, count)
    # The share of a box's edges along an axis that cross the surface gives its projection along that axis.
    crossed = [
        np.diff(inside, axis=axis).reshape(2 ** (dimension - 1), count).mean(0) for axis in range(dimension)
    ]
    volumes = _volumes(boxes)
    areas = volumes * np.linalg.norm(crossed / (boxes[1] - boxes[0]), axis=0)
    return float(inside.reshape(2**dimension, count).mean(axis=0) @ volumes), float(areas.sum())
