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
from parqmc.fem.cut.pieces import BOUNDARY, INTERFACE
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
    slots, copies = np.empty((2, 4 * leaves), np.int32), np.zeros((2, vertices), np.int16)
    partition, records, counts = cut_mesh.partition, cut_mesh.pieces.records, cut_mesh.counts
    _join_slots(background, partition, cut_mesh.contacts, connected_only, slots[0])
    dofs = _number(background, partition, cut_mesh.zone_keys, slots, copies, dof_map)
    facets = records[BOUNDARY, : counts[BOUNDARY]], records[INTERFACE, : counts[INTERFACE]]
    _describe_elements(background, partition, facets, copies[1], connected_only, np.zeros((dofs, 2)), dof_map)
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
def _join_slots(
    background: Background,
    partition: Partition,
    contacts: np.ndarray,
    connected_only: bool,
    parents: np.ndarray,
) -> None:
    """Union–find.

    A vertex on a face may be held by several pieces, so only plain cells speak for their own.
    """
    corners = len(background.axes) + 1
    for cut in partition.cut[: partition.counts[0].cut]:
        for leaf in range(cut.leaves[0], cut.leaves[1]):
            held = partition.leaves[leaf].vertices * cut.plain if connected_only else 15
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


@kernel
def _number(
    background: Background,
    partition: Partition,
    zone_keys: np.ndarray,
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
            copies[0, background.cells[cell, a]] = copies[1, background.cells[cell, a]] = 1
    # First the slots of first unknowns, then those of elements that hold their vertex, then the rest.
    for turn in range(3):
        for element in range(counts.leaves):
            leaf = leaves[element]
            for a in range(corners if leaf.element == element else 0):
                slot, vertex = 4 * element + a, background.cells[Index(leaf.cell), a]
                if turn == 0:
                    parents[slot], ranks[slot] = _root(parents, slot), -1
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
        for rank in range(1, copies[0, vertex]):
            dof_map.vertices[dofs + rank] = vertex
        dofs += copies[0, vertex]
    for cell in inside:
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
    return dofs


@kernel
def _describe_elements(
    background: Background,
    partition: Partition,
    facets: tuple[np.ndarray, np.ndarray],
    in_whole_cell: np.ndarray,
    find_thin: bool,
    measures: np.ndarray,
    dof_map: DofMap,
) -> None:
    """Mark the cut dofs, and find each element's thickness from the volume and surface around its
    unknowns."""
    corners, leaves = len(background.axes) + 1, partition.leaves[: partition.counts[0].leaves]
    for records in facets:
        for piece in records:
            for leaf in (leaves[piece.leaf], leaves[piece.other]):
                for a in range(corners if leaf.element == UNCUT else 0):
                    dof_map.cut_dofs[dof_map.numbers[background.cells[leaf.cell, a]]] = True
    for element in range(len(leaves)):
        leaf = leaves[element]
        for a in range(corners if leaf.element == element else 0):
            dof = dof_map.element_dofs[element, a]
            dof_map.cut_dofs[dof] |= leaf.partial | (leaf.surface > 0)
            measures[dof, 0], measures[dof, 1] = (
                measures[dof, 0] + leaf.volume,
                measures[dof, 1] + leaf.surface,
            )
    for element in range(len(leaves)):
        leaf = leaves[element]
        if leaf.element != element:
            continue
        size = background.sizes[geometry_of(background, leaf.cell)]
        thickness = 0.0 if find_thin else size
        for a in range(corners):
            dof, vertex = dof_map.element_dofs[element, a], background.cells[Index(leaf.cell), a]
            if (in_whole_cell[vertex] and dof == dof_map.numbers[vertex]) or not measures[dof, 1]:
                thickness = size
            elif thickness < size:
                thickness = max(thickness, _THICKNESS_PER_VOLUME * measures[dof, 0] / measures[dof, 1])
        if thickness < _THINNEST * size:
            thickness = _THINNEST * size
            dof_map.added_volume[element] = thickness * leaf.surface / _THICKNESS_PER_VOLUME
        dof_map.thickness[element] = min(thickness, size)
