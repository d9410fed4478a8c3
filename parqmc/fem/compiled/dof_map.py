"""Numbers a sample's unknowns, and gathers their rows from the sums on the background mesh."""

from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.background import Background
from parqmc.fem.compiled.cut_mesh import CutMesh
from parqmc.fem.compiled.forms import Sums
from parqmc.jit.decorators import kernel
from parqmc.linalg.sparse import Index, Pencil


class DofMap(NamedTuple):
    vertices: np.ndarray
    """The active vertices, rising."""
    cut_dofs: np.ndarray
    """Whether each belongs to a cell that holds boundary."""
    numbers: np.ndarray
    """By background vertex; undefined at inactive ones."""


def number_unknowns(cut_mesh: CutMesh, sums: Sums) -> DofMap:
    """Find the active vertices, and clear the sums that this sample will add to."""
    count = len(cut_mesh.phi)
    dof_map = DofMap(np.empty(count, Index), np.empty(count, bool), np.empty(count, Index))
    dofs = _number(
        cut_mesh.background, cut_mesh.phi, cut_mesh.boundary_cells, np.zeros(count, bool), dof_map, sums
    )
    return DofMap(dof_map.vertices[:dofs], dof_map.cut_dofs[:dofs], dof_map.numbers)


def gather(background: Background, dof_map: DofMap, sums: Sums) -> tuple[Pencil, np.ndarray]:
    """K and M on the unknowns, and the rows d and b."""
    dofs = len(dof_map.vertices)
    starts = np.zeros(dofs + 1, Index)
    entries = _count_entries(background, dof_map, sums, starts)
    pencil = Pencil(starts, np.empty(entries, Index), np.empty(entries), np.empty(entries))
    loads = np.empty((2, dofs))
    _fill_rows(background, dof_map, sums, starts.copy(), pencil, loads)
    return pencil, loads


@kernel
def find_ordering_start(points: np.ndarray, vertices: np.ndarray) -> int:
    """The lowest unknown along the axis on which the domain is longest; of near ties, the first."""
    ordering_start, longest = 0, 0.0
    for axis in range(len(points)):
        lowest, low, high = 0, np.inf, -np.inf
        for unknown in range(len(vertices)):
            place = points[axis, vertices[unknown]]
            if place < low:
                lowest, low = unknown, place
            high = max(high, place)
        if high - low > 1.01 * longest:
            ordering_start, longest = lowest, high - low
    return ordering_start


@kernel
def _number(
    background: Background,
    phi: np.ndarray,
    boundary_cells: np.ndarray,
    near_boundary: np.ndarray,
    dof_map: DofMap,
    sums: Sums,
) -> int:
    """A vertex is active if it is inside or belongs to a cut cell."""
    for cell in boundary_cells:
        for a in range(len(background.axes) + 1):
            near_boundary[background.cells[cell, a]] = True
    dofs = 0
    for vertex in range(len(phi)):
        if (phi[vertex] < 0) | near_boundary[vertex]:
            dof_map.vertices[dofs], dof_map.cut_dofs[dofs] = vertex, near_boundary[vertex]
            dof_map.numbers[vertex] = dofs
            dofs += 1
            for column in range(4):
                sums.vertices[vertex, column] = 0.0
            for pair in range(background.sparsity_starts[vertex], background.sparsity_starts[vertex + 1]):
                sums.entries[pair, 0] = sums.entries[pair, 1] = 0.0
    return dofs


@kernel
def _count_entries(background: Background, dof_map: DofMap, sums: Sums, starts: np.ndarray) -> int:
    """A nonzero sum is an entry in two rows. Turns the zeros in `starts` into row starts."""
    total = 0
    for row in range(len(dof_map.vertices)):
        vertex = dof_map.vertices[row]
        length = starts[row] + 1
        starts[row] = total
        for pair in range(background.sparsity_starts[vertex], background.sparsity_starts[vertex + 1]):
            if (sums.entries[pair, 0] != 0) | (sums.entries[pair, 1] != 0):
                starts[dof_map.numbers[background.sparsity_columns[pair]]] += 1
                length += 1
        total += length
    starts[len(dof_map.vertices)] = total
    return total


@kernel
def _fill_rows(
    background: Background,
    dof_map: DofMap,
    sums: Sums,
    cursors: np.ndarray,
    pencil: Pencil,
    loads: np.ndarray,
) -> None:
    """Rows are filled in rising order, so each finds its part left of the diagonal complete and sorted."""
    for row in range(len(dof_map.vertices)):
        vertex, entry = dof_map.vertices[row], cursors[row]
        pencil.columns[entry] = row
        pencil.K[entry], pencil.M[entry] = sums.vertices[vertex, 0], sums.vertices[vertex, 1]
        loads[0, row], loads[1, row] = sums.vertices[vertex, 2], sums.vertices[vertex, 3]
        for pair in range(background.sparsity_starts[vertex], background.sparsity_starts[vertex + 1]):
            K, M = sums.entries[pair, 0], sums.entries[pair, 1]
            if (K != 0) | (M != 0):
                column = dof_map.numbers[background.sparsity_columns[pair]]
                entry, mirror = Index(entry + 1), cursors[column]
                cursors[column] += 1
                pencil.columns[entry], pencil.K[entry], pencil.M[entry] = column, K, M
                pencil.columns[mirror], pencil.K[mirror], pencil.M[mirror] = row, K, M
