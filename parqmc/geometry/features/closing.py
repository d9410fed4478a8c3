"""Faces that close, or turn back, within a cell, so that no vertex need show them.

Between two nearby sides of one face its function has an extremum. So a box is clear if the function has no
zero in it, or rises along one axis all through it (Plantinga and Vegter, "Isotopic approximation of implicit
curves and surfaces", 2004). Where halving ends in a box with an extremum but no zero, we measure chords.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from parqmc.formula.derivatives import derivative
from parqmc.geometry.faces.structure import Attribute, degree
from parqmc.geometry.faces.tags import Faces
from parqmc.geometry.features.feature import Feature, rounded_place
from parqmc.geometry.features.jets import gradients_around
from parqmc.geometry.features.subdivision import (
    FINEST,
    Boxes,
    Family,
    Search,
    SignFinder,
    directions,
    families,
    sign_finder,
)

_STEPS = 7
_INNER_SHARES = (0.1, 0.6)
_INSET = 1e-4  # of a feature's width
_BISECTIONS = 6
_CENTRINGS = 3
_CENTRAL = 0.38
"""A point this share of a circle's chord from the circle has a chord within 4 % of the diameter."""
_POINTS_AT_ONCE = 1 << 23
"""Times the number of faces."""
_WEDGE = 48
"""Boxes this many of their sides from the tip of a wedge of 12° still find it narrow."""


class _Candidates(NamedTuple):
    """Places where a face is narrow. The last axis runs over them."""

    faces: np.ndarray
    trials: np.ndarray
    """−1 stands for all."""
    centres: np.ndarray
    widths: np.ndarray
    ends: np.ndarray
    """(dim, rays, candidates): where rays from the centre meet the face, or else the centre."""


def closing_faces(faces: Faces, search: Search) -> list[Feature]:
    """Those that are narrower than a cell, where they bound the part or the data jump across them."""
    flatness = Attribute(degree)
    curved = {index: face for index, face in enumerate(faces.tree.faces) if flatness(face) > 1}
    with np.errstate(all="ignore"):
        found = [each for family in families(curved, search) for each in _subdivided(family)]
    if not (found := [each for each in found if len(each.faces)]):
        return []
    candidates = _Candidates(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))
    signs_at, features = sign_finder(faces.tree.faces, search), []
    for trial in range(len(search.omegas)):
        chosen = np.flatnonzero((candidates.trials == trial) | (candidates.trials < 0))
        pieces = 1 + len(chosen) * len(faces.tree.nodes) * candidates.ends.shape[1] // _POINTS_AT_ONCE
        for piece in np.array_split(chosen, pieces) if len(chosen) else ():
            here = _Candidates(*(part[..., piece] for part in candidates))
            kinds = _kinds(faces, signs_at, trial, here, (1.0,))
            # A fillet's arc may lie outside the part, and the mesh would still lose the rest of its sector.
            if len(unclear := np.flatnonzero(kinds == "")):
                rest = _Candidates(*(part[..., unclear] for part in here))
                kinds[unclear] = _kinds(faces, signs_at, trial, rest, _INNER_SHARES)
            for kind, centre, width in zip(kinds, here.centres.T, here.widths, strict=True):
                if kind:
                    place = rounded_place(centre, 10 * width or search.cell)
                    sized = Feature(str(kind), place, float(width), trial=trial)
                    features.append(sized if width else Feature("flat", place, 0.0, order=1.0, trial=trial))
    return features


def _subdivided(family: Family) -> Iterator[_Candidates]:
    # A hole that bites into a side of the box has its extremum beyond that side.
    search = family.search
    boxes = family.whole_box(margin=0.0 if family.is_opaque else search.diagonal / 2)
    slopes = [] if family.is_sampled else [derivative(family.formula, axis) for axis in search.axes]
    all_cores = []
    while len(boxes.members):
        is_small = boxes.size < search.diagonal
        if is_small:
            is_defined = np.isfinite(family.values(boxes.members, boxes.centres))
            boxes = boxes.select(is_defined | search.holds(boxes.centres))
        if slopes:
            value, *gradient = family.enclose([family.formula, *slopes], boxes)
            may_vanish, may_turn = value.holds_zero, np.all([each.holds_zero for each in gradient], axis=0)
        elif family.is_opaque and boxes.size > 2 * search.diagonal:
            may_vanish = may_turn = np.ones(len(boxes.members), bool)
        else:
            may_vanish = family.may_vanish(boxes)
            may_turn = may_vanish | is_small
            may_turn[may_turn] = _may_turn(family, boxes.select(may_turn))
        if is_small:
            cores = boxes.select(may_turn & ~may_vanish)
            all_cores.append(cores.select(family.one_a_cell(cores, 2)))
        boxes = boxes.select(may_vanish & may_turn)
        if boxes.size < FINEST * search.cell:
            break
        boxes = family.next_boxes(boxes)
    # What is left crosses itself, has a sharp kink or has no slope, unless only the intervals fail there.
    tips = boxes.select(family.one_a_cell(boxes))._replace(sides=8 * boxes.sides)
    if len(tips.members):
        tips = tips.select(family.may_vanish(tips) & _may_turn(family, tips))
        members, centres, _ = tips.select(search.holds(tips.centres, tips.size))
        ends = np.repeat(centres[:, None], directions(len(centres))[0].size, axis=1)
        yield _candidates(family, members, centres, np.zeros(len(members)), ends)
    for cores in all_cores:
        if len(cores.members):
            yield _measured(family, _away_from(tips, cores))


