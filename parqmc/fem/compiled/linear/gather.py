"""Gathers the rows of a sample's unknowns from the sums on the background mesh."""

import numpy as np

from parqmc.fem.compiled.linear.forms import Sums
from parqmc.fem.cut.background import Background
from parqmc.fem.cut.dof_map import DofMap
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.linalg.sparse import Index, Pencil


def gather(background: Background, dof_map: DofMap, sums: Sums, loads: np.ndarray) -> Pencil:
    """K and M on the unknowns. The rows d and b are added to `loads`."""
    starts = np.zeros(len(dof_map.vertices) + 1, Index)
    entries = _count_entries(background, dof_map.vertices, dof_map.numbers, sums, starts)
    pencil = Pencil(starts, np.empty(entries, Index), np.empty(entries), np.empty(entries))
    _fill_rows(background, dof_map.vertices, dof_map.numbers, sums, starts.copy(), pencil, loads)
    return pencil


@kernel
def clear_sums(background: Background, vertices: np.ndarray, sums: Sums) -> None:
    for vertex in vertices:
        for column in range(4):
            sums.vertices[vertex, column] = 0.0
        for pair in range(background.sparsity_starts[vertex], background.sparsity_starts[vertex + 1]):
            sums.entries[pair, 0] = sums.entries[pair, 1] = 0.0


@inline_kernel
def _pairs(background: Background, vertex: int, is_first: bool) -> range:
    """The sums belong to a vertex's first unknown."""
    first = background.sparsity_starts[vertex]
    return range(first, background.sparsity_starts[vertex + 1] if is_first else first)


@kernel
def _count_entries(
    background: Background, vertices: np.ndarray, numbers: np.ndarray, sums: Sums, starts: np.ndarray
) -> int:
    """A nonzero sum is an entry in two rows. Turns the zeros in `starts` into row starts."""
    total = 0
    for row in range(len(vertices)):
        length = starts[row] + 1
        starts[row] = total
        for pair in _pairs(background, vertices[row], numbers[vertices[row]] == row):
            if (sums.entries[pair, 0] != 0) | (sums.entries[pair, 1] != 0):
                starts[numbers[background.sparsity_columns[pair]]] += 1
                length += 1
        total += length
    starts[len(vertices)] = total
    return total


@kernel
def _fill_rows(
    background: Background,
    vertices: np.ndarray,
    numbers: np.ndarray,
    sums: Sums,
    cursors: np.ndarray,
    pencil: Pencil,
    loads: np.ndarray,
) -> None:
    """Rows are filled in rising order, so each finds its part left of the diagonal complete and sorted."""
    for row in range(len(vertices)):
        vertex, entry = vertices[row], cursors[row]
        is_first = numbers[vertex] == row
        pencil.columns[entry], pencil.K[entry], pencil.M[entry] = row, 0.0, 0.0
        if is_first:
            pencil.K[entry], pencil.M[entry] = sums.vertices[vertex, 0], sums.vertices[vertex, 1]
            loads[0, row] += sums.vertices[vertex, 2]
            loads[1, row] += sums.vertices[vertex, 3]
        for pair in _pairs(background, vertex, is_first):
            K, M = sums.entries[pair, 0], sums.entries[pair, 1]
            if (K != 0) | (M != 0):
                column = numbers[background.sparsity_columns[pair]]
                entry, mirror = Index(entry + 1), cursors[column]
                cursors[column] += 1
                pencil.columns[entry], pencil.K[entry], pencil.M[entry] = column, K, M
                pencil.columns[mirror], pencil.K[mirror], pencil.M[mirror] = row, K, M
