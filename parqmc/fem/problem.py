"""The boundary value problem and its discretisation, as the engines take them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from parqmc.formula.expression import Expression, number

NORMALS = ("nx", "ny", "nz")
SOLUTION = ("state", "control", "adjoint")
_ZERO = number(0)


@dataclass(frozen=True)
class Problem:
    """−∇·(a∇y) + c·y = f + u in D(ω) = {φ < 0}, with y = g_D on Γ_D and a·∂ₙy = g_N + β·(y_∞ − y) on Γ_N.

    Materials and named boundaries are branches of these formulas.
    """

    parameters: tuple[str, ...]
    """The names of ω's components."""
    level_set: Expression
    source: Expression
    target: Expression
    dirichlet: Expression
    neumann: Expression
    neumann_where: Expression
    """Γ_N is where this is not zero."""
    diffusion: Expression
    reaction: Expression
    clip_to_box: bool = False
    nominal: tuple[float, ...] = ()
    """A typical ω, at which to look whether faces meet."""
    transfer: Expression = _ZERO
    """β"""
    ambient: Expression = _ZERO
    """y_∞"""
    natural_where: Expression = _ZERO
    """Where this is not zero Γ_N has no penalty, so that a control's load there is the boundary's mass
    matrix."""
    material_index: Expression = _ZERO
    boundary_index: Expression = _ZERO
    """i on the i-th named material or boundary, and 0 where none claims the place."""
    integrands: Mapping[str, Expression] = field(default_factory=dict)
    """Further formulas on D by their keys, to be cut along too. They may use the variables of SOLUTION."""
    boundary_integrands: Mapping[str, Expression] = field(default_factory=dict)
    """The same on the boundary, where they may also use NORMALS."""


@dataclass(frozen=True)
class Discretization:
    """The element order and the penalties γ_D, γ_1 and γ_N."""

    order: int = 1
    nitsche: float = 20.0
    ghost_penalty: float = 0.1
    neumann_penalty: float = 0.1
    faces: bool = True
    """Cut along every face.

    Otherwise φ is one face, data are taken point by point, and a vertex has one unknown.
    """
