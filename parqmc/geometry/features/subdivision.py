"""Searches the box by halving it, for many formulas and many ω at once.

Formulas that differ only in their numbers, such as the faces of a thousand holes, are one `Family`, and each
of them at each ω is a member. A search then costs a few NumPy calls a family, however many members it has.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parqmc.formula.expression import OPERATIONS, Expression, External, variable, walk
from parqmc.formula.intervals import Interval, enclose
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.geometry.faces.structure import varies

SignFinder = Callable[[np.ndarray, int], np.ndarray]
"""Points (dim, n) and a trial → which of some formulas are negative (formulas, n)."""

FINEST = 2.0**-16
"""The share of a cell at which a search ends. What is still there has no width."""

_MOST_IN_A_CELL = {2: 12, 3: 24}
"""A line would double its boxes at each halving. This many a cell still follow it."""
_SAMPLING_WORK = 200
_MOST_BOXES = 400_000
_MOST_WORK = 1.5e8
"""Boxes times nodes: a few seconds. A clock would make the plan of a campaign depend on the machine."""


@dataclass
class Search:
    """Where to look, at which ω, and for things smaller than what."""

    box: np.ndarray
    cell: float
    parameters: Sequence[str]
    omegas: np.ndarray
    """(trials, parameters)"""
    complete: bool = True
    """False once boxes had to be left out for lack of time."""
    work: float = 0.0

    @property
    def axes(self) -> Sequence[str]:
        return AXES[: len(self.box)]

    @property
    def diagonal(self) -> float:
        """Anything narrower than a cell's diagonal can slip between its vertices."""
        return self.cell * math.sqrt(len(self.box))

    def clamp(self, points: np.ndarray) -> np.ndarray:
        """Points (dim, …) moved into the box, outside which a user's function may not be defined."""
        return np.clip(points.T, self.box[:, 0], self.box[:, 1]).T

    def holds(self, points: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """Which of the points (dim, n) lie in the box, or no further beyond it than this."""
        return np.asarray((np.abs(self.clamp(points) - points) <= slack).all(axis=0))


class Boxes(NamedTuple):
    """Boxes of one size, each for one member of a family."""

    members: np.ndarray
    centres: np.ndarray
    """(dim, boxes)"""
    sides: np.ndarray
    """(dim, 1)"""

    @property
    def size(self) -> float:
        return float(self.sides.max())

    def select(self, which: np.ndarray) -> "Boxes":
        return Boxes(self.members[which], self.centres[:, which], self.sides)

    def halved(self) -> "Boxes":
        """Cut across the long sides only, so that the boxes of a thin plate become about square."""
        long = self.sides[:, 0] > self.size / 1.5
        steps = np.array(list(itertools.product(*[(-0.25, 0.25) if each else (0,) for each in long]))).T
        centres = self.centres[:, :, None] + (steps * self.sides)[:, None]
        sides = np.where(long[:, None], self.sides / 2, self.sides)
        return Boxes(np.repeat(self.members, steps.shape[1]), centres.reshape(len(sides), -1), sides)


class Family:
    """One formula, with a variable in place of each part that does not depend on the position."""

    def __init__(self, formula: Expression, search: Search, numbers: np.ndarray, sources: list[int]) -> None:
        """`numbers` (sources, variables, trials) are those parts' values in the formulas `sources`."""
        self.formula, self.search = formula, search
        self._nodes = nodes = walk([formula])
        self.is_opaque = not is_searchable(formula)
        self.is_sampled = any(node.op in ("smooth", "external") for node in nodes)
        """It has no derivative to bound: the steps that find an ellipse's distance blow any interval up."""
        self.size = len(nodes) + _SAMPLING_WORK * self.is_sampled
        # A formula that is the same at every ω is searched once, as trial −1.
        fixed = (numbers == numbers[..., :1]).all(axis=(1, 2)) & formula.variables.isdisjoint(
            search.parameters
        )
        rows, trials = np.nonzero(~fixed[:, None] | (np.arange(numbers.shape[2]) == 0))
        self.sources, self.trials = np.array(sources)[rows], np.where(fixed[rows], -1, trials)
        self._numbers = {_slot(slot): values for slot, values in enumerate(numbers[rows, :, trials].T)}

    def whole_box(self, margin: float = 0.0) -> Boxes:
        box, count = self.search.box, len(self.sources)
        return Boxes(np.arange(count), np.tile(box.mean(axis=1)[:, None], count), np.diff(box) + 2 * margin)

    def enclose(self, formulas: Sequence[Expression], boxes: Boxes) -> list[Interval]:
        ranges = {name: (values[boxes.members],) * 2 for name, values in self._numbers.items()}
        ends = zip(boxes.centres - boxes.sides / 2, boxes.centres + boxes.sides / 2, strict=True)
        return enclose(formulas, ranges | dict(zip(self.search.axes, ends, strict=True)))

    def values(self, members: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The formula (…, members) at points (dim, …, members)."""
        if self.is_opaque:
            points = self.search.clamp(points)
        given = {name: values[members] for name, values in self._numbers.items()}
        given |= dict(zip(self.search.axes, points, strict=True))
        known: dict[Expression, np.ndarray] = {}
        for node in self._nodes:
            arguments = [known[argument] for argument in node.args]
            if node.op == "variable":
                known[node] = given[node.payload]
            elif node.op == "external":
                rows = np.array([np.broadcast_to(each, points.shape[1:]).ravel() for each in arguments])
                trials = np.broadcast_to(self.trials[members], points.shape[1:]).ravel()
                known[node] = _call(node.payload, rows, trials, self.search).reshape(points.shape[1:])
            else:
                known[node] = np.asarray(OPERATIONS[node.op](*arguments), float)
        return known[self.formula]

    def may_vanish(self, boxes: Boxes) -> np.ndarray:
        """By the values at each box's centre, and a little beyond the middles of its sides."""
        steps = 0.7 * boxes.size * np.eye(len(boxes.sides))[..., None]
        centre = self.values(boxes.members, boxes.centres)
        sides = [self.values(boxes.members, boxes.centres[:, None] + step) for step in (steps, -steps)]
        return np.abs(centre) <= 1.5 * np.linalg.norm(np.abs(sides - centre).max(axis=0), axis=0)

    def one_a_cell(self, boxes: Boxes, most: int = 1, priority: np.ndarray | None = None) -> np.ndarray:
        """The places of at most so many boxes for each member and cell: by priority, or evenly spread."""
        search = self.search
        cells = ((boxes.centres - search.box[:, :1]) / search.cell).astype(np.int64)
        keys = boxes.members.astype(np.int64)
        for axis in cells:
            keys = keys * (axis.max(initial=0) + 1) + axis
        order = np.argsort(keys, kind="stable") if priority is None else np.lexsort([-priority, keys])
        _, firsts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        ranks = np.arange(len(order)) - np.repeat(firsts, counts)
        if priority is not None:
            return order[ranks < most]
        return order[ranks % np.repeat(-(-counts // most), counts) == 0]

    def next_boxes(self, boxes: Boxes, priority: np.ndarray | None = None) -> Boxes:
        """The halves of those boxes that the search can afford."""
        search = self.search
        if boxes.size < search.cell / 4:
            boxes = boxes.select(self.one_a_cell(boxes, _MOST_IN_A_CELL[len(search.box)], priority))
        affordable = min(_MOST_BOXES, max(_MOST_WORK - search.work, 0) / self.size) / 2 ** len(search.box)
        if len(boxes.members) > max(affordable, 16):
            search.complete = False
            boxes = boxes.select(np.linspace(0, len(boxes.members) - 1, max(int(affordable), 16), dtype=int))
        search.work += len(boxes.members) * 2 ** len(search.box) * self.size
        return boxes.halved()


def _call(function: External, rows: np.ndarray, trials: np.ndarray, search: Search) -> np.ndarray:
    columns, values = [search.parameters.index(name) for name in function.parameters], np.empty(len(trials))
    trials = trials if columns else np.zeros_like(trials)
    for trial in np.unique(trials):
        chosen = trials == trial
        values[chosen] = function.evaluate(
            np.ascontiguousarray(rows[:, chosen]), search.omegas[trial, columns]
        )
    return values


def is_searchable(formula: Expression) -> bool:
    """Whether intervals can bound it: not so a Python function or a random field."""
    return all(node.op != "external" or node.payload.lipschitz for node in walk([formula]))


def sign_finder(formulas: Sequence[Expression], search: Search) -> SignFinder:
    """A Python function is only called within the box."""
    program = Program(formulas, search.parameters, search.axes)
    is_defined_beyond = all(map(is_searchable, formulas))
    return lambda points, trial: (
        program(points if is_defined_beyond else search.clamp(points), search.omegas[trial]) < 0
    )


def families(formulas: dict[int, Expression], search: Search) -> Iterator[Family]:
    """Of formulas of the position and the parameters, by any numbers that the caller knows them by."""
    grouped: dict[Expression, dict[int, list[Expression]]] = {}
    for source, formula in formulas.items():
        pattern, parts = _pattern(formula)
        grouped.setdefault(pattern, {})[source] = parts
    for pattern, members in grouped.items():
        parts = [part for own in members.values() for part in own]
        distinct = [part for part in dict.fromkeys(parts) if part.constant is None]
        rows = {}
        if distinct:
            program = Program(distinct, search.parameters, search.axes)
            columns = [program(search.box[:, :1], omega)[:, 0] for omega in search.omegas]
            rows = dict(zip(distinct, np.transpose(columns), strict=True))
        values = [
            rows[part] if part in rows else np.full(len(search.omegas), part.constant) for part in parts
        ]
        numbers = np.reshape(values, (len(members), len(parts) // len(members), len(search.omegas)))
        yield Family(pattern, search, numbers, list(members))


def directions(dimension: int) -> np.ndarray:
    """Unit vectors (dim, 2, lines) in opposite pairs: along the axes and the diagonals."""
    steps = np.array(
        [step for step in itertools.product((1, 0, -1), repeat=dimension) if step > (0,) * dimension]
    )
    lines = (steps / np.linalg.norm(steps, axis=1, keepdims=True)).T
    return np.stack([lines, -lines], axis=1)


def _pattern(formula: Expression) -> tuple[Expression, list[Expression]]:
    parts: list[Expression] = []
    new: dict[Expression, Expression] = {}

    def replaced(argument: Expression) -> Expression:
        if not varies(argument):
            parts.append(argument)
        return new[argument] if varies(argument) else variable(_slot(len(parts) - 1))

    for node in filter(varies, walk([formula])):
        new[node] = Expression(node.op, tuple(map(replaced, node.args)), node.payload) if node.args else node
    return new[formula], parts


def _slot(index: int) -> str:
    return f"number {index}"
