"""Paths of straight sides and circular arcs.

A path is an array (corners, 3) of x, y and the bulge of the side that starts there. As in DXF, the bulge is
tan(θ/4) for an arc that turns anticlockwise by θ, and 0 for a straight side. A loop is a path whose last side
leads back to its first corner; in an open path the last bulge means nothing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from parqmc.geometry.outlines.loops import Points, signed_area
from parqmc.geometry.partition import Circle
from parqmc.jit.decorators import inline_kernel, kernel

Path = NDArray[np.float64]

FIT_TOLERANCE = 1e-5
"""How far the arcs that stand for a curve may stray from it, as a share of the curve's size."""
FLATTEST_BULGE = 1e-6
"""An arc flatter than this is straight: its centre would be lost in rounding."""


def straight(points: Points) -> Path:
    return np.column_stack([points, np.zeros(len(points))])


def complex_corners(path: Path) -> NDArray[np.complex128]:
    return path[:, 0] + 1j * path[:, 1]


def chords_of(loop: Path) -> NDArray[np.complex128]:
    corners = complex_corners(loop)
    return np.concatenate([corners[1:], corners[:1]]) - corners


def centre_of(start: complex, end: complex, bulge: float) -> complex:
    return (start + end) / 2 + 0.25j * (end - start) * (1 / bulge - bulge)


def circle_loop(x: float, y: float, radius: float) -> Path:
    return np.array([[x - radius, y, 1.0], [x + radius, y, 1.0]])


def arc_path(x: float, y: float, radius: float, start: float, sweep: float) -> Path:
    """An open path from the angle `start`, in two halves so that a full turn has a bulge too."""
    angles, bulge = (start, start + sweep / 2, start + sweep), math.tan(sweep / 8)
    return np.array([[x + radius * math.cos(each), y + radius * math.sin(each), bulge] for each in angles])


def reversed_path(path: Path) -> Path:
    """The same sides in the other direction, for loops and open paths alike."""
    return np.column_stack([path[::-1, :2], -np.roll(path[::-1, 2], -1) + 0.0])


def side_lengths(loop: Path) -> NDArray[np.float64]:
    return np.abs(chords_of(loop)) / np.sinc(2 * np.arctan(loop[:, 2]) / math.pi)


def loop_area(loop: Path) -> float:
    """Positive for an anticlockwise loop."""
    if not (curved := loop[:, 2] != 0).any():
        return signed_area(loop[:, :2])
    half_angles, chords = 2 * np.arctan(loop[curved, 2]), np.abs(chords_of(loop)[curved])
    segments = (chords / 2 / np.sin(half_angles)) ** 2 * (half_angles - np.sin(2 * half_angles) / 2)
    return signed_area(loop[:, :2]) + float(segments.sum())


def subdivided(loop: Path, degrees: float) -> Path:
    """The same loop, with no arc that turns by more than this."""
    if not loop[:, 2].any():
        return loop
    half_angles = 2 * np.arctan(loop[:, 2])
    counts = np.maximum(np.ceil(np.abs(half_angles) / math.radians(degrees / 2) - 1e-9), 1).astype(int)
    side = np.repeat(np.arange(len(loop)), counts)
    shares = (np.arange(len(side)) - (np.cumsum(counts) - counts)[side]) / counts[side]
    half = half_angles[side]
    # The chord to the point at this share of the arc, as a multiple of the whole chord.
    ratios = shares * np.sinc(shares * half / math.pi) / np.sinc(half / math.pi)
    corners = complex_corners(loop)[side] + chords_of(loop)[side] * ratios * np.exp(1j * (shares - 1) * half)
    return np.column_stack([corners.real, corners.imag, np.tan(half / counts[side] / 2)])


def polygon_of(loop: Path, degrees: float = 5.0) -> Points:
    """Points along a loop, to draw it or to test it."""
    return subdivided(loop, degrees)[:, :2]


def points_along(path: Path, degrees: float = 5.0) -> Points:
    """The same for an open path."""
    return polygon_of(np.vstack([path[:-1], [*path[-1, :2], 0.0]]), degrees)


def transformed(path: Path, matrix: NDArray[np.float64]) -> Path:
    """An open path under the affine map (3, 2), whose last row is the shift."""
    (a, b), (c, d) = matrix[:2].tolist()
    orientation = math.copysign(1, a * d - b * c)
    keeps_circles = math.hypot(a - orientation * d, b + orientation * c) <= 1e-7 * math.hypot(a, b)
    if keeps_circles or not path[:-1, 2].any():
        return np.column_stack([path[:, :2] @ matrix[:2] + matrix[2], orientation * path[:, 2]])
    sides = [points_along(path[k : k + 2], 0.25) @ matrix[:2] + matrix[2] for k in range(len(path) - 1)]
    return joined([fit_arcs(side) for side in sides])


def joined(paths: list[Path]) -> Path:
    """One open path from several, each of which starts where the one before it ends."""
    return np.concatenate([*(path[:-1] for path in paths), paths[-1][-1:]])


