"""The background mesh's geometry, neighbours and sparsity pattern. They are built once, for every ω."""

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
    """[geometry, axis, 4 lanes] of the barycentric coordinates; see `geometry_of`."""
    volumes: np.ndarray
    sizes: np.ndarray
    cell_neighbours: np.ndarray
    """[cell, vertex]: the cell beyond the facet opposite that vertex, or NO_CELL."""
    sparsity_starts: np.ndarray
    sparsity_columns: np.ndarray
    """Row v lists, rising, the higher vertices that K can couple v to: by an edge or across a ghost facet."""
    edge_entries: np.ndarray
    """[cell, edge]: each edge's place in `sparsity_columns`, in the order (0, 1), (0, 2), …, (1, 2), …"""


def build_background(mesh: Mesh) -> Background:
    cells = np.ascontiguousarray(mesh.cells, np.int32).view(Index)
    vertices, dimension = mesh.points.shape[1], mesh.dimension
    starts, around = np.zeros(vertices + 2, Index), np.empty(cells.size, Index)
    _list_cells_around(cells, starts, around)
    starts = starts[:-1]
    neighbours = np.full(cells.shape, NO_CELL, Index)
    _find_neighbours(cells, starts, around, np.zeros(vertices, np.uint8), neighbours)
    sparsity_starts, sparsity_columns = (
        np.zeros(vertices + 1, Index),
        np.empty(cells.size * (dimension + 1) // 2, Index),
    )
    _find_sparsity(cells, starts, around, neighbours, sparsity_starts, sparsity_columns)
    sparsity_columns = sparsity_columns[
        : sparsity_starts[-1]
    ]  # the rest is never touched, and takes no memory
    edge_entries = np.empty((len(cells), math.comb(dimension + 1, 2)), Index)
    _find_edge_entries(cells, sparsity_starts, sparsity_columns, edge_entries)
    distinct = slice(mesh.distinct_cells)
    sizes = np.abs(np.linalg.det(mesh.spans(distinct))) ** (1 / dimension)
    gradients = np.zeros((len(sizes), dimension, 4))
    gradients[:, :, : dimension + 1] = mesh.gradients(distinct).transpose(0, 2, 1)
    return Background(
        axes=tuple(range(dimension)),
        points=mesh.points,
        cells=cells,
        gradients=gradients,
        volumes=sizes**dimension / math.factorial(dimension),
        sizes=sizes,
        cell_neighbours=neighbours,
        sparsity_starts=sparsity_starts,
        sparsity_columns=sparsity_columns,
        edge_entries=edge_entries,
    )


@inline_kernel
def geometry_of(background: Background, cell: int) -> int:
    """Cells that are translates of each other share their geometry: a grid stores only 2 or 6."""
    in_a_rectangle = Index(2 if len(background.axes) == 2 else 6)
    return Index(cell) if len(background.volumes) > in_a_rectangle else Index(Index(cell) % in_a_rectangle)


@inline_kernel
def gradient_along(background: Background, geometry: int, axis: int) -> Any:
    """The quad of ∂λ/∂x_axis."""
    return load_quad(background.gradients, 4 * (len(background.axes) * geometry + axis))


@inline_kernel
def far_vertex(cells: np.ndarray, cell: int, facet: int, neighbour: int, corners: int) -> int:
    """The vertex of the neighbour across this facet that the cell does not have."""
    # In an exclusive or over both cells the shared vertices cancel, which leaves the two opposite ones.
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
    cells: np.ndarray, starts: np.ndarray, around: np.ndarray, bits: np.ndarray, neighbours: np.ndarray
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
                if missing and not missing & (missing - 1):  # exactly one bit: the facet's number
                    neighbours[cell, (missing > 1) + (missing > 2) + (missing > 4)] = around[entry]
        for a in range(corners):
            bits[cells[cell, a]] = 0


@kernel
def _find_sparsity(
    cells: np.ndarray,
    starts: np.ndarray,
    around: np.ndarray,
    neighbours: np.ndarray,
    sparsity_starts: np.ndarray,
    sparsity_columns: np.ndarray,
) -> None:
    count = 0
    for vertex in range(len(starts) - 1):
        first = count
        for entry in range(starts[vertex], starts[vertex + 1]):
            cell = around[entry]
            for a in range(cells.shape[1]):
                other = cells[cell, a]
                if other == vertex and neighbours[cell, a] != NO_CELL:
                    other = far_vertex(cells, cell, a, neighbours[cell, a], cells.shape[1])
                if other > vertex:
                    count = _insert_once(sparsity_columns, first, count, other)
        sparsity_starts[vertex + 1] = count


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
def _find_edge_entries(cells: np.ndarray, starts: np.ndarray, ends: np.ndarray, entries: np.ndarray) -> None:
    for cell in range(len(cells)):
        edge = 0
        for a in range(cells.shape[1]):
            for b in range(a + 1, cells.shape[1]):
                entries[cell, edge] = find_entry(starts, ends, cells[cell, a], cells[cell, b])
                edge += 1
