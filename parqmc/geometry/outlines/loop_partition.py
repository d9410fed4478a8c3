"""A binary space partition of the inside of one loop, with the loop's own lines and circles as its faces.

The plane is split by lines until each convex cell holds one edge, or two arcs that do not meet. A straight
edge may be a splitting line itself. A mesh knows a circle only roughly, so no line may touch an arc at a flat
angle: tangent edges are parted by the normal through their joint.

Points and directions are complex numbers here.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parqmc.geometry.outlines.arcs import Path, centre_of, complex_corners
from parqmc.geometry.outlines.side_tree import build_side_tree
from parqmc.geometry.partition import INSIDE, OUTSIDE, Circle, Partition, Plane, TooIntricate, split

_DEEPEST = 150
_EDGES_TRIED = 5
_FLAT_ANGLE = 0.2
"""The sine below which a line meets an arc too flatly."""


class _Line(NamedTuple):
    normal: complex
    offset: float

    def height(self, point: complex) -> float:
        return self.normal.real * point.real + self.normal.imag * point.imag - self.offset

    def flipped(self) -> "_Line":
        return _Line(-self.normal, -self.offset)


def _line_through(point: complex, normal: complex) -> _Line:
    normal /= abs(normal)
    if min(abs(normal.real), abs(normal.imag)) < 1e-14:
        normal = complex(round(normal.real), round(normal.imag))
    return _Line(normal, normal.real * point.real + normal.imag * point.imag)


class _Edge:
    """A side of the loop, from t = 0 to 1, with the inside on its left."""

    def __init__(self, start: complex, end: complex, bulge: float) -> None:
        self.start, self.end, self.sweep = start, end, 4 * math.atan(bulge)
        self.following = self
        self.spikes: list[complex] = []
        """Those of its ends at which the loop doubles back."""
        self.direction = (end - start) / abs(end - start) * cmath.rect(1, -self.sweep / 2)
        self.length = abs(end - start)
        if bulge:
            self.centre = centre_of(start, end, bulge)
            self.radius, self.angle = abs(start - self.centre), cmath.phase(start - self.centre)
            self.length = self.radius * abs(self.sweep)

    def point(self, t: float) -> complex:
        if self.sweep:
            return self.centre + cmath.rect(self.radius, self.angle + t * self.sweep)
        return self.start + t * (self.end - self.start)

    def tangent(self, t: float) -> complex:
        return self.direction * cmath.rect(1, t * self.sweep)

    def parameter(self, angle: float) -> float:
        """Where on an arc's whole circle an angle lies, counted on from the start."""
        return (angle - self.angle) * math.copysign(1, self.sweep) % math.tau / abs(self.sweep)

    def crossings(self, line: _Line) -> list[float]:
        """The parameters at which an arc's whole circle crosses the line."""
        cosine = -line.height(self.centre) / self.radius
        if abs(cosine) >= 1 - 1e-14:
            return []
        return [self.parameter(cmath.phase(line.normal) + sign * math.acos(cosine)) for sign in (-1, 1)]


class _Piece(NamedTuple):
    """The stretch of an edge that lies in a cell."""

    edge: _Edge
    low: float
    high: float
    start: complex
    end: complex

    @property
    def middle(self) -> complex:
        return self.edge.point((self.low + self.high) / 2)


class _Cell(NamedTuple):
    lines: tuple[_Line, ...]
    """It lies below all of them."""
    corners: list[complex]
    """Of its part within a box around the loop."""

    def below(self, line: _Line) -> "_Cell":
        corners = []
        for here, there in itertools.pairwise(self.corners + self.corners[:1]):
            a, b = line.height(here), line.height(there)
            if a <= 0:
                corners.append(here)
            if a * b < 0:
                corners.append(here + (there - here) * a / (a - b))
        return _Cell((*self.lines, line), corners)


