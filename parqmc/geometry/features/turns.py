"""Where one smooth face turns back on itself within a cell: along a slender ellipse, and at its tips.

Chords cut such a tip off, and the stump looks blunt on every mesh that has no vertex in the tip. So boxes are
halved for as long as they may hold the face and have normals around them that point against each other.
"""

from collections.abc import Iterator

import numpy as np

from parqmc.geometry.faces.structure import Attribute, degree
from parqmc.geometry.faces.tags import Faces
from parqmc.geometry.features.jets import gradients_around, jet, points_all_round
from parqmc.geometry.features.subdivision import FINEST, Boxes, Family, Search, families, sign_finder

_OPPOSED = -0.3  # the cosine between two normals
_ROUND = 1.1  # the most that the curvature of a circle seems to vary
_MOST_BOXES = {2: 4000, 3: 400}
"""By dimension: for one shape, of one size. Along an edge in 3D each halving doubles them."""


def sharp_turns(faces: Faces, search: Search) -> Iterator[Boxes]:
    """Boxes of ever smaller sizes, on faces that matter there. Their `members` are trials, or −1 for all."""
    flatness = Attribute(degree)
    curved = {
        index: face
        for index, face in enumerate(faces.tree.faces)
        if flatness(face) > 1 and face not in faces.rough
    }
    with np.errstate(all="ignore"):
        groups = [family for family in families(curved, search) if not family.is_opaque]
        found = [(family, boxes) for family in groups for boxes in _subdivided(family)]
    if found:
        signs_at = sign_finder(faces.tree.faces, search)
        for family, boxes in found:
            trials, own = family.trials[boxes.members], family.sources[boxes.members]
            matters = np.zeros(len(trials), bool)
            for trial in np.unique(trials):
                some = trials == trial
                matters[some] = _matters(faces, signs_at(boxes.centres[:, some], max(trial, 0)), own[some])
            yield boxes._replace(members=trials).select(matters)


def _subdivided(family: Family) -> Iterator[Boxes]:
    search, boxes = family.search, family.whole_box().select(~_is_round(family))
    most = _MOST_BOXES[len(search.box)] * len(np.unique(family.trials))
    while len(boxes.members) and boxes.size > FINEST * search.cell:
        if family.is_sampled or boxes.size < search.cell:
            boxes = boxes.select(family.may_vanish(boxes))
        else:
            boxes = boxes.select(family.enclose([family.formula], boxes)[0].holds_zero)
        if boxes.size < search.cell:
            boxes = boxes.select(_turns_back(family, boxes))
            if not 0 < len(boxes.members) <= most:
                return
            yield boxes
        boxes = boxes.halved()


def _is_round(family: Family) -> np.ndarray:
    """For each member: a circle, sphere or cylinder has no tip, and `closing_faces` finds a small one."""
    points = points_all_round(family)
    members = np.tile(np.arange(len(family.sources)), points.shape[1])
    _, gradients, hessians = jet(family, members, points.reshape(len(points), -1))
    slopes = np.linalg.norm(gradients, axis=1)
    across = np.eye(len(points)) - gradients[:, None] * gradients[..., None] / slopes[:, None, None] ** 2
    curvatures = (np.linalg.norm(across @ hessians @ across, axis=(1, 2)) / slopes).reshape(points.shape[1:])
    return np.asarray(np.fmax.reduce(curvatures) < _ROUND * np.fmin.reduce(curvatures))


def _turns_back(family: Family, boxes: Boxes) -> np.ndarray:
    gradients = gradients_around(family, boxes)
    first, opposite = np.split(gradients / np.linalg.norm(gradients, axis=0), 2, axis=1)
    return np.asarray(((first * opposite).sum(axis=0) < _OPPOSED).any(axis=0))


def _matters(faces: Faces, negative: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Whether a condition changes across each point's own face, with the part on one side at least."""
    flipped = negative.copy()
    flipped[own, np.arange(len(own))] ^= True
    one, other = faces.truths(negative), faces.truths(flipped)
    return np.asarray((one != other).any(axis=0) & (one[0] | other[0]))
