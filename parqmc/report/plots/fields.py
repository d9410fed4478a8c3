"""Pictures of a campaign's field statistics."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from parqmc.fem.cut.clipping import ClippedMesh
from parqmc.mesh.mesh import Mesh
from parqmc.report.plots import painting
from parqmc.report.plots.slices import Slice, slices_of
from parqmc.report.plots.style import new_figure, styled
from parqmc.store.results import FieldStatistics

_RARELY_INSIDE = 0.03
"""Where a vertex is inside less often than this, nothing is drawn."""


def field_figures(
    mesh: Mesh, fields: FieldStatistics, union: np.ndarray | None
) -> Iterator[tuple[str, Figure]]:
    """A title and a figure for each statistic; in 3D, on the slice that shows the most of the part.

    They are drawn where the level set `union` is negative. Without one the edge follows the mesh's cells.
    """
    probability = fields.inside_probability
    union = min(_RARELY_INSIDE, probability.max() / 2) - probability if union is None else union
    # Vertices on the boundary count as outside, as they did in the solves.
    union = np.where(probability > 0, union, np.abs(union) + 1e-9 * np.abs(union).mean())
    sections = slices_of(mesh, np.array([fields.state_mean, fields.control_mean]))
    section = max(sections, key=lambda each: np.count_nonzero(each.touching(probability > 0)))
    region, window = section.clip(union), painting.window_around(section, union < 0)
    statistics = {
        "Probability of being inside": np.where(probability > 0, probability, np.nan),
        "Mean of y": fields.state_mean,
        "Mean of u": fields.control_mean,
        "Standard deviation of y": np.sqrt(fields.state_variance),
        "Standard deviation of u": np.sqrt(fields.control_variance),
    }
    for number, (name, field) in enumerate(statistics.items()):
        # A vertex that was never inside has no value, and leaves its share to its neighbours.
        known = np.isfinite(field)
        sums = region.interpolation @ np.stack([np.nan_to_num(field), known], axis=1)
        if known.any():
            values = sums[:, 0] / np.maximum(sums[:, 1], 1e-300)
            scale = painting.scale_of(values) if number else painting.Scale(colormaps["Blues"], 0, 1)
            title = f"{name} at {section.title}" if section.title else name
            yield title, _figure(title, section, window, region, values, scale)


@styled()
def _figure(
    title: str,
    section: Slice,
    window: np.ndarray,
    region: ClippedMesh,
    values: np.ndarray,
    scale: painting.Scale,
) -> Figure:
    figure = new_figure(4.4, 3.2 * painting.height_over_width(window) + 0.75)
    axes = figure.add_subplot()
    painting.paint(axes, region, values, scale)
    painting.frame(axes, section.axes, window)
    painting.add_color_bar(axes, scale)
    axes.set_title(title, loc="left")
    return figure
