"""The level set at a mesh's vertices, made safe to cut by."""

from collections.abc import Callable, Sequence

import numpy as np

from parqmc.errors import SampleError
from parqmc.fem.coefficients import Data, describe_point
from parqmc.formula.expression import Expression
from parqmc.formula.names import AXES
from parqmc.jit.decorators import kernel
from parqmc.mesh.mesh import Mesh

# A value this much smaller than its largest neighbour is a zero.
_ZERO = 1e-12
_NO_VALUES = np.empty((1, 0))
_MAGNITUDE = 2**63 - 1


class LevelSet:
    """ω → φ at the vertices: finite, and nowhere zero."""

    def __init__(self, mesh: Mesh, formula: Expression, parameters: Sequence[str]) -> None:
        self._mesh = mesh
        self._data = Data(mesh, {"geometry.level_set": formula}, parameters)
        self._at_vertices = self._data.program.bind(mesh.points)
        self._singular = np.empty(0, np.int64)
        self._beside_singular: Callable[[np.ndarray], np.ndarray] = lambda omega: _NO_VALUES

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        phi = self._at_vertices(omega)[0]
        smallest, largest = _extremes(phi, self._singular, self._beside_singular(omega))
        if not largest < np.inf:
            self._replace_nonfinite(phi, omega)
            smallest, largest = _extremes(phi, self._singular[:0], _NO_VALUES)
        if smallest <= _ZERO * largest:
            self._snap(phi, largest or 1.0, omega)
        return phi

    def _replace_nonfinite(self, phi: np.ndarray, omega: np.ndarray) -> None:
        """The same vertices tend to be singular for every ω: from now on, evaluate beside them at once."""
        points = self._mesh.points
        if not len(self._singular):
            self._singular = np.flatnonzero(~np.isfinite(phi))
            self._beside_singular = self._data.program.bind(points[:, self._singular] + self._data.offset)
        self._data.replace_nonfinite(phi[None], points, omega)

    def _snap(self, phi: np.ndarray, largest: float, omega: np.ndarray) -> None:
        """Move zeros just outside, except those of a cell that lies inside with all its vertices on Γ.

        Such a cell fills the corner of a part drawn on grid lines, and would otherwise be lost.
        """
        cells = self._mesh.cells
        scale, near = np.zeros(len(phi)), np.empty(len(cells), np.int32)
        near = near[: _neighbour_scales(cells, phi, np.abs(phi) <= _ZERO * largest, scale, near)]
        vertices = cells[near]
        zero = np.abs(phi[vertices]) <= _ZERO * scale[vertices]
        offset = _ZERO * np.where(scale[vertices] > 0, scale[vertices], largest)
        phi[vertices[zero]] = offset[zero]
        flat = zero.all(axis=1)
        if flat.any():
            centres = np.ascontiguousarray(self._mesh.points[:, vertices[flat]].mean(axis=2))
            inside = self._data(centres, omega)[0] < -offset[flat].max(axis=1)
            phi[vertices[flat][inside]] = -offset[flat][inside]


def require_usable(mesh: Mesh, phi: np.ndarray, clip_to_box: bool) -> None:
    """Raise SampleError for an empty part, or one that leaves the box."""
    if not phi.min() < 0:
        raise empty_domain()
    vertex = np.argmin(np.where(mesh.sides, phi, np.inf))
    if phi[vertex] < 0 and not clip_to_box:
        raise reaches_box(mesh, *divmod(int(mesh.sides[vertex]).bit_length() - 1, 2), mesh.points[:, vertex])


def empty_domain() -> SampleError:
    return SampleError(
        "the domain is empty: geometry.level_set is negative at no vertex of the mesh. It must be "
        "negative inside the part; check its sign, geometry.box and that the mesh is fine enough"
    )


def reaches_box(mesh: Mesh, axis: int, end: int, point: np.ndarray) -> SampleError:
    return SampleError(
        f"the domain reaches the side {AXES[axis]} = {mesh.box[axis, end]:g} of the box, at "
        f"{describe_point(point)}. Enlarge geometry.box, or set "
        "geometry.clip_to_box = true to make that side a boundary"
    )


@kernel
def _extremes(phi: np.ndarray, singular: np.ndarray, beside: np.ndarray) -> tuple[float, float]:
    """min |φ| and max |φ|, once singular vertices have the values beside them."""
    for i in range(len(singular)):
        if not np.isfinite(phi[singular[i]]):
            phi[singular[i]] = beside[0, i]
    # Compared as integers, magnitudes keep their order, NaN is the largest, and the loop vectorises.
    bits, smallest, largest = phi.view(np.int64), _MAGNITUDE, 0
    for vertex in range(len(phi)):
        magnitude = bits[vertex] & _MAGNITUDE
        smallest, largest = min(smallest, magnitude), max(largest, magnitude)
    return np.int64(smallest).view(np.float64), np.int64(largest).view(np.float64)


@kernel
def _neighbour_scales(
    cells: np.ndarray, phi: np.ndarray, small: np.ndarray, scale: np.ndarray, near: np.ndarray
) -> int:
    """Set scale[v] = max |φ| over v's cells at the small vertices. Lists those cells; returns how many."""
    count, vertices = 0, cells.view(np.uint32)
    for cell in range(len(cells)):
        row = vertices[cell]
        if small[row[0]] | small[row[1]] | small[row[2]] | small[row[len(row) - 1]]:
            near[count], largest = cell, 0.0
            count += 1
            for vertex in row:
                largest = max(largest, abs(phi[vertex]))
            for vertex in row:
                if small[vertex]:
                    scale[vertex] = max(scale[vertex], largest)
    return count
