"""What the changes from level to level say about the limit h → 0."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from parqmc.sampling.model import Decay

_ORDER_SLACK = 0.4
"""How far the observed order may lie from the expected one, for Richardson extrapolation to apply."""

_SAFETY = 1.5
"""On an error that is inferred from one change, by an order which it cannot confirm."""
_UNSTEADY_SAFETY = 1.25


class Limit(NamedTuple):
    """The limit is the sum of all terms plus `tail` times the last, give or take `error`."""

    tail: float
    error: float
    rate: float | None
    """The order that the last two changes show; None if noise hides it or it is not steady."""


def first_level_error(change: float, noise: float, decay: Decay) -> float:
    """The error of level 0, from the first change alone: that and all which follow, a geometric series."""
    return _SAFETY * math.hypot(change, noise) / (1 - 2 ** -(decay.order * decay.stride))


def find_limit(changes: Sequence[float], noise: Sequence[float], decay: Decay) -> Limit:
    """Judge the means Y_1 … Y_L of Q_l − Q_(l−1), whose standard errors are `noise`."""
    order = decay.order * decay.stride
    if len(changes) == 1:
        return Limit(0.0, 2 * math.hypot(changes[0], noise[0]) / min(2**order - 1, 1), None)
    ratio, rate = 2**order, _last_rate(changes, noise)
    if not decay.steady:
        return Limit(0.0, _unsteady_error(changes, noise, ratio, decay.stride), rate)
    if rate is None or abs(rate - order) > _ORDER_SLACK:
        return Limit(0.0, _slow_error(changes, noise, ratio), rate)
    # Coarse meshes often show the right rate once by chance, where the true one is far lower.
    if len(changes) == 2:
        return Limit(1 / (ratio - 1), _slow_error(changes, noise, ratio), rate)
    earlier = _last_rate(changes[:-1], noise[:-1])
    if earlier is None or earlier < order - _ORDER_SLACK:
        return Limit(0.0, _slow_error(changes, noise, ratio), None)
    return Limit(1 / (ratio - 1), _extrapolated_error(changes, noise, ratio), rate)


def _last_rate(changes: Sequence[float], noise: Sequence[float]) -> float | None:
    before, last = changes[-2:]
    if abs(before) > 2 * noise[-2] and abs(last) > 2 * noise[-1] and before / last > 0:
        return math.log2(before / last)
    return None


def _extrapolated_error(changes: Sequence[float], noise: Sequence[float], ratio: float) -> float:
    """How far the extrapolated value moved with the last level: all that is left, even at first order."""

    def step(level: int) -> float:
        return abs(ratio * changes[level] - changes[level - 1]) / (ratio - 1)

    # A step may be small by chance, so it is not believed to be far below what the one before suggests.
    step_noise = math.hypot(ratio * noise[-1], noise[-2]) / (ratio - 1)
    return math.hypot(max(step(-1), step(-2) / (2 * ratio)), step_noise)


def _unsteady_error(changes: Sequence[float], noise: Sequence[float], ratio: float, stride: float) -> float:
    """The sum of all further changes, where any one change may be small by chance."""
    sizes = [math.hypot(change, error) for change, error in zip(changes, noise, strict=True)][-3:]
    # A fast decay makes the third last change too large to say anything of the next.
    recent = sizes if ratio <= 4 else sizes[-2:]
    envelope = max(size / ratio**age for age, size in enumerate(reversed(recent)))
    seen = (max(sizes[:-1]) / sizes[-1]) ** (1 / (len(sizes) - 1)) if sizes[-1] else math.inf
    return _UNSTEADY_SAFETY * envelope / (min(ratio, 4.0**stride, max(seen, 1.4**stride)) - 1)


def _slow_error(changes: Sequence[float], noise: Sequence[float], ratio: float) -> float:
    """The sum of all further changes, if they fall somewhat more slowly than seen, and at best halve."""
    before, last = abs(changes[-2]), abs(changes[-1])
    seen = math.hypot(before, noise[-2]) / math.hypot(last, noise[-1]) if last or noise[-1] else math.inf
    decay = min(max(0.9 * seen, 1.25), 2.0 if len(changes) > 2 else 1.5)
    # The last change may be small because two errors of opposite sign cancel in it.
    return max(last + 2 * noise[-1], before / max(ratio / 2, 2)) / (decay - 1)
