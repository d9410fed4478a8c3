"""The unknowns of edges and cells.

Two elements share an edge's unknowns if they share those of both its ends.
"""

import math
from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.space import Space
from parqmc.fem.cut.background import Background
from parqmc.fem.cut.cut_mesh import CutMesh
from parqmc.fem.cut.dof_map import DofMap
from parqmc.jit.decorators import kernel
from parqmc.linalg.sparse import Index


class Numbering(NamedTuple):
    space: Space
    owners: np.ndarray
    """[unknown]: a cell that has it, and its basis function there. Undefined for those of the vertices."""
    cut_dofs: np.ndarray
    materials: np.ndarray
    """As in `DofMap`, whose unknowns come first."""
    ends: np.ndarray
    """[unknown of an edge]: those of its vertices. Undefined for the others."""


def function_count(dimension: int, order: int) -> int:
    return math.comb(dimension + order, order)


def number_higher_unknowns(
    cut_mesh: CutMesh, dof_map: DofMap, order: int, cell_dofs: np.ndarray
) -> Numbering:
    """`cell_dofs` is a table over the background mesh to fill in."""
    functions, first = function_count(cut_mesh.dimension, order), len(dof_map.vertices)
    element_dofs = np.empty((len(cut_mesh.leaves), functions), Index)
    space = Space(tuple(range(functions)), dof_map.numbers, element_dofs, cell_dofs, dof_map.thickness)
    room = first + functions * (len(cut_mesh.inside) + len(cut_mesh.leaves))
    numbering = Numbering(
        space,
        np.empty((room, 2), np.int32),
        np.empty(room, bool),
        np.empty(room, np.int64),
        np.empty((room, 2), Index),
    )
    numbering.cut_dofs[:first], numbering.materials[:first] = dof_map.cut_dofs, dof_map.materials
    edges = np.zeros(first, Index), np.empty((room, 2), Index)
    dofs = _number(
        cut_mesh.background, cut_mesh.inside, cut_mesh.leaves, dof_map.element_dofs, edges, numbering
    )
    return Numbering(space, *(column[:dofs] for column in numbering[1:]))


@kernel
def _number(
    background: Background,
    inside: np.ndarray,
    leaves: np.ndarray,
    vertex_dofs: np.ndarray,
    edges: tuple[np.ndarray, np.ndarray],
    numbering: Numbering,
) -> int:
    """Each vertex's unknown heads a list of its edges to higher ones: [edge's unknown] = its other end,
    the next."""
    (heads, lists), (space, owners, cut_dofs, materials, ends) = edges, numbering
    corners, count = len(background.axes) + 1, len(heads)
    edge_count = corners * (corners - 1) // 2
    cubic = len(space.functions) > corners + edge_count
    for item in range(len(inside) + len(leaves)):
        element = item - len(inside)
        if element >= 0 and leaves[element].element != element:
            continue
        cell = inside[item] + 0 if element < 0 else leaves[element].cell + 0
        dofs = space.cell_dofs[cell] if element < 0 else space.element_dofs[element]
        all_cut, function = True, corners
        for a in range(corners):
            dofs[a] = space.numbers[background.cells[cell, a]] if element < 0 else vertex_dofs[element, a]
            all_cut &= cut_dofs[dofs[a]]
        for a in range(corners):
            for b in range(a + 1, corners):
                edge = heads[dofs[a]] + 0
                while edge and lists[edge, 0] != dofs[b]:
                    edge = lists[edge, 1] + 0
                if not edge:
                    edge, count = count, count + 1 + cubic
                    lists[edge, 0], lists[edge, 1], heads[dofs[a]] = dofs[b], heads[dofs[a]], edge
                    for k in range(1 + cubic):
                        owners[edge + k, 0], owners[edge + k, 1] = cell, function + k * edge_count
                        cut_dofs[edge + k] = cut_dofs[dofs[a]] and cut_dofs[dofs[b]]
                        materials[edge + k] = materials[dofs[a]]
                        ends[edge + k, 0], ends[edge + k, 1] = dofs[a], dofs[b]
                for k in range(1 + cubic):
                    dofs[function + k * edge_count] = edge + k
                function += 1
        if cubic:
            dofs[len(dofs) - 1], owners[count, 0], owners[count, 1] = count, cell, len(dofs) - 1
            cut_dofs[count], materials[count], count = all_cut, materials[dofs[0]], count + 1
    return count
