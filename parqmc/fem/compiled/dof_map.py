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
    interface: np.ndarray
    """Whether each belongs to a cell that holds boundary."""
    numbers: np.ndarray
    """By background vertex; undefined at inactive ones."""


def number_unknowns(domain: CutMesh, sums: Sums) -> DofMap:
    """Find the active vertices, and clear the sums that this sample will add to."""
    count = len(domain.phi)
    unknowns = DofMap(np.empty(count, Index), np.empty(count, bool), np.empty(count, Index))
    dofs = _number(domain.background, domain.phi, domain.bordering, np.zeros(count, bool), unknowns, sums)
    return DofMap(unknowns.vertices[:dofs], unknowns.interface[:dofs], unknowns.numbers)


def gather(background: Background, unknowns: DofMap, sums: Sums) -> tuple[Pencil, np.ndarray]:
    """K and M on the unknowns, and the rows d and b."""
    dofs = len(unknowns.vertices)
    starts = np.zeros(dofs + 1, Index)
    entries = _count_entries(background, unknowns, sums, starts)
    pencil = Pencil(starts, np.empty(entries, Index), np.empty(entries), np.empty(entries))
    loads = np.empty((2, dofs))
    _fill_rows(background, unknowns, sums, starts.copy(), pencil, loads)
    return pencil, loads


@kernel
def find_tip(points: np.ndarray, vertices: np.ndarray) -> int:
    """The lowest unknown along the axis on which the domain is longest; of near ties, the first."""
    tip, longest = 0, 0.0
    for axis in range(len(points)):
        lowest, low, high = 0, np.inf, -np.inf
        for unknown in range(len(vertices)):
            place = points[axis, vertices[unknown]]
            if place < low:
                lowest, low = unknown, place
            high = max(high, place)
        if high - low > 1.01 * longest:
            tip, longest = lowest, high - low
    return tip


@kernel
def _number(
    background: Background,
    phi: np.ndarray,
    bordering: np.ndarray,
    interface: np.ndarray,
    unknowns: DofMap,
    sums: Sums,
) -> int:
    """A vertex is active if it is inside or belongs to a cut cell."""
    for cell in bordering:
        for a in range(len(background.axes) + 1):
            interface[background.cells[cell, a]] = True
    dofs = 0
    for vertex in range(len(phi)):
        if (phi[vertex] < 0) | interface[vertex]:
            unknowns.vertices[dofs], unknowns.interface[dofs] = vertex, interface[vertex]
            unknowns.numbers[vertex] = dofs
            dofs += 1
            for column in range(4):
                sums.vertices[vertex, column] = 0.0
            for link in range(background.link_starts[vertex], background.link_starts[vertex + 1]):
                sums.links[link, 0] = sums.links[link, 1] = 0.0
    return dofs


@kernel
def _count_entries(background: Background, unknowns: DofMap, sums: Sums, starts: np.ndarray) -> int:
    """A link that has anything on it is an entry in two rows. Turns the zeros in `starts` into row starts."""
    total = 0
    for row in range(len(unknowns.vertices)):
        vertex = unknowns.vertices[row]
        length = starts[row] + 1
        starts[row] = total
        for link in range(background.link_starts[vertex], background.link_starts[vertex + 1]):
            if (sums.links[link, 0] != 0) | (sums.links[link, 1] != 0):
                starts[unknowns.numbers[background.link_ends[link]]] += 1
                length += 1
        total += length
    starts[len(unknowns.vertices)] = total
    return total


@kernel
def _fill_rows(
    background: Background,
    unknowns: DofMap,
    sums: Sums,
    cursors: np.ndarray,
    pencil: Pencil,
    loads: np.ndarray,
) -> None:
    """Rows are filled in rising order, so each finds its part left of the diagonal complete and sorted."""
    for row in range(len(unknowns.vertices)):
        vertex, entry = unknowns.vertices[row], cursors[row]
        pencil.columns[entry] = row
        pencil.K[entry], pencil.M[entry] = sums.vertices[vertex, 0], sums.vertices[vertex, 1]
        loads[0, row], loads[1, row] = sums.vertices[vertex, 2], sums.vertices[vertex, 3]
        for link in range(background.link_starts[vertex], background.link_starts[vertex + 1]):
            K, M = sums.links[link, 0], sums.links[link, 1]
            if (K != 0) | (M != 0):
                column = unknowns.numbers[background.link_ends[link]]
                entry, mirror = Index(entry + 1), cursors[column]
                cursors[column] += 1
                pencil.columns[entry], pencil.K[entry], pencil.M[entry] = column, K, M
                pencil.columns[mirror], pencil.K[mirror], pencil.M[mirror] = row, K, M
