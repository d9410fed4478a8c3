"""Boundary and interface conditions, imposed weakly (Nitsche 1971), at any order.

A boundary adds ⟨A·w,v⟩ + ⟨B·∂ₙw,v⟩ + ⟨B·w,∂ₙv⟩ + ⟨C·∂ₙw,∂ₙv⟩ to K, and ⟨F,v⟩ + ⟨G,∂ₙv⟩ to d. With ℓ the
element's thickness, the penalty is P = γ_D·a/ℓ.

- Dirichlet: A = P, B = −a, C = 0, F = P·g_D, G = −a·g_D.
- Flux and convection, a·∂ₙy + β·y = g: the plain weak form, plus μ·⟨a∂ₙw + βw − g, a∂ₙv + βv⟩. At β = 0,
  μ = γ_N·ℓ/a. As β grows μ tends to −1/β, in such a way that the terms become Dirichlet's and nothing locks.
  This is the idea of Juntunen and Stenberg (2009).

A negative weight, which takes back a strip of surface at a curved edge, carries no penalty. That is
consistent, since the penalty multiplies a residual, and it keeps K positive.
"""

from typing import NamedTuple

import numpy as np

from parqmc.fem.coefficients import require_positive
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
from parqmc.fem.cut.background import Background
from parqmc.fem.cut.cut_mesh import ELEMENT, OTHER_CELL, OTHER_ELEMENT, OTHER_ZONE, ZONE
from parqmc.fem.cut.dof_map import thickness_of
from parqmc.fem.formulas import Formulas
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.stack import stack_array
from parqmc.linalg.blocks import Blocks, open_block

_KEYS = ("neumann_where", "dirichlet", "neumann", "transfer", "ambient", "natural_where", "diffusion")
_NEUMANN_WHERE, _DIRICHLET, _NEUMANN, _TRANSFER, _AMBIENT, _NATURAL_WHERE, _DIFFUSION = range(len(_KEYS))
_two_rows = stack_array(2 * WIDTH)


class Penalties(NamedTuple):
    nitsche: float
    neumann: float
    ghost: float


class Terms(NamedTuple):
    """A, B, C, F and G at one point."""

    value: float
    mixed: float
    slope: float
    value_load: float
    slope_load: float


