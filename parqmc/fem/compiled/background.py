"""All that the kernels need to know of the background mesh. It does not depend on ω, and is built once."""

import math
from typing import Any, NamedTuple

import numpy as np

from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_quad
from parqmc.linalg.sparse import Index
from parqmc.mesh.mesh import Mesh

NO_CELL = np.iinfo(Index).max


class Background(NamedTuple):
    axes: tuple[int, ...]
    """Only its length matters. That is part of its type, so kernels compile with the dimension a constant."""
    points: np.ndarray
    cells: np.ndarray
    gradients: np.ndarray
    """[shape, axis, quad] of the barycentric coordinates; see `shape_of`."""
    volumes: np.ndarray
    sizes: np.ndarray
    across: np.ndarray
    """[cell, vertex]: the cell on the other side of the facet opposite that vertex, or NO_CELL."""
    link_starts: np.ndarray
    link_ends: np.ndarray
    """Row v lists, rising, the higher vertices that K can link v to: by an edge, or across a ghost facet."""
    cell_links: np.ndarray
    """[cell, edge]: the link of each edge, in the order (0, 1), (0, 2), …, (1, 2), …"""


def build_background(mesh: Mesh) -> Background:
    cells = np.ascontiguousarray(mesh.cells, np.int32).view(Index)
    vertices, dimension = mesh.points.shape[1], mesh.dimension
    starts, around = np.zeros(vertices + 2, Index), np.empty(cells.size, Index)
    _list_cells_around(cells, starts, around)
    starts = starts[:-1]
    across = np.full(cells.shape, NO_CELL, Index)
    _find_neighbours(cells, starts, around, np.zeros(vertices, np.uint8), across)
    link_starts, link_ends = np.zeros(vertices + 1, Index), np.empty(cells.size * (dimension + 1) // 2, Index)
    _find_links(cells, starts, around, across, link_starts, link_ends)
    link_ends = link_ends[: link_starts[-1]]  # the rest is never touched, and takes no memory
    cell_links = np.empty((len(cells), math.comb(dimension + 1, 2)), Index)
    _find_cell_links(cells, link_starts, link_ends, cell_links)
    shapes = slice(mesh.distinct_cells)
    sizes = np.abs(np.linalg.det(mesh.spans(shapes))) ** (1 / dimension)
    gradients = np.zeros((len(sizes), dimension, 4))
    gradients[:, :, : dimension + 1] = mesh.gradients(shapes).transpose(0, 2, 1)
    return Background(
        axes=tuple(range(dimension)),
        points=mesh.points,
        cells=cells,
        gradients=gradients,
        volumes=sizes**dimension / math.factorial(dimension),
        sizes=sizes,
        across=across,
        link_starts=link_starts,
        link_ends=link_ends,
        cell_links=cell_links,
    )


@inline_kernel
def shape_of(background: Background, cell: int) -> int:
    """Cells that are translates of each other share their geometry: a grid stores only 2 or 6 shapes."""
    return Index(Index(cell) % Index(len(background.volumes)))


@inline_kernel
def gradient_along(background: Background, shape: int, axis: int) -> Any:
    """The quad of ∂λ/∂x_axis."""
    return load_quad(background.gradients, 4 * (len(background.axes) * shape + axis))


@inline_kernel
def far_vertex(cells: np.ndarray, cell: int, facet: int, neighbour: int, corners: int) -> int:
    """The vertex of the neighbour across this facet that the cell does not have."""
    vertex = cells[cell, facet]
    for a in range(corners):
        vertex ^= cells[cell, a] ^ cells[neighbour, a]
    return Index(vertex)


@inline_kernel
def find_entry(starts: np.ndarray, columns: np.ndarray, row: int, column: int) -> int:
    """A column's place in a sorted row. Counting, unlike searching, has no branch to mispredict."""
    place = np.int64(starts[row])
    for entry in range(starts[row], starts[row + 1]):
        place += columns[entry] < column
    return Index(place)


@kernel
def _list_cells_around(cells: np.ndarray, starts: np.ndarray, around: np.ndarray) -> None:
    """Each vertex's cells, by a counting sort. `starts` comes in as zeros, with one to spare."""
    for vertex in cells.flat:
        starts[vertex + 2] += 1
    for vertex in range(len(starts) - 1):
        starts[vertex + 1] += starts[vertex]
    for cell in range(len(cells)):
        for vertex in cells[cell]:
            around[starts[vertex + 1]] = cell
            starts[vertex + 1] += 1


@kernel
def _find_neighbours(
    cells: np.ndarray, starts: np.ndarray, around: np.ndarray, bits: np.ndarray, across: np.ndarray
) -> None:
    """A neighbour has all of a cell's vertices but one, and so has its first or its second."""
    corners = cells.shape[1]
    for cell in range(len(cells)):
        for a in range(corners):
            bits[cells[cell, a]] = 1 << a
        for a in range(2):
            for entry in range(starts[cells[cell, a]], starts[cells[cell, a] + 1]):
                missing = (1 << corners) - 1
                for b in range(corners):
                    missing ^= bits[cells[around[entry], b]]
                if missing and not missing & (missing - 1):
                    across[cell, (missing > 1) + (missing > 2) + (missing > 4)] = around[entry]
        for a in range(corners):
            bits[cells[cell, a]] = 0


@kernel
def _find_links(
    cells: np.ndarray,
    starts: np.ndarray,
    around: np.ndarray,
    across: np.ndarray,
    link_starts: np.ndarray,
    link_ends: np.ndarray,
) -> None:
    count = 0
    for vertex in range(len(starts) - 1):
        first = count
        for entry in range(starts[vertex], starts[vertex + 1]):
            cell = around[entry]
            for a in range(cells.shape[1]):
                other = cells[cell, a]
                if other == vertex and across[cell, a] != NO_CELL:
                    other = far_vertex(cells, cell, a, across[cell, a], cells.shape[1])
                if other > vertex:
                    count = _insert_once(link_ends, first, count, other)
        link_starts[vertex + 1] = count


@inline_kernel
def _insert_once(row: np.ndarray, first: int, end: int, value: int) -> int:
    """Keep row[first:end] sorted and free of repeats. Returns its new end."""
    place = end
    while place > first and row[place - 1] > value:
        place -= 1
    if place > first and row[place - 1] == value:
        return end
    for entry in range(end, place, -1):
        row[entry] = row[entry - 1]
    row[place] = value
    return end + 1


@kernel
def _find_cell_links(cells: np.ndarray, starts: np.ndarray, ends: np.ndarray, links: np.ndarray) -> None:
    for cell in range(len(cells)):
        edge = 0
        for a in range(cells.shape[1]):
            for b in range(a + 1, cells.shape[1]):
                links[cell, edge] = find_entry(starts, ends, cells[cell, a], cells[cell, b])
                edge += 1
