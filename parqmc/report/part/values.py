"""A solved sample's fields on its cut part."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parqmc.fem.compiled.system import CompiledSystem
from parqmc.fem.cut.clipping import ClippedMesh, clip_mesh
from parqmc.fem.system import Region
from parqmc.report.part.cutting import PartCutter, clipped_mesh
from parqmc.report.part.labels import control_boundaries, control_regions, inside_of
from parqmc.report.part.slices import Plane

if TYPE_CHECKING:
    from parqmc.model.solution import SolvedSample

_TOWARDS_CENTRE = 1e-6
_COARSE_CELLS = {2: 60_000, 3: 200_000}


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


class SampledPart(NamedTuple):
    """A solved sample's part, with the values (3, unknowns) of its `coefficients` that the part
    interpolates."""

    part: ClippedMesh
    values: np.ndarray
    active: np.ndarray
    """By cell of the solve's mesh, whether it holds some of the part."""


def sampled_part(solution: "SolvedSample") -> SampledPart:
    system, coefficients, omega = solution.system, solution.coefficients, solution.omega
    mesh = system.mesh
    if not isinstance(system, CompiledSystem):
        active = system.phi[mesh.cells].min(axis=1) < 0
        return SampledPart(clip_mesh(mesh, system.phi), system.at_vertices(coefficients), active)
    if solution.job.discretization.order > 1 and len(mesh.cells) < _COARSE_CELLS[mesh.dimension]:
        # On so coarse a mesh, flat pieces would show neither the arcs nor the polynomials that were solved
        # for.
        part = PartCutter(solution.job).part(omega)
        return SampledPart(part, _values_near(system, coefficients, part.points), system.cut_mesh.active)
    part, values = clipped_mesh(system.cut_mesh, system.formulas, omega, mesh.dimension), []
    for region, corners in ((Region.DOMAIN, mesh.dimension + 1), (Region.BOUNDARY, mesh.dimension)):
        for at in system.corners(region, coefficients):
            by_piece = at.values.reshape(3, corners, -1).swapaxes(1, 2)
            values.append(by_piece[:, at.weights[: by_piece.shape[1]] > 0].reshape(3, -1))
    return SampledPart(part, np.hstack(values), system.cut_mesh.active)


def _values_near(system: CompiledSystem, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
    """As `at_points`.

    A point that an arc has carried out of the active cells takes its neighbour's values.
    """
    step = 1e-9 * np.ptp(system.mesh.box, axis=1).max()
    _, first, same = np.unique(np.round(points / step), axis=1, return_index=True, return_inverse=True)
    distinct = points[:, first]
    values = system.at_points(distinct, coefficients)
    if (lost := np.isnan(values[0])).any():
        values[:, lost] = values[:, ~lost][:, KDTree(distinct.T[~lost]).query(distinct.T[lost])[1]]
    return values[:, same.ravel()]


def fields_on(solution: "SolvedSample", sampled: SampledPart, plane: Plane | None = None) -> Fields:
    """The fields on the sampled part, which may have been sliced on this plane."""
    job, part = solution.job, sampled.part
    points = plane.lift(part.points) if plane else part.points
    state, adjoint, _ = values = (part.interpolation @ sampled.values.T).T
    in_cells, on_boundary = {"state": state[part.cells]}, np.full(part.facets.shape, np.nan)
    if not solution.has_control:
        return Fields(in_cells, state[part.facets], on_boundary)

    regions = control_regions(job)

    def control(simplices: np.ndarray, boundaries: np.ndarray | None = None) -> np.ndarray:
        # Just inside each simplex, so that a corner on a heater's edge gets the value of its own side.
        corners = points[:, simplices]
        centres = corners.mean(axis=2, keepdims=True)
        corners += _TOWARDS_CENTRE * (centres - corners)
        if regions and boundaries is None:  # the chord of a hollow edge lies beyond it
            inside = inside_of(job, regions, corners.reshape(len(points), -1), solution.omega)
            corners = np.where(inside.reshape(simplices.shape), corners, centres)
        named = None if boundaries is None else np.repeat(boundaries, simplices.shape[1])
        fields = solution.fields(corners.reshape(len(points), -1), values[:, simplices.ravel()], named)
        return fields[2].reshape(simplices.shape)

    acting = np.ones(len(part.cells), bool)
    if regions is not None:
        acting = inside_of(job, regions, points[:, part.cells].mean(axis=2), solution.omega)
    in_cells |= {"adjoint": adjoint[part.cells], "control": np.full(part.cells.shape, np.nan)}
    if acting.any():
        in_cells["control"][acting] = control(part.cells[acting])
    if (acting := np.isin(part.boundaries, control_boundaries(job))).any():
        on_boundary[acting] = control(part.facets[acting], part.boundaries[acting])
    return Fields(in_cells, state[part.facets], on_boundary)
