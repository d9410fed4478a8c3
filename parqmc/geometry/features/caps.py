"""Caps: where one face cuts so shallowly into a curved one that a mesh's chords pass by it.

`where = "x > 0.999"` on a unit disc is a contact 0.09 wide, which no chord of 0.2 need reach. Two discs that
just overlap are joined by such a neck. A cap's top is an extremum of the one face's function on the other.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from parqmc.geometry.faces.structure import Attribute, degree
from parqmc.geometry.faces.tags import Faces
from parqmc.geometry.features.feature import Feature, rounded_place
from parqmc.geometry.features.jets import jet, points_all_round, projected
from parqmc.geometry.features.subdivision import FINEST, Family, Search, families, sign_finder

_NEWTON_STEPS = 6
_MOST_PAIRS = 40_000
"""Of two families' members. Beyond it, as between a thousand holes, no caps are sought."""
_NARROWEST_SLIVER = 0.05
"""Of the radius. A narrower cap that neither joins nor parts anything has too little area to matter."""
_MOST_ALONG_A_STRIP = 400
_POINTS_AT_ONCE = 1 << 22  # times the nodes of the tree


class _Cap(NamedTuple):
    faces: tuple[int, int]
    trial: int
    """−1 stands for all."""
    centre: np.ndarray
    width: float
    depth: float
    radius: float
    """Of the two faces' curvature towards each other."""
    along: np.ndarray | None
    """The direction in which it does not end, as on a cylinder."""


def shallow_caps(faces: Faces, search: Search) -> list[Feature]:
    """Those that are narrower than a cell, but for slivers of the part that hardly change its size."""
    flatness = Attribute(degree)
    smooth = {index: face for index, face in enumerate(faces.tree.faces) if face not in faces.rough}
    if len(smooth) < 2 or all(flatness(face) <= 1 for face in smooth.values()):
        return []
    groups = [family for family in families(smooth, search) if not family.is_opaque]
    curved = [family for family in groups if flatness(family.formula) > 1]
    with np.errstate(all="ignore"):
        caps = [cap for family in curved for cap in _caps_on(family, groups)]
    if not caps:
        return []
    signs_at, features = sign_finder(faces.tree.faces, search), []
    placed = [(cap, centre) for cap in caps for centre in _centres(cap, search)]
    step = 1 + _POINTS_AT_ONCE // len(faces.tree.nodes)
    for trial in range(len(search.omegas)):
        own = [(cap, centre) for cap, centre in placed if cap.trial in (trial, -1)]
        for start in range(0, len(own), step):
            some, centres = zip(*own[start : start + step], strict=True)
            places, negative = search.clamp(np.transpose(centres)), signs_at(np.transpose(centres), trial)
            features += [
                Feature(str(kind), rounded_place(place, cap.width), cap.width, trial=trial)
                for kind, cap, place in zip(_kinds(faces, some, negative), some, places.T, strict=True)
                if kind
            ]
    return list(dict.fromkeys(features))


def _caps_on(curved: Family, groups: list[Family]) -> Iterator[_Cap]:
    search, seeds = curved.search, points_all_round(curved)
    for other in groups:
        if len(curved.sources) * len(other.sources) > _MOST_PAIRS * len(search.omegas):
            continue
        mine, theirs = curved.trials[:, None], other.trials
        same_shape = (mine == theirs) | (mine < 0) | (theirs < 0)
        own, others = np.nonzero(same_shape & (curved.sources[:, None] != other.sources))
        if not 0 < len(own) <= _MOST_PAIRS:
            continue
        values = other.values(others, seeds[..., own])
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        for sign in (1, -1):
            best = np.argmin(np.nan_to_num(sign * values, nan=np.inf), axis=0)
            near = np.abs(values[best, np.arange(len(own))]) < spread
            if near.any():
                yield from _climb(curved, own[near], other, others[near], seeds[:, best[near], own[near]])


