"""The tables that name shapes drawn in files, and holes with tolerances."""

import math
import numbers
import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from parqmc.job import limits
from parqmc.job.sections.sampling import ToleranceSection
from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import (
    AXIS_COUNT,
    FileName,
    Flag,
    Integer,
    NumberOrFormula,
    Positive,
    Text,
    choice,
    items,
    to_integer,
    to_list,
)
from parqmc.text.suggestions import folded, shown

Shade = Literal["dark", "light"]


def _to_part(value: Any) -> int | str:
    if isinstance(value, str) and folded(value) == "all":
        return "all"
    try:
        if (number := to_integer(value)) >= 1:
            return number
    except ValueError:
        pass
    raise ValueError(f'must be the number of a part, from 1, or "all"; not {shown(value)}.')


def _to_columns(value: Any) -> tuple[int | str, ...]:
    wanted = 'the names or numbers of the columns of x and y, such as ["Actual X", "Actual Y"] or [4, 5]'
    columns = to_list(value, wanted)
    if len(columns) != 2 or not all(isinstance(each, str) or to_integer(each) >= 1 for each in columns):
        raise ValueError(f"must be {wanted}.")
    return tuple(each if isinstance(each, str) else to_integer(each) for each in columns)


def _one_or_more(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _or_list(kind: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [kind, {"type": "array", "items": kind}]})


_COUNT = {"type": "integer", "minimum": 1}
_Part = Annotated[
    int | Literal["all"],
    PlainValidator(_to_part),
    WithJsonSchema({"anyOf": [_COUNT, {"type": "string", "enum": ["all"]}]}),
]
_Columns = Annotated[
    tuple[int | str, ...],
    PlainValidator(_to_columns),
    WithJsonSchema({"type": "array", "items": {"type": ["string", "integer"]}}),
]
_Layers = Annotated[
    tuple[Text, ...], Field(min_length=1), BeforeValidator(_one_or_more), _or_list({"type": "string"})
]
_Counts = Annotated[
    tuple[Annotated[Integer, Field(ge=1, le=limits.HOLES)], ...],
    BeforeValidator(_one_or_more),
    _or_list(_COUNT),
]
_Shade = Annotated[Shade, choice(Shade, {"black": "dark", "white": "light"})]
_Point = Annotated[tuple[NumberOrFormula, ...], AXIS_COUNT, items("a point [x, y] or [x, y, z]", 2, 3)]


class _FileSection(Section):
    other_names: ClassVar[dict[str, tuple[str, ...]]] = {"part": ("view", "body"), "scale": ("unit", "units")}

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | os.PathLike) else given


class OutlineSection(_FileSection):
    """A plane shape from a file. `NAME = "part.dxf"` is short for `{ file = "part.dxf" }`."""

    file: FileName = Field(
        description="DXF, SVG, an image, or a table of points such as CSV; relative to the job file."
    )
    scale: Positive = Field(
        1.0,
        description="Multiplies the file's coordinates, such as 0.001 for mm to m; an image's pixel size.",
    )
    layers: _Layers | None = Field(
        None, description="DXF, SVG: the layers to read; by default all but hidden ones and annotations."
    )
    part: _Part | None = Field(None, description="Which of several views or parts, the largest first.")
    frame: Flag | None = Field(
        None,
        description="DXF, SVG: whether the outermost rectangle is a title frame; by default it is judged.",
    )
    gap: Positive | None = Field(
        None,
        description="DXF, SVG: the widest gap to close, in the file's unit; by default 0.02 % of its size.",
    )
    edges: Flag | None = Field(
        None, description="DXF, SVG: the layers' lines themselves, closed or not, for a boundary's `on`."
    )
    material: _Shade | None = Field(None, description="Images: the shade of the part; by default dark.")
    columns: _Columns | None = Field(None, description="Tables: the names or numbers of the x and y columns.")


