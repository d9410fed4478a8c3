"""Points on the faces of a family, and the faces' slopes and curvatures there, by finite differences."""

import functools
import itertools

import numpy as np

from parqmc.geometry.features.subdivision import Boxes, Family, directions

_SEED_SHARES = (0.013, 0.487, 0.981), (-0.31, 0.487, 1.29)
"""Of the box, along each axis. Only seeds beyond it reach the far side of a hole at its edge."""
_PROJECTIONS = 8
_STEP = 1e-4  # of a cell


def points_all_round(family: Family) -> np.ndarray:
    """(dim, points, members): where a few points from all over the box land on each face."""
    box, count = family.search.box, len(family.sources)
    lattice = np.transpose(
        [each for shares in _SEED_SHARES for each in itertools.product(shares, repeat=len(box))]
    )
    seeds = (box[:, :1] + np.diff(box) * lattice)[..., None].repeat(count, axis=2)
    inner, outer = np.split(projected(family, np.arange(count), seeds, _PROJECTIONS), 2, axis=1)
    return np.where(np.isfinite(outer).all(axis=0), outer, inner)


def _gradients_at(
    family: Family, members: np.ndarray, points: np.ndarray, step: float
) -> tuple[np.ndarray, ...]:
    """The values (…, members) and gradients (dim, …, members) at points (dim, …, members)."""
    offsets = step * np.eye(len(points)).reshape(len(points), len(points), *[1] * (points.ndim - 1))
    values = family.values(members, points)
    return values, (family.values(members, points[:, None] + offsets) - values) / step


def gradients_around(family: Family, boxes: Boxes) -> np.ndarray:
    """(dim, points, boxes) on a ring around each box. The second half of the points faces the first."""
    dimension, radius = len(boxes.sides), 0.6 * float(np.linalg.norm(boxes.sides))
    points = boxes.centres[:, None] + radius * directions(dimension).reshape(dimension, -1, 1)
    return _gradients_at(family, boxes.members, points, 1e-3 * radius)[1]


def projected(family: Family, members: np.ndarray, points: np.ndarray, steps: int) -> np.ndarray:
    """Points (dim, …, members) moved onto their faces by Newton's method."""
    for _ in range(steps):
        values, gradients = _gradients_at(family, members, points, _STEP * family.search.cell)
        points = points - values * gradients / (gradients**2).sum(axis=0)
    return points


def jet(family: Family, members: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """The values (members), gradients (members, dim) and Hessians, from a quadratic through points around."""
    dimension, step = len(points), _STEP * family.search.cell
    offsets, inverse = _stencil(dimension)
    values = family.values(members, points[:, None] + step * offsets.T[..., None])
    fit = (inverse @ values).T
    return (
        fit[:, 0],
        fit[:, 1 : 1 + dimension] / step,
        fit[:, 1 + dimension :].reshape(-1, dimension, dimension) / step**2,
    )


@functools.cache
def _stencil(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Points around the origin, and the matrix that takes their values to a quadratic's coefficients."""
    offsets = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=dimension)))
    squares = (offsets[:, None] * offsets[..., None]).reshape(len(offsets), -1) / 2
    return offsets, np.linalg.pinv(np.column_stack([np.ones(len(offsets)), offsets, squares]))
