"""Quadrature rules on simplices, with positive weights that sum to one.

Those of orders 1 and 2 are listed here, as stored campaigns rest on them. Basix has the higher ones.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

_GAUSS = 0.5 - 0.5 * 0.6**0.5

# By dimension, each orbit's (weight, barycentric point): Gauss's 3, Dunavant's 6 and Walkington's 14 points.
_ORBITS: dict[int, list[tuple[float, tuple[float, ...]]]] = {
    1: [(4 / 9, (0.5, 0.5)), (5 / 18, (_GAUSS, 1 - _GAUSS))],
    2: [
        (weight, (a, a, 1 - 2 * a))
        for weight, a in [
            (0.223381589678011466, 0.445948490915964886),
            (0.109951743655321868, 0.091576213509770743),
        ]
    ],
    3: [
        (0.112687925718015851, (*[0.310885919263300610] * 3, 1 - 3 * 0.310885919263300610)),
        (0.073493043116361950, (*[0.092735250310891226] * 3, 1 - 3 * 0.092735250310891226)),
        (0.042546020777081466, (*[0.045503704125649649] * 2, *[0.5 - 0.045503704125649649] * 2)),
    ],
}


class QuadratureRule(NamedTuple):
    points: np.ndarray
    """(points, dim + 1), barycentric."""
    weights: np.ndarray


@functools.cache
def simplex_rule(dimension: int) -> QuadratureRule:
    pairs = [(w, p) for w, point in _ORBITS[dimension] for p in sorted(set(itertools.permutations(point)))]
    return QuadratureRule(np.array([point for _, point in pairs]), np.array([weight for weight, _ in pairs]))


@functools.cache
def rule_of_degree(dimension: int, degree: int) -> QuadratureRule:
    if degree <= 4:
        return simplex_rule(dimension)
    import basix

    cell = (basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron)[dimension - 1]
    points, weights = map(np.asarray, basix.make_quadrature(cell, degree))
    return QuadratureRule(np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum())


def lattice_points(corners: int, divisions: int) -> np.ndarray:
    """(points, corners): the barycentric points that divide a simplex's edges into equal parts."""
    steps = np.array([*np.ndindex(*[divisions + 1] * corners)])[:, ::-1]
    return np.ascontiguousarray(steps[steps.sum(axis=1) == divisions] / divisions)
