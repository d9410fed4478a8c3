"""Outlines: closed loops from a table of points, and the signed distance to them."""

import hashlib
import math

import numpy as np

from parqmc.errors import InputError
from parqmc.formula.expression import External
from parqmc.geometry.crossings import CrossingError, check_loops, following_corners
from parqmc.geometry.readers.point_table import PointTable, read_points
from parqmc.geometry.side_tree import build_side_tree, signed_distances

MAX_LOOPS = 2000
# Points closer than this share of the outline's size are one point, written with two roundings.
_SAME_POINT = 1e-9


class Outline(External):
    """The region inside an odd number of loops, so that a loop inside another is a hole."""

    def __init__(self, loops: list[np.ndarray]) -> None:
        """Each loop is (corners, 2), in either direction. Raises CrossingError if two sides meet."""
        check_loops(loops)
        # One form for each region, so that a file's direction and starting point change no bit.
        oriented = [
            loop if (_area(loop) > 0) == (depth % 2 == 0) else loop[::-1]
            for loop, depth in zip(loops, _depths(loops), strict=True)
        ]
        rolled = [np.roll(loop, -np.lexsort(loop.T[::-1])[0], axis=0) + 0.0 for loop in oriented]
        self.loops = sorted(rolled, key=lambda loop: tuple(loop[0]))
        """The region lies to the left of each loop."""
        self.key = hashlib.sha256(b"loop".join(loop.tobytes() for loop in self.loops)).digest()
        self._tree = build_side_tree(np.concatenate(self.loops), following_corners(self.loops))

    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        distances = np.empty(arguments.shape[1])
        signed_distances(self._tree, arguments, np.empty(64, dtype=np.int64), np.empty(64), distances)
        return distances


def read_outline(text: str, name: str, scale: float = 1.0) -> Outline:
    """The outline in the text of a CSV file, with its coordinates multiplied by `scale`."""
    try:
        if not 1e-30 < scale < 1e30:
            raise InputError(f"scale is {scale}. Give a positive factor, such as 0.001 from mm to m.")
        table = read_points(text)
        loops = _loops_of(table)
        try:
            return Outline([table.points[loop] * scale for loop in loops])
        except CrossingError as error:
            first, second = table.lines[np.concatenate(loops)[list(error.sides)]]
            x, y = error.place / scale
            raise InputError(
                f"the outline crosses or touches itself at ({x:.6g}, {y:.6g}), where the sides that start on "
                f"lines {first} and {second} meet. List the points in order along the boundary, and end each "
                "loop with its first point."
            ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _loops_of(table: PointTable) -> list[np.ndarray]:
    """The rows of each loop. A column with no telling name labels the loops if nothing else makes sense."""
    loops = _split_into_loops(table)
    for column, starts in table.groupings.items() if len(loops) == 1 else ():
        try:
            labelled = _split_into_loops(table._replace(loop_starts=starts))
        except InputError:
            continue
        parts = [table.points[loop] for loop in labelled]
        if not _are_simple(parts):
            continue
        if not _are_simple([table.points[loops[0]]]):
            return labelled
        if any(_depths(parts)):
            raise InputError(
                f"column {column + 1} may or may not tell holes from the outer loop. If it does, name it "
                "loop in a header row; if not, remove it."
            )
    return loops


def _split_into_loops(table: PointTable) -> list[np.ndarray]:
    """The rows of each loop, which ends where its label changes, where it closes, or at a gap."""
    points = table.points
    tolerance = _SAME_POINT * np.ptp(points, axis=0).max()
    groups = np.split(np.arange(len(points)), table.loop_starts)
    gaps_so_far = np.cumsum(table.gaps & (len(groups) == 1))
    loops: list[np.ndarray] = []
    doubtful = []
    for rows in groups:
        rows = rows[np.append(True, np.abs(np.diff(points[rows], axis=0)).max(axis=1) > tolerance)]
        x, y = points[rows, 0], points[rows, 1]
        after_gap = np.append(False, np.diff(gaps_so_far[rows]) > 0)
        while len(rows):
            returns = np.flatnonzero(np.abs(x[1:] - x[0]) <= tolerance) + 1
            returns = returns[np.abs(y[returns] - y[0]) <= tolerance]
            if len(returns):
                end, rest = returns[0], returns[0] + 1
            else:
                # A gap that would leave a piece with no area is only spacing.
                gaps = np.flatnonzero(after_gap[1:]) + 1
                lengths = np.diff([0, *gaps, len(rows)])
                spacing = len(gaps) > 1 and lengths.max() < 3
                usable = gaps[(gaps >= 3) & (gaps <= len(rows) - 3) & (not spacing)]
                end = rest = usable[0] if len(usable) else len(rows)
                doubtful += [len(loops) + 1] * bool(len(usable))
            if end < 3:
                raise InputError(
                    f"the loop that starts on line {table.lines[rows[0]]} has fewer than three different "
                    "points. Complete or remove it."
                )
            if len(loops) == MAX_LOOPS:
                raise InputError(f"it has more than {MAX_LOOPS:,} loops. Leave out the smallest holes.")
            loops.append(rows[:end])
            rows, x, y, after_gap = rows[rest:], x[rest:], y[rest:], after_gap[rest:]
    return _settle_gaps(table, loops, doubtful)


def _settle_gaps(table: PointTable, loops: list[np.ndarray], doubtful: list[int]) -> list[np.ndarray]:
    """Decide whether the gaps before the `doubtful` loops do part them from the open loops before."""
    if not doubtful:
        return loops
    joined = [loops[0]]
    for index, loop in enumerate(loops[1:], 1):
        joined += [np.concatenate([joined.pop(), loop]) if index in doubtful else loop]
    if not _are_simple([table.points[loop] for loop in joined]):
        return loops
    if not _are_simple([table.points[loop] for loop in loops]):
        return joined
    depths = _depths([table.points[loop] for loop in loops])
    for index in doubtful:
        if depths[index] == depths[index - 1] == 0:
            raise InputError(
                f"the gap before line {table.lines[loops[index][0]]} may or may not start a new loop. Remove "
                "the gap, or end each loop with its first point."
            )
    return loops


def _are_simple(loops: list[np.ndarray]) -> bool:
    try:
        check_loops(loops)
    except CrossingError:
        return False
    return True


def _area(loop: np.ndarray) -> float:
    """Positive for an anticlockwise loop."""
    x, y = (loop - loop[0]).T
    return math.fsum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2


def _depths(loops: list[np.ndarray]) -> list[int]:
    """How many other loops enclose each one, by the sides that a ray from its first corner crosses."""
    starts = np.concatenate(loops)
    ends = starts[following_corners(loops)]
    owners = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
    depths = []
    for index, (x, y) in enumerate(loop[0] for loop in loops):
        sides = np.flatnonzero(((starts[:, 1] <= y) != (ends[:, 1] <= y)) & (owners != index))
        a, b = starts[sides].T, ends[sides].T
        crossed = sides[a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0]) > x]
        depths.append(int(np.sum(np.bincount(owners[crossed]) % 2)))
    return depths
