"""Holes, walls and gaps that are thinner than a cell, in a level set that is known only by its values.

A chord shorter than a cell marks such a feature if the faces at its ends are nearly parallel. Any corner has
short chords too. So where the faces are at an angle, we draw a circle around the point where they would meet:
the boundary of a corner crosses it twice, that of a neck four times, and that of a small hole never.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parqmc.formula.program import Program
from parqmc.geometry.features.feature import Feature, rounded_place
from parqmc.geometry.features.probe import (
    FINEST,
    BoundaryPoints,
    BoundaryProbe,
    Chords,
    dot,
    norm,
    tangents,
    unit,
)

MOST_FEATURES = 3

# A wedge sharper than this is a thin wall or gap, and no longer a corner.
_PARALLEL = math.cos(math.radians(12))
_ACUTE = math.cos(math.radians(80))
_CIRCLE = np.exp(2j * np.pi * (np.arange(96) + 0.37) / 96)
_SEEDS_AT_ONCE = 1 << 14
_REFINEMENTS = 2
_MOST_REFINED = 1 << 11
# A feature that is still too thin for cells this much smaller has no width.
_DEEPEST_ZOOM = 1e-3


class _ThinPlaces(NamedTuple):
    """Places where something is too thin."""

    places: np.ndarray
    """(dim, places)"""
    widths: np.ndarray
    kinds: np.ndarray


def find_thin_features(
    level_set: Program, box: Sequence[Sequence[float]] | np.ndarray, mesh_size: float, omega: np.ndarray
) -> list[Feature]:
    """Up to MOST_FEATURES features that are thinner than a cell's diagonal, the thinnest first."""
    bounds = np.array(box, dtype=np.float64)
    cell = mesh_size * math.sqrt(len(bounds))
    with np.errstate(all="ignore"):
        thin = _search(BoundaryProbe(level_set, omega, bounds, cell, bounds))
        features = [
            _measure_width(level_set, omega, bounds, cell, thin, index) for index in _thinnest(thin, cell)
        ]
    return sorted(features, key=lambda feature: feature.width)