class SolidSection(_FileSection):
    """A solid from a file. `NAME = "part.step"` is short for `{ file = "part.step" }`."""

    file: FileName = Field(
        description="STEP, STL, OBJ, a TIFF with many pages, or images such as `slices/*.png`."
    )
    scale: Positive = Field(
        1.0, description="Multiplies the file's coordinates (STEP is read in mm); the images' pixel size."
    )
    part: _Part | None = Field(None, description="STEP: which of several bodies, the largest first.")
    material: _Shade | None = Field(
        None, description="Images: the shade of the part; by default the one that the border has not."
    )
    slice_distance: Positive | None = Field(
        None, description="Images: the distance from one to the next, in the job's unit; by default `scale`."
    )


def _to_size(value: Any) -> Any:
    if isinstance(value, Mapping | ToleranceSection):
        return ToleranceSection.model_validate(value)
    if isinstance(value, str) or (isinstance(value, numbers.Real) and 0 < value < math.inf):  # type: ignore[operator]
        return value if isinstance(value, str) else float(value)
    raise ValueError(
        f"must be a positive number, or a table such as {{ plus_minus = 0.1 }}; not {shown(value)}."
    )


_Size = Annotated[
    ToleranceSection | float | str,
    PlainValidator(_to_size),
    WithJsonSchema({"anyOf": [{"type": ["string", "number"]}, {"type": "object"}]}),
]


class HoleSection(Section):
    """A hole or a pattern of holes, as a shape of this name. Each hole has tolerances of its own."""

    other_names: ClassVar[dict[str, tuple[str, ...]]] = {
        "of": ("in", "part", "outline", "solid"),
        "at": ("centre", "center", "point"),
        "diameter": ("d", "size", "radius"),
        "step": ("pitch", "spacing"),
        "bolt_circle": ("pcd", "circle", "pitchcircle"),
    }

    of: Text | None = Field(
        None,
        description="An outline or a solid. The holes that it has at these places are replaced by these.",
    )
    at: _Point = Field(
        description="The centre of the hole, bolt circle or first hole. With `of`, any point in it."
    )
    diameter: _Size | None = Field(
        None,
        description="A size, or a tolerance as under [parameters], which makes the parameter NAME_diameter. "
        "With `of`, the nominal size is by default as drawn.",
    )
    position: _Size | None = Field(
        None,
        description="± along each axis, or a tolerance as under [parameters]. It makes NAME_dx and NAME_dy.",
    )
    count: _Counts | None = Field(
        None, description="The number of holes, NAME_1, NAME_2, …; for a grid, [along x, along y]."
    )
    bolt_circle: NumberOrFormula | None = Field(
        None, description="The diameter of the circle that they lie on."
    )
    angle: NumberOrFormula | None = Field(
        None, description='Where on that circle the first lies, such as "30°"; by default on the x axis.'
    )
    step: _Point | None = Field(None, description="From one hole of a row to the next; a grid's two pitches.")

    @model_validator(mode="after")
    def _check_pattern(self) -> Self:
        patterns = [key for key in ("bolt_circle", "step") if getattr(self, key) is not None]
        if len(patterns) == 2:
            raise KeyProblem("step", "cannot go with bolt_circle. Remove one.")
        if patterns and self.count is None:
            raise KeyProblem("count", f"is missing. With {patterns[0]}, say how many holes there are.")
        if self.count is not None and not patterns:
            raise KeyProblem("count", "needs bolt_circle = DIAMETER, or step = [dx, dy] for a row.")
        if self.count is not None and len(self.count) not in ((1, 2) if self.step else (1,)):
            raise KeyProblem("count", "must be one number, or with step a pair [along x, along y].")
        if self.step is not None and len(self.step) != len(self.at):
            raise KeyProblem("step", f"must have {len(self.at)} coordinates, as at has.")
        if self.angle is not None and self.bolt_circle is None:
            raise KeyProblem("angle", "goes with bolt_circle. Remove it.")
        if self.of is None and self.diameter is None:
            raise KeyProblem("diameter", 'is missing. Give it, or take the hole from a drawing: of = "NAME".')
        return self
