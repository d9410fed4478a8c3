"""The greatest value of a function on a part or its boundary.

A linear function peaks at a corner of a piece. One of higher degree peaks anywhere, and its best corner is
off by O(h²). That error may stay the same for several levels, so that their differences hide it. So the best
few places are searched on ever finer stencils, whose points are kept on the true shape.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.system import PointValues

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
# Of a facet's size: how far the true surface is sought to either side.
_REACH = 0.25
_FLAT = 1e-9
_EDGE = 1e-7
"""Points keep this share of a piece's size away from its edges, where rounding decides what is inside."""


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


def peak_in_part(
    chunks: Sequence[Pieces], function: Callable[[Array], Array], inside: Inside, box: Array
) -> float:
    """The greatest value that a search from the best pieces finds. `function` is NaN where unknown."""
    centres, radii = _starts(chunks)
    dimension, peak = len(centres), _peak_on_lattices(chunks, function, inside)
    offsets = np.transpose(
        list(itertools.product(np.linspace(-1, 1, 5 if dimension == 2 else 4), repeat=dimension))
    )
    distances = ((offsets[:, :, None] - offsets[:, None]) ** 2).sum(axis=0)
    for _ in range(_ROUNDS if len(radii) else 0):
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
    return peak


def peak_on_boundary(
    chunks: Sequence[Pieces], function: Callable[[PointValues], Array], inside: Inside, box: Array
) -> float:
    """The same on the best facets. `function` gets points whose `values` are not yet filled in."""
    peak = -np.inf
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
        steps = (_REACH * sizes * normals).reshape(len(box), -1)
        lattice = _off_the_edges(lattice)
        for _ in range(2 * _ROUNDS):
            points = lattice.reshape(len(box), -1).copy()
            # A facet is a chord of the surface. Beside an edge or a thin wall, some points find no surface.
            ends = points[:, None] + np.array([-_FLAT, _FLAT, -1, 1])[:, None] * steps[:, None]
            within = inside(ends.reshape(len(box), -1)).reshape(4, -1)
            on_surface = on_box | (within[0] & ~within[1])
            moved = ~on_surface & within[2] & ~within[3]
            if moved.any():
                points[:, moved] = _crossing((points - steps)[:, moved], (points + steps)[:, moved], inside)
            values = function(at._replace(points=points))
            values = np.where(np.isfinite(values) & (moved | on_surface), values, -np.inf).reshape(
                lattice.shape[1:]
            )
            best = lattice[:, values.argmax(axis=0), np.arange(len(facets))][:, None]
            lattice, peak = _zoom(lattice, best), max(peak, values.max())
    return peak


def _peak_on_lattices(chunks: Sequence[Pieces], function: Callable[[Array], Array], inside: Inside) -> float:
    """A stencil only comes near a corner of the shape, and a piece has it. Pieces may overhang curves."""
    best = [
        chunk.points[..., pieces] for chunk, pieces in zip(chunks, _best(chunks, _MOST_STARTS), strict=True)
    ]
    lattice = _off_the_edges(np.concatenate(best, axis=2))
    centres = np.broadcast_to(lattice.mean(axis=1, keepdims=True), lattice.shape).reshape(len(lattice), -1)
    points = lattice.reshape(len(lattice), -1)
    within = inside(points)
    if (moved := ~within & inside(centres)).any():
        points[:, moved] = _crossing(centres[:, moved], points[:, moved], inside)
    return np.nanmax(function(points), where=within | moved, initial=-np.inf)


def _off_the_edges(lattice: Array) -> Array:
    return lattice + _EDGE * (lattice.mean(axis=1, keepdims=True) - lattice)


def _zoom(lattice: Array, best: Array) -> Array:
    """Each facet's lattice, shrunk towards its best point, so that it stays within the facet."""
    return best + 0.6 * (lattice - best)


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
