"""The terms on the walls between the slivers of neighbouring cells, at order 3.

A sliver leaves its cell at the ends, where it meets the next one along a *wall* that is not the cells' common
facet. The two polynomials differ there, so the wall needs −⟨{a∂ₙw},[v]⟩ − ⟨[w],{a∂ₙv}⟩, as in a discontinuous
Galerkin method. Without these terms the error in H¹ falls only like h^2.5, which order 2 does not feel.
"""

from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.space import (
    WIDTH,
    Space,
    barycentric,
    basis_slopes,
    basis_values,
    dof_of,
    local_row,
    rates_along,
)
from parqmc.fem.cut.background import Background
from parqmc.fem.cut.cut_mesh import ELEMENT, OTHER_ELEMENT, CutMesh, Simplices
from parqmc.fem.cut.partition import OUTSIDE
from parqmc.jit.decorators import kernel
from parqmc.jit.stack import stack_array
from parqmc.linalg.blocks import Blocks, open_block

_two_rows = stack_array(2 * WIDTH)


class Walls(NamedTuple):
    elements: np.ndarray
    facets: np.ndarray
    """Of the element's cell: the one that the wall starts from."""
    points: np.ndarray
    """[axis, wall]: the middles."""
    normals: np.ndarray
    """[axis, wall]: out of the element's sliver, times the wall's length."""


def find_walls(pieces: Simplices, curved: np.ndarray, moves: np.ndarray) -> Walls:
    """On both sides of the `curved` sub-facets, whose two ends move by `moves` (axis, end, curved piece)."""
    chosen, ends, facets = np.nonzero(pieces.corners[curved, :, :3] == 0)
    numbers, shifts = curved[chosen], moves[:, ends, chosen]
    starts, outward = pieces.coordinates[:, ends, numbers], pieces.normals[numbers].T
    along = starts - pieces.coordinates[:, 1 - ends, numbers]
    turn = np.sign(outward[0] * along[1] - outward[1] * along[0])
    normals, points = turn * np.array([-shifts[1], shifts[0]]), starts + shifts / 2
    return Walls(
        pieces.tags[[ELEMENT, OTHER_ELEMENT]][:, numbers].ravel(),
        np.tile(facets, 2),
        np.hstack([points, points]),
        np.hstack([normals, -normals]),
    )


def add_walls(
    cut_mesh: CutMesh, space: Space, walls: list[Walls], by_element: np.ndarray, blocks: Blocks
) -> None:
    """A contact is listed from one of its two sides, so each wall is taken once."""
    contacts = cut_mesh.contacts
    beyond = np.full((len(cut_mesh.leaves), 3), OUTSIDE, np.int32)
    beyond[contacts["element"], contacts["facet"]] = contacts["other_element"]
    for each in walls:
        _add_terms(cut_mesh.background, space, cut_mesh.leaves, beyond, each, by_element, blocks)


@kernel
def _add_terms(
    background: Background,
    space: Space,
    leaves: np.ndarray,
    beyond: np.ndarray,
    walls: Walls,
    by_element: np.ndarray,
    blocks: Blocks,
) -> None:
    size = len(space.functions)
    for wall in range(len(walls.elements)):
        element, facet = walls.elements[wall], walls.facets[wall]
        if element < 0 or beyond[element, facet] < 0:
            continue
        elements = element, beyond[element, facet]
        diffusion = by_element[element].stiffness / by_element[element].added
        first_dof, first, _ = open_block(blocks, 2 * size, False)
        jump, flux = _two_rows(), _two_rows()
        for side in range(2):
            cell, values, slopes = leaves[elements[side]].cell, local_row(), local_row()
            place = barycentric(background, cell, walls.points, wall)
            basis_values(background, space, place, values)
            basis_slopes(background, space, place, rates_along(background, cell, walls.normals, wall), slopes)
            for i in range(size):
                blocks.dofs[first_dof + side * size + i] = dof_of(background, space, cell, elements[side], i)
                jump[side * size + i] = (1 - 2 * side) * values[i]
                flux[side * size + i] = diffusion * slopes[i] / 2
        for i in range(2 * size):
            row = blocks.values[first + 2 * size * i :]
            for j in range(2 * size):
                row[j] = -flux[i] * jump[j] - jump[i] * flux[j]
