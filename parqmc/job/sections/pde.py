"""The tables of a job file that describe one sample's problem and how it is solved."""

import math
import os
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from parqmc.job import limits
from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import (
    Bounds,
    FileName,
    Flag,
    Formula,
    Integer,
    NotNegative,
    Number,
    Pair,
    Positive,
    choice,
    items,
)
from parqmc.linalg.settings import InterfaceCorrection, Method, Preconditioner

MeshKind = Literal["grid", "netgen"]
Engine = Literal["auto", "compiled", "ngsxfem"]
QuantityKind = Literal["integral", "boundary_integral", "point"]

_AXES = Field(json_schema_extra={"minItems": 2, "maxItems": 3})
_Box = Annotated[
    tuple[Pair, ...],
    _AXES,
    items("a [low, high] pair for each of 2 or 3 axes, such as [[-1, 1], [0, 2]]", 2, 3),
]
_Cells = Annotated[
    tuple[Annotated[Integer, Field(ge=1, le=2**31)], ...],
    _AXES,
    items("one count an axis, such as [80, 68]", 2, 3),
]
_Point = Annotated[tuple[Number, ...], _AXES, items("a point [x, y] or [x, y, z]", 2, 3)]


class OutlineSection(Section):
    """A shape drawn by the points in a CSV file. `NAME = "part.csv"` is short for `{ file = "part.csv" }`."""

    file: FileName = Field(description="The CSV file, relative to the job file.")
    scale: Positive = Field(1.0, description="Multiplies the file's coordinates, such as 0.001 for mm to m.")

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | os.PathLike) else given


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
        description="[low, high] along x and y; it holds every domain. A third pair makes it 3D."
    )
    level_set: Formula = Field(description="φ, negative inside the domain.")
    clip_to_box: Flag = Field(False, description="Whether box sides that the domain reaches are boundary.")

    @model_validator(mode="after")
    def _check_extent(self) -> Self:
        for axis, (low, high) in zip("xyz", self.box, strict=False):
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


class MeshSection(Section):
    """The mesh that is solved on; in a multilevel campaign, the coarsest. Give `size` or `cells`."""

    size: Positive | None = Field(None, description="The width of a cell, at most.")
    cells: _Cells | None = Field(None, description="The number of cells along each axis of a grid.")
    kind: Annotated[MeshKind, choice(MeshKind)] = Field(
        "grid", description="A grid cut into simplices, or an unstructured mesh from Netgen."
    )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.size is None and self.cells is None:
            raise ValueError("needs a size. Add size = 0.05, in the units of the box, or cells = [64, 64].")
        if self.size is not None and self.cells is not None:
            raise ValueError("has both size and cells. Remove one.")
        if self.kind == "netgen" and self.cells is not None:
            raise KeyProblem("cells", "a netgen mesh has no rows of cells to count. Give mesh.size instead.")
        return self


class DiscretizationSection(Section):
    """The cut finite elements."""

    order: Annotated[Integer, Field(ge=1, le=3)] = Field(
        1, description="The elements' degree. Above 1 the boundary is curved too."
    )
    engine: Annotated[Engine, choice(Engine)] = Field(
        "auto", description="auto is compiled for order 1, and ngsxfem above."
    )
    nitsche: Positive = Field(20.0, description="γ_D, the penalty that imposes Dirichlet data.")
    ghost_penalty: NotNegative = Field(0.1, description="γ_1, the penalty that steadies small cuts.")
    neumann_penalty: NotNegative = Field(0.1, description="γ_N, the penalty on the Neumann boundary.")

    @property
    def chosen_engine(self) -> Literal["compiled", "ngsxfem"]:
        """`engine`, with auto resolved."""
        if self.engine == "auto":
            return "compiled" if self.order == 1 else "ngsxfem"
        return self.engine

    @model_validator(mode="after")
    def _check_engine(self) -> Self:
        if self.engine == "compiled" and self.order > 1:
            raise KeyProblem(
                "engine", f'compiled has order 1 only. For order {self.order}, set engine = "auto".'
            )
        return self


class SolverSection(Section):
    """How each sample's optimality system is solved."""

    method: Annotated[Method, choice(Method)] = Field(
        "coupled", description="The gradient descents are the paper's Algorithms 1 and 2."
    )
    preconditioner: Annotated[Preconditioner, choice(Preconditioner)] = Field(
        "multigrid", description="For the conjugate gradient iterations."
    )
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = Field(
        1e-8, description="The relative residual to reach."
    )
    interface_correction: Annotated[
        InterfaceCorrection,
        choice(InterfaceCorrection, {"true": "exact", "on": "exact", "false": "off", "none": "off"}),
    ] = Field(
        "auto",
        description="Multigrid's extra solve on the cut cells, or a few smoothing sweeps in its place.",
    )
    max_iterations: Annotated[Integer, Field(ge=0, le=10**9)] = Field(
        0, description="When an iteration gives up. 0 leaves it to the method."
    )
