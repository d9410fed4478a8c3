"""Numbers a sample's unknowns at the vertices: one for each vertex and connected piece of one material around
it.

So the two sides of an interface or of a thin slot share no unknown (Hansbo and Hansbo 2002). Each vertex of
each element is a *slot*, and the slots of elements that touch are joined. Slots that are joined to the
material at the vertex itself get its first unknown, as do all cells that are not cut.
"""

from typing import NamedTuple

import numpy as np

from parqmc.fem.cut.background import Background, geometry_of
from parqmc.fem.cut.cut_mesh import CutMesh
from parqmc.fem.cut.partition import UNCUT, Partition
from parqmc.fem.cut.pieces.records import BOUNDARY, INTERFACE
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.linalg.sparse import Index

_FIRST = -1
# Nitsche's penalty must outweigh the surface of an element per volume. A half-space keeps above 1/4 of a
# cell.
_THICKNESS_PER_VOLUME = 4.0
# A thinner piece is stiffened to this share of a cell, or its matrix would be singular to rounding.
_THINNEST = 1e-5


class DofMap(NamedTuple):
    vertices: np.ndarray
    """[unknown], rising."""
    cut_dofs: np.ndarray
    """[unknown]: whether it belongs to an element with a boundary or an interface."""
    materials: np.ndarray
    """[unknown]: a key of its material."""
    numbers: np.ndarray
    """[vertex]: its first unknown; undefined if it has none."""
    element_dofs: np.ndarray
    """[element, vertex of its cell]"""
    regular: np.ndarray
    """[element]: whether all its unknowns are their vertices' first."""
    thickness: np.ndarray
    """[element]: the cell's size, or less where all of the material nearby is thinner than that."""
    added_volume: np.ndarray
    """[element]: see _THINNEST."""


def number_unknowns(cut_mesh: CutMesh, connected_only: bool) -> DofMap:
    """Without `connected_only`, a vertex has one unknown."""
    background, leaves = cut_mesh.background, len(cut_mesh.leaves)
    vertices = background.points.shape[1]
    room = vertices + 4 * leaves
    dof_map = DofMap(
        np.empty(room, Index),
        np.zeros(room, bool),
        np.empty(room, np.int64),
        np.empty(vertices, Index),
        np.empty((leaves, 4), Index),
        np.empty(leaves, bool),
        np.empty(leaves),
        np.zeros(leaves),
    )
    scratch = np.empty((2, 4 * leaves), np.int32), np.zeros((2, vertices), np.int16), np.empty((room, 2))
    records, counts = cut_mesh.pieces.records, cut_mesh.counts
    facets = records[BOUNDARY, : counts[BOUNDARY]], records[INTERFACE, : counts[INTERFACE]]
    dofs = _fill(
        background,
        cut_mesh.partition,
        cut_mesh.zone_keys,
        cut_mesh.contacts,
        facets,
        connected_only,
        scratch,
        dof_map,
    )
    return DofMap(dof_map.vertices[:dofs], dof_map.cut_dofs[:dofs], dof_map.materials[:dofs], *dof_map[3:])


@inline_kernel
def thickness_of(background: Background, thickness: np.ndarray, cell: int, element: int) -> float:
    return background.sizes[geometry_of(background, cell)] if element == UNCUT else thickness[element]


@inline_kernel
def _root(parents: np.ndarray, slot: int) -> int:
    while slot != _FIRST and parents[slot] != slot:
        slot = parents[slot] + 0
    return slot


@kernel
def _fill(
    background: Background,
    partition: Partition,
    zone_keys: np.ndarray,
    contacts: np.ndarray,
    facets: tuple[np.ndarray, np.ndarray],
    connected_only: bool,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    dof_map: DofMap,
) -> int:
    slots, copies, measures = scratch
    if connected_only:
        _join_slots(background, partition, contacts, slots[0])
    dofs = _number(background, partition, zone_keys, connected_only, slots, copies, dof_map)
    _mark_cut_dofs(background, partition, facets, dof_map)
    if connected_only:
        _find_thin_elements(background, partition, copies[1], measures[:dofs], dof_map)
    return dofs


@inline_kernel
def _join_slots(
    background: Background,
    partition: Partition,
    contacts: np.ndarray,
    parents: np.ndarray,
) -> None:
    """Union–find.

    A vertex on a face may be held by several pieces, so only plain cells speak for their own.
    """
    corners = len(background.axes) + 1
    for cut in partition.cut[: partition.counts[0].cut]:
        for leaf in range(cut.leaves[0], cut.leaves[1]):
            held = partition.leaves[leaf].vertices * cut.plain
            for a in range(corners):
                parents[4 * leaf + a] = _FIRST if held >> a & 1 else 4 * leaf + a
    for contact in contacts:
        b = 0
        for a in range(corners):
            if a == contact.facet:
                continue
            # Both cells list their vertices rising.
            while background.cells[contact.other_cell, b] != background.cells[contact.cell, a]:
                b += 1
            one = _root(parents, 4 * contact.element + a)
            other = _root(
                parents, _FIRST if contact.other_element == UNCUT else 4 * contact.other_element + b
            )
            if one != other:
                parents[max(one, other)] = min(one, other)