class Conditions:
    """The data of the boundary and of interfaces at quadrature points."""

    def __init__(self, formulas: Formulas) -> None:
        self._formulas, self._boundary = formulas, formulas(*(f"problem.{name}" for name in _KEYS))
        constants = [formula.constant for formula in self._boundary.program.expressions]
        self._check_diffusion, self._check_transfer = constants[_DIFFUSION] is None, constants[_TRANSFER] != 0

    def on_boundary(self, at: Quadrature, truths: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """[datum, point], for `boundary_terms`."""
        data = self._boundary
        inputs = data.inputs(at.points, truths, at.tags, at.normals)
        values = data.program(inputs, omega)
        if not np.isfinite(values).all():
            # Each condition's data may be anything where the other holds.
            data.replace_nonfinite(values[:1], inputs, omega)
            is_flux = values[_NEUMANN_WHERE] != 0
            values[_DIRICHLET, is_flux] = values[_NEUMANN : _AMBIENT + 1, ~is_flux] = 0.0
            data.replace_nonfinite(values, inputs, omega)
        if self._check_diffusion:
            require_positive("problem.diffusion", values[_DIFFUSION], at.points)
        if self._check_transfer:
            require_positive(
                "transfer", values[_TRANSFER] * (values[_NEUMANN_WHERE] != 0), at.points, or_zero=True
            )
        return values

    def held_values(
        self, at: Quadrature, truths: np.ndarray, omega: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether each point has a Dirichlet condition with a finite value, and that value."""
        data = self._formulas("problem.neumann_where", "problem.dirichlet")
        is_flux, values = data.program(data.inputs(at.points, truths, at.tags, at.normals), omega)
        return (is_flux == 0) & np.isfinite(values), values

    def on_interface(self, at: Quadrature, truths: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """[side, point] of the diffusion."""
        data = self._formulas("problem.diffusion")
        sides = [
            data(data.inputs(at.points, truths, at.tags[zone:]), omega)[0] for zone in (ZONE, OTHER_ZONE)
        ]
        for values in sides:
            require_positive("problem.diffusion", values, at.points)
        return np.array(sides)


@inline_kernel
def boundary_terms(
    data: np.ndarray, point: int, thickness: float, penalties: Penalties, negative: bool
) -> Terms:
    a = data[_DIFFUSION, point]
    penalty = penalties.nitsche * a * (1 / thickness)
    if data[_NEUMANN_WHERE, point] == 0:
        penalty = 0.0 if negative else penalty
        return Terms(penalty, -a, 0.0, penalty * data[_DIRICHLET, point], -a * data[_DIRICHLET, point])
    beta = data[_TRANSFER, point]
    load = data[_NEUMANN, point] + beta * data[_AMBIENT, point]
    if data[_NATURAL_WHERE, point] != 0:
        return Terms(beta, 0.0, 0.0, load, 0.0)
    inverse = 1 / (beta + penalty / 2)
    stiff, soft = beta * inverse, penalty / 2 * inverse
    neumann = 0.0 if negative else penalties.neumann * thickness / a * soft * soft
    mu = neumann - stiff * inverse
    share = soft * (1 + stiff) + neumann * beta  # 1 + μ·β, without its cancellation
    if negative:
        mu, share = mu - share * stiff * inverse, share * soft * (1 + stiff)
    return Terms(beta * share, mu * beta * a, mu * a * a, load * share, load * mu * a)


@inline_kernel
def held_share(data: np.ndarray, point: int, terms: Terms) -> float:
    """How much stiffness it takes to outweigh the terms: from 0 for a flux to 1 for Dirichlet."""
    return min(2 * np.sqrt(abs(terms.mixed) / data[_DIFFUSION, point]), 1.0)


@kernel
def boundary_fluxes(
    background: Background,
    space: Space,
    at: Quadrature,
    data: np.ndarray,
    penalties: Penalties,
    state: tuple[np.ndarray, np.ndarray],
    fluxes: np.ndarray,
) -> None:
    """What flows in at each point, times its weight: the boundary's terms for v = 1, so that all fluxes
    balance.

    `state` holds y and ∂ₙy at the points.
    """
    for point in range(len(fluxes)):
        piece = point % len(at.cells)
        thickness = thickness_of(background, space.thickness, at.cells[piece], at.tags[ELEMENT, piece])
        terms = boundary_terms(data, point, thickness, penalties, at.weights[point] < 0)
        fluxes[point] = at.weights[point] * (
            terms.value_load - terms.value * state[0][point] - terms.mixed * state[1][point]
        )


@kernel
def add_interfaces(
    background: Background,
    space: Space,
    at: Quadrature,
    diffusion: np.ndarray,
    nitsche: float,
    blocks: Blocks,
) -> None:
    """⟨γ_D/R [w],[v]⟩ − ⟨{a∂ₙw},[v]⟩ − ⟨[w],{a∂ₙv}⟩, where R = ℓ₁/a₁ + ℓ₂/a₂ and {a∂ₙw} = (ℓ₁∂ₙw₁ +
    ℓ₂∂ₙw₂)/R.

    These harmonic weights keep the error free of the contrast (Burman, Guzmán, Sánchez and Sarkis 2018).
    """
    count, size, tags = len(at.cells), len(space.functions), at.tags
    matrix = blocks.values[:0]
    for piece in range(count):
        cells = (at.cells[piece] + 0, tags[OTHER_CELL, piece] + 0)
        elements = (tags[ELEMENT, piece], tags[OTHER_ELEMENT, piece])
        if not (
            piece
            and cells == (at.cells[piece - 1] + 0, tags[OTHER_CELL, piece - 1] + 0)
            and elements == (tags[ELEMENT, piece - 1], tags[OTHER_ELEMENT, piece - 1])
        ):
            first_dof, first, _ = open_block(blocks, 2 * size, False)
            matrix = blocks.values[first : first + 4 * size * size]
            for i in range(2 * size):
                blocks.dofs[first_dof + i] = dof_of(
                    background, space, cells[i // size], elements[i // size], i % size
                )
            for entry in range(len(matrix)):
                matrix[entry] = 0.0
        for point in range(piece, len(at.weights), count):
            jump, flux, resistance = _two_rows(), _two_rows(), 0.0
            for side in range(2):
                values, slopes = local_row(), local_row()
                place = barycentric(background, cells[side], at.points, point)
                basis_values(background, space, place, values)
                basis_slopes(
                    background, space, place, rates_along(background, cells[side], at.normals, point), slopes
                )
                thickness = thickness_of(background, space.thickness, cells[side], elements[side])
                resistance += thickness / diffusion[side, point]
                for i in range(size):
                    jump[side * size + i], flux[side * size + i] = (
                        (1 - 2 * side) * values[i],
                        thickness * slopes[i],
                    )
            weight = at.weights[point] / resistance
            penalty = nitsche if weight > 0 else 0.0
            for i in range(2 * size):
                row, by_jump, by_flux = (
                    matrix[2 * size * i :],
                    weight * (penalty * jump[i] - flux[i]),
                    weight * jump[i],
                )
                for j in range(2 * size):
                    row[j] += by_jump * jump[j] - by_flux * flux[j]
