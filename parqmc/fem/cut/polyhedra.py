"""Convex polyhedra in one cell, clipped by one plane after the other.

A region that is kept as simplices doubles their number with each plane, and a cell at a faceted hole meets
twenty. So in 3D a region is kept as the graph of its edges, and made into tetrahedra only at the end. Each
vertex has three neighbours, in an order that leads around the faces; vertices may coincide.
"""

from typing import NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, inner_kernel
from parqmc.jit.simd import load_quad, store, total

_TETRAHEDRON = ((1, 3, 2), (2, 3, 0), (0, 3, 1), (1, 2, 0))
_COPY = 3


class Polyhedra(NamedTuple):
    """A polyhedron is a range of the vertices."""

    points: np.ndarray
    """[vertex, quad]: barycentric coordinates in the cell."""
    links: np.ndarray
    """[vertex]: its three neighbours, and while it is being clipped its copy or −1."""
    heights: np.ndarray
    """[vertex]: the function that it is being clipped by."""
    tasks: np.ndarray
    """A stack of polyhedra: the first vertex, the end of them, and the branch of the partition."""


def empty_polyhedra(capacity: int) -> Polyhedra:
    links, tasks = np.zeros((capacity, 4), np.int64), np.zeros((capacity // 4, 3), np.int64)
    return Polyhedra(np.zeros((capacity, 4)), links, np.zeros(capacity), tasks)


@inline_kernel
def start_from_tetrahedron(polyhedra: Polyhedra, corners: np.ndarray) -> None:
    """It takes the vertices 0 to 3."""
    for vertex in range(4):
        store(polyhedra.points, 4 * vertex, load_quad(corners, 4 * vertex))
        for k in range(3):
            polyhedra.links[vertex, k] = _TETRAHEDRON[vertex][k]


@inline_kernel
def has_room_to_split(polyhedra: Polyhedra, first: int, end: int) -> bool:
    """Both sides together have each vertex once, and at most two more on each edge."""
    return end + 4 * (end - first) <= len(polyhedra.heights)


@inline_kernel
def set_heights(
    polyhedra: Polyhedra, first: int, end: int, values: np.ndarray, tolerance: float
) -> tuple[bool, bool]:
    """Take the function with these values at the cell's vertices. Returns if it is negative, and positive."""
    negative = positive = False
    for vertex in range(first, end):
        height = total(load_quad(polyhedra.points, 4 * vertex) * load_quad(values, 0))
        height = height if abs(height) > tolerance else 0.0
        polyhedra.heights[vertex] = height
        negative, positive = negative | (height < 0), positive | (height > 0)
    return negative, positive


@inline_kernel
def next_in_face(links: np.ndarray, previous: int, vertex: int) -> int:
    back = 0 if links[vertex, 0] == previous else (1 if links[vertex, 1] == previous else 2)
    return links[vertex, (back + 1) % 3]


@inner_kernel
def append_clipped(polyhedra: Polyhedra, first: int, end: int, sign: float, free: int) -> tuple[int, int]:
    """Append, from `free` on, the part where sign·height < 0.

    Returns where its vertices on the plane begin, and their end. Each has the next of them as its last link.
    """
    points, links, heights = polyhedra.points, polyhedra.links, polyhedra.heights
    for vertex in range(first, end):
        links[vertex, _COPY] = -1
        if sign * heights[vertex] < 0:
            store(points, 4 * free, load_quad(points, 4 * vertex))
            links[vertex, _COPY], free = free, free + 1
    on_plane = free + 0
    for vertex in range(first, end):
        copy = links[vertex, _COPY]
        for k in range(3 if copy >= 0 else 0):
            other = links[vertex, k]
            links[copy, k] = links[other, _COPY]
            if links[copy, k] < 0:
                span = heights[other] - heights[vertex]
                zero = heights[other] / span * load_quad(points, 4 * vertex)
                store(points, 4 * free, zero - heights[vertex] / span * load_quad(points, 4 * other))
                links[copy, k], links[free, 0], links[free, 1], links[free, 2] = free, copy, -1, -1
                free += 1
    for start in range(on_plane, free):
        previous, vertex = start + 0, links[start, 0]
        while vertex < on_plane:
            previous, vertex = vertex, next_in_face(links, previous, vertex)
        links[start, 2], links[vertex, 1] = vertex, start
    return on_plane, free


@inline_kernel
def starts_a_face(links: np.ndarray, vertex: int, second: int, apex: int) -> bool:
    """Whether the face along this edge has no lower vertex, and is not one of those around the apex."""
    previous, current = vertex + 0, second + 0
    while current > vertex:
        previous, current = current, next_in_face(links, previous, current)
    return current == vertex and vertex != apex


@inline_kernel
def _coincide(first: np.ndarray, second: np.ndarray) -> bool:
    gap = load_quad(first, 0) - load_quad(second, 0)
    return total(gap * gap) < 1e-28


@inline_kernel
def volume_share(corners: np.ndarray) -> float:
    """Of the tetrahedron with these barycentric corners, in its cell; 0 if two are the same."""
    for first in range(4):
        for second in range(first):
            if _coincide(corners[first], corners[second]):
                return 0.0
    a, b, c = corners[1, 1] - corners[0, 1], corners[1, 2] - corners[0, 2], corners[1, 3] - corners[0, 3]
    d, e, f = corners[2, 1] - corners[0, 1], corners[2, 2] - corners[0, 2], corners[2, 3] - corners[0, 3]
    g, h, i = corners[3, 1] - corners[0, 1], corners[3, 2] - corners[0, 2], corners[3, 3] - corners[0, 3]
    return abs(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))
