"""The tables that give parts of the domain, and of its boundary, data of their own."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import Formula

_Surfaces = Annotated[
    tuple[Formula, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]


class MaterialSection(Section):
    """A region with coefficients of its own. Where materials overlap, the later in the file wins."""

    inside: Formula = Field(description="A shape, negative inside; or a condition, such as `x < 0.5`.")
    diffusion: Formula | None = Field(None, description="Its conductivity; by default that of [problem].")
    reaction: Formula | None = Field(None, description="By default that of [problem].")
    source: Formula | None = Field(None, description="By default that of [problem].")


class BoundarySection(Section):
    """A named part of the boundary, where diffusion·∂ₙstate = neumann + transfer·(ambient − state).

    With none of these keys it is insulated. With neither `on` nor `where` it is all of the boundary. Where
    boundaries overlap, the later in the file wins. What none claims follows [problem].
    """

    other_names: ClassVar[dict[str, tuple[str, ...]]] = {
        "on": ("side", "shape", "surface", "inside"),
        "where": ("condition", "neumannwhere"),
        "dirichlet": ("temperature", "state", "value"),
        "neumann": ("flux", "heatflux"),
        "transfer": ("convection", "robin", "h", "film", "filmcoefficient", "htc", "alpha"),
        "ambient": ("tinf", "fluidtemperature"),
    }

    on: _Surfaces | None = Field(
        None,
        description="A shape on whose surface it lies, or a side of the box: `left` and `right` along x, "
        "`bottom` and `top` along the last axis, and in 3D `front` and `back` along y. A list joins several.",
    )
    where: Formula | None = Field(None, description="Only where this condition holds. May use nx, ny, nz.")
    dirichlet: Formula | None = Field(None, description="The state there, in place of the next three.")
    neumann: Formula | None = Field(
        None, description="The flux into the part; by default 0. May use nx, ny, nz, as may the next two."
    )
    transfer: Formula | None = Field(None, description="The film coefficient of convection; by default 0.")
    ambient: Formula | None = Field(None, description="The state of the surroundings; by default 0.")

    @model_validator(mode="after")
    def _check_condition(self) -> Self:
        if self.on == ():
            raise KeyProblem("on", "is an empty list. Name a side or a shape, or remove the key.")
        for key in ("neumann", "transfer", "ambient"):
            if self.dirichlet is not None and getattr(self, key) is not None:
                raise KeyProblem(key, "would be ignored, as dirichlet fixes the state there. Remove one.")
        if self.ambient is not None and self.transfer is None:
            raise KeyProblem(
                "ambient", "would be ignored without transfer. Add the film coefficient: transfer = 10."
            )
        return self

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f'must be a table, such as {{ on = "{given[:40]}", transfer = 10 }}.')
        return given
