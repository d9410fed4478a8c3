"""The forms on cells that are not cut and have constant coefficients, from tables of the reference cell.

As the ∇λ sum to zero, (∇w,∇v) = −Σ ∇λ_a·∇λ_b (∂w,∂v) over the edges ab, where ∂ is the derivative along that
edge. So K is a sum of one fixed matrix for each edge.
"""

import itertools
from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.quadrature import Quadrature
from parqmc.fem.compiled.rules import QuadratureRule
from parqmc.fem.compiled.space import WIDTH, Space, basis_slopes, basis_values, dof_of, local_row
from parqmc.fem.compiled.tabulated.forms import DIFFUSION, REACTION, SOURCE, TARGET, add_row
from parqmc.fem.cut.background import Background, geometry_of, gradient_along
from parqmc.fem.cut.partition import UNCUT
from parqmc.jit.decorators import kernel
from parqmc.jit.simd import lane, load_quad
from parqmc.linalg.blocks import Blocks, open_block


class ReferenceCell(NamedTuple):
    values: np.ndarray
    """[point of the rule, function]"""
    means: np.ndarray
    """[edge, entry]: the mean of ∂w·∂v over the cell; then, in one more row, that of w·v."""


def reference_cell(background: Background, space: Space, rule: QuadratureRule) -> ReferenceCell:
    corners, size = rule.points.shape[1], len(space.functions)
    edges = np.array([a - b for a, b in itertools.combinations(np.eye(4)[:corners], 2)])
    table = np.zeros((len(edges) + 1, len(rule.weights), WIDTH))
    _tabulate(background, space, np.pad(rule.points, ((0, 0), (0, 4 - corners))), edges, table)
    products = table[:, :, :size, None] * table[:, :, None, :size] * rule.weights[:, None, None]
    return ReferenceCell(table[-1], products.sum(axis=1).reshape(len(table), -1))


def has_constant_coefficients(at: Quadrature, data: np.ndarray) -> bool:
    """Within each of these cells."""
    coefficients = data[DIFFUSION : REACTION + 1].reshape(2, -1, len(at.cells))
    return bool((coefficients == coefficients[:, :1]).all())


@kernel
def _tabulate(
    background: Background, space: Space, points: np.ndarray, edges: np.ndarray, table: np.ndarray
) -> None:
    for point in range(len(points)):
        place = load_quad(points, 4 * point)
        basis_values(background, space, place, table[len(edges), point])
        for edge in range(len(edges)):
            basis_slopes(background, space, place, load_quad(edges, 4 * edge), table[edge, point])


@kernel
def add_whole_cells(
    background: Background,
    space: Space,
    reference: ReferenceCell,
    at: Quadrature,
    data: np.ndarray,
    by_cell: np.ndarray,
    blocks: Blocks,
    loads: np.ndarray,
) -> float:
    """As `forms.add_volume`."""
    count, size, corners = len(at.cells), len(space.functions), len(background.axes) + 1
    target_squared, mass = 0.0, reference.means[corners * (corners - 1) // 2]
    for piece in range(count):
        if at.weights[piece] == 0:  # a copy that fills up the chunk
            continue
        cell, a, c = at.cells[piece], data[DIFFUSION, piece], data[REACTION, piece]
        geometry = geometry_of(background, cell)
        volume, by_cell[cell, 0] = background.volumes[geometry], a + c * background.sizes[geometry] ** 2
        first_dof, first_K, first_M = open_block(blocks, size, True)
        K, M, factors, edge = blocks.values[first_K:], blocks.values[first_M:], local_row(), 0
        for one in range(corners):
            for other in range(one + 1, corners):
                for axis in range(corners - 1):
                    gradients = gradient_along(background, geometry, axis)
                    factors[edge] -= a * volume * lane(gradients, one) * lane(gradients, other)
                edge += 1
        for entry in range(size * size):
            stiffness = c * volume * mass[entry]
            for edge in range(corners * (corners - 1) // 2):
                stiffness += factors[edge] * reference.means[edge, entry]
            K[entry] = stiffness
        for entry in range(size * size):
            M[entry] = volume * mass[entry]
        d, b = local_row(), local_row()
        for number in range(len(reference.values)):
            point = np.uint64(number * count + piece)
            weight, target = at.weights[point], data[TARGET, point]
            add_row(d, weight * data[SOURCE, point], reference.values[number], size)
            add_row(b, weight * target, reference.values[number], size)
            target_squared += weight * target * target
        for i in range(size):
            dof = blocks.dofs[first_dof + i] = dof_of(background, space, cell, UNCUT, i)
            loads[0, dof] += d[i]
            loads[1, dof] += b[i]
    return target_squared
