"""The picture of one sample: its cells, and y, p and u on the cut domain."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from parqmc.fem.clipping import ClippedMesh
from parqmc.report import painting
from parqmc.report.sections import Plane, Section, fields_on, outline, sections_of
from parqmc.report.style import PALE_BLUE, new_figure, plain, styled

if TYPE_CHECKING:
    from parqmc.model.solution import Solution

_FIELDS = ("State y", "Adjoint p", "Control u")
_CELL_COLORS = ("white", PALE_BLUE, "#f3b27a")
"""Of cells that are not active, wholly inside, and cut."""
_MOST_EDGED_CELLS = 40_000
"""With more triangles than this, their edges would cover all else."""


@styled()
def solution_figure(solution: "Solution", title: str, planes: Sequence[Plane] = ()) -> Figure:
    """Four panels in 2D; in 3D, a row of four for each slice."""
    mesh, phi = solution.system.mesh, solution.system.phi
    sections = sections_of(mesh, phi < 0, planes)
    domains = [section.clip(phi) for section in sections]
    fields = [fields_on(solution, domain) for domain in domains]
    scales = [painting.scale_of(values) for values in np.concatenate(fields, axis=1)]
    windows = [painting.window_around(d.points, s) for d, s in zip(domains, sections, strict=True)]

    figure, rows = _panels(mesh.dimension, [painting.height_over_width(window) for window in windows])
    figure.suptitle(plain(title, 100), fontsize=12)
    for row, section, domain, values, window in zip(rows, sections, domains, fields, windows, strict=True):
        where = f" at {section.title}" if section.title else ""
        _draw_cells(row[0], section, phi, domain)
        row[0].set_title(f"Cells{where}", loc="left")
        for axes, name, field, scale in zip(row[1:], _FIELDS, values, scales, strict=True):
            painting.paint(axes, domain, field, scale)
            painting.add_color_bar(axes, scale)
            axes.set_title(name + where, loc="left")
        for axes in row:
            painting.frame(axes, section, window)
    keys = [Patch(color=color) for color in _CELL_COLORS[1:]]
    legend = ["active cells", "of those, cut"]
    figure.legend(keys, legend, loc="outside lower left", ncols=2, handlelength=1, columnspacing=1.2)
    return figure


def _panels(dimension: int, shapes: list[float]) -> tuple[Figure, np.ndarray]:
    if dimension == 2:
        figure = new_figure(10, 2 * (3.9 * shapes[0] + 0.7) + 0.6)
        return figure, figure.subplots(2, 2).reshape(1, 4)
    figure = new_figure(14, sum(2.45 * shape + 0.7 for shape in shapes) + 0.6)
    return figure, figure.subplots(len(shapes), 4, squeeze=False, height_ratios=shapes)


def _draw_cells(axes: Axes, section: Section, phi: np.ndarray, domain: ClippedMesh) -> None:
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
        edgecolors="#8b98a540" if edged else "none",
        linewidth=0.25,
        antialiased=edged,
        rasterized=True,
    )
    painting.draw_lines(axes, outline(domain), width=0.9)
