"""The greatest value of a function on a part or its boundary.

A linear function peaks at a corner of a piece. One of higher degree peaks anywhere, and its best corner is
off by O(h²). That error may stay the same for several levels, so that their differences hide it. So the best
few places are searched on ever finer stencils, whose points are kept on the true shape, and then on the faces
and corners nearby.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.compiled.rules import lattice_points
from parqmc.fem.system import PointValues
from parqmc.model.quantities.face_points import FaceValues, points_on_faces

Array = NDArray[np.float64]
Inside = Callable[[Array], NDArray[np.bool_]]
"""Points (dim, n) → which of them lie in a shape."""

_ROUNDS = 5
_SHRINK = 0.4
_MOST_STARTS = 4
_MOST_FACETS = {2: 6, 3: 16}
# Of the function's range: a place that is lower by more than this does not hold the peak.
_MARGIN = 0.05
_SECTIONS, _SECTION_ROUNDS = 16, 6
FACET_DIVISIONS = 4
_FACET_ROUNDS = 8
# Of the largest of the best pieces: how far away a corner is still sought.
_CORNER_REACH = 3.0
_REACHES = np.array([2.5e-10, *(0.25 ** np.arange(8, 0, -1))])
"""Of a facet's size: how far the true surface is sought to either side, in turn. A flat facet lies on it."""
_EDGE = 1e-7
"""Points keep this share of a piece's size away from its edges, where rounding decides what is inside."""


class Shape(NamedTuple):
    """The true shape of the place that is searched."""

    inside: Inside
    faces: FaceValues
    box: Array


class Pieces(NamedTuple):
    """Simplices, with the function on a lattice in each. It is −inf outside its place."""

    at: PointValues
    """The lattice's points. They run through all pieces once for each point of the lattice."""
    values: Array
    """(lattice, pieces)"""

    @property
    def points(self) -> Array:
        """(dim, lattice, pieces)"""
        return self.at.points.reshape(len(self.at.points), *self.values.shape)


def peak_in_part(chunks: Sequence[Pieces], function: Callable[[Array], Array], shape: Shape) -> float:
    """The greatest value that a search from the best pieces finds. `function` is NaN where unknown."""
    (centres, radii), (inside, faces, box) = _starts(chunks), shape
    dimension, reach = len(centres), _CORNER_REACH * 2 * radii.max()
    peak, on_lattice = _peak_on_lattices(chunks, function, inside)
    offsets = np.transpose(
        list(itertools.product(np.linspace(-1, 1, 5 if dimension == 2 else 4), repeat=dimension))
    )
    distances = ((offsets[:, :, None] - offsets[:, None]) ** 2).sum(axis=0)
    for _ in range(_ROUNDS):
        points = np.clip(centres[..., None] + radii[:, None] * offsets[:, None], *box.T[..., None, None])
        within = inside(points.reshape(dimension, -1)).reshape(points.shape[1:])
        # A point outside moves to the edge, towards the nearest point inside.
        start, point = np.nonzero(~within & within.any(axis=1, keepdims=True))
        if len(start):
            nearest = np.where(within[start], distances[point], np.inf).argmin(axis=1)
            points[:, start, point] = _crossing(points[:, start, nearest], points[:, start, point], inside)
        values = function(points.reshape(dimension, -1)).reshape(within.shape)
        values = np.where(np.isfinite(values) & within.any(axis=1, keepdims=True), values, -np.inf)
        centres, radii = points[:, np.arange(len(radii)), values.argmax(axis=1)], _SHRINK * radii
        peak = max(peak, values.max())
    starts = np.column_stack([centres, on_lattice])
    points, _ = points_on_faces(starts, np.full(starts.shape[1], reach), faces, box)
    return np.nanmax(function(points), where=inside(points), initial=peak) if points.size else peak


def peak_on_boundary(
    chunks: Sequence[Pieces], function: Callable[[PointValues], Array], shape: Shape
) -> float:
    """The same on the best facets. `function` gets points whose `values` are not yet filled in."""
    inside, faces, box = shape
    peak, stencil = -np.inf, lattice_points(len(box), FACET_DIVISIONS)
    middle = stencil.max(axis=1).argmin()
    for chunk, facets in zip(chunks, _best(chunks, _MOST_FACETS[len(box)]), strict=True):
        if not len(facets):
            continue
        assert chunk.at.normals is not None and chunk.at.zones is not None
        lattice = chunk.points[..., facets]
        normals = chunk.at.normals.reshape(chunk.points.shape)[..., facets]
        at = chunk.at._replace(normals=normals.reshape(len(box), -1), zones=chunk.at.zones[:, facets])
        sizes = np.linalg.norm(np.ptp(lattice, axis=1), axis=0)
        gaps = abs(lattice[..., None] - box[:, None, None]).max(axis=1)
        on_box = np.tile(gaps.min(axis=(0, 2)) <= 1e-9 * sizes, lattice.shape[1])
        corners = _off_the_edges(lattice)[:, stencil.argmax(axis=0)]
        steps, shares = (sizes * normals).reshape(len(box), -1), stencil[..., None].repeat(len(facets), 2)
        lift, columns = np.zeros((len(box), len(facets))), np.arange(len(facets))
        for width in 0.5 ** np.arange(1, _FACET_ROUNDS + 1):
            on_chords = np.einsum("dcf,pcf->dpf", corners, shares)
            points = (on_chords + lift[:, None]).reshape(len(box), -1)
            found = on_box.copy()
            if not on_box.all():
                points[:, ~on_box], found[~on_box] = _on_surface(
                    points[:, ~on_box], steps[:, ~on_box], inside
                )
            values = function(at._replace(points=points))
            values = np.where(np.isfinite(values) & found, values, -np.inf).reshape(lattice.shape[1:])
            best, peak = values.argmax(axis=0), max(peak, values.max())
            lift = (points.reshape(lattice.shape) - on_chords)[:, best, columns]
            # The next stencil surrounds the best point, as far as the facet goes. It keeps that point.
            centres = shares[best, :, columns].T
            shares = np.maximum(centres + width * (stencil - 1 / len(box))[..., None], 0)
            shares /= shares.sum(axis=1, keepdims=True)
            shares[middle] = centres
        last = (best * len(facets) + columns)[values.max(axis=0) > -np.inf]
        if len(last):
            reach = np.full(len(last), _CORNER_REACH * sizes.max())
            points, starts = points_on_faces(points[:, last], reach, faces, box, stay_on_face=True)
            if len(at_facets := last[starts]):
                zones = at.zones[:, at_facets % len(facets)]
                at = at._replace(
                    points=points, normals=normals.reshape(len(box), -1)[:, at_facets], zones=zones
                )
                peak = np.nanmax(function(at), initial=peak)
    return peak


