"""Symmetric quadrature rules of degree 4 or more on simplices, with positive weights that sum to one."""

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