def _search(probe: BoundaryProbe) -> _ThinPlaces:
    seeds, spacing = probe.seeds(probe.cell / (3 if probe.dimension == 2 else 1.75))
    found = [_thin_places(np.empty((probe.dimension, 0)), 0.0, "detail")]
    for _ in range(_REFINEMENTS + 1):
        to_refine = [seeds[:, :0]]
        for start in range(0, seeds.shape[1], _SEEDS_AT_ONCE):
            boundary = probe.project(seeds[:, start : start + _SEEDS_AT_ONCE], spacing)
            chords = probe.chords(boundary)
            facing = -dot(chords.start_normals, chords.end_normals)
            parallel = Chords(*(part[..., facing >= _PARALLEL] for part in chords))
            angled = Chords(*(part[..., facing < _PARALLEL] for part in chords))
            found += [_seams(probe, boundary), _between_faces(parallel), _false_corners(probe, angled)]
            # The parallel faces of a short neck may lie between these seeds.
            to_refine.append(chords.seeds[:, (facing > _ACUTE) & (facing < _PARALLEL)])
        seeds = np.unique(np.concatenate(to_refine, axis=1), axis=1)
        seeds, spacing = probe.split(seeds[:, :: 1 + seeds.shape[1] // _MOST_REFINED], spacing), spacing / 2
    return _ThinPlaces(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))


def _thin_places(places: np.ndarray, width: float, kind: str) -> _ThinPlaces:
    return _ThinPlaces(places, np.full(places.shape[1], width), np.full(places.shape[1], kind))


def _between_faces(chords: Chords) -> _ThinPlaces:
    widths = norm(chords.ends - chords.starts)
    return _ThinPlaces((chords.starts + chords.ends) / 2, widths, np.where(chords.inside, "wall", "gap"))


def _false_corners(probe: BoundaryProbe, chords: Chords) -> _ThinPlaces:
    """The points where two faces would meet, if the boundary around them is not that of a corner."""
    first = chords.start_normals
    second = unit(chords.end_normals - dot(chords.end_normals, first) * first)
    along = dot(chords.ends - chords.starts, chords.end_normals) / dot(second, chords.end_normals)
    tips = chords.starts + along * second
    close = (np.abs(along) < probe.cell / 2) & probe.within_box(tips)
    tips, first, second = tips[:, close], first[:, close], second[:, close]
    suspect = ~_is_corner(probe, tips, first, second)
    if probe.dimension == 3:
        # Near the tip of a cone or pyramid one section is small, but others show the corner.
        edges = np.cross(first, second, axis=0)
        sections = [(tips + cells * probe.cell * edges, first, second) for cells in (-5, -2, 2, 5)]
        for section in [*sections, (tips, unit(first + chords.end_normals[:, close]), edges)]:
            suspect[suspect] = ~_is_corner(probe, *(part[:, suspect] for part in section))
    return _thin_places(tips[:, suspect], 0.8 * probe.cell, "detail")


def _is_corner(
    probe: BoundaryProbe, centres: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Whether the boundary crosses a circle in the plane of these two directions just twice."""
    radii = first[..., None] * _CIRCLE.real + second[..., None] * _CIRCLE.imag
    inside = probe.phi(centres[..., None] + probe.cell * radii) < 0
    return np.count_nonzero(inside != np.roll(inside, 1, axis=1), axis=1) == 2


def _seams(probe: BoundaryProbe, boundary: BoundaryPoints) -> _ThinPlaces:
    """Where φ rises to zero along a surface, and falls again on its other side."""
    reach = probe.cell / 32
    touching = probe.phi(boundary.points + FINEST * probe.cell * boundary.normals) < 0
    points, normals = boundary.points[:, touching], boundary.normals[:, touching]
    across = [probe.phi(points + sign * reach * normals) for sign in (1, -1)]
    along = [probe.phi(points + sign * reach * tangent) for tangent in tangents(normals) for sign in (1, -1)]
    return _thin_places(points[:, 20 * np.abs(along).max(axis=0) < -np.max(across, axis=0)], 0.0, "seam")


def _thinnest(thin: _ThinPlaces, cell: float) -> list[int]:
    """The thinnest place of each of the thinnest features. Neighbouring cells hold one feature."""
    if not len(thin.widths):
        return []
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    order = np.argsort(thin.widths, kind="stable")
    squares, firsts = np.unique(np.floor(thin.places[:, order].T / cell), axis=0, return_index=True)
    tree = KDTree(squares)
    labels = connected_components(tree.sparse_distance_matrix(tree, 2.5, output_type="coo_matrix"))[1]
    leaders = np.full(labels.max() + 1, len(order))
    np.minimum.at(leaders, labels, firsts)
    return order[np.sort(leaders)[:MOST_FEATURES]].tolist()


def _measure_width(
    level_set: Program, omega: np.ndarray, box: np.ndarray, cell: float, thin: _ThinPlaces, index: int
) -> Feature:
    """Look again around a place with ever smaller cells, until they are small enough for what is there."""
    smaller = cell
    while True:
        place, width, kind = thin.places[:, index], float(thin.widths[index]), str(thin.kinds[index])
        if width < _DEEPEST_ZOOM * cell * (kind == "detail" or smaller < cell) or kind == "seam":
            width = 0.0
            break
        window = np.clip(place[:, None] + [-1.5 * smaller, 1.5 * smaller], box[:, :1], box[:, 1:])
        smaller = 0.9 * width
        window = np.clip(window, place[:, None] - 12 * smaller, place[:, None] + 12 * smaller)
        thin = _search(BoundaryProbe(level_set, omega, window, smaller, box))
        if not len(thin.widths):
            break
        index = int(np.argmin(thin.widths))
    return Feature(kind, rounded_place(place, cell), width)
