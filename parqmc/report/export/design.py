"""A design's control as files for other programs."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from parqmc.formula.names import AXES
from parqmc.report.export.csv_file import spreadsheet_text, write_csv
from parqmc.store.design import ControlField, Design


def export_control(design: Design, units: Mapping[str, str], folder: Path) -> Iterator[Path]:
    """Write control.csv, and for a field control.vtu too, and give the path of each."""
    if design.field is not None:
        yield from _export_field(design.field, folder)
        return
    rows = [
        (spreadsheet_text(name), setting, spreadsheet_text(units.get(name, "")))
        for name, setting in (design.settings or {}).items()
    ]
    yield write_csv(folder / "control.csv", [("actuator", "setting", "unit"), *rows])


def _export_field(field: ControlField, folder: Path) -> Iterator[Path]:
    """Only where it acts on some shape: its values at the nodes, and on a mesh fine enough to show it."""
    from parqmc.mesh.refinement import refine
    from parqmc.report.export.vtk import write_mesh

    space = field.space()
    table = np.column_stack([space.points.T, field.values])[field.used]
    yield write_csv(folder / "control.csv", [(*AXES[: space.mesh.dimension], "control"), *table.tolist()])
    cells = field.cells[field.used[space.cell_nodes].sum(axis=1) >= space.mesh.dimension]
    vertices, corners = np.unique(cells, return_inverse=True)
    points, cells = field.vertices[vertices].T, corners.reshape(cells.shape).astype(np.int32)
    for _ in range(field.order - 1):
        points, cells, _ = refine(points, np.sort(cells, axis=1))
    write_mesh(points, cells, {"control": field(points.T)}, folder / "control.vtu")
    yield folder / "control.vtu"
