"""The points near a given one at which faces lie or meet, by Newton's method on the faces' functions.

A maximum often sits at a corner, on an edge or on an interface. A mesh's chords miss such a place by O(h²),
and by far more at a sharp tip, into which no stencil fits either.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
FaceValues = Callable[[Array], Array]
"""Points (dim, n) → the functions (faces, n) whose zeros are the faces."""

_NEWTON_STEPS = 4
# Of the reach: the step of finite differences, and how far a point stays off its faces.
_STEP, _CLEARANCE = 1e-5, 1e-7


def points_on_faces(
    starts: Array, reach: Array, faces: FaceValues, box: Array, stay_on_face: bool = False
) -> tuple[Array, NDArray[np.intp]]:
    """Points (dim, n) within `reach` of the starts, and the start of each.

    Each is on the same side of every face as its start, and so in the same zone. With `stay_on_face` it is
    also on the face that its start is nearest to.
    """
    values, gradients = _with_gradients(faces, starts, reach, box)
    slopes = np.linalg.norm(gradients, axis=2)
    with np.errstate(all="ignore"):
        distances = np.abs(values) / slopes
    nearest = np.argsort(distances, axis=0, kind="stable")[: len(box) + 2]
    is_near = np.take_along_axis(distances, nearest, axis=0) < reach
    subsets = _subsets(len(nearest), len(box), stay_on_face)
    subset, start = np.nonzero((is_near | ~subsets[..., None]).all(axis=1))
    if not len(start):
        return starts[:, start], start
    chosen, is_used, columns = nearest[:, start].T, subsets[subset], np.arange(len(start))[:, None]
    points, negative = starts[:, start], values[:, start] <= 0
    values, gradients, slopes = values[:, start], gradients[:, start], slopes[chosen, start[:, None]]
    goals = np.where(negative[chosen, columns], -_CLEARANCE, _CLEARANCE) * reach[start, None]
    for _ in range(_NEWTON_STEPS):
        with np.errstate(all="ignore"):
            rows = np.where(is_used[..., None], gradients[chosen, columns] / slopes[..., None], 0)
            misses = np.where(is_used, values[chosen, columns] / slopes - goals, 0)
        moves = np.einsum("ndf,nf->dn", np.linalg.pinv(_finite(rows), rtol=1e-4), _finite(misses))
        points = np.clip(points - moves, box[:, :1], box[:, 1:])
        values, gradients = _with_gradients(faces, points, reach[start], box)
    with np.errstate(all="ignore"):
        arrived = np.abs(values[chosen, columns] / slopes) < 10 * np.abs(goals)
    kept = ((values <= 0) == negative).all(axis=0) & (arrived | ~is_used).all(axis=1)
    kept &= np.linalg.norm(points - starts[:, start], axis=0) < reach[start]
    return points[:, kept], start[kept]


def _with_gradients(faces: FaceValues, points: Array, reach: Array, box: Array) -> tuple[Array, Array]:
    """The values (faces, points) and gradients (faces, points, dim). No point leaves the box."""
    steps = _STEP * reach * np.where(points < box.mean(axis=1)[:, None], 1, -1)
    beside = points[:, None] + np.eye(len(box))[..., None] * steps
    values = faces(np.hstack([points, beside.reshape(len(box), -1)])).reshape(-1, len(box) + 1, len(reach))
    with np.errstate(invalid="ignore"):
        return values[:, 0], ((values[:, 1:] - values[:, :1]) / steps).transpose(0, 2, 1)


@functools.cache
def _subsets(count: int, most: int, with_first: bool) -> NDArray[np.bool_]:
    """(subsets, count): those with 1 to `most` members."""
    subsets = np.array(list(itertools.product((False, True), repeat=count)))
    sizes = subsets.sum(axis=1)
    return subsets[(sizes > 0) & (sizes <= most) & (subsets[:, 0] | (not with_first))]


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
