"""The tables that choose the mesh, the elements and the solver."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from parqmc.fem.footprint import grid_counts
from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import (
    AXIS_COUNT,
    Integer,
    NotNegative,
    Number,
    Positive,
    choice,
    items,
)
from parqmc.linalg.settings import InterfaceCorrection, Method, Preconditioner

MeshKind = Literal["grid", "netgen", "graded"]
Engine = Literal["auto", "compiled", "ngsxfem"]
Cut = Literal["faces", "level-set"]
# By dimension: simplices of a Netgen mesh for each one of the grid of the same size.
_NETGEN_DENSITY = {2: 1.15, 3: 1.0}
_Cells = Annotated[
    tuple[Annotated[Integer, Field(ge=1, le=2**31)], ...],
    AXIS_COUNT,
    items("one count an axis, such as [80, 68]", 2, 3),
]


class MeshSection(Section):
    """The mesh that is solved on; in a multilevel campaign, the coarsest.

    Leave this table out, and parqmc chooses graded meshes and the order for the tolerance.
    """

    size: Positive | None = Field(
        None, description="The width of a cell, at most. A graded mesh can choose its own."
    )
    cells: _Cells | None = Field(None, description="The number of cells along each axis of a grid.")
    kind: Annotated[MeshKind, choice(MeshKind)] = Field(
        "grid",
        description="A grid cut into simplices, an unstructured mesh from Netgen, or one that is fine only "
        "where the part needs it.",
    )

    def rectangles(self, box: Sequence[Sequence[float]]) -> tuple[int, ...]:
        """How many rectangles the grid of level 0 has along each axis."""
        smallest = 1e-50 * max(high - low for low, high in box)  # keeps absurd counts within a float's range
        return self.cells or grid_counts(box, max(self.size or 0, smallest))

    def cell_count(self, box: Sequence[Sequence[float]], level: int = 0) -> int:
        """The simplices of a level's mesh, without building it; for a Netgen mesh, roughly."""
        density = _NETGEN_DENSITY[len(box)] if self.kind == "netgen" else 1
        return round(density * math.factorial(len(box)) * math.prod(self.rectangles(box))) << (
            len(box) * level
        )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.size is None and self.cells is None and self.kind != "graded":
            raise ValueError(
                "needs a size. Add size = 0.05, in the units of the box, or cells = [64, 64]; "
                "or remove [mesh], and parqmc chooses."
            )
        if self.size is not None and self.cells is not None:
            raise ValueError("has both size and cells. Remove one.")
        if self.kind != "grid" and self.cells is not None:
            raise KeyProblem(
                "cells", f"a {self.kind} mesh has no rows of cells to count. Give mesh.size instead."
            )
        return self


class DiscretizationSection(Section):
    """The cut finite elements."""

    order: Annotated[Integer, Field(ge=1, le=3)] = Field(
        1, description="The elements' degree. Above 1 the boundary is curved too."
    )
    engine: Annotated[Engine, choice(Engine)] = Field(
        "auto", description="auto is compiled, but for order 3 in 3D, and for cut = level-set above order 1."
    )
    cut: Annotated[Cut, choice(Cut)] | None = Field(
        None,
        description="faces, the default, cuts along each face of each formula, so that corners and jumps are "
        "exact. level-set cuts along φ alone, as the ngsxfem engine does. A stored campaign keeps its own.",
    )
    nitsche: Positive = Field(20.0, description="γ_D, the penalty that imposes Dirichlet data.")
    ghost_penalty: NotNegative = Field(0.1, description="γ_1, the penalty that steadies small cuts.")
    neumann_penalty: NotNegative = Field(0.1, description="γ_N, the penalty on the Neumann boundary.")

    @property
    def chosen_engine(self) -> Literal["compiled", "ngsxfem"]:
        """`engine`, with auto resolved."""
        if self.engine == "auto":
            return "compiled" if self.order == 1 or self.cut != "level-set" else "ngsxfem"
        return self.engine

    @property
    def faces(self) -> bool:
        """Whether cells are cut along every face, and not along φ alone."""
        return self.cut != "level-set" and self.chosen_engine != "ngsxfem"

    @model_validator(mode="after")
    def _check_engine(self) -> Self:
        if self.cut == "faces" and self.engine == "ngsxfem":
            raise KeyProblem(
                "cut", 'the ngsxfem engine cuts along φ alone. Remove cut, or set engine = "auto".'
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
