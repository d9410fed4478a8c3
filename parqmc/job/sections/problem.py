"""The tables that state the equation and its cost."""

import math

from pydantic import Field

from parqmc.job.sections.section import Section
from parqmc.job.sections.values import (
    Bounds,
    Formula,
    Positive,
)


class ProblemSection(Section):
    """Minimise ½‖y − target‖² + ½ alpha ‖u‖², where −∇·(diffusion ∇y) + reaction·y = source + u."""

    alpha: Positive = Field(description="The weight α of the control in the cost.")
    source: Formula = Field("0", description="f, the source besides the control.")
    target: Formula = Field("0", description="y_d, the state that is wanted.")
    dirichlet: Formula = Field("0", description="The state on the Dirichlet boundary.")
    neumann: Formula = Field("0", description="diffusion·∂y/∂n on the Neumann boundary. May use nx, ny, nz.")
    neumann_where: Formula | None = Field(
        None, description="The boundary is Neumann where this holds; by default nowhere. May use nx, ny, nz."
    )
    diffusion: Formula = Field("1", description="Must be positive on the domain.")
    reaction: Formula = Field("0", description="Must not be negative on the domain.")
    control_bounds: Bounds = Field(
        (-math.inf, math.inf), description="[low, high] for the control; by default [-inf, inf]."
    )

    @property
    def bounded(self) -> bool:
        """Whether the control has a finite bound."""
        return any(map(math.isfinite, self.control_bounds))


class ExactSection(Section):
    """A known solution. With it, `solve` and `study convergence` give error norms."""

    state: Formula | None = Field(None, description="The exact y.")
    control: Formula | None = Field(None, description="The exact u.")
