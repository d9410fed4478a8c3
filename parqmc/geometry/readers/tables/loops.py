"""The closed loops in a table of points."""

from collections.abc import Sequence

import numpy as np

from parqmc.errors import InputError
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.loops import CrossingError, are_simple, enclosing_loops
from parqmc.geometry.outlines.outline import Outline
from parqmc.geometry.readers.tables.points import PointTable, read_points

MAX_LOOPS = 2000
# Points closer than this share of the outline's size are one point, written with two roundings.
_SAME_POINT = 1e-9


def read_outline(
    text: str, name: str, scale: float = 1.0, columns: Sequence[int | str] | None = None
) -> Outline:
    """The outline in the text of a table, with its coordinates multiplied by `scale`."""
    try:
        table = _with_surfaces_joined(read_points(text, columns))
        loops = _find_loops(table)
        try:
            return Outline([_path(table, loop) * (scale, scale, 1) for loop in loops])
        except CrossingError as error:
            x, y = error.place / scale
            if table.bulges.any():
                raise InputError(
                    f"its sides and arcs cross or touch at ({x:.6g}, {y:.6g}). Mend them."
                ) from None
            first, second = table.lines[np.concatenate(loops)[list(error.sides)]]
            raise InputError(
                f"the outline crosses or touches itself at ({x:.6g}, {y:.6g}), where the sides that start on "
                f"lines {first} and {second} meet. List the points in order along the boundary, and end each "
                "loop with its first point."
            ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _path(table: PointTable, rows: np.ndarray) -> arcs.Path:
    bulges = table.bulges[rows]
    return np.column_stack([table.points[rows], np.where(np.abs(bulges) < arcs.FLATTEST_BULGE, 0, bulges)])


def _with_surfaces_joined(table: PointTable) -> PointTable:
    """One loop from an upper and a lower surface that both run along x, as in Lednicer's layout."""
    if len(table.loop_starts) > 1 or table.bulges.any():
        return table
    rows = np.arange(len(table.points))
    counts = table.points[0]
    # That layout begins with the numbers of points, which some files have the wrong way round.
    if np.all(counts == counts.round()) and counts.min() >= 2 and counts.sum() == len(rows) - 1:
        rows = rows[1:]
    x = table.points[rows, 0]
    steps = np.diff(x) * np.sign(x[-1] - x[0])
    (returns,) = np.nonzero(steps < -0.5 * np.ptp(x))
    if len(returns) != 1 or steps[np.arange(len(steps)) != returns[0]].min() < -0.01 * np.ptp(x):
        return table
    upper, lower = np.split(rows, returns + 1)
    ends = table.points[[upper[0], upper[-1], lower[0], lower[-1]]]
    is_parted = table.gaps[lower[0]] or lower[0] in table.loop_starts or rows[0] or np.all(ends[0] == ends[2])
    if (
        not is_parted
        or min(len(upper), len(lower)) < 2
        or np.abs(ends[:2, 0] - ends[2:, 0]).max() > 0.05 * np.ptp(x)
    ):
        return table
    order = np.concatenate([upper, lower[::-1]])
    no_gaps = np.zeros(len(order), dtype=bool)
    return PointTable(table.points[order], table.bulges[order], table.lines[order], no_gaps, rows[:0], {})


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
        if any(enclosing_loops(parts)[0]):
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
        # Drop each point that repeats the one before it. The side starts at the last of them.
        moves = np.abs(np.diff(points[rows], axis=0)).max(axis=1) > tolerance
        table.bulges[rows[np.append(True, moves)]] = table.bulges[rows[np.append(moves, True)]]
        rows = rows[np.append(True, moves)]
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
            if end < (2 if table.bulges[rows[:end]].any() else 3):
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
    depths, _ = enclosing_loops([table.points[loop] for loop in loops])
    for index in uncertain:
        if depths[index] == depths[index - 1] == 0:
            raise InputError(
                f"the gap before line {table.lines[loops[index][0]]} may or may not start a new loop. Remove "
                "the gap, or end each loop with its first point."
            )
    return loops