def as_circle(loop: Path, tolerance: float = 1e-9) -> Circle | None:
    """The circle of equal area, if the loop is all arcs and keeps to it within this share of the radius."""
    if not loop[:, 2].all():
        return None
    if len(loop) == 2 and loop[0, 2] == loop[1, 2] and abs(abs(loop[0, 2]) - 1) < 1e-14:
        (x0, y0, _), (x1, y1, _) = loop.tolist()
        return Circle(((x0 + x1) / 2, (y0 + y1) / 2), math.hypot(x1 - x0, y1 - y0) / 2)
    points = polygon_of(loop, 15) - loop[0, :2]
    # |p|² = 2p·centre + constant is linear in the unknowns.
    system = np.column_stack([2 * points, np.full(len(points), np.abs(points).max())])
    centre = np.linalg.lstsq(system, np.sum(points**2, axis=1))[0][:2]
    radius = math.sqrt(abs(loop_area(loop)) / math.pi)
    if np.abs(np.linalg.norm(points - centre, axis=1) - radius).max() > tolerance * radius:
        return None
    x, y = (centre + loop[0, :2]).tolist()
    return Circle((x, y), radius)


def merged(loop: Path) -> Path:
    """The loop without the corners at which a line or a circle just goes on."""
    chords, half_angles = chords_of(loop), 2 * np.arctan(loop[:, 2])
    curvatures = 2 * np.sin(half_angles) / np.abs(chords)
    arriving, leaving = np.roll(chords * np.exp(1j * half_angles), 1), chords * np.exp(-1j * half_angles)
    goes_on = np.abs(np.angle(leaving / arriving)) < np.where(half_angles == 0, 1e-13, 1e-8)
    goes_on &= np.abs(curvatures - np.roll(curvatures, 1)) <= 1e-8 * np.abs(curvatures)
    kept = np.flatnonzero(~goes_on)
    if len(kept) < 2 or len(kept) == len(loop):
        return loop
    sums = np.add.reduceat(np.roll(half_angles, -kept[0]), kept - kept[0])
    return np.column_stack([loop[kept, :2], np.tan(sums / 2)])


def fit_arcs(points: Points, tolerance: float | None = None, stride: int = 1) -> Path:
    """An open path of few arcs along close points on a curve. Each arc keeps the area under its stretch.

    Arcs end only at every `stride`-th point. The tolerance is by default FIT_TOLERANCE of the curve's size.
    """
    points = np.ascontiguousarray(points, dtype=np.float64)
    if tolerance is None:
        tolerance = FIT_TOLERANCE * math.hypot(*np.ptp(points, axis=0))
    path = np.empty((len(points), 3))
    return path[: _fit_arcs(points, tolerance, stride, path)].copy()


def fit_arcs_to_polygon(corners: Points, tolerance: float) -> Path:
    """A loop in which arcs stand for the runs of short sides. Long sides and sharp corners stay."""
    points = np.repeat(np.vstack([corners, corners[:1]]), 2, axis=0)
    return fit_arcs((points[:-1] + points[1:]) / 2, tolerance, stride=2)[:-1]


@inline_kernel
def _bulge_through(points: Points, first: int, last: int, tolerance: float) -> float:
    """The bulge of the arc from which the points between have no mean distance; NaN if any is too far.

    With a and b the ends, cos φ·(p − a)×(b − a) + sin φ·(p − a)·(p − b) vanishes on the arc of half angle φ,
    and near it is the distance times |b − a|.
    """
    ax, ay = points[first, 0], points[first, 1]
    dx, dy = points[last, 0] - ax, points[last, 1] - ay
    chord = math.hypot(dx, dy)
    across = along = 0.0
    for k in range(first + 1, last):
        x, y = points[k, 0] - ax, points[k, 1] - ay
        weight = math.hypot(points[k + 1, 0] - points[k - 1, 0], points[k + 1, 1] - points[k - 1, 1])
        across += weight * (x * dy - y * dx)
        along -= weight * (x * (x - dx) + y * (y - dy))
    angle = math.atan2(across, along)
    if chord == 0 or abs(angle) > 1.2:
        return np.nan
    cosine, sine = math.cos(angle), math.sin(angle)
    for k in range(first + 1, last):
        x, y = points[k, 0] - ax, points[k, 1] - ay
        inside = x * (x - dx) + y * (y - dy)
        if inside > tolerance * chord or abs(cosine * (x * dy - y * dx) + sine * inside) > tolerance * chord:
            return np.nan
    bulge = math.tan(angle / 2)
    return bulge if abs(bulge) > FLATTEST_BULGE else 0.0


@kernel
def _fit_arcs(points: Points, tolerance: float, stride: int, path: Path) -> int:
    """Greedily: double each arc's reach until it fails, then bisect. Returns the number of corners."""
    first = count = 0
    while first < len(points) - 1:
        good, bad, bulge = 1, (len(points) - 1 - first) // stride + 1, 0.0
        while bad - good > 1:
            reach = min(2 * good, bad - 1) if 2 * good <= bad else (good + bad) // 2
            found = _bulge_through(points, first, first + reach * stride, tolerance)
            if math.isnan(found):
                bad = reach
            else:
                good, bulge = reach, found
        path[count, 0], path[count, 1], path[count, 2] = points[first, 0], points[first, 1], bulge
        first, count = first + good * stride, count + 1
    path[count, 0], path[count, 1], path[count, 2] = points[first, 0], points[first, 1], 0.0
    return count + 1