@inline_kernel
def _number(
    background: Background,
    partition: Partition,
    zone_keys: np.ndarray,
    connected_only: bool,
    slots: np.ndarray,
    copies: np.ndarray,
    dof_map: DofMap,
) -> int:
    """`copies`, all zero, gets each vertex's number of unknowns, and whether it is in a cell that is not
    cut."""
    corners, counts = len(background.axes) + 1, partition.counts[0]
    parents, ranks, inside, leaves = slots[0], slots[1], partition.inside[: counts.inside], partition.leaves
    for cell in inside:
        for a in range(corners):
            copies[0, background.cells[cell, a]] = 1
    for vertex in range(copies.shape[1] if connected_only else 0):
        copies[1, vertex] = copies[0, vertex]
    # First the slots of first unknowns, then those of elements that hold their vertex, then the rest.
    for turn in range(3 if connected_only else 1):
        for element in range(counts.leaves):
            leaf = leaves[element]
            for a in range(corners if leaf.element == element else 0):
                slot, vertex = 4 * element + a, background.cells[Index(leaf.cell), a]
                if turn == 0:
                    parents[slot], ranks[slot] = _root(parents, slot) if connected_only else _FIRST, -1
                    copies[0, vertex] |= parents[slot] == _FIRST
                elif (
                    parents[slot] != _FIRST
                    and ranks[parents[slot]] < 0
                    and (turn == 2 or leaf.vertices >> a & 1)
                ):
                    ranks[parents[slot]] = copies[0, vertex]
                    copies[0, vertex] += 1
    dofs = 0
    for vertex in range(len(dof_map.numbers)):
        dof_map.numbers[vertex], dof_map.vertices[Index(dofs)] = dofs, vertex
        if copies[0, vertex] > 1:
            for rank in range(1, copies[0, vertex]):
                dof_map.vertices[dofs + rank] = vertex
        dofs += copies[0, vertex]
    for i in range(len(inside) if connected_only else 0):
        cell = inside[i]
        for a in range(corners):
            dof = dof_map.numbers[background.cells[cell, a]]
            dof_map.materials[dof] = zone_keys[Index(~partition.states[cell]), 1]
    for element in range(counts.leaves):
        leaf, regular = leaves[element], True
        for a in range(corners if leaf.element == element else 0):
            root = parents[4 * element + a]
            rank = 0 if root == _FIRST else ranks[root]
            dof = dof_map.element_dofs[element, a] = (
                dof_map.numbers[background.cells[Index(leaf.cell), a]] + rank
            )
            dof_map.materials[dof] = zone_keys[Index(leaf.zone), 1]
            regular &= rank == 0
        dof_map.regular[element] = regular
        dof_map.thickness[element] = background.sizes[geometry_of(background, leaf.cell)]
    return dofs


@inline_kernel
def _mark_cut_dofs(
    background: Background, partition: Partition, facets: tuple[np.ndarray, np.ndarray], dof_map: DofMap
) -> None:
    for records in facets:
        for piece in records:
            for leaf in (partition.leaves[Index(piece.leaf)], partition.leaves[Index(piece.other)]):
                for a in range(len(background.axes) + 1):
                    if leaf.element >= 0:
                        dof_map.cut_dofs[dof_map.element_dofs[Index(leaf.element), a]] = True
                    elif leaf.element == UNCUT:
                        dof_map.cut_dofs[dof_map.numbers[background.cells[leaf.cell, a]]] = True


@inline_kernel
def _find_thin_elements(
    background: Background,
    partition: Partition,
    in_whole_cell: np.ndarray,
    measures: np.ndarray,
    dof_map: DofMap,
) -> None:
    """An element is as thick as the volume per surface around the best of its unknowns."""
    corners, leaves = len(background.axes) + 1, partition.leaves[: partition.counts[0].leaves]
    for dof in range(len(measures)):
        measures[dof, 0] = measures[dof, 1] = 0.0
    for element in range(len(leaves)):
        leaf = leaves[element]
        for a in range(corners if leaf.element == element else 0):
            measures[dof_map.element_dofs[element, a], 0] += leaf.volume
            measures[dof_map.element_dofs[element, a], 1] += leaf.surface
    for element in range(len(leaves)):
        leaf, size, thickness = leaves[element], dof_map.thickness[element], 0.0
        if leaf.element != element:
            continue
        for a in range(corners):
            dof, vertex = dof_map.element_dofs[element, a], background.cells[Index(leaf.cell), a]
            if (in_whole_cell[vertex] and dof == dof_map.numbers[vertex]) or not measures[dof, 1]:
                thickness = size
            else:
                thickness = max(thickness, _THICKNESS_PER_VOLUME * measures[dof, 0] / measures[dof, 1])
        if thickness < _THINNEST * size:
            thickness = _THINNEST * size
            dof_map.added_volume[element] = thickness * leaf.surface / _THICKNESS_PER_VOLUME
        dof_map.thickness[element] = min(thickness, size)
