"""The values of ω that are most likely to break a campaign, among those that it may draw."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from parqmc.fem.coefficients import describe_point
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.job.job import Job

_MOST_CORNERS = 32
_DRAWS = 32
_POINTS_ALONG_A_SIDE = {2: 1025, 3: 65}


class Trial(NamedTuple):
    label: str
    omega: np.ndarray


class BoxSides:
    """The level set on the sides of the box, at more points than a mesh has there."""

    def __init__(self, job: Job, level_set: Program) -> None:
        self._box, count = job.geometry.box, _POINTS_ALONG_A_SIDE[job.dimension]
        self.names = [f"{AXES[axis]} = {end:g}" for axis, ends in enumerate(self._box) for end in ends]
        sides = []
        for axis, end in itertools.product(range(job.dimension), range(2)):
            axes = [np.linspace(low, high, count) for low, high in self._box]
            axes[axis] = np.array([self._box[axis][end]])
            sides.append(np.reshape(np.meshgrid(*axes), (job.dimension, -1)))
        self._points = np.stack(sides, axis=1)
        self._phi = level_set.bind(self._points.reshape(job.dimension, -1))

    def phi(self, omega: np.ndarray) -> np.ndarray:
        """(sides, points). What is not finite is left for the solver to report."""
        return np.nan_to_num(self._phi(omega), posinf=0, neginf=0).reshape(len(self.names), -1)

    def where_left(self, omega: np.ndarray) -> str | None:
        """Where the domain leaves the box, if it does."""
        phi = self.phi(omega)
        side, point = np.unravel_index(np.argmin(phi), phi.shape)
        # A part may end on a side, give or take rounding.
        if phi[side, point] >= -1e-12 * max(np.abs(phi).max(), 1e-300):
            return None
        return (
            f"the domain leaves the box through the side {self.names[side]}, at "
            f"{describe_point(self._points[:, side, point])}. Enlarge geometry.box, narrow the parameters' "
            "ranges, or set geometry.clip_to_box = true to make that side a boundary."
        )


def draws(job: Job) -> np.ndarray:
    """A few typical ω, the same on each call."""
    return _quantiles(job, np.random.default_rng(0).random((_DRAWS, len(job.distributions))))


def trials(job: Job, sides: BoxSides | None) -> list[Trial]:
    """The medians, then extremes, then typical values, each ω once.

    A declared parameter with a finite range goes to its ends. The others, alone or together, go as many
    standard deviations out as the farthest of the campaign's samples is likely to.
    """
    sampling = job.sampling
    samples = sampling.points * max(sampling.shifts, 1) if sampling.points else sampling.max_samples
    reach = -float(ndtri(0.5 / max(samples, 1000)))
    found = [
        Trial("the medians", job.medians),
        *(_towards_sides(job, sides, reach) if sides else ()),
        *_corners(job, reach),
        *_one_at_a_time(job, reach),
        *(Trial("a random draw", omega) for omega in draws(job)),
    ]
    distinct: dict[bytes, Trial] = {}
    for trial in found:
        distinct.setdefault(trial.omega.tobytes(), trial)
    return list(distinct.values())


def _quantiles(job: Job, shares: np.ndarray) -> np.ndarray:
    omegas = np.empty_like(shares)
    for column, distribution in enumerate(job.distributions):
        omegas[..., column] = distribution.quantile(shares[..., column])
    return omegas


def _has_range(job: Job) -> np.ndarray:
    """Which parameters are declared, and have a finite range."""
    return np.array(
        [k < len(job.declared_parameters) and each.bounded for k, each in enumerate(job.distributions)], bool
    )


def _extreme(job: Job, direction: np.ndarray, reach: float) -> np.ndarray:
    """The farthest likely ω in a direction, whose components are in standard deviations."""
    has_range = _has_range(job)
    shares = ndtr(reach * direction / (np.linalg.norm(direction[~has_range]) or 1))
    return _quantiles(job, np.where(has_range, (1 + np.sign(direction)) / 2, shares))


def _one_at_a_time(job: Job, reach: float) -> Iterator[Trial]:
    for column, name in enumerate(job.declared_parameters):
        for sign, word in ((-1, "least"), (1, "greatest")):
            direction = sign * (np.arange(len(job.distributions)) == column)
            yield Trial(f"the {word} {name}", _extreme(job, direction, reach))


def _corners(job: Job, reach: float) -> Iterator[Trial]:
    declared = len(job.declared_parameters)
    if 2**declared <= _MOST_CORNERS:
        signs = np.array(list(itertools.product((-1, 1), repeat=declared)))
    else:
        mixed = np.random.default_rng(1).choice([-1, 1], (_MOST_CORNERS - 2, declared))
        signs = np.vstack([-np.ones(declared), np.ones(declared), mixed])
    for corner in signs if declared > 1 else ():
        direction = np.pad(corner, (0, len(job.distributions) - declared))
        yield Trial("a corner of the parameters' ranges", _extreme(job, direction, reach))


def _towards_sides(job: Job, sides: BoxSides, reach: float) -> Iterator[Trial]:
    """For each side of the box, the ω that brings the domain nearest to it if φ is linear in ω."""
    has_range, medians = _has_range(job), job.medians
    ends = _quantiles(job, np.where(has_range, [[0.0], [1.0]], ndtr([[-1.0], [1.0]])))

    def slope(column: int) -> np.ndarray:
        low, high = (sides.phi(np.where(np.arange(len(end)) == column, end, medians)) for end in ends)
        return (high - low) / 2

    # Two passes, as the slopes of a thousand parameters at all points would fill the memory.
    least, variance = sides.phi(medians), 0.0
    for column in range(len(medians)):
        if has_range[column]:
            least -= np.abs(slope(column))
        else:
            variance += slope(column) ** 2
    nearest = np.arange(len(least)), np.argmin(least - reach * np.sqrt(variance), axis=1)
    slopes = np.reshape([slope(column)[nearest] for column in range(len(medians))], (-1, len(least)))
    for name, direction in zip(sides.names, -slopes.T, strict=True):
        if math.isfinite(direction.sum()):
            yield Trial(f"the extreme towards {name}", _extreme(job, direction, reach))
