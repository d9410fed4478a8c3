"""Points, normals and chords of one sample's true boundary, found from φ alone and with no mesh."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from parqmc.formula.program import Program

FINEST = 2.0**-14
"""The share of a cell below which two faces count as one."""

_FIRST_SEEDS = 1 << 14
_MOST_SEEDS = 1 << 17
_NEWTON_STEPS = 30
_BISECTIONS = 14
_RAY_FRACTIONS = np.array([FINEST, 2.0**-11, 2.0**-8, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])
# Seeds keep off the centres of symmetry, where φ has no gradient.
_OFF_CENTRE = np.array([[0.0755], [0.0570], [0.0325]])


class BoundaryPoints(NamedTuple):
    """Arrays are (dim, points), and normals point out of the domain."""

    seeds: np.ndarray
    points: np.ndarray
    normals: np.ndarray


class Chords(NamedTuple):
    """Segments from boundary to boundary. Arrays are (dim, chords), and normals point to the chord's side."""

    seeds: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    start_normals: np.ndarray
    end_normals: np.ndarray
    inside: np.ndarray
    """(chords,): whether it runs through the domain."""


class BoundaryProbe:
    """Looks at φ(·, ω) in a box, at the scale of the length `cell`. The scale of φ does not matter."""

    def __init__(
        self, program: Program, omega: np.ndarray, box: np.ndarray, cell: float, limits: np.ndarray
    ) -> None:
        """φ is never called outside the box `limits`, where a user's function may not be defined."""
        self._limits = limits
        self._program, self._omega = program, omega
        self.box, self.cell, self.dimension = box, cell, len(box)
        self._step = max(1e-6 * cell, 1e-13 * np.abs(box).max())

    def phi(self, points: np.ndarray) -> np.ndarray:
        """The values (…) at points (dim, …)."""
        rows = np.nan_to_num(points.reshape(self.dimension, -1))
        rows = np.clip(rows, self._limits[:, :1], self._limits[:, 1:])
        values = self._program(rows, self._omega).reshape(points.shape[1:])
        return np.where(np.isfinite(points).all(axis=0), values, np.nan)

    def within_box(self, points: np.ndarray) -> np.ndarray:
        margin = FINEST * self.cell
        return np.all((points > self.box[:, :1] + margin) & (points < self.box[:, 1:] - margin), axis=0)

    def seeds(self, spacing: float) -> tuple[np.ndarray, float]:
        """A grid's points near the boundary, and its spacing, which is wider if they would be too many."""
        sides = self.box[:, 1] - self.box[:, 0]
        coarse = spacing
        while np.ceil(sides / coarse).prod() > _FIRST_SEEDS:
            coarse *= 2
        axes = [low + coarse * (np.arange(math.ceil((high - low) / coarse)) + 0.5) for low, high in self.box]
        seeds = np.reshape(np.meshgrid(*axes), (self.dimension, -1)) + spacing * _OFF_CENTRE[: self.dimension]
        while coarse > spacing and seeds.shape[1] < _MOST_SEEDS:
            seeds = self.split(self._near_boundary(seeds, 1.5 * coarse), coarse)
            coarse /= 2
        return self._near_boundary(seeds, coarse), coarse

    def split(self, seeds: np.ndarray, spacing: float) -> np.ndarray:
        """The seeds of half the spacing that take the place of these."""
        offsets = np.array(list(itertools.product((-0.25, 0.25), repeat=self.dimension))).T * spacing
        return (seeds[:, :, None] + offsets[:, None]).reshape(self.dimension, -1)

    def project(self, seeds: np.ndarray, spacing: float) -> BoundaryPoints:
        """Where Newton's method takes the seeds. It also finds a hole that no grid point falls into."""
        points, gradients = seeds.copy(), np.zeros_like(seeds)
        arrived, moving = np.zeros(seeds.shape[1], bool), np.arange(seeds.shape[1])
        values, reach = self.phi(points), max(self.cell, 2 * spacing)
        for _ in range(_NEWTON_STEPS):
            # The last gradient is kept as the normal: on the boundary itself φ may have a kink.
            gradients[:, moving] = gradient = self._gradient(points[:, moving], values)
            slope = norm(gradient)
            points[:, moving] -= np.clip(values / slope, -reach, reach) * (gradient / slope)
            values = self.phi(points[:, moving])
            arrived[moving] = np.abs(values) < self._step * slope
            going = ~arrived[moving] & (norm(points[:, moving] - seeds[:, moving]) < 3 * reach)
            moving, values = moving[going], values[going]
            if not len(moving):
                break
        arrived &= self.within_box(points)
        return BoundaryPoints(seeds[:, arrived], points[:, arrived], unit(gradients[:, arrived]))

    def chords(self, boundary: BoundaryPoints) -> Chords:
        """The chords shorter than a cell that leave these points along the normal, or at 45° to it."""
        normals = boundary.normals
        slanted = [unit(normals + sign * tangent) for tangent in tangents(normals) for sign in (1, -1)]
        rays = np.concatenate([normals, *slanted], axis=1)
        inside = np.repeat([False, True], rays.shape[1])
        rays = np.concatenate([rays, -rays], axis=1) * self.cell
        owners = np.arange(len(inside)) % max(normals.shape[1], 1)
        starts = boundary.points[:, owners]
        crossed = np.array([(self.phi(starts + stop * rays) < 0) != inside for stop in _RAY_FRACTIONS])
        first = crossed.argmax(axis=0)
        hit = first > 0
        owners, starts, rays, inside = owners[hit], starts[:, hit], rays[:, hit], inside[hit]
        near, far = _RAY_FRACTIONS[first[hit] - 1], _RAY_FRACTIONS[first[hit]]
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            past = (self.phi(starts + middle * rays) < 0) != inside
            near, far = np.where(past, near, middle), np.where(past, middle, far)
        ends, side = starts + near * rays, np.where(inside, -1.0, 1.0)
        end_normals = side * unit(self._gradient(ends, self.phi(ends)))
        chords = Chords(
            boundary.seeds[:, owners], starts, ends, side * normals[:, owners], end_normals, inside
        )
        kept = self.within_box(ends) & np.isfinite(end_normals).all(axis=0)
        return Chords(*(part[..., kept] for part in chords))

    def _gradient(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        shifted = points[:, None] + self._step * np.eye(self.dimension)[:, :, None]
        return (self.phi(shifted) - values) / self._step

    def _near_boundary(self, seeds: np.ndarray, spacing: float) -> np.ndarray:
        """The seeds whose own square the boundary may cross, going by |φ| / |∇φ|."""
        values = self.phi(seeds)
        reach = 0.6 * math.sqrt(self.dimension) * spacing
        return seeds[:, np.abs(values) < reach * norm(self._gradient(seeds, values))]


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum(a * b, axis=0)


def norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / norm(vectors)


def tangents(normals: np.ndarray) -> list[np.ndarray]:
    """Unit vectors (dim, points) at right angles to the normals and to each other."""
    if len(normals) == 2:
        return [np.array([-normals[1], normals[0]])]
    first = unit(np.cross(normals, np.eye(3)[:, np.abs(normals).argmin(axis=0)], axis=0))
    return [first, np.cross(normals, first, axis=0)]