def _candidates(family: Family, members: np.ndarray, *places: np.ndarray) -> _Candidates:
    return _Candidates(family.sources[members], family.trials[members], *places)


def _may_turn(family: Family, boxes: Boxes) -> np.ndarray:
    """Whether the slopes at points around each box have both signs, along every axis."""
    slopes = gradients_around(family, boxes)
    margins = 1e-6 * np.abs(slopes).max(axis=1)
    return np.asarray(((slopes.min(axis=1) <= margins) & (slopes.max(axis=1) >= -margins)).all(axis=0))


def _away_from(tips: Boxes, cores: Boxes) -> Boxes:
    """A wedge is narrow near its tip, at every scale, and yet no feature."""
    if not len(tips.members):
        return cores
    from scipy.spatial import KDTree

    tip_rows, rows = (
        np.vstack([each.centres / (_WEDGE * cores.size), 2 * each.members]).T for each in (tips, cores)
    )
    return cores.select(KDTree(tip_rows).query(rows)[0] > 1)


def _measured(family: Family, cores: Boxes) -> _Candidates:
    """The cores through which a chord is shorter than a cell's diagonal.

    So is one beside any curved face, which wide intervals may take for a core. Each therefore moves away
    from the face, until it is about in the middle of its shortest chord.
    """
    members, centres, reach = cores.members, cores.centres, family.search.diagonal
    rays = directions(len(centres))[..., None]
    for centring in range(_CENTRINGS + 1):
        lengths = _ray_lengths(family, members, centres, cores.size / 2)
        widths = lengths.sum(axis=0).min(axis=0)
        is_central = lengths.min(axis=(0, 1)) >= _CENTRAL * widths
        kept = (widths < reach) & (is_central | (centring < _CENTRINGS))
        members, centres, lengths, widths = (each[..., kept] for each in (members, centres, lengths, widths))
        if is_central[kept].all():
            break
        moved = centres + len(centres) * (rays * np.minimum(lengths, 2 * widths)).mean(axis=(1, 2))
        stays_inside = np.equal(*(family.values(members, each) < 0 for each in (centres, moved)))
        centres = np.where(stays_inside & ~is_central[kept], moved, centres)
    ends = centres[:, None, None] + rays * np.where(lengths < reach, lengths, 0.0)
    ends = ends.reshape(len(centres), rays[0].size, len(members))
    # What lies beyond the box counts if it reaches in, and then by its nearest point there.
    places = family.search.clamp(centres)
    places += _INSET * widths * np.sign(places - centres)
    kept = np.equal(*(family.values(members, each) < 0 for each in (centres, places)))
    return _candidates(family, members[kept], places[:, kept], widths[kept], ends[..., kept])


def _ray_lengths(family: Family, members: np.ndarray, centres: np.ndarray, shortest: float) -> np.ndarray:
    """How far each ray (2, lines, members) runs to the face; a cell's diagonal at most."""
    rays, reach = directions(len(centres))[..., None], family.search.diagonal
    near, far = np.zeros((*rays.shape[1:3], len(members))), np.full((*rays.shape[1:3], len(members)), reach)
    if not len(members):
        return far
    sign = np.sign(family.values(members, centres))

    def try_at(length: np.ndarray) -> None:
        crossed = sign * family.values(members, centres[:, None, None] + rays * length) < 0
        np.copyto(near, length, where=~crossed & (length < far))
        np.copyto(far, length, where=crossed & (length < far))

    for step in np.geomspace(shortest, 0.99 * reach, _STEPS):
        try_at(np.full(near.shape, step))
    for _ in range(_BISECTIONS if (far < reach).all(axis=0).any() else 0):
        try_at((near + far) / 2)
    return np.where(far < reach, (near + far) / 2, reach)


def _kinds(
    faces: Faces,
    signs_at: SignFinder,
    trial: int,
    candidates: _Candidates,
    shares: Sequence[float],
) -> np.ndarray:
    """What each candidate is, by the conditions that change across its face; "" if none that matters.

    They are tried at its centre, and at these shares of the way from there to each of its ends.
    """
    own, centres = candidates.faces, candidates.centres[:, None]
    points = np.concatenate(
        [centres, *(centres + share * (candidates.ends - centres) for share in shares)], axis=1
    )
    negative = signs_at(points.reshape(len(points), -1), trial).reshape(-1, *points.shape[1:])
    places = np.arange(len(own))
    inner_sign, sides = negative[own, 0, places], []
    for sign in (inner_sign, ~inner_sign):
        negative[own, :, places] = sign[:, None]
        sides.append(faces.truths(negative))
    inner, outer = sides
    changes, in_part = inner != outer, inner[0]
    bounds_part = changes[0].any(axis=0)
    at_boundary = in_part.any(axis=0) & ~in_part.all(axis=0)
    return np.select(
        [
            (changes[0] & in_part).any(axis=0),
            bounds_part,
            (changes[1 : faces.on_part] & in_part).any(axis=(0, 1)),
            changes[faces.on_part :].any(axis=(0, 1)) & at_boundary,
        ],
        ["wall", "gap", "patch", "contact"],
        "",
    )
