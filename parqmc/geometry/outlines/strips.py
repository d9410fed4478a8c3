"""A shape whose surface holds given lines and arcs, so that they can name a stretch of a part's boundary."""

import cmath
import functools
import math

import numpy as np

from parqmc.errors import InputError
from parqmc.formula.expression import Expression, apply, variable
from parqmc.formula.functions import balanced
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.outline import MOST_EXACT_CORNERS
from parqmc.geometry.partition import Circle, Plane, face_formula

_WIDTH = 1e-6
_POSITION = (variable("x"), variable("y"))


def strips_along(paths: list[arcs.Path]) -> Expression:
    """A very thin strip on one side of each edge of the open paths."""
    paths = [arcs.subdivided(np.vstack([path[:-1], [*path[-1, :2], 0]]), 120) for path in paths]
    if sum(map(len, paths)) > MOST_EXACT_CORNERS:
        raise InputError(
            f"its layers have more than {MOST_EXACT_CORNERS:,} edges. Choose fewer with the key layers."
        )
    width = _WIDTH * math.hypot(*np.ptp(np.concatenate(paths)[:, :2], axis=0))
    strips = [
        _strip(complex(*start[:2]), complex(*end[:2]), start[2], width)
        for path in paths
        for start, end in zip(path.tolist(), path[1:].tolist(), strict=False)
        if start[:2] != end[:2]
    ]
    if not strips:
        raise InputError("the lines of these layers have no length. Choose others with the key layers.")
    return balanced("min", strips)


def _strip(start: complex, end: complex, bulge: float, width: float) -> Expression:
    chord = (end - start) / abs(end - start)
    turn = cmath.rect(1, 2 * math.atan(bulge))
    face = _behind(start, -1j * chord)
    if abs(bulge) > arcs.FLATTEST_BULGE:
        centre = arcs.centre_of(start, end, bulge)
        face = face_formula(Circle((centre.real, centre.imag), abs(start - centre)), _POSITION)
    sides = [face, -width - face, _behind(start, -chord / turn), _behind(end, chord * turn)]
    return functools.reduce(functools.partial(apply, "max"), sides)


def _behind(point: complex, normal: complex) -> Expression:
    return face_formula(Plane((normal.real, normal.imag), (point / normal).real), _POSITION)
