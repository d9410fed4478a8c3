"""The closed loops in a table of points."""

import numpy as np

from parqmc.errors import InputError
from parqmc.geometry.loops import CrossingError, are_simple, nesting_depths
from parqmc.geometry.outline import Outline
from parqmc.geometry.readers.point_table import PointTable, read_points

MAX_LOOPS = 2000
# Points closer than this share of the outline's size are one point, written with two roundings.
_SAME_POINT = 1e-9


def read_outline(text: str, name: str, scale: float = 1.0) -> Outline:
    """The outline in the text of a CSV file, with its coordinates multiplied by `scale`."""
    try:
        if not 1e-30 < scale < 1e30:
            raise InputError(f"scale is {scale}. Give a positive factor, such as 0.001 from mm to m.")
        table = read_points(text)
        loops = _find_loops(table)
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


def _find_loops(table: PointTable) -> list[np.ndarray]:
    """The rows of each loop. A column with no telling name labels the loops if nothing else makes sense."""
    loops = _split_into_loops(table)
    if len(loops) > 1:
        return loops
    for column, starts in table.groupings.items():
        try:
            labelled = _split_into_loops(table._replace(loop_starts=starts))
        except InputError:
            continue
        parts = [table.points[loop] for loop in labelled]
        if not are_simple(parts):
            continue
        if not are_simple([table.points[loops[0]]]):
            return labelled
        if any(nesting_depths(parts)):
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
    # Where a column labels the loops, gaps say nothing.
    gaps_so_far = np.cumsum(table.gaps & (len(groups) == 1))
    loops: list[np.ndarray] = []
    uncertain = []
    for rows in groups:
        # Drop each point that repeats the one before it.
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
                if len(usable):
                    uncertain.append(len(loops) + 1)
            if end < 3:
                raise InputError(
                    f"the loop that starts on line {table.lines[rows[0]]} has fewer than three different "
                    "points. Complete or remove it."
                )
            if len(loops) == MAX_LOOPS:
                raise InputError(f"it has more than {MAX_LOOPS:,} loops. Leave out the smallest holes.")
            loops.append(rows[:end])
            rows, x, y, after_gap = rows[rest:], x[rest:], y[rest:], after_gap[rest:]
    return _settle_gaps(table, loops, uncertain)


def _settle_gaps(table: PointTable, loops: list[np.ndarray], uncertain: list[int]) -> list[np.ndarray]:
    """Decide whether the gaps before the `uncertain` loops do part them from the open loops before."""
    if not uncertain:
        return loops
    joined = [loops[0]]
    for index, loop in enumerate(loops[1:], 1):
        joined += [np.concatenate([joined.pop(), loop]) if index in uncertain else loop]
    if not are_simple([table.points[loop] for loop in joined]):
        return loops
    if not are_simple([table.points[loop] for loop in loops]):
        return joined
    depths = nesting_depths([table.points[loop] for loop in loops])
    for index in uncertain:
        if depths[index] == depths[index - 1] == 0:
            raise InputError(
                f"the gap before line {table.lines[loops[index][0]]} may or may not start a new loop. Remove "
                "the gap, or end each loop with its first point."
            )
    return loops
