"""The table of a user's own quantities of interest."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import (
    AXIS_COUNT,
    Formula,
    Number,
    items,
)

QuantityKind = Literal["integral", "boundary_integral", "point"]
_Point = Annotated[tuple[Number, ...], AXIS_COUNT, items("a point [x, y] or [x, y, z]", 2, 3)]


class QuantitySection(Section):
    """Your own quantity, of one of three kinds. Its formula may use state, control and adjoint."""

    integral: Formula | None = Field(None, description="Integrated over the domain.")
    boundary_integral: Formula | None = Field(
        None, description="Integrated over the boundary. May use nx, ny, nz."
    )
    point: _Point | None = Field(None, description="Where `value` is taken.")
    value: Formula | None = Field(None, description="What is taken at `point`; by default the state.")

    @property
    def kind(self) -> QuantityKind:
        if self.point is not None:
            return "point"
        return "integral" if self.integral is not None else "boundary_integral"

    @property
    def formula(self) -> Formula:
        given = (self.integral, self.boundary_integral, self.value, "state")
        return next(formula for formula in given if formula is not None)

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if sum(key is not None for key in (self.integral, self.boundary_integral, self.point)) != 1:
            raise ValueError("give exactly one of integral, boundary_integral and point.")
        if self.value is not None and self.point is None:
            raise KeyProblem("value", f"goes with point. Put the whole formula in {self.kind}.")
        return self
