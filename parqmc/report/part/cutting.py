"""A job's part for any ω, cut from a mesh that is chosen for a picture and not for a solve."""

import numpy as np

from parqmc.fem.coefficients import Data
from parqmc.fem.cut.clipping import ClippedMesh, clip_mesh
from parqmc.formula.expression import Expression, number, substitute, variable
from parqmc.formula.names import AXES
from parqmc.job.job import Job
from parqmc.mesh.mesh import grid_mesh
from parqmc.report.part.slices import Plane

_VERTICES = {2: 40_000, 3: 50_000}


class PartCutter:
    """Cuts the whole part, or its slice on a plane, or only what lies in a window (2, 2) of either."""

    def __init__(self, job: Job, plane: Plane | None = None, window: np.ndarray | None = None) -> None:
        box = np.array(job.geometry.box)
        self.job, self._plane = job, plane and plane.nudged(box)
        box = box[plane.kept] if plane else box
        if window is not None:
            box = np.stack([np.maximum(box, window)[:, 0], np.minimum(box, window)[:, 1]], axis=1)
        self.box, sides = box, np.ptp(box, axis=1)
        size = (sides.prod() / _VERTICES[len(box)]) ** (1 / len(box))
        self.mesh = grid_mesh(box, np.clip(np.round(sides / size), 8, 1500 if len(box) == 2 else 150))
        self.inner_shapes: list[Expression] = []
        shape = self._in_plane(job.expression("geometry.level_set"))
        self._level_set = Data(self.mesh, {"geometry.level_set": shape}, job.parameter_names)

    def part(self, omega: np.ndarray) -> ClippedMesh:
        phi = np.nan_to_num(self._level_set.program(self.mesh.points, omega)[0])
        return clip_mesh(self.mesh, phi)

    def outline(self, omega: np.ndarray) -> np.ndarray:
        part = self.part(omega)
        return part.points.T[part.facets]

    def _in_plane(self, formula: Expression) -> Expression:
        if self._plane is None:
            return formula
        coordinates = dict(zip((AXES[axis] for axis in self._plane.kept), map(variable, AXES), strict=False))
        return substitute(formula, coordinates | {AXES[self._plane.axis]: number(self._plane.position)})
