"""Small or thin regions with a source, a reaction or a heater of their own, such as a chip or a track.

Any mesh integrates such a region exactly. But the state peaks at it, and larger cells cannot follow that.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.cut.pieces.records import SEAM
from parqmc.geometry.features.feature import Feature, rounded_place
from parqmc.model.graded.corners import group_numbers
from parqmc.model.graded.surfaces import Facets, Surfaces

_PARALLEL = 0.95


class Components(NamedTuple):
    """Sets of facets that are connected through their corners."""

    labels: NDArray[np.int64]
    """Of each facet."""
    centres: NDArray[np.float64]
    extents: NDArray[np.float64]
    """The diagonals of their bounding boxes."""


def components(facets: Facets, cell: float) -> Components:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    dimension, _, count = facets.corners.shape
    points = facets.corners.reshape(dimension, -1)
    places = count + group_numbers(np.floor(points / (1e-8 * cell) + 0.37))
    links = np.ones(len(places)), (np.tile(np.arange(count), dimension), places)
    pieces, labels = connected_components(coo_array(links, shape=(places.max() + 1,) * 2), directed=False)
    low, high = np.full((pieces, dimension), np.inf), np.full((pieces, dimension), -np.inf)
    np.minimum.at(low, labels[places], points.T)
    np.maximum.at(high, labels[places], points.T)
    return Components(labels[:count], (low + high) / 2, np.linalg.norm(high - low, axis=1))


def small_regions(surfaces: Surfaces, facets: Facets, cell: float) -> Iterator[Feature]:
    """Those with flat sides that fit in a cell. The search of the formulas finds the curved ones."""
    facets = facets.take(facets.loaded)
    if surfaces.curved[facets.faces].all():
        return
    labels, centres, extents = components(facets, cell)
    widths, curved = (
        extents / math.sqrt(len(facets.corners)),
        np.bincount(labels, surfaces.curved[facets.faces]),
    )
    for piece in np.flatnonzero((widths > 0) & (widths < cell) & (curved == 0)):
        yield Feature("patch", rounded_place(centres[piece], widths[piece]), float(widths[piece]))


def thin_regions(facets: Facets, thinnest: float) -> Facets:
    """The facets that face another across less than this in one cell. The state has a kink along them.

    Between materials the elements have a kink of their own, so only seams count.
    """
    facets = facets.take(facets.loaded & (facets.kinds == SEAM)).one_a_cell()
    thin = np.zeros(len(facets.cells), bool)
    for apart in range(1, min(len(thin), 2 * len(facets.corners))):
        one, other = facets.take(np.arange(len(thin) - apart)), facets.take(np.arange(apart, len(thin)))
        gaps = np.abs(np.vecdot((one.centres - other.centres).T, one.normals.T))
        parallel = np.abs(np.vecdot(one.normals.T, other.normals.T)) > _PARALLEL
        same_zones = (np.sort(one.zones, axis=0) == np.sort(other.zones, axis=0)).all(axis=0)
        thin[apart:] |= (one.cells == other.cells) & parallel & same_zones & (gaps < thinnest)
    return facets.take(thin)
