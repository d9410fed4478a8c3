"""Which triangle each pixel shows.

A cut mesh is full of slivers, whose neighbours need not share their corners. Drawn one by one they leave
seams and streaks, and hidden ones show through in 3D. Sampling the centre of each pixel has none of these
faults.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# An irrational nudge keeps pixel centres off the edges of a regular mesh, where both neighbours could miss
# them.
_CENTRE = np.array([0.5 + 1e-4 * 2**0.5, 0.5 + 1e-4 * 3**0.5])


class Raster(NamedTuple):
    """Row 0 is at the bottom."""

    window: NDArray[np.float64]
    """(2, 2): the range along each axis."""
    owner: NDArray[np.intp]
    """(rows, columns): the triangle that a pixel shows, or −1."""
    weights: NDArray[np.float64]
    """(covered pixels, 3): barycentric coordinates in that triangle."""

    @property
    def covered(self) -> NDArray[np.bool_]:
        return self.owner >= 0

    @property
    def owners(self) -> NDArray[np.intp]:
        """The triangle of each covered pixel."""
        return self.owner[self.covered]

    def interpolate(self, corner_values: np.ndarray) -> np.ndarray:
        """At the covered pixels, the linear functions with these values (triangles, 3, …)."""
        return np.einsum("pc,pc...->p...", self.weights, corner_values[self.owners])

    def image(self, values: np.ndarray, background: float = np.nan) -> np.ndarray:
        """The covered pixels' values (pixels, …) laid out as (rows, columns, …)."""
        image = np.full(self.owner.shape + values.shape[1:], background)
        image[self.covered] = values
        return image


def rasterize(triangles: np.ndarray, window: np.ndarray, pixels: int) -> Raster:
    """Sample triangles (triangles, 3, 2) on a grid with at least so many pixels along the window's longer
    side.

    With a third coordinate, which rises towards the viewer, each pixel shows the nearest triangle.
    """
    sides = np.ptp(window, axis=1)
    # A long part gets a panel of its own width, in which its thin layers must show.
    stretch = np.clip(np.sqrt(sides.max() / sides.min() / 2), 1, 2.5)
    columns, rows = counts = np.maximum(np.round(stretch * pixels * sides / sides.max()), 1).astype(int)
    # In these coordinates, the centres of pixels are at whole numbers.
    flat = (triangles[:, :, :2] - window[:, 0]) * (counts / sides) - _CENTRE
    triangle, row = _whole_numbers_between(flat[:, :, 1].min(axis=1), flat[:, :, 1].max(axis=1), rows)
    span, column = _whole_numbers_between(*_crossing(flat[triangle], row), columns)
    triangle, row = triangle[span], row[span]
    weights = _barycentric(flat, triangle, column, row)

    pixel, candidates = row * columns + column, np.arange(len(row))
    if triangles.shape[2] == 3:
        depth = np.einsum("pc,pc->p", weights, triangles[triangle, :, 2])
        nearest = np.full(rows * columns, -np.inf)
        np.maximum.at(nearest, pixel, depth)
        candidates = np.flatnonzero(depth == nearest[pixel])
    shown = np.full(rows * columns, -1)
    shown[pixel[candidates]] = candidates
    owner = np.append(triangle, -1)[shown].reshape(rows, columns)
    return Raster(window, owner, weights[shown[shown >= 0]])


def edges_of(image: np.ndarray, jump: float = 0.0) -> NDArray[np.bool_]:
    """The pixels whose values (rows, columns, …) differ from a neighbour's by more than `jump`.

    NaN is no edge.
    """
    image = image.reshape(*image.shape[:2], -1)
    across, up = ((np.abs(np.diff(image, axis=axis)) > jump).any(axis=2) for axis in (1, 0))
    edges = np.zeros(image.shape[:2], bool)
    for side in (slice(None, -1), slice(1, None)):
        edges[:, side] |= across
        edges[side] |= up
    return edges


def _whole_numbers_between(low: np.ndarray, high: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of an interval's index and one of the numbers 0 to count − 1 that lies in it."""
    first, stop = (np.ceil(np.clip(end, 0, count)).astype(np.intp) for end in (low, high))
    lengths = np.maximum(stop - first, 0)
    interval = np.repeat(np.arange(len(low)), lengths)
    return interval, np.arange(len(interval)) + (first - np.cumsum(lengths) + lengths)[interval]


def _crossing(corners: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each row enters and leaves its triangle."""
    start, end = corners, np.roll(corners, 1, axis=1)
    below_start, below_end = start[:, :, 1] - row[:, None], end[:, :, 1] - row[:, None]
    crosses = (below_start <= 0) != (below_end <= 0)
    share = below_start / np.where(crosses, below_start - below_end, 1.0)
    at = start[:, :, 0] + share * (end[:, :, 0] - start[:, :, 0])
    return np.where(crosses, at, np.inf).min(axis=1), np.where(crosses, at, -np.inf).max(axis=1)


def _barycentric(flat: np.ndarray, triangle: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    (ax, ay), (bx, by) = (flat[:, 1:] - flat[:, :1]).transpose(1, 2, 0)
    area = ax * by - ay * bx
    area[area == 0] = np.inf
    x, y = column - flat[triangle, 0, 0], row - flat[triangle, 0, 1]
    # In a sliver, rounding could give weights far outside their range.
    second = np.clip(x * (by / area)[triangle] - y * (bx / area)[triangle], 0, 1)
    third = np.clip(y * (ax / area)[triangle] - x * (ay / area)[triangle], 0, 1 - second)
    return np.stack([1 - second - third, second, third], axis=1)
