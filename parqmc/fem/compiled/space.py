"""The finite element space of one sample: the unknowns of each element, and its basis functions.

The basis is hierarchical in the barycentric coordinates λ: first each λ_a, then 4·λ_a·λ_b for each edge, and
at order 3 also 10·λ_a·λ_b·(λ_a − λ_b) for each edge and 27·λ_0·λ_1·λ_2. There 4·λ_0·λ_1·λ_2 is taken from
each quadratic, which makes the two about orthogonal and saves iterations. Cells list their vertices rising,
so neighbours agree on the direction of an edge. A vertex's unknown is the function's value there.
"""

from typing import Any, NamedTuple

import numpy as np

from parqmc.fem.cut.background import Background, geometry_of, gradient_along
from parqmc.fem.cut.partition import UNCUT
from parqmc.jit.decorators import inline_kernel
from parqmc.jit.simd import lane, load_quad, quad_of
from parqmc.jit.stack import stack_array

WIDTH = 12
"""Room for a cell's basis functions, in whole quads."""
local_row = stack_array(WIDTH)
_FIRST_VERTEX = np.array([1.0, 0.0, 0.0, 0.0])


class Space(NamedTuple):
    functions: tuple[int, ...]
    """Only its length matters: that is part of its type, so kernels compile with the order a constant."""
    numbers: np.ndarray
    """[vertex]: its first unknown."""
    element_dofs: np.ndarray
    """[element, function]"""
    cell_dofs: np.ndarray
    """[cell, function] of the cells that are not cut; above order 1 only."""
    thickness: np.ndarray
    """As `DofMap.thickness`."""


@inline_kernel
def dof_of(background: Background, space: Space, cell: int, element: int, function: int) -> int:
    if element != UNCUT:
        return space.element_dofs[element, function]
    if len(space.functions) > len(background.axes) + 1:
        return space.cell_dofs[cell, function]
    return space.numbers[background.cells[cell, function]]


@inline_kernel
def barycentric(background: Background, cell: int, points: np.ndarray, point: int) -> Any:
    """The quad of λ at one of the points (axis, point), which may lie outside the cell."""
    geometry, coordinates = geometry_of(background, cell), load_quad(_FIRST_VERTEX, 0)
    for axis in range(len(background.axes)):
        offset = points[axis, point] - background.points[axis, background.cells[cell, 0]]
        coordinates += offset * gradient_along(background, geometry, axis)
    return coordinates


@inline_kernel
def rates_along(background: Background, cell: int, directions: np.ndarray, point: int) -> Any:
    """The quad of λ's derivatives along one of the directions (axis, point)."""
    geometry, rates = geometry_of(background, cell), quad_of(0.0)
    for axis in range(len(background.axes)):
        rates += directions[axis, point] * gradient_along(background, geometry, axis)
    return rates


@inline_kernel
def basis_values(background: Background, space: Space, at: Any, values: np.ndarray) -> None:
    corners = len(background.axes) + 1
    edge, edges = corners, corners * (corners - 1) // 2
    cubic = len(space.functions) > corners + edges
    for a in range(corners):
        values[a] = lane(at, a)
        for b in range(corners):
            if b > a and len(space.functions) > corners:
                values[edge] = 4 * lane(at, a) * lane(at, b)
                if cubic:
                    values[edge] -= 4 * lane(at, 0) * lane(at, 1) * lane(at, 2)
                    values[edge + edges] = 10 * lane(at, a) * lane(at, b) * (lane(at, a) - lane(at, b))
                edge += 1
    if cubic:
        values[corners + 2 * edges] = 27 * lane(at, 0) * lane(at, 1) * lane(at, 2)


@inline_kernel
def basis_slopes(background: Background, space: Space, at: Any, rates: Any, slopes: np.ndarray) -> None:
    """The derivatives along the direction in which λ changes at these rates."""
    corners = len(background.axes) + 1
    edge, edges = corners, corners * (corners - 1) // 2
    cubic = len(space.functions) > corners + edges
    for a in range(corners):
        slopes[a] = lane(rates, a)
        for b in range(corners):
            if b > a and len(space.functions) > corners:
                p, q, dp, dq = lane(at, a), lane(at, b), lane(rates, a), lane(rates, b)
                slopes[edge] = 4 * (dp * q + p * dq)
                if cubic:
                    slopes[edge + edges] = 10 * ((dp * q + p * dq) * (p - q) + p * q * (dp - dq))
                edge += 1
    if cubic:
        p, q, r = lane(at, 0), lane(at, 1), lane(at, 2)
        slopes[corners + 2 * edges] = 27 * (
            lane(rates, 0) * q * r + p * (lane(rates, 1) * r + q * lane(rates, 2))
        )
        for edge in range(corners, corners + edges):
            slopes[edge] -= 4 / 27 * slopes[corners + 2 * edges]
