"""From the spots of some sample shapes to spots that cover all likely shapes."""

import numpy as np
from numpy.typing import NDArray

from parqmc.mesh.grading import Spots

_CHUNK = 128


def with_sweeps(spots: Spots, shapes: NDArray[np.int64], length: float) -> Spots:
    """Widen each spot by how far off those of other shapes lie. `shapes` numbers the shape of each.

    A ball that reaches the second nearest closes most gaps between the samples. The median distance tells
    how large a region the spot moves about in. A spot with no like one within `length` stays as it is.
    """
    shapes = np.unique(shapes, return_inverse=True)[1]
    if not shapes.any():
        return spots
    nearest = np.sort(_distances_by_shape(spots, shapes, length), axis=1)[:, :-1]
    known = (nearest < length).sum(axis=1)
    gaps, medians = (
        nearest[np.arange(len(known)), rank] for rank in (np.clip(known - 1, 0, 1), known // 2 - (known > 1))
    )
    gaps, medians = (np.where((known > 0) & (each > 1e-9 * length), each, 0) for each in (gaps, medians))
    return spots._replace(radii=np.maximum(spots.radii, gaps), sweeps=np.maximum(spots.sweeps, 1.5 * medians))


def thinned(spots: Spots) -> Spots:
    """Of like spots that overlap by most of their size, only one, a little wider."""
    sizes = np.maximum(spots.scales, spots.radii)
    with np.errstate(divide="ignore"):
        octaves = np.floor(np.log2(np.maximum(sizes, 1e-12 * np.abs(spots.centres).max(initial=1e-200))))
        likeness = np.round(
            [np.log2(spots.weights), 8 * spots.exponents, np.log2(np.minimum(spots.widest, 1e200))]
        )
    spacing = 2.0 ** (octaves[:, None] - 1)
    places = np.round(np.hstack([spots.centres, spots.half_spans]) / spacing)
    _, first, groups = np.unique(
        np.vstack([places.T, octaves, likeness]), axis=1, return_index=True, return_inverse=True
    )
    radii, widest = np.zeros(len(first)), np.full(len(first), np.inf)
    np.maximum.at(
        radii, groups, spots.radii + np.linalg.norm(spots.centres - spots.centres[first[groups]], axis=1)
    )
    np.minimum.at(widest, groups, spots.widest)
    return Spots(*(column[first] for column in spots))._replace(radii=radii, widest=widest)


def _distances_by_shape(spots: Spots, shapes: NDArray[np.int64], farthest: float) -> NDArray[np.float64]:
    """(spots, shapes): from each centre to the nearest segment of each other shape, or ∞ if that is far."""
    distances = np.full((len(shapes), shapes.max() + 1), np.inf)
    order = np.argsort(spots.centres[:, 0], kind="stable")
    reach = np.abs(spots.half_spans) + farthest
    for chunk in np.array_split(order, 1 + len(order) // _CHUNK):
        centres = spots.centres[chunk]
        near = (
            (spots.centres + reach >= centres.min(axis=0)) & (spots.centres - reach <= centres.max(axis=0))
        ).all(1)
        near = np.flatnonzero(near)[np.argsort(shapes[near], kind="stable")]
        offsets, spans = centres[:, None] - spots.centres[near], spots.half_spans[near]
        if spans.any():
            along = np.vecdot(offsets, spans) / np.maximum(np.vecdot(spans, spans), 1e-300)
            offsets -= np.clip(along, -1, 1)[..., None] * spans
        present, starts = np.unique(shapes[near], return_index=True)
        distances[chunk[:, None], present] = np.sqrt(
            np.minimum.reduceat(np.vecdot(offsets, offsets), starts, axis=1)
        )
    distances[np.arange(len(shapes)), shapes] = np.inf
    return distances
