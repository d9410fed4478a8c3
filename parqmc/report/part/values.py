"""A solved sample's fields on its cut part."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parqmc.fem.cut.clipping import ClippedMesh, clip_mesh
from parqmc.report.part.labels import control_boundaries, control_regions, inside_of
from parqmc.report.part.slices import Plane

if TYPE_CHECKING:
    from parqmc.model.solution import SolvedSample

_TOWARDS_CENTRE = 1e-6


class Fields(NamedTuple):
    """Values at the corners (simplices, corners) of a `ClippedMesh`.

    The control is NaN where it cannot act.
    """

    in_cells: dict[str, np.ndarray]
    """The state, and with a control also the adjoint and the control."""
    boundary_state: np.ndarray
    boundary_control: np.ndarray

    @property
    def names(self) -> list[str]:
        return list(self.in_cells)

    def all_values(self, name: str) -> np.ndarray:
        values = self.in_cells[name].ravel()
        return np.append(values, self.boundary_control) if name == "control" else values

    def magnitudes(self) -> np.ndarray:
        """(fields, cells): the size of the state and of the control."""
        return np.abs([values[:, 0] for name, values in self.in_cells.items() if name != "adjoint"])


def part_of(solution: "SolvedSample") -> ClippedMesh:
    return clip_mesh(solution.system.mesh, solution.system.phi)


def fields_on(solution: "SolvedSample", part: ClippedMesh, plane: Plane | None = None) -> Fields:
    """The fields on the sample's `part_of`, or on its slice through this plane."""
    job, points = solution.job, plane.lift(part.points) if plane else part.points
    state, adjoint, _ = values = (part.interpolation @ solution.system.at_vertices(solution.coefficients).T).T
    in_cells, on_boundary = {"state": state[part.cells]}, np.full(part.facets.shape, np.nan)
    if not solution.has_control:
        return Fields(in_cells, state[part.facets], on_boundary)

    def control(simplices: np.ndarray, boundaries: np.ndarray | None = None) -> np.ndarray:
        # Just inside each simplex, so that a corner on a heater's edge gets the value of its own side.
        corners = points[:, simplices]
        corners += _TOWARDS_CENTRE * (corners.mean(axis=2, keepdims=True) - corners)
        named = None if boundaries is None else np.repeat(boundaries, simplices.shape[1])
        fields = solution.fields(corners.reshape(len(points), -1), values[:, simplices.ravel()], named)
        return fields[2].reshape(simplices.shape)

    acting, regions = np.ones(len(part.cells), bool), control_regions(job)
    if regions is not None:
        acting = inside_of(job, regions, points[:, part.cells].mean(axis=2), solution.omega)
    in_cells |= {"adjoint": adjoint[part.cells], "control": np.full(part.cells.shape, np.nan)}
    if acting.any():
        in_cells["control"][acting] = control(part.cells[acting])
    if (acting := np.isin(part.boundaries, control_boundaries(job))).any():
        on_boundary[acting] = control(part.facets[acting], part.boundaries[acting])
    return Fields(in_cells, state[part.facets], on_boundary)
