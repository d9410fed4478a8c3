"""Finite element functions at quadrature points, and integrals against the basis, at any order."""

import numpy as np

from parqmc.fem.compiled.quadrature import Quadrature
from parqmc.fem.compiled.space import (
    Space,
    barycentric,
    basis_slopes,
    basis_values,
    dof_of,
    local_row,
    rates_along,
)
from parqmc.fem.cut.background import Background, find_entry
from parqmc.fem.cut.cut_mesh import ELEMENT
from parqmc.jit.decorators import kernel
from parqmc.jit.stack import stack_array
from parqmc.linalg.sparse import Pencil

_local_square = stack_array(10, 10)


@kernel
def evaluate(
    background: Background,
    space: Space,
    at: Quadrature,
    coefficients: np.ndarray,
    directions: np.ndarray,
    values: np.ndarray,
) -> None:
    """values[function, point], or with directions (axis, point) the derivatives along them."""
    count = len(at.cells)
    for function in range(len(coefficients)):
        for piece in range(count):
            cell, local, basis = at.cells[piece], local_row(), local_row()
            for i in range(len(space.functions)):
                local[i] = coefficients[function, dof_of(background, space, cell, at.tags[ELEMENT, piece], i)]
            for point in range(np.uint64(piece), np.uint64(len(at.weights)), np.uint64(count)):
                place, total = barycentric(background, cell, at.points, point), 0.0
                if len(directions):
                    basis_slopes(
                        background, space, place, rates_along(background, cell, directions, point), basis
                    )
                else:
                    basis_values(background, space, place, basis)
                for i in range(len(space.functions)):
                    total += basis[i] * local[i]
                values[function, point] = total


@kernel
def add_loads(
    background: Background, space: Space, at: Quadrature, densities: np.ndarray, loads: np.ndarray
) -> None:
    """loads[k, i] += ∫ density_k·φ_i"""
    count = len(at.cells)
    for k in range(len(densities)):
        for piece in range(count):
            cell, local, basis, used = at.cells[piece], local_row(), local_row(), False
            for point in range(np.uint64(piece), np.uint64(len(at.weights)), np.uint64(count)):
                if densities[k, point] != 0:
                    basis_values(background, space, barycentric(background, cell, at.points, point), basis)
                    used = True
                    for i in range(len(space.functions)):
                        local[i] += at.weights[point] * densities[k, point] * basis[i]
            for i in range(len(space.functions) if used else 0):
                loads[k, dof_of(background, space, cell, at.tags[ELEMENT, piece], i)] += local[i]


@kernel
def add_mass(
    background: Background, space: Space, at: Quadrature, density: np.ndarray, pencil: Pencil
) -> None:
    """pencil.M[i, j] += ∫ density·φ_i·φ_j"""
    count, size = len(at.cells), len(space.functions)
    for piece in range(count):
        cell, element, local, basis, used = (
            at.cells[piece],
            at.tags[ELEMENT, piece],
            _local_square(),
            local_row(),
            False,
        )
        for point in range(np.uint64(piece), np.uint64(len(at.weights)), np.uint64(count)):
            weight = at.weights[point] * density[point]
            if weight != 0:
                basis_values(background, space, barycentric(background, cell, at.points, point), basis)
                used = True
                for i in range(size):
                    for j in range(size):
                        local[i, j] += weight * (basis[i] * basis[j])
        for i in range(size if used else 0):
            row = dof_of(background, space, cell, element, i)
            for j in range(size):
                column = dof_of(background, space, cell, element, j)
                entry = find_entry(pencil.starts, pencil.columns, row, column)
                # On a sliver an entry may have been zero to rounding, and been left out.
                if entry < pencil.starts[row + 1] and pencil.columns[entry] == column:
                    pencil.M[entry] += local[i, j]
