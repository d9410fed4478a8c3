"""VTK files for ParaView."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import meshio
import numpy as np
from scipy.spatial import KDTree

from parqmc.errors import InputError
from parqmc.report.files import replacing
from parqmc.report.part.values import fields_on, sampled_part

if TYPE_CHECKING:
    from parqmc.model.solution import SolvedSample

_CELL_TYPES = {2: "line", 3: "triangle", 4: "tetra"}


def vtk_format(path: Path) -> str:
    """The format that the suffix names. Call it before long work, so that a bad name costs nothing."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("vtu", "vtk"):
        raise InputError(f"Cannot tell a VTK format from {path}: end the name in .vtu or .vtk.")
    return kind


def write_solution(solution: "SolvedSample", path: Path) -> None:
    """The cut part as a mesh of its own, with the fields at its points and its names on its cells."""
    job, sampled = solution.job, sampled_part(solution)
    part, fields = sampled.part, fields_on(solution, sampled)
    control = np.nan_to_num(fields.in_cells.get("control", np.zeros(part.cells.shape)))
    # Cells share a point unless a field jumps there, as the control does at a heater's edge.
    corners = part.points.T[part.cells].reshape(-1, job.dimension)
    materials = np.repeat(part.materials, job.dimension + 1)
    kept, cells = _merged(np.column_stack([corners, materials]), control.ravel())
    points, blocks = corners[kept], [cells.reshape(part.cells.shape)]
    values = {name: np.nan_to_num(field).ravel()[kept] for name, field in fields.in_cells.items()}
    tags = {"material": [part.materials], "boundary": [np.full(len(part.cells), -1)]}
    cell_data: dict[str, list[np.ndarray]] = {}
    if job.boundaries:
        # Each corner of a facet is one of a cell, so the nearest point is that very one.
        blocks.append(KDTree(points).query(part.points.T[part.facets])[1])
        tags["material"].append(part.facet_materials)
        tags["boundary"].append(part.boundaries)
        if np.isfinite(fields.boundary_control).any():
            flux = np.nan_to_num(fields.boundary_control).mean(axis=1)
            cell_data["boundary_control"] = [np.zeros(len(part.cells)), flux]
    for tag, names in (("material", job.materials), ("boundary", job.boundaries)):
        if names:
            cell_data[tag] = [indices.astype(np.int32) for indices in tags[tag]]
        for index, name in enumerate(names, 1):
            cell_data[f"{tag}.{name}"] = [(indices == index).astype(np.uint8) for indices in tags[tag]]
    _write(points.T, blocks, values, cell_data, path)


def write_mesh(points: np.ndarray, cells: np.ndarray, fields: Mapping[str, np.ndarray], path: Path) -> None:
    """Simplices on points (dim, points), with one value of each field at each point."""
    _write(points, [cells], fields, {}, path)


def _write(
    points: np.ndarray,
    blocks: list[np.ndarray],
    point_data: Mapping[str, np.ndarray],
    cell_data: dict[str, list[np.ndarray]],
    path: Path,
) -> None:
    """`blocks` are the cells, and perhaps the boundary's facets. `cell_data` has an array for each block."""
    kind, dimension = vtk_format(path), len(points)
    # VTK gives a tetrahedron that is turned inside out a negative volume, which would spoil integrals.
    cells, corners = blocks[0].copy(), points.T[blocks[0]]
    turned = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    cells[turned, :2] = cells[turned, 1::-1]
    mesh = meshio.Mesh(
        np.pad(points.T, ((0, 0), (0, 3 - dimension))),
        [(_CELL_TYPES[block.shape[1]], block) for block in (cells, *blocks[1:])],
        point_data={name: np.ascontiguousarray(values) for name, values in point_data.items()},
        cell_data=cell_data,
    )
    with replacing(path) as partial:
        mesh.write(partial, file_format=kind)


def _merged(places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row for each distinct place (rows, columns) and value there, and the number that each row then
    has."""
    scaled = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)
    # The odd offset keeps the vertices of a regular mesh away from where the rounding could go either way.
    keys = np.floor(1e10 * scaled + 0.37).T
    order = np.lexsort([values, *keys])
    is_new = np.ones(len(order), bool)
    is_new[1:] = (np.diff(keys[:, order]) != 0).any(axis=0)
    is_new[1:] |= np.diff(values[order]) > 1e-4 * np.abs(values).max()
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers
