"""The ghost penalty of orders 2 and 3, between touching elements of which one is partial.

Its main term is the squared gap between the two polynomials over both cells (Preuß 2018), and is kept weak,
since it costs accuracy. An element that is too thin to outweigh Nitsche's terms, or the slivers that curving
takes from it, also gets a penalty on the jump of the normal derivative, as strong as it needs.
"""

from typing import Any

import numpy as np

from parqmc.fem.compiled.conditions import Penalties
from parqmc.fem.compiled.rules import QuadratureRule
from parqmc.fem.compiled.space import Space, barycentric, basis_slopes, basis_values, dof_of, local_row
from parqmc.fem.cut.background import Background, geometry_of, gradient_along
from parqmc.fem.cut.partition import UNCUT
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import lane, load_octet, load_quad, quad_of, store
from parqmc.jit.stack import local_matrix, stack_array
from parqmc.linalg.blocks import Blocks, open_block

# Two neighbours have at most this many unknowns together.
_WIDTH = 16
_local_pair, _pair_row = stack_array(_WIDTH, _WIDTH), stack_array(_WIDTH)
_UNIT = np.eye(4)
GAP_SHARE = {2: 0.03, 3: 0.2}
"""Of γ_1·k², for the main term, by dimension. In 3D a weaker one costs many more iterations."""
# These were the least that kept K positive definite on random cuts of holes as small as a cell.
_THIN = 0.25  # of a cell
_SAFE_RATIO = 4.0  # of an element's volume to that of its negative slivers
_PER_SLIVER = 3.0  # times their mean depth


def jump_weights(leaves: np.ndarray, sums: np.ndarray, sizes: np.ndarray, penalties: Penalties) -> np.ndarray:
    """[element]: the length that weighs the jump of the normal derivative, and how far off the facet it is
    taken.

    `sizes` are those of the elements' cells.
    """
    surface, taken = np.maximum(leaves["surface"], 1e-150), np.maximum(sums["subtracted"], 1e-150)
    own_thickness = (sums["added"] - taken) / np.maximum(sums["held"], 1e-150)
    depth = np.minimum(sums["subtracted"] / surface, sizes / 2)
    for_nitsche = penalties.ghost / 2 * sizes * np.clip(1 - own_thickness / (_THIN * sizes), 0, 1)
    for_slivers = _PER_SLIVER * depth * np.clip(1 - sums["added"] / (_SAFE_RATIO * taken), 0, 1)
    return np.column_stack([for_nitsche + for_slivers, _PER_SLIVER * depth])


@kernel
def add_ghost_penalty(
    background: Background,
    space: Space,
    contacts: np.ndarray,
    leaves: np.ndarray,
    rules: tuple[QuadratureRule, QuadratureRule],
    penalties: tuple[float, np.ndarray],
    sums: tuple[np.ndarray, np.ndarray],
    blocks: Blocks,
) -> None:
    """`rules` are for a cell and a facet, and `penalties` that of the gap and the `jump_weights`."""
    corners, size, (by_element, by_cell) = len(background.axes) + 1, len(space.functions), sums
    for contact in contacts:
        cell, other, element, beyond = (
            contact.cell,
            contact.other_cell,
            contact.element,
            contact.other_element,
        )
        if not (leaves[element].partial or (beyond != UNCUT and leaves[beyond].partial)):
            continue
        geometries = geometry_of(background, cell), geometry_of(background, other)
        lengths = background.sizes[geometries[0]], background.sizes[geometries[1]]
        scale = by_element[element].stiffness / by_element[element].added
        jump_weight, reach = penalties[1][element]
        if beyond == UNCUT:
            scale = (scale + by_cell[other, 0]) / 2
        else:
            # In a layer thinner than a cell it shrinks with the thickness, as at order 1.
            share = max(space.thickness[element] / lengths[0], space.thickness[beyond] / lengths[1])
            scale = share * (scale + by_element[beyond].stiffness / by_element[beyond].added) / 2
            jump_weight, reach = (
                max(jump_weight, penalties[1][beyond, 0]),
                max(reach, penalties[1][beyond, 1]),
            )
        # [vertex of one cell, quad]: its coordinates in the other.
        there, here = local_matrix(), local_matrix()
        for a in range(corners):
            store(there, 4 * a, barycentric(background, other, background.points, background.cells[cell, a]))
            store(here, 4 * a, barycentric(background, cell, background.points, background.cells[other, a]))
        dofs, places, count = blocks.dofs[blocks.counts[1] :], _pair_row(), size
        for i in range(size):
            dofs[i] = dof_of(background, space, cell, element, i)
        for j in range(size):
            dofs[count], place = dof_of(background, space, other, beyond, j), count
            for i in range(size):
                place = i if dofs[i] == dofs[count] else place
            places[j], count = place, count + (place == count)
        matrix, values, other_values = _local_pair(), local_row(), local_row()
        for side in range(2):
            weight = scale * penalties[0] * background.volumes[geometries[side]] / (lengths[0] * lengths[1])
            for point in range(len(rules[0].weights)):
                own, other_place = quad_of(0.0), quad_of(0.0)
                for a in range(corners):
                    own += rules[0].points[point, a] * load_quad(here if side else _UNIT, 4 * a)
                    other_place += rules[0].points[point, a] * load_quad(_UNIT if side else there, 4 * a)
                basis_values(background, space, own, values)
                basis_values(background, space, other_place, other_values)
                _add_square(matrix, weight * rules[0].weights[point], values, other_values, places, size)
        if jump_weight:
            rates, other_rates, steepness = _normal_rates(background, geometries, contact.facet)
            # |facet| = dim·|T|·|∇λ|, and the rates are along ∇λ.
            weight = (
                scale * jump_weight * (corners - 1) * background.volumes[geometries[0]] / np.sqrt(steepness)
            )
            for point in range(len(rules[1].weights)):
                own, other_place = quad_of(0.0), quad_of(0.0)
                for k in range(corners - 1):
                    own += rules[1].points[point, k] * load_quad(_UNIT, 4 * (k + (k >= contact.facet)))
                    other_place += rules[1].points[point, k] * load_quad(
                        there, 4 * (k + (k >= contact.facet))
                    )
                # Slivers lie on either side of the facet, where the higher derivatives' jumps count too.
                for side in range(-1, 2) if reach else range(1):
                    offset = side * reach / np.sqrt(steepness)
                    basis_slopes(background, space, own + offset * rates, rates, values)
                    basis_slopes(
                        background, space, other_place + offset * other_rates, other_rates, other_values
                    )
                    share = rules[1].weights[point] / (3 if reach else 1)
                    _add_square(matrix, weight * share, values, other_values, places, size)
        block = blocks.values[open_block(blocks, count, False)[1] :]
        for i in range(count):
            for j in range(count):
                block[count * i + j] = matrix[max(i, j), min(i, j)]


@inline_kernel
def _normal_rates(background: Background, geometries: tuple[int, int], facet: int) -> tuple[Any, Any, float]:
    """The derivatives of both cells' λ along the gradient of the first's λ_facet, and its squared length."""
    rates, other_rates, steepness = quad_of(0.0), quad_of(0.0), 0.0
    for axis in range(len(background.axes)):
        component = lane(gradient_along(background, geometries[0], axis), facet)
        rates += component * gradient_along(background, geometries[0], axis)
        other_rates += component * gradient_along(background, geometries[1], axis)
        steepness += component * component
    return rates, other_rates, steepness


@inline_kernel
def _add_square(
    matrix: np.ndarray,
    weight: float,
    values: np.ndarray,
    other_values: np.ndarray,
    places: np.ndarray,
    size: int,
) -> None:
    """Add the weighted square of the difference. `places` are those of the neighbour's functions."""
    gap = _pair_row()
    for i in range(size):
        gap[i] = values[i]
    for j in range(size):
        gap[int(places[j])] -= other_values[j]
    for i in range(_WIDTH):
        for j in range(0, i + 1, 8):
            store(
                matrix,
                _WIDTH * i + j,
                load_octet(matrix, _WIDTH * i + j) + weight * gap[i] * load_octet(gap, j),
            )
