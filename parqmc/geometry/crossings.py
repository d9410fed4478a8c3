"""The test that closed polygons neither cross nor touch themselves or each other."""

from collections.abc import Sequence

import numpy as np

from parqmc.errors import InputError

_PAIRS_AT_ONCE = 1 << 18
_MOST_PAIRS = 50_000_000


class CrossingError(InputError):
    """Two sides meet at `place`. `sides` are their indices among the corners of all the loops."""

    def __init__(self, place: np.ndarray, sides: tuple[int, int]) -> None:
        super().__init__(f"it crosses or touches itself at ({place[0]:.6g}, {place[1]:.6g})")
        self.place, self.sides = place, sides


def following_corners(loops: Sequence[np.ndarray]) -> np.ndarray:
    """For each of the loops' corners, taken together, the index of the next one in its loop."""
    starts = np.cumsum([0, *(len(loop) for loop in loops)])
    following = np.arange(1, starts[-1] + 1)
    following[starts[1:] - 1] = starts[:-1]
    return following


def check_loops(loops: Sequence[np.ndarray]) -> None:
    """Raise CrossingError at a place where two sides meet. Each loop is (corners, 2), with no repeats."""
    starts, following = np.concatenate(loops), following_corners(loops)
    ends = starts[following]
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)

    # Only sides that overlap along an axis can meet; sweep along the axis with fewer such pairs.
    orders = [np.argsort(low[:, axis], kind="stable") for axis in (0, 1)]
    reaches = [np.searchsorted(low[orders[k], k], high[orders[k], k], side="right") for k in (0, 1)]
    axis = int(reaches[1].sum() < reaches[0].sum())
    order, partners = orders[axis], reaches[axis] - np.arange(len(starts)) - 1
    offsets = np.concatenate([[0], np.cumsum(partners)])
    if offsets[-1] > _MOST_PAIRS:
        raise InputError("it has too many long sides next to each other to be checked. Give fewer points.")
    for begin in range(0, offsets[-1], _PAIRS_AT_ONCE):
        pairs = np.arange(begin, min(begin + _PAIRS_AT_ONCE, offsets[-1]))
        owners = np.searchsorted(offsets, pairs, side="right") - 1
        i, j = order[owners], order[owners + 1 + pairs - offsets[owners]]
        near = (low[i, 1 - axis] <= high[j, 1 - axis]) & (low[j, 1 - axis] <= high[i, 1 - axis])
        i, j = i[near], j[near]
        first, second, gap = ends[i] - starts[i], ends[j] - starts[j], starts[j] - starts[i]
        meet = (_turn(first, gap) * _turn(first, ends[j] - starts[i]) <= 0) & (
            _turn(second, -gap) * _turn(second, ends[i] - starts[j]) <= 0
        )
        # Neighbours always share a corner; their fault is to double back along each other.
        folded = (_turn(first, second) == 0) & (np.sum(first * second, axis=1) < 0)
        faults = np.flatnonzero(np.where((following[i] == j) | (following[j] == i), folded, meet))
        if len(faults):
            k = faults[0]
            if _turn(first[k], second[k]):
                place = starts[i[k]] + first[k] * _cross(gap[k], second[k]) / _cross(first[k], second[k])
            else:
                place = np.median([starts[i[k]], ends[i[k]], starts[j[k]], ends[j[k]]], axis=0)
            sides = (int(min(i[k], j[k])), int(max(i[k], j[k])))
            raise CrossingError(place + 0.0, sides)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _turn(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sign(_cross(a, b))
