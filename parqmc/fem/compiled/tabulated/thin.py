"""A faint penalty on bending across a layer that is far thinner than its cell, at orders 2 and 3.

A cubic across such a layer has next to no energy, so that K would be singular to rounding. The penalty is on
how the normal derivative changes within a cell's width of the layer. A jump of temperature across the layer,
and its changes along it, cost nothing.
"""

import numpy as np

from parqmc.fem.compiled.quadrature import Quadrature
from parqmc.fem.compiled.space import Space, barycentric, basis_slopes, dof_of, local_row, rates_along
from parqmc.fem.compiled.tabulated.forms import add_outer, local_square, write_block
from parqmc.fem.cut.background import Background, geometry_of
from parqmc.fem.cut.cut_mesh import ELEMENT, OTHER_CELL, OTHER_ELEMENT, CutMesh
from parqmc.fem.cut.partition import UNCUT
from parqmc.jit.decorators import kernel
from parqmc.linalg.blocks import Blocks, open_block

_THIN = 0.3  # of a cell
_SHARE = 1e-10  # of Nitsche's penalty


def thin_vertices(cut_mesh: CutMesh, thickness: np.ndarray) -> np.ndarray:
    """Whether each vertex is one of a cell that holds a thin layer. `thickness` is by element."""
    background, leaves = cut_mesh.background, cut_mesh.leaves
    elements = np.flatnonzero(leaves["element"] == np.arange(len(leaves)))
    cells = leaves["cell"][elements]
    thin = thickness[elements] <= _THIN * background.sizes[cells % len(background.sizes)]
    vertices = np.zeros(background.points.shape[1], bool)
    vertices[background.cells[cells[thin]]] = True
    return vertices


@kernel
def add_thin_penalty(
    background: Background,
    space: Space,
    at: Quadrature,
    sides: int,
    by_element: np.ndarray,
    nitsche: float,
    blocks: Blocks,
) -> None:
    """For the element behind each sub-facet and, with two `sides`, for that beyond it."""
    count, size = len(at.cells), len(space.functions)
    for side in range(sides):
        for piece in range(count):
            cell = at.tags[OTHER_CELL, piece] + 0 if side else at.cells[piece] + 0
            element = at.tags[OTHER_ELEMENT if side else ELEMENT, piece]
            width = background.sizes[geometry_of(background, cell)]
            if element == UNCUT or space.thickness[element] > _THIN * width:
                continue
            diffusion = by_element[element].stiffness / by_element[element].added
            penalty = _SHARE * nitsche * diffusion / space.thickness[element] * width**2
            K, slopes, changes = local_square(), local_row(), local_row()
            for point in range(piece, len(at.weights), count):
                place = barycentric(background, cell, at.points, point)
                rates = rates_along(background, cell, at.normals, point)
                basis_slopes(background, space, place, rates, slopes)
                for way in range(-1, 2, 2):
                    basis_slopes(background, space, place + way * width * rates, rates, changes)
                    for i in range(size):
                        changes[i] -= slopes[i]
                    add_outer(K, penalty * abs(at.weights[point]), changes, changes, size)
            first_dof, first_K, _ = open_block(blocks, size, False)
            write_block(K, size, blocks.values[first_K:])
            for i in range(size):
                blocks.dofs[first_dof + i] = dof_of(background, space, cell, element, i)
