"""What the changes from level to level say about the limit h → 0."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_ORDER_SLACK = 0.4
"""How far the observed order may lie from the expected one, for Richardson extrapolation to apply."""


class Limit(NamedTuple):
    """The limit is the sum of all terms plus `tail` times the last, give or take `error`."""

    tail: float
    error: float
    rate: float | None
    """The order that the last two changes show, if both stand out from their noise and agree in sign."""


def find_limit(changes: Sequence[float], noise: Sequence[float], order: float) -> Limit:
    """Judge the means Y_1 … Y_L of Q_l − Q_(l−1), whose standard errors are `noise`."""
    if len(changes) == 1:
        # No rate can be seen in one change: allow for first order.
        return Limit(0.0, math.hypot(changes[0], 2 * noise[0]), None)
    before, last = changes[-2:]
    rate = None
    if abs(before) > 2 * noise[-2] and abs(last) > 2 * noise[-1] and before / last > 0:
        rate = math.log2(before / last)
    if rate is not None and abs(rate - order) <= _ORDER_SLACK:
        return Limit(1 / (2**order - 1), _extrapolated_error(changes, noise, 2**order), rate)
    return Limit(0.0, _plain_error(changes, noise, 2**order), rate)


def _extrapolated_error(changes: Sequence[float], noise: Sequence[float], ratio: float) -> float:
    """How far the extrapolated value moved with the last level: all that is left, even at first order."""

    def step(level: int) -> float:
        return abs(ratio * changes[level] - changes[level - 1]) / (ratio - 1)

    # A step may be small by chance, so it is not believed to be far below what the one before suggests.
    expected = step(-2) / (2 * ratio) if len(changes) > 2 else abs(changes[-1]) / (8 * (ratio - 1))
    step_noise = math.hypot(ratio * noise[-1], noise[-2]) / (ratio - 1)
    return math.hypot(max(step(-1), expected), step_noise)


def _plain_error(changes: Sequence[float], noise: Sequence[float], ratio: float) -> float:
    """The sum of all further changes, if they fall somewhat more slowly than seen, and at best halve."""
    before, last = abs(changes[-2]), abs(changes[-1])
    seen = math.hypot(before, noise[-2]) / math.hypot(last, noise[-1]) if last or noise[-1] else math.inf
    decay = min(max(0.9 * seen, 1.25), 2.0)
    return math.hypot(max(last, before / ratio), 2 * noise[-1]) / (decay - 1)
