"""The level set at a mesh's vertices, made safe to cut by."""

import numpy as np

from parqmc.errors import SampleError
from parqmc.fem.data import Data, describe_point
from parqmc.fem.mesh import Mesh
from parqmc.fem.problem import AXES, Problem
from parqmc.jit import kernel

# A value this much smaller than its largest neighbour is a zero.
_ZERO = 1e-12


class LevelSet:
    """ω → φ at the vertices: finite, nowhere zero, negative somewhere, and clear of the box if it must be."""

    def __init__(self, mesh: Mesh, problem: Problem) -> None:
        self._mesh = mesh
        self._data = Data(mesh, {"geometry.level_set": problem.level_set}, problem.parameters)
        self._at_vertices = self._data.program.bind(mesh.points)
        self._forbidden = np.flatnonzero(mesh.sides)[: 0 if problem.clip_to_box else None]

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        values = self._at_vertices(omega)
        phi = values[0]
        smallest, largest = _magnitudes(phi)
        if not np.isfinite(largest):
            self._data.mend(values, self._mesh.points, omega)
            smallest, largest = _magnitudes(phi)
        if smallest <= _ZERO * largest:
            self._snap(phi, largest, omega)
        if phi.min() >= 0:
            raise SampleError(
                "the domain is empty: geometry.level_set is negative at no vertex of the mesh. It must be "
                "negative inside the part; check its sign, geometry.box and that the mesh is fine enough"
            )
        if len(self._forbidden) and phi.take(self._forbidden).min() < 0:
            raise self._reaches_box(phi)
        return phi

    def _snap(self, phi: np.ndarray, largest: float, omega: np.ndarray) -> None:
        """Move zeros just outside, except those of a cell that lies inside with all its vertices on Γ.

        Such a cell fills the corner of a part drawn on grid lines, and would otherwise be lost.
        """
        cells = self._mesh.cells
        scale, near = np.zeros_like(phi), np.empty(len(cells), np.int32)
        near = near[: _neighbour_scales(cells, phi, _ZERO * largest, scale, near)]
        vertices = cells[near]
        zero = np.abs(phi[vertices]) <= _ZERO * scale[vertices]
        hair = _ZERO * np.where(scale[vertices] > 0, scale[vertices], largest)
        phi[vertices[zero]] = hair[zero]
        flat = zero.all(axis=1)
        if flat.any():
            centres = np.ascontiguousarray(self._mesh.points[:, vertices[flat]].mean(axis=2))
            inside = self._data(centres, omega)[0] < -hair[flat].max(axis=1)
            phi[vertices[flat][inside]] = -hair[flat][inside]

    def _reaches_box(self, phi: np.ndarray) -> SampleError:
        vertex = self._forbidden[np.argmin(phi[self._forbidden])]
        axis, end = divmod(int(self._mesh.sides[vertex]).bit_length() - 1, 2)
        return SampleError(
            f"the domain reaches the side {AXES[axis]} = {self._mesh.box[axis, end]:g} of the box, at "
            f"{describe_point(self._mesh.points[:, vertex])}. Enlarge geometry.box, or set "
            "geometry.clip_to_box = true to make that side a boundary"
        )


def _magnitudes(phi: np.ndarray) -> tuple[float, float]:
    magnitudes = np.abs(phi)
    return magnitudes.min(), magnitudes.max()


@kernel
def _neighbour_scales(
    cells: np.ndarray, phi: np.ndarray, small: float, scale: np.ndarray, near: np.ndarray
) -> int:
    """Set scale[v] = max |φ| over v's cells wherever |φ(v)| ≤ small. Lists those cells; returns how many."""
    count = 0
    for cell in range(len(cells)):
        smallest, largest = np.inf, 0.0
        for vertex in cells[cell]:
            smallest, largest = min(smallest, abs(phi[vertex])), max(largest, abs(phi[vertex]))
        if smallest <= small:
            near[count] = cell
            count += 1
            for vertex in cells[cell]:
                if abs(phi[vertex]) <= small:
                    scale[vertex] = max(scale[vertex], largest)
    return count
