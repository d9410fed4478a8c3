"""The tables that say what can be controlled."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import Formula, FormulaBounds, Text, choice

ControlKind = Literal["distributed", "boundary", "actuators", "none"]
Setting = Literal["density", "total"]


class ControlSection(Section):
    """Where the control u acts. Without this table it is a source that is free all over the part."""

    other_names: ClassVar[dict[str, tuple[str, ...]]] = {"kind": ("type",), "inside": ("region", "shape")}

    kind: Annotated[ControlKind, choice(ControlKind, {"false": "none", "off": "none"})] | None = Field(
        None,
        description="By default `actuators` if the job has any, `boundary` if that key is given, and else "
        "`distributed`. `none` is plain conduction, and needs no alpha.",
    )
    inside: Formula | None = Field(
        None, description="distributed: the shape in which u acts; by default the whole part."
    )
    boundary: Text | None = Field(
        None, description="boundary: the name of the boundary where u adds to the flux into the part."
    )


class ActuatorSection(Section):
    """A heater or cooler with one setting: u = Σ setting·profile. Each setting is a quantity of this name."""

    other_names: ClassVar[dict[str, tuple[str, ...]]] = {
        "inside": ("region", "shape"),
        "bounds": ("controlbounds", "limits", "range", "min", "max"),
    }

    inside: Formula | None = Field(None, description="The shape in which it is a source.")
    boundary: Text | None = Field(None, description="In place of that, the boundary where it is a flux.")
    profile: Formula = Field("1", description="How it is spread over its place.")
    bounds: FormulaBounds = Field(
        (-math.inf, math.inf), description="[low, high] for the setting; each may use the parameters."
    )
    setting: Annotated[Setting, choice(Setting, {"power": "total"})] = Field(
        "density", description="With `total` the profile is scaled to integrate to 1: the setting is a power."
    )
    unit: Text | None = Field(None, description="Shown beside the setting. It converts nothing.")

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.inside is not None and self.boundary is not None:
            raise KeyProblem("boundary", "cannot go with inside. Remove one, or make two actuators.")
        return self
