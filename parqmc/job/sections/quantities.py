"""The table of a user's own quantities of interest."""

from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import AXIS_COUNT, Bounds, Formula, NumberOrFormula, Text, items

QuantityKind = Literal["integral", "boundary_integral", "average", "max", "min", "point", "flux", "formula"]
_KINDS: tuple[QuantityKind, ...] = get_args(QuantityKind)
_Point = Annotated[tuple[NumberOrFormula, ...], AXIS_COUNT, items("a point [x, y] or [x, y, z]", 2, 3)]


class QuantitySection(Section):
    """Your own quantity: give one of the first eight keys. Formulas may use state, control and adjoint."""

    other_names: ClassVar[dict[str, tuple[str, ...]]] = {
        "average": ("mean", "avg"),
        "max": ("maximum", "peak"),
        "min": ("minimum",),
        "inside": ("region", "shape", "material"),
        "boundary": ("on",),
        "limits": ("bounds",),
    }

    integral: Formula | None = Field(None, description="Integrated over the part.")
    boundary_integral: Formula | None = Field(
        None, description="Integrated over the boundary. On a boundary a formula may use nx, ny, nz."
    )
    average: Formula | None = Field(None, description="Its mean over the part.")
    max: Formula | None = Field(None, description="Its greatest value on the part.")
    min: Formula | None = Field(None, description="Its least value on the part.")
    point: _Point | None = Field(None, description="Where `value` is taken. It may use the parameters.")
    flux: Text | None = Field(None, description="A boundary's name: all that flows into the part there.")
    formula: Formula | None = Field(None, description="Of other quantities and of the parameters.")
    value: Formula | None = Field(None, description="What is taken at `point`; by default the state.")
    inside: Formula | None = Field(
        None, description="Keeps an integral, average, max or min to what lies in this shape."
    )
    boundary: Text | None = Field(None, description="Takes it on the boundary of this name instead.")
    unit: Text | None = Field(None, description="Shown beside the quantity. It converts nothing.")
    limits: Bounds | None = Field(
        None, description="[low, high]: the report gives the share of parts that lie within them."
    )

    @property
    def kind(self) -> QuantityKind:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @property
    def on_boundary(self) -> bool:
        """Whether its formula is taken on the boundary."""
        return self.kind == "boundary_integral" or self.boundary is not None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(_KINDS[:-1])} and {_KINDS[-1]}.")
        if self.value is not None and self.point is None:
            raise KeyProblem("value", f"goes with point. Put the whole formula in {self.kind}.")
        for key in ("inside", "boundary"):
            if getattr(self, key) is not None and self.kind in ("point", "flux", "formula"):
                raise KeyProblem(
                    key, f"goes with integral, average, max and min, not {self.kind}. Remove it."
                )
        return self
