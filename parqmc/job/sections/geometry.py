"""The tables that describe the random domain: its box, its shape and random fields."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from parqmc.job import limits
from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import (
    AXIS_COUNT,
    Flag,
    Formula,
    Integer,
    NotNegative,
    Pair,
    Positive,
    items,
)

_Box = Annotated[
    tuple[Pair, ...],
    AXIS_COUNT,
    items("a [low, high] pair for each of 2 or 3 axes, such as [[-1, 1], [0, 2]]", 2, 3),
]
UNKNOWN_BOX: Any = None
"""Stands for a box that is left out, until the job has found one."""


class RandomFieldSection(Section):
    """A random function on the box, usable in any formula. Its coefficients become parameters."""

    amplitude: NotNegative = Field(description="Its standard deviation at a point.")
    correlation_length: Positive = Field(description="The distance over which it changes.")
    smoothness: Positive = Field(2.5, description="Matérn's ν: the smaller, the rougher.")
    terms: Annotated[Integer, Field(ge=1, le=limits.PARAMETERS)] = Field(
        100, description="The length of its expansion, and so its number of parameters."
    )


class GeometrySection(Section):
    """The random domain."""

    box: _Box = Field(
        UNKNOWN_BOX,
        description="[low, high] along x and y; it holds every domain. A third pair makes it 3D. "
        "By default it is found from the shape.",
    )
    level_set: Formula = Field(description="φ, negative inside the domain.")
    clip_to_box: Flag = Field(False, description="Whether box sides that the domain reaches are boundary.")

    @model_validator(mode="after")
    def _check_extent(self) -> Self:
        if self.box is UNKNOWN_BOX and self.clip_to_box:
            raise KeyProblem("box", "is missing, and clip_to_box makes its sides part of the shape. Give it.")
        for axis, (low, high) in zip("xyz", self.box or (), strict=False):
            if low >= high:
                raise KeyProblem(
                    "box",
                    f"along {axis}, low ({low:g}) must be below high ({high:g}). "
                    "Give [[x low, x high], [y low, y high]], not two corners.",
                )
            if not 1e-30 < high - low < 1e30:
                raise KeyProblem("box", "each side must be between 1e-30 and 1e30 long. Choose another unit.")
            if high - low < 1e-9 * max(abs(low), abs(high)):
                raise KeyProblem("box", "is lost in rounding so far from the origin. Move the origin to it.")
        return self
