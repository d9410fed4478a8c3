"""The telescoping sum over levels, and the sampling error of a sum of independent terms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from parqmc.sampling.estimates.extrapolation import Limit

_CLEARLY_LESS = 1.3
"""Of two estimated errors that are nearer than this, the smaller is likely to be an underestimate."""

# A level with few samples may be quiet only because it has missed a rare event that level 0 has met.
_FEWEST_POINTS_TO_START = 32
_LEAST_SHARE_TO_START = 1 / 4


class Summand(NamedTuple):
    """What one term adds to a mean or a variance."""

    value: float
    error: float
    """Its standard error."""
    shifts: int
    points: int
    finer_level: "Summand | None"
    """The mean or variance on the term's finer level, in place of its change."""


class LevelSum(NamedTuple):
    value: float
    standard_error: float
    shift_rms: float
    half_width: float
    """Of the 95 % interval of the sampling error."""
    first_level: int
    limit: Limit


def student_t(freedom: float) -> float:
    """The factor from a standard error to the half-width of a 95 % interval."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def sum_levels(parts: Sequence[Summand], limit: Limit) -> LevelSum:
    """Add up the parts, and the tail that the limit asks for."""
    first = _first_level(parts)
    *summed, last = parts[first].finer_level or parts[first], *parts[first + 1 :]
    summed.append(last._replace(value=last.value * (1 + limit.tail), error=last.error * (1 + limit.tail)))
    error = math.hypot(*(part.error for part in summed))
    shift_rms = math.hypot(*(part.error * math.sqrt(part.shifts) for part in summed))
    half_width = error
    if 0 < error < math.inf:
        # Welch and Satterthwaite's degrees of freedom.
        half_width *= student_t(1 / sum((part.error / error) ** 4 / (part.shifts - 1) for part in summed))
    return LevelSum(sum(part.value for part in summed), error, shift_rms, half_width, first, limit)


def _first_level(parts: Sequence[Summand]) -> int:
    """Where the sum has the least noise if it starts there.

    A coarse mesh's values jump about as the boundary crosses its vertices. Its mean and the change to the
    next level both carry that noise, which the next level by itself is free of.
    """
    first, error = 0, parts[0].error
    for level, part in enumerate(parts[1:-1], start=1):
        error = math.hypot(error, part.error)
        share = part.points * part.shifts / max(parts[first].points * parts[first].shifts, 1)
        trusted = part.points >= _FEWEST_POINTS_TO_START and share >= _LEAST_SHARE_TO_START
        if trusted and part.finer_level and _CLEARLY_LESS * part.finer_level.error < error:
            first, error = level, part.finer_level.error
    return first
