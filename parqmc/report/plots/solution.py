"""The picture of one sample: its cells, and y, p and u on the cut domain."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from parqmc.fem.cut.clipping import ClippedMesh
from parqmc.report.plots import painting
from parqmc.report.plots.slices import Plane, Slice, fields_on, outline, slices_of
from parqmc.report.plots.style import PALE_BLUE, as_label, new_figure, styled

if TYPE_CHECKING:
    from parqmc.model.solution import SolvedSample

_FIELDS = ("State y", "Adjoint p", "Control u")
_CELL_COLORS = ("white", PALE_BLUE, "#f3b27a")
"""Of cells that are not active, wholly inside, and cut."""
_MOST_EDGED_CELLS = 40_000
"""With more triangles than this, their edges would cover all else."""


@styled()
def solution_figure(solution: "SolvedSample", title: str, planes: Sequence[Plane] = ()) -> Figure:
    """Four panels in 2D; in 3D, a row of four for each slice."""
    mesh, phi = solution.system.mesh, solution.system.phi
    at_vertices = np.where(phi < 0, solution.at_vertices(), np.nan)
    sections = slices_of(mesh, at_vertices[[0, 2]], planes)
    domains = [section.clip(phi) for section in sections]
    fields = [fields_on(solution, domain) for domain in domains]
    # Over the whole domain: scaled to a slice on which it vanishes, a field would show only its error.
    scales = [painting.scale_of(values) for values in np.hstack([*fields, at_vertices[:, phi < 0]])]
    windows = [painting.window_around(section, phi < 0) for section in sections]

    figure, rows = _panels(mesh.dimension, [painting.height_over_width(window) for window in windows])
    figure.suptitle(as_label(title, 100), fontsize=12)
    for row, section, domain, values, window in zip(rows, sections, domains, fields, windows, strict=True):
        where = f" at {section.title}" if section.title else ""
        for axes in row:
            painting.frame(axes, section.axes, window)
        draw_cells(row[0], section, phi, domain)
        _explain_cells(row[0])
        row[0].set_title(section.title or "Active cells", loc="left")
        for axes, name, field, scale in zip(row[1:], _FIELDS, values, scales, strict=True):
            painting.paint(axes, domain, field, scale)
            painting.add_color_bar(axes, scale)
            axes.set_title(name + where, loc="left")
    return figure


def _panels(dimension: int, shapes: list[float]) -> tuple[Figure, np.ndarray]:
    if dimension == 2:
        figure = new_figure(10, 2 * (3.9 * shapes[0] + 0.7) + 0.6)
        return figure, figure.subplots(2, 2).reshape(1, 4)
    figure = new_figure(14, sum(2.45 * shape + 0.7 for shape in shapes) + 0.6)
    return figure, figure.subplots(len(shapes), 4, squeeze=False, height_ratios=shapes)


def draw_cells(axes: Axes, section: Slice, phi: np.ndarray, domain: ClippedMesh) -> None:
    """The mesh, coloured by which cells are inside and which are cut, and the boundary."""
    active = section.touching(phi < 0)
    kinds = active.astype(int) + (active & section.touching(phi > 0))
    points, cells = section.mesh.points, section.mesh.cells
    edged = np.count_nonzero(active) <= _MOST_EDGED_CELLS
    shown = slice(None) if edged else active
    axes.tripcolor(
        Triangulation(points[0], points[1], cells[shown]),
        facecolors=kinds[shown],
        cmap=ListedColormap(_CELL_COLORS),
        clim=(0, 2),
        edgecolors="#9aa7b4" if edged else "none",
        linewidth=min(0.3, 8 / np.sqrt(np.count_nonzero(active) + 1)),
        antialiased=edged,
        rasterized=True,
        snap=False,
    )
    painting.draw_lines(axes, outline(domain), width=0.9)


def _explain_cells(axes: Axes) -> None:
    keys = [Patch(color=color) for color in _CELL_COLORS[1:]]
    spacing = {"handlelength": 0.8, "handletextpad": 0.4, "columnspacing": 1, "borderaxespad": 0}
    axes.legend(keys, ["inside", "cut"], loc="lower right", bbox_to_anchor=(1, 1), ncols=2, **spacing)
