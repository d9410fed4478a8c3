"""The terms of K, M, d and b inside the part and on its boundary, as one block for each run of pieces."""

import numpy as np

from parqmc.fem.compiled.conditions import Penalties, boundary_terms, held_share
from parqmc.fem.compiled.quadrature import Quadrature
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
from parqmc.fem.cut.background import Background, geometry_of, gradient_along
from parqmc.fem.cut.cut_mesh import ELEMENT
from parqmc.fem.cut.dof_map import thickness_of
from parqmc.fem.cut.partition import UNCUT
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_quad, store
from parqmc.jit.stack import stack_array
from parqmc.linalg.blocks import Blocks, open_block

VOLUME_KEYS = ("problem.source", "problem.target", "problem.diffusion", "problem.reaction")
SOURCE, TARGET, DIFFUSION, REACTION = range(4)
ELEMENT_SUMS = np.dtype(
    [
        ("added", np.float64),  # the sum of the positive weights
        ("subtracted", np.float64),  # minus that of the negative ones
        ("stiffness", np.float64),  # of the positive weights times a + c·h²
        ("held", np.float64),  # the surface that has Nitsche's terms
        ("stiffening", np.float64),  # given: the share by which `DofMap.added_volume` raises the diffusion
    ]
)
local_square = stack_array(WIDTH, WIDTH)


@kernel
def add_volume(
    background: Background,
    space: Space,
    at: Quadrature,
    data: np.ndarray,
    sums: tuple[np.ndarray, np.ndarray],
    blocks: Blocks,
    loads: np.ndarray,
) -> float:
    """(a∇w,∇v) + (c·w,v), (w,v), (f,v) and (y_d,v). Returns ‖y_d‖².

    `sums` get what the ghost penalty needs: ELEMENT_SUMS by element, and a + c·h² by cell that is not cut.
    """
    count, size, (by_element, by_cell) = len(at.cells), len(space.functions), sums
    target_squared, piece = 0.0, 0
    while piece < count:
        cell, element = at.cells[piece], at.tags[ELEMENT, piece]
        geometry, stiffening = geometry_of(background, cell), 1.0
        if element != UNCUT:
            stiffening += by_element[element].stiffening
        K, M, d, b, basis = local_square(), local_square(), local_row(), local_row(), local_row()
        added = subtracted = stiffness = 0.0
        while piece < count and at.cells[piece] == cell and at.tags[ELEMENT, piece] == element:
            for point in range(np.uint64(piece), np.uint64(len(at.weights)), np.uint64(count)):
                weight, place = at.weights[point], barycentric(background, cell, at.points, point)
                a, c, target = data[DIFFUSION, point], data[REACTION, point], data[TARGET, point]
                for axis in range(len(background.axes)):
                    basis_slopes(background, space, place, gradient_along(background, geometry, axis), basis)
                    add_outer(K, weight * a * stiffening, basis, basis, size)
                basis_values(background, space, place, basis)
                add_outer(M, weight, basis, basis, size)
                if c != 0:
                    add_outer(K, weight * c, basis, basis, size)
                add_row(d, weight * data[SOURCE, point], basis, size)
                add_row(b, weight * target, basis, size)
                target_squared += weight * target * target
                added, subtracted = added + max(weight, 0.0), subtracted + max(-weight, 0.0)
                stiffness += max(weight, 0.0) * (a + c * background.sizes[geometry] ** 2)
            piece += 1
        if element != UNCUT:
            totals = by_element[element]
            totals.added, totals.subtracted = totals.added + added, totals.subtracted + subtracted
            totals.stiffness += stiffness
        elif added > background.volumes[geometry] / 2:
            by_cell[cell, 0] = stiffness / added
        first_dof, first_K, first_M = open_block(blocks, size, True)
        write_block(K, size, blocks.values[first_K:])
        write_block(M, size, blocks.values[first_M:])
        for i in range(size):
            dof = blocks.dofs[first_dof + i] = dof_of(background, space, cell, element, i)
            loads[0, dof] += d[i]
            loads[1, dof] += b[i]
    return target_squared


@kernel
def add_boundary(
    background: Background,
    space: Space,
    at: Quadrature,
    data: np.ndarray,
    penalties: Penalties,
    by_element: np.ndarray,
    blocks: Blocks,
    loads: np.ndarray,
) -> None:
    """The terms of `parqmc.fem.compiled.conditions`."""
    count, size, piece = len(at.cells), len(space.functions), 0
    while piece < count:
        cell, element = at.cells[piece], at.tags[ELEMENT, piece]
        thickness = thickness_of(background, space.thickness, cell, element)
        K, d, values, slopes = local_square(), local_row(), local_row(), local_row()
        while piece < count and at.cells[piece] == cell and at.tags[ELEMENT, piece] == element:
            for point in range(np.uint64(piece), np.uint64(len(at.weights)), np.uint64(count)):
                weight, place = at.weights[point], barycentric(background, cell, at.points, point)
                basis_values(background, space, place, values)
                basis_slopes(
                    background, space, place, rates_along(background, cell, at.normals, point), slopes
                )
                terms, with_values, with_slopes = (
                    boundary_terms(data, point, thickness, penalties, weight < 0),
                    local_row(),
                    local_row(),
                )
                for i in range(size):
                    with_values[i] = terms.value * values[i] + terms.mixed * slopes[i]
                    with_slopes[i] = terms.mixed * values[i] + terms.slope * slopes[i]
                    d[i] += weight * (terms.value_load * values[i] + terms.slope_load * slopes[i])
                add_outer(K, weight, values, with_values, size)
                add_outer(K, weight, slopes, with_slopes, size)
                if element != UNCUT:
                    by_element[element].held += abs(weight) * held_share(data, point, terms)
            piece += 1
        first_dof, first_K, _ = open_block(blocks, size, False)
        write_block(K, size, blocks.values[first_K:])
        for i in range(size):
            dof = blocks.dofs[first_dof + i] = dof_of(background, space, cell, element, i)
            loads[0, dof] += d[i]


@inline_kernel
def add_outer(matrix: np.ndarray, factor: float, left: np.ndarray, right: np.ndarray, size: int) -> None:
    """matrix += factor·left·rightᵀ, in whole quads up to the diagonal."""
    for i in range(size):
        for j in range(0, i + 1, 4):
            store(
                matrix,
                WIDTH * i + j,
                load_quad(matrix, WIDTH * i + j) + factor * left[i] * load_quad(right, j),
            )


@inline_kernel
def add_row(row: np.ndarray, factor: float, values: np.ndarray, size: int) -> None:
    for j in range(0, size, 4):
        store(row, j, load_quad(row, j) + factor * load_quad(values, j))


@inline_kernel
def write_block(lower: np.ndarray, size: int, values: np.ndarray) -> None:
    for i in range(size):
        for j in range(size):
            values[size * i + j] = lower[max(i, j), min(i, j)]
