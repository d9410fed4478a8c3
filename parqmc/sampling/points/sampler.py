"""From a sample's index to its ω."""

from dataclasses import replace

import numpy as np

from parqmc.sampling.distributions import Distribution
from parqmc.sampling.points.rules import Lattice, MonteCarlo, PointSet, Sobol, uniform_numbers
from parqmc.sampling.points.vectors import default_vector
from parqmc.sampling.settings import SamplingSettings

_BLOCK_NUMBERS = 1 << 15
"""About how many coordinates are made at once: enough to hide the cost of a call for each shift."""

_MOST_TAILS = 8
"""The tails of many parameters together average out."""


class Sampler:
    """The points of every term. Sample i of a term with q shifts is point i // q of shift i % q.

    Term 0 is the quantity on level 0, and term l its change from level l − 1 to level l. Each shift of each
    term has a random stream of its own, so ω depends on nothing but the seed, the term and the index.
    """

    def __init__(self, settings: SamplingSettings) -> None:
        self._settings = settings
        self.unbounded = [column for column, each in enumerate(settings.distributions) if not each.bounded]
        self._point_sets: dict[int, list[PointSet]] = {}
        self._blocks: dict[int, tuple[int, np.ndarray]] = {}
        self._columns: dict[Distribution, list[int]] = {}
        for column, distribution in enumerate(settings.distributions):
            self._columns.setdefault(distribution, []).append(column)

    def shifts(self, term: int) -> int:
        """Finer levels afford few points, and gain more from a second point than from a ninth shift."""
        if not self._settings.dimension:
            return 1
        shifts = self._settings.shifts
        if term == 0:
            return max(shifts, 1)
        return min(max(shifts // 2, 8), 32) // (1 if term < self._settings.first_dear_level else 2)

    def unit_points(self, term: int, start: int, stop: int) -> np.ndarray:
        """Samples [start, stop) in the unit cube, after the shift and the tent transform."""
        shifts, dimension = self.shifts(term), self._settings.dimension
        if not dimension or stop <= start:
            return np.empty((max(stop - start, 0), dimension))
        if term not in self._point_sets:
            self._point_sets[term] = [self._point_set(term, shift) for shift in range(shifts)]
        first, last = start // shifts, -(-stop // shifts)
        points = np.stack([rule.points(first, last) for rule in self._point_sets[term]], axis=1)
        points = points.reshape(-1, dimension)[start - first * shifts : stop - first * shifts]
        if self._is_plain(term):
            # The plain rule has a point on the cube's faces, at ±∞ for an unbounded parameter. One sample
            # 8 deviations out would swamp the mean, if it could be solved at all.
            unbounded = np.array([not distribution.bounded for distribution in self._settings.distributions])
            points[unbounded & ((points == 0) | (points == 1))] = 0.5
        return points

    def omega(self, term: int, start: int, stop: int) -> np.ndarray:
        """The parameter values of samples [start, stop), one row each."""
        shifts, dimension = self.shifts(term), self._settings.dimension
        size = shifts * max(_BLOCK_NUMBERS // (shifts * max(dimension, 8)), 8)
        parts = [np.empty((0, dimension))]
        for first in range(start - start % size, stop, size):
            if term not in self._blocks or self._blocks[term][0] != first:
                self._blocks[term] = first, self.unit_points(term, first, first + size)
            parts.append(self._blocks[term][1][max(start - first, 0) : stop - first])
        # Quantiles may be slow, and a worker needs few rows of each block.
        return self._transform(np.concatenate(parts))

    def tail_scores(self, term: int, start: int, stop: int) -> np.ndarray:
        """The normal scores of the first few unbounded parameters, one row a sample."""
        from scipy.special import ndtri

        points = self.unit_points(term, start, stop)[:, self.unbounded[:_MOST_TAILS]]
        return ndtri(np.clip(points, 2.0**-53, 1 - 2.0**-53))

    def _transform(self, points: np.ndarray) -> np.ndarray:
        for distribution, columns in self._columns.items():
            points[:, columns] = distribution.quantile(points[:, columns])
        return points

    def _is_plain(self, term: int) -> bool:
        return term == 0 and self._settings.shifts == 0

    def _point_set(self, term: int, shift: int) -> PointSet:
        settings, dimension = self._settings, self._settings.dimension
        seed = np.random.SeedSequence(settings.seed, spawn_key=(term, shift))
        if settings.rule == "monte-carlo":
            return MonteCarlo(dimension, seed)
        if settings.rule == "sobol":
            return Sobol(dimension, None if self._is_plain(term) else seed)
        vector = settings.generating_vector or default_vector(dimension, tuple(settings.importance))
        offset = (
            np.zeros(dimension) if self._is_plain(term) else uniform_numbers(np.random.PCG64(seed), dimension)
        )
        return Lattice(vector[:dimension], offset, settings.tent)


def with_fixed_lattice(settings: SamplingSettings) -> SamplingSettings:
    """Settings that draw the same points without a search for the lattice's generating vector."""
    if settings.rule != "lattice" or settings.generating_vector or not settings.dimension:
        return settings
    return replace(settings, generating_vector=default_vector(settings.dimension, tuple(settings.importance)))
