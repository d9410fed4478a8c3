"""VTK files for ParaView."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import meshio
import numpy as np

from parqmc.errors import InputError
from parqmc.fem.cut.clipping import clip_mesh
from parqmc.report.files import replacing
from parqmc.report.plots.slices import fields_on

if TYPE_CHECKING:
    from parqmc.model.solution import SolvedSample


def vtk_format(path: Path) -> str:
    """The format that the suffix names. Call it before long work, so that a bad name costs nothing."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("vtu", "vtk"):
        raise InputError(f"Cannot tell a VTK format from {path}: end the name in .vtu or .vtk.")
    return kind


def write_solution(solution: "SolvedSample", path: Path) -> None:
    """The cut domain as a mesh of its own, with the state, the adjoint and the control at its points."""
    domain = clip_mesh(solution.system.mesh, solution.system.phi)
    fields = dict(zip(("state", "adjoint", "control"), fields_on(solution, domain), strict=True))
    write_mesh(domain.points, domain.cells, fields, path)


def write_mesh(points: np.ndarray, cells: np.ndarray, fields: Mapping[str, np.ndarray], path: Path) -> None:
    """Simplices on points (dim, points), with one value of each field at each point."""
    kind, dimension = vtk_format(path), len(points)
    # VTK gives a tetrahedron that is turned inside out a negative volume, which would spoil integrals.
    cells, corners = cells.copy(), points.T[cells]
    turned = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    cells[turned, :2] = cells[turned, 1::-1]
    mesh = meshio.Mesh(
        np.pad(points.T, ((0, 0), (0, 3 - dimension))),
        [("triangle" if dimension == 2 else "tetra", cells)],
        point_data={name: np.ascontiguousarray(values) for name, values in fields.items()},
    )
    with replacing(path) as partial:
        mesh.write(partial, file_format=kind)