def _climb(
    curved: Family, own: np.ndarray, other: Family, others: np.ndarray, points: np.ndarray
) -> Iterator[_Cap]:
    """Newton's method along the curved face, for a point at which the two faces are parallel."""
    search = curved.search
    for _ in range(_NEWTON_STEPS):
        (_, gradient, hessian), (value, rise, bend) = jet(curved, own, points), jet(other, others, points)
        slope, steepness = np.linalg.norm(gradient, axis=1), np.linalg.norm(rise, axis=1)
        normals, rise, depths = gradient / slope[:, None], rise / steepness[:, None], value / steepness
        facing = np.where(np.vecdot(normals, rise) < 0, -1.0, 1.0)
        across = np.eye(len(points)) - normals[:, None] * normals[..., None]
        bending = bend / steepness[:, None, None] - (facing / slope)[:, None, None] * hessian
        curvatures, axes = np.linalg.eigh(np.nan_to_num(across @ bending @ across, posinf=0, neginf=0))
        sharpest = np.take_along_axis(curvatures, np.abs(curvatures).argmax(axis=1)[:, None], axis=1)
        is_bent = np.abs(curvatures) > 1e-3 * np.abs(sharpest)
        tilts = np.einsum("nij,ni->nj", axes, np.einsum("nij,nj->ni", across, rise))
        moves = np.where(is_bent, np.clip(tilts, -0.5, 0.5) / curvatures, 0)
        is_shallow = np.abs((depths - np.vecdot(tilts, moves) / 2) * sharpest[:, 0]) < 1
        if not (is_shallow[:, None] & (np.abs(tilts * is_bent) > 1e-5)).any():
            break
        points = projected(curved, own, points - np.einsum("nij,nj->in", axes, moves), 2)
    # A parabola's chord, narrowed so that it is also right for half a circle.
    radii, chords = 1 / np.abs(sharpest[:, 0]), np.sqrt(-8 * depths / sharpest[:, 0])
    widths = chords / np.sqrt(1 + np.abs(depths) / radii)
    found = (np.abs(tilts) < 1e-4).all(axis=1) & (curvatures * sharpest >= -1e-3 * sharpest**2).all(axis=1)
    # A deeper cap of a small circle is as wide as the circle itself, which `closing_faces` finds.
    found &= (widths < search.diagonal) & ((widths < radii) | (2 * radii > search.diagonal))
    found &= widths > np.maximum(FINEST * search.cell, 1e-4 * radii)
    for i in np.flatnonzero(found):
        straight = [axis for axis, bent in zip(axes[i].T, is_bent[i], strict=True) if not bent]
        along = np.cross(normals[i], axes[i][:, is_bent[i].argmax()]) if len(straight) == 2 else None
        faces = int(curved.sources[own[i]]), int(other.sources[others[i]])
        trial = int(max(curved.trials[own[i]], other.trials[others[i]]))
        centre = points[:, i] - depths[i] / 2 * rise[i]
        yield _Cap(faces, trial, centre, float(widths[i]), abs(depths[i]), radii[i], along)


def _centres(cap: _Cap, search: Search) -> np.ndarray:
    """(points, dim): the cap's own, or a row along its strip; only those that touch the box."""
    centres = cap.centre[None]
    if cap.along is not None:
        reach = np.linalg.norm(np.diff(search.box))
        count = min(int(reach / cap.width), _MOST_ALONG_A_STRIP)
        centres = centres + np.linspace(-reach, reach, 2 * count + 1)[:, None] * cap.along
    return np.asarray(centres[search.holds(centres.T, cap.depth)])


def _kinds(faces: Faces, caps: Sequence[_Cap], negative: np.ndarray) -> np.ndarray:
    """What each cap is, given the signs (faces, caps) in it; "" if it does not matter."""
    flips, columns = np.zeros((len(negative), 4, len(caps)), bool), np.arange(len(caps))
    for side, flipped in enumerate(np.transpose([cap.faces for cap in caps]), start=1):
        flips[flipped, side, columns] = flips[flipped, 3, columns] = True
    # In the cap, beyond either face, and in the wedges beside it, which meet if the mesh misses it.
    within, one, other, beside = np.moveaxis(faces.truths(negative[:, None] ^ flips), 1, 0)
    by_one, by_other = (within != one) | (other != beside), (within != other) | (one != beside)
    # A neck joins what lies beyond both faces, and a lens is like none of its neighbours.
    vital = (one == other) & ((within == one) != (one == beside))
    sliver = np.array([len(cap.centre) == 2 and cap.width > _NARROWEST_SLIVER * cap.radius for cap in caps])
    # By condition: it changes across one of the faces, and the other bounds the part.
    at_boundary = (by_one[0] != by_other[0]) & np.where(by_one[0], by_other, by_one)
    on_part = slice(1, faces.on_part)
    return np.select(
        [
            vital[0] | (sliver & by_one[0] & by_other[0]),
            at_boundary[faces.on_part :].any(axis=0),
            (at_boundary | (vital & within[0]))[on_part].any(axis=0),
        ],
        ["detail", "contact", "patch"],
        "",
    )
