"""The boundary value problem and its discretisation, as the engines take them."""

from dataclasses import dataclass

from parqmc.formula.expression import Expression

NORMALS = ("nx", "ny", "nz")


@dataclass(frozen=True)
class Problem:
    """−∇·(a∇y) + c·y = f + u in D(ω) = {φ < 0}, with y = g_D on Γ_D and a·∂ₙy = g_N on Γ_N."""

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


@dataclass(frozen=True)
class Discretization:
    """The element order and the penalties γ_D, γ_1 and γ_N."""

    order: int = 1
    nitsche: float = 20.0
    ghost_penalty: float = 0.1
    neumann_penalty: float = 0.1
    faces: bool = True
    """Cut along every face of every formula. Else φ is one face, and data are not cut along."""