def _on_surface(points: Array, outwards: Array, inside: Inside) -> tuple[Array, NDArray[np.bool_]]:
    """Points near a shape's surface, moved onto it along these directions; and which of them found it.

    A sharp tip or a thin wall is passed by a long step, so the shortest that crosses the surface counts.
    """
    steps = _REACHES[:, None] * outwards[:, None]
    ends = np.stack([points[:, None] - steps, points[:, None] + steps], axis=1)
    within = inside(ends.reshape(len(points), -1)).reshape(ends.shape[1:])
    crosses = within[0] & ~within[1]
    first, points = crosses.argmax(axis=0), points.copy()
    if len(moved := np.flatnonzero(first)):
        points[:, moved] = _crossing(ends[:, 0, first[moved], moved], ends[:, 1, first[moved], moved], inside)
    return points, crosses.any(axis=0)


def _peak_on_lattices(
    chunks: Sequence[Pieces], function: Callable[[Array], Array], inside: Inside
) -> tuple[float, Array]:
    """The best value and its point. Pieces reach into tips that a stencil misses, but may overhang curves."""
    best = [
        chunk.points[..., pieces] for chunk, pieces in zip(chunks, _best(chunks, _MOST_STARTS), strict=True)
    ]
    lattice = _off_the_edges(np.concatenate(best, axis=2))
    centres = np.broadcast_to(lattice.mean(axis=1, keepdims=True), lattice.shape).reshape(len(lattice), -1)
    points = lattice.reshape(len(lattice), -1)
    within = inside(points)
    if (moved := ~within & inside(centres)).any():
        points[:, moved] = _crossing(centres[:, moved], points[:, moved], inside)
    values = function(points)
    values = np.where(np.isfinite(values) & (within | moved), values, -np.inf)
    return values.max(), points[:, values.argmax()]


def _off_the_edges(lattice: Array) -> Array:
    return lattice + _EDGE * (lattice.mean(axis=1, keepdims=True) - lattice)


def _best(chunks: Sequence[Pieces], count: int) -> list[NDArray[np.intp]]:
    """For each chunk, which of its pieces are among the best `count` of all, and near enough to the top."""
    peaks = [chunk.values.max(axis=0) for chunk in chunks]
    ranked = np.sort(np.concatenate(peaks))
    ranked = ranked[ranked > -np.inf]
    if not len(ranked):
        return [np.empty(0, np.intp) for _ in chunks]
    lowest = min(chunk.values.min(where=chunk.values > -np.inf, initial=np.inf) for chunk in chunks)
    least = max(ranked[-count:][0], ranked[-1] - _MARGIN * (ranked[-1] - lowest))
    return [
        np.flatnonzero(each >= least)[np.argsort(-each[each >= least], kind="stable")[:count]]
        for each in peaks
    ]


def _starts(chunks: Sequence[Pieces]) -> tuple[Array, Array]:
    """The best few points (dim, starts) that lie apart, and how far around each to search."""
    found = []
    for chunk, pieces in zip(chunks, _best(chunks, 50 * _MOST_STARTS), strict=True):
        values, points = chunk.values[:, pieces], chunk.points[..., pieces]
        best = points[:, values.argmax(axis=0), np.arange(len(pieces))]
        found.append(np.vstack([values.max(axis=0), np.ptp(points, axis=1).max(axis=0), best]))
    table = np.hstack(found)  # a column for each piece: its best value, its size, and its best point
    starts: list[list[float]] = []
    while table.size and len(starts) < _MOST_STARTS:
        centre = table[2:, table[0].argmax()]
        near = np.linalg.norm(table[2:] - centre[:, None], axis=0) <= 1.5 * table[1]
        starts.append([table[1, near].max() / 2, *centre])
        table = table[:, ~near]
    table = np.reshape(starts, (-1, len(table) - 1)).T
    return table[1:], table[0]


def _crossing(inner: Array, outer: Array, inside: Inside) -> Array:
    """On each line from a point inside a shape to one outside, where it first leaves; just inside."""
    shares = np.arange(1, _SECTIONS)[:, None] / _SECTIONS
    for _ in range(_SECTION_ROUNDS):
        points = inner[:, None] + shares * (outer - inner)[:, None]
        within = inside(points.reshape(len(inner), -1)).reshape(points.shape[1:])
        passed, step = np.logical_and.accumulate(within).sum(axis=0), (outer - inner) / _SECTIONS
        inner, outer = inner + passed * step, inner + (passed + 1) * step
    return inner
