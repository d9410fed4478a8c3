"""The tables that state the equation and its cost."""

import math

from pydantic import Field

from parqmc.job.sections.section import Section
from parqmc.job.sections.values import (
    Formula,
    FormulaBounds,
    NotNegative,
    Text,
)


class ProblemSection(Section):
    """The equation −∇·(diffusion ∇state) + reaction·state = source + u, and the cost of a control u.

    The cost to minimise is ½‖state − target‖² + ½ alpha ‖u‖².
    """

    alpha: NotNegative | None = Field(
        None,
        description="The weight of the control in the cost: required, unless there is no control. "
        "Only actuators allow 0.",
    )
    source: Formula = Field("0", description="The source besides the control.")
    target: Formula = Field("0", description="The state that is wanted.")
    target_inside: Formula | None = Field(
        None, description="The shape in which the misfit counts; by default the whole part."
    )
    target_boundary: Text | None = Field(None, description="In place of that, the name of a boundary.")
    dirichlet: Formula = Field("0", description="The state on the Dirichlet boundary.")
    neumann: Formula = Field(
        "0",
        description="The flux into the part, diffusion·∂ₙstate, where neumann_where holds. "
        "May use nx, ny, nz.",
    )
    neumann_where: Formula | None = Field(
        None, description="The boundary is Neumann where this holds; by default nowhere. May use nx, ny, nz."
    )
    diffusion: Formula = Field("1", description="Must be positive on the domain.")
    reaction: Formula = Field("0", description="Must not be negative on the domain.")
    control_bounds: FormulaBounds = Field(
        (-math.inf, math.inf),
        description="[low, high] for the control; by default [-inf, inf]. Each may be a formula.",
    )

    @property
    def bounded(self) -> bool:
        """Whether the control has a finite bound."""
        return self.control_bounds != (-math.inf, math.inf)


class ExactSection(Section):
    """A known solution. With it, `solve` and `study convergence` give error norms."""

    state: Formula | None = Field(None, description="The exact state.")
    control: Formula | None = Field(None, description="The exact control.")
