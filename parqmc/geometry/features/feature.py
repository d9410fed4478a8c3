"""One thing that a mesh can miss, or that slows its convergence."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from parqmc.formula.names import AXES

_NOUNS = {
    "wall": "a wall",
    "gap": "a hole or gap",
    "detail": "a neck or small detail",
    "patch": "a small region of a material or of the data",
    "contact": "a small patch of a boundary condition",
    "peak": "a narrow peak or step",
    "pole": "a pole",
    "jump": "a jump that no comparison spells out",
    "flat": "a face with no clear direction",
    "sheet": "a source, sink or heater that is far thinner than a cell",
    "seam": "a seam",
    "corner": "a re-entrant corner",
    "outer corner": "a corner",
    "material corner": "a corner of a material",
    "switch": "a switch from Dirichlet to another condition",
}


class Feature(NamedTuple):
    kind: str
    """With a width: wall, gap, detail, patch, contact or peak. Without: also pole, jump, flat, sheet, seam,
    corner, outer corner, material corner or switch."""
    place: tuple[float, ...]
    width: float
    """At its thinnest; 0 for a point or line, or if it tapers to nothing."""
    key: str = ""
    """Of the formula, for a peak, pole or jump."""
    order: float = math.inf
    """The fastest convergence that it allows on uniform meshes; 0 if the data have no integral."""
    trial: int = 0
    """Which of the ω that were searched has it."""

    @property
    def mesh_size(self) -> float | None:
        """A size, rounded down to two digits, that puts two cells across it."""
        if not self.width:
            return None
        digit = 10.0 ** (math.floor(math.log10(0.45 * self.width)) - 1)
        return float(f"{math.floor(0.45 * self.width / digit * (1 + 1e-3)) * digit:.2g}")

    def name(self) -> str:
        """Such as "a hole or gap at (x, y) = (0.3, 0)"."""
        return f"{_NOUNS[self.kind]}{f' in {self.key}' if self.key else ''} at {self._where()}"

    def describe(self) -> str:
        """A warning, with its cure."""
        if self.kind == "seam":
            return (
                f"two shapes touch without overlapping at {self._where()}. Mesh vertices that fall on the "
                "seam make it a crack with a boundary condition. Let the shapes overlap."
            )
        if self.order <= 0:
            return (
                f"{self.key} grows so fast towards {self._where()} that the results have no limit as the "
                "mesh gets finer. Bound it there with min or max."
            )
        if not self.width:
            return (
                f"{_NOUNS[self.kind]} tapers to nothing at {self._where()}, and every mesh loses its tip. "
                "Use a smaller mesh.size to lose less of it, or blunt it."
            )
        return (
            f"{self.name()} is about {self.width:.2g} wide, thinner than a cell, so the mesh may miss it. "
            f"mesh.size = {self.mesh_size:g} would resolve it."
        )

    def _where(self) -> str:
        return f"({', '.join(AXES[: len(self.place)])}) = ({', '.join(f'{at:.6g}' for at in self.place)})"


def rounded_place(point: Iterable[float], length: float) -> tuple[float, ...]:
    """To about a hundredth of the length."""
    decimals = 2 - math.floor(math.log10(length))
    return tuple(round(float(at), decimals) + 0.0 for at in point)
