"""How far a part's outline moves from sample to sample, and by how much a picture should exaggerate that."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

Outline = np.ndarray
"""Segments (segments, 2 ends, 2 coordinates)."""

_VISIBLE_SHARE = 0.022
"""A deviation of this share of a picture's width is easily seen."""
_LEAST_SHARE = 1e-9
"""Below this it is rounding."""
_FACTORS = [step * 10**power for power in range(8) for step in (1, 2, 5)]
_MOST_TRIALS = 5


class Deviations(NamedTuple):
    nominal: Outline
    """At the parameters' medians."""
    outlines: list[Outline]
    """Of each sample, with every parameter `factor` times as far from its median as it truly is."""
    factor: int


def exaggerate(
    outline_at: Callable[[np.ndarray], Outline], medians: np.ndarray, omegas: np.ndarray, width: float
) -> Deviations:
    """The samples' outlines, exaggerated until they differ visibly in a picture of this width.

    The factor stops short of making a hole vanish or two features meet, unless they do so in truth.
    """
    nominal, true = outline_at(medians), [outline_at(omega) for omega in omegas]
    reach = max((distances(outline, nominal).max(initial=0.0) for outline in true), default=0.0)
    if not _LEAST_SHARE * width < reach < np.inf:
        return Deviations(nominal, true, 1)
    loops = [loop_count(outline, width) for outline in true]
    wanted = [factor for factor in _FACTORS[1:] if factor * reach <= _VISIBLE_SHARE * width]
    for factor in wanted[::-1][:_MOST_TRIALS]:
        outlines = []
        for omega, count in zip(omegas, loops, strict=True):
            outline = outline_at(medians + factor * (omega - medians))
            # A formula that is far from linear in its parameters would give a shape that means nothing.
            if loop_count(outline, width) != count or distances(outline, nominal).max() > 3 * factor * reach:
                break
            outlines.append(outline)
        else:
            return Deviations(nominal, outlines, factor)
    return Deviations(nominal, true, 1)


def distances(outline: Outline, other: Outline) -> np.ndarray:
    """From the middle of each segment to the other outline; infinite if that is empty."""
    if not len(other):
        return np.full(len(outline), np.inf)
    middles = outline.mean(axis=1)
    _, near = KDTree(other.mean(axis=1)).query(middles, k=list(range(1, min(len(other), 8) + 1)))
    start, along = other[near, 0], other[near, 1] - other[near, 0]
    offset = middles[:, None] - start
    share = np.clip((offset * along).sum(axis=2) / ((along**2).sum(axis=2) + 1e-300), 0, 1)
    return np.linalg.norm(offset - share[:, :, None] * along, axis=2).min(axis=1)


def loop_count(outline: Outline, width: float) -> int:
    """How many separate curves the segments form; −1 for none."""
    if not len(outline):
        return -1
    ends = outline.reshape(-1, outline.shape[2])
    touching = KDTree(ends).query_pairs(1e-6 * width, output_type="ndarray") // 2
    links = coo_array((np.ones(len(touching)), touching.T), (len(outline), len(outline)))
    return int(connected_components(links, directed=False)[0])


def moved_points(
    shape_at: Callable[[np.ndarray], np.ndarray],
    medians: np.ndarray,
    omega: np.ndarray,
    columns: Sequence[int],
) -> np.ndarray:
    """At which points of the boundary these parameters act, as a mask.

    `shape_at(ω)` gives the level set at those points. The parameters go from their medians to their values in
    ω.
    """
    moved = medians.copy()
    moved[list(columns)] = omega[list(columns)]
    change = np.nan_to_num(np.abs(shape_at(moved) - shape_at(medians)), posinf=0.0)
    return change > 0.05 * change.max(initial=0.0)