def partition_loop(loop: Path) -> Partition:
    """The inside of an anticlockwise loop. Raises TooIntricate if its edges cannot be told apart."""
    corners = complex_corners(loop).tolist()
    edges = [
        _Edge(*side) for side in zip(corners, corners[1:] + corners[:1], loop[:, 2].tolist(), strict=True)
    ]
    for edge, following in zip(edges, edges[1:] + edges[:1], strict=True):
        edge.following = following
        if abs(edge.tangent(1) + following.direction) < 3 * _FLAT_ANGLE:
            edge.spikes.append(edge.end)
            following.spikes.append(edge.end)
    reach = sum(edge.length for edge in edges if edge.sweep) + math.hypot(*np.ptp(loop[:, :2], axis=0))
    box = _Cell((), [corners[0] + 2 * reach * each for each in (1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)])
    pieces = [_Piece(edge, 0.0, 1.0, edge.start, edge.end) for edge in edges]
    return _Partitioner(loop).partition(box, pieces)


class _Partitioner:
    def __init__(self, loop: Path) -> None:
        self._tree = build_side_tree([loop])
        size = math.hypot(*np.ptp(loop[:, :2], axis=0))
        # Points this near a line lie on it.
        self._tolerance = size * (1e-9 if loop[:, 2].any() else 1e-12) + 1e-15 * float(np.abs(loop).max())
        self._splits_left = 1000 + 30 * len(loop)

    def partition(self, cell: _Cell, pieces: list[_Piece]) -> Partition:
        if not pieces:
            centre = sum(cell.corners) / max(len(cell.corners), 1)
            inside = self._tree.distances(np.array([[centre.real], [centre.imag]]))[0] < 0
            return INSIDE if inside else OUTSIDE
        self._splits_left -= 1
        if len(cell.lines) > _DEEPEST or self._splits_left < 0:
            raise TooIntricate
        if self._are_separate_arcs(pieces):
            line = next(
                filter(None, (self._towards_rest_of_circle(each, pieces, cell) for each in pieces)), None
            )
            if line is None:
                return _between_arcs(pieces)
        else:
            line = min(self._candidates(pieces), key=lambda each: self._cost(each, pieces))
        below, above = self._divide(line, pieces)
        return split(
            Plane((line.normal.real, line.normal.imag), line.offset),
            self.partition(cell.below(line), below),
            self.partition(cell.below(line.flipped()), above),
        )

    @staticmethod
    def _are_separate_arcs(pieces: list[_Piece]) -> bool:
        edges = {piece.edge for piece in pieces}
        return (
            len(edges) <= 2
            and all(edge.sweep for edge in edges)
            and not any(
                a.high == 1 and b.low == 0 and a.edge.following is b.edge for a in pieces for b in pieces
            )
        )

    def _towards_rest_of_circle(self, piece: _Piece, pieces: list[_Piece], cell: _Cell) -> _Line | None:
        """A radius between the piece and a stretch of its circle that is no boundary, but lies in the cell.

        A mesh makes circles a little smaller, so a stretch just outside a corner of the cell counts too.
        """
        edge = piece.edge
        turn = math.tau / abs(edge.sweep)
        own = [(each.low, each.high) for each in pieces if each.edge is edge]
        stops = sorted({0.0, turn, *itertools.chain(*own, *map(edge.crossings, cell.lines))})
        for low, high in itertools.pairwise(stops):
            t = (low + high) / 2
            point = edge.point(t)
            if not any(a <= t <= b for a, b in own) and all(
                line.height(point) < -2 * self._tolerance for line in cell.lines
            ):
                after, before = (low - piece.high) % turn, (piece.low - high) % turn
                between = piece.high + after / 2 if after < before else piece.low - before / 2
                return _line_through(edge.point(between), edge.tangent(between))
        for corner in cell.corners:
            t = edge.parameter(cmath.phase(corner - edge.centre))
            depth = 1 - abs(corner - edge.centre) / edge.radius
            way = min(((end - t + turn / 2) % turn - turn / 2 for end in itertools.chain(*own)), key=abs)
            angle = abs(way * edge.sweep)
            if angle > 0.2 and -1e-6 < depth < 0.3 * min(angle, 1) and not any(a <= t <= b for a, b in own):
                return _line_through(edge.point(t + way / 2), edge.tangent(t + way / 2))
        return None

    def _candidates(self, pieces: list[_Piece]) -> Iterator[_Line]:
        count = len(pieces)
        tried = [pieces[k * count // _EDGES_TRIED] for k in range(_EDGES_TRIED)] if count > 6 else pieces
        for piece in tried:
            edge = piece.edge
            if not edge.sweep:
                yield _line_through(edge.start, -1j * edge.direction)
        for piece in tried:
            if piece.high == 1:
                arriving, leaving = piece.edge.tangent(1), piece.edge.following.direction
                cusp = abs(arriving + leaving) < 1e-6
                yield _line_through(piece.end, 1j * arriving if cusp else arriving + leaving)
        middles = [piece.middle for piece in pieces]
        if count > 6:
            yield _Line(1, sorted(point.real for point in middles)[count // 2])
            yield _Line(1j, sorted(point.imag for point in middles)[count // 2])
            return
        for piece, middle in zip(pieces, middles, strict=True):
            if piece.edge.sweep:
                tangent = piece.edge.tangent((piece.low + piece.high) / 2)
                yield _line_through(middle, tangent)
                for other in middles:
                    if other != middle:
                        yield _line_through((middle + other) / 2, 1j * tangent)

    def _cost(self, line: _Line, pieces: list[_Piece]) -> float:
        """Low for a line that halves the pieces, cuts few of them, and grazes no arc."""
        below, above = map(len, self._divide(line, pieces))
        if min(below, above) == 0 and below + above >= len(pieces):
            return math.inf
        grazes = any(self._grazes(line, piece) for piece in pieces if piece.edge.sweep)
        return max(below, above) + below + above + grazes * 4 * len(pieces)

    def _grazes(self, line: _Line, piece: _Piece) -> bool:
        edge = piece.edge
        if any(abs(line.height(spike)) < 10 * self._tolerance for spike in edge.spikes):
            return False  # no steeper line parts the two sides of a spike
        near = 0.05 * min(edge.length * (piece.high - piece.low), edge.radius)
        parallel = [edge.parameter(cmath.phase(sign * line.normal)) for sign in (-1, 1)]
        return any(
            piece.low <= t <= piece.high
            and abs(line.height(edge.point(t))) < near
            and abs((edge.tangent(t) / line.normal).real) < _FLAT_ANGLE
            for t in (piece.low, piece.high, *parallel, *edge.crossings(line))
        )

    def _divide(self, line: _Line, pieces: list[_Piece]) -> tuple[list[_Piece], list[_Piece]]:
        """The pieces below the line and those above it. A straight piece on the line is used up."""
        below: list[_Piece] = []
        above: list[_Piece] = []
        tolerance = self._tolerance
        for piece in pieces:
            edge, low, high, start, end = piece
            if edge.sweep:
                margin = 10 * tolerance / edge.length
                cuts = sorted(t for t in edge.crossings(line) if low + margin < t < high - margin)
                for a, b in itertools.pairwise([low, *cuts, high]):
                    part = _Piece(edge, a, b, edge.point(a), edge.point(b)) if cuts else piece
                    # Two points, since a tangent line touches at one.
                    height = line.height(edge.point(0.7 * a + 0.3 * b)) + line.height(part.middle)
                    (below if height < 0 else above).append(part)
                continue
            first, last = line.height(start), line.height(end)
            if min(first, last) < -tolerance and max(first, last) > tolerance:
                t = low + (high - low) * first / (first - last)
                point = edge.point(t)
                (below if first < 0 else above).append(_Piece(edge, low, t, start, point))
                (below if last < 0 else above).append(_Piece(edge, t, high, point, end))
            elif max(abs(first), abs(last)) > tolerance:
                (below if first + last < 0 else above).append(piece)
        return below, above


def _between_arcs(pieces: list[_Piece]) -> Partition:
    """A cell whose only boundary is all that it holds of one or two circles."""
    edge = pieces[0].edge
    within, beyond = (INSIDE, OUTSIDE) if edge.sweep > 0 else (OUTSIDE, INSIDE)
    sides: list[Partition] = [within, beyond]
    if others := [piece for piece in pieces if piece.edge is not edge]:
        sides[abs(others[0].middle - edge.centre) > edge.radius] = _between_arcs(others)
    return split(Circle((edge.centre.real, edge.centre.imag), edge.radius), *sides)
