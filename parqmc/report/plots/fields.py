"""Pictures of a campaign's field statistics."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from parqmc.fem.cut.clipping import ClippedMesh, clip_mesh, measures
from parqmc.mesh.mesh import Mesh
from parqmc.report.part.slices import Plane, axis_names, feature_planes, slice_part
from parqmc.report.plots import painting
from parqmc.report.plots.style import new_figure, styled
from parqmc.store.results import FieldStatistics

_RARELY_INSIDE = 0.03
"""Where a vertex is inside less often than this, nothing is drawn."""


def field_figures(
    mesh: Mesh, fields: FieldStatistics, union: np.ndarray | None, controlled: bool = True
) -> Iterator[tuple[str, Figure]]:
    """A title and a figure for each statistic; in 3D, on the slice that meets the most boundary.

    They are drawn where the level set `union` is negative. Without one the edge follows the mesh's cells.
    """
    probability = fields.inside_probability
    union = min(_RARELY_INSIDE, probability.max() / 2) - probability if union is None else union
    # Vertices on the boundary count as outside, as they did in the solves.
    union = np.where(probability > 0, union, np.abs(union) + 1e-9 * np.abs(union).mean())
    region, plane = clip_mesh(mesh, union), None
    if mesh.dimension == 3:
        means = region.interpolation @ np.nan_to_num([fields.state_mean, fields.control_mean]).T
        means = means[region.cells[:, 0]].T
        slices = {each: slice_part(region, each.nudged(mesh.box)) for each in feature_planes(region, means)}
        plane = max(slices, key=lambda each: measures(slices[each].points, slices[each].facets).sum())
        region = slices[plane]
    window = painting.window_around(region, mesh.box[plane.kept] if plane else mesh.box)
    statistics = {
        "Probability of being inside": np.where(probability > 0, probability, np.nan),
        "Mean of the state": fields.state_mean,
        "Mean of the control": fields.control_mean,
        "Standard deviation of the state": np.sqrt(fields.state_variance),
        "Standard deviation of the control": np.sqrt(fields.control_variance),
    }
    for number, (name, field) in enumerate(statistics.items()):
        # A vertex that was never inside has no value, and leaves its share to its neighbours.
        known = np.isfinite(field)
        sums = region.interpolation @ np.stack([np.nan_to_num(field), known], axis=1)
        if known.any() and (controlled or not name.endswith("control")):
            values = sums[:, 0] / np.maximum(sums[:, 1], 1e-300)
            scale = painting.scale_of(values) if number else painting.Scale(colormaps["Blues"], 0, 1)
            title = f"{name} at {plane.title}" if plane else name
            yield title, _figure(title, plane, window, region, values, scale)


@styled()
def _figure(
    title: str,
    plane: Plane | None,
    window: np.ndarray,
    region: ClippedMesh,
    values: np.ndarray,
    scale: painting.Scale,
) -> Figure:
    figure = new_figure(4.4, 3.2 * painting.height_over_width(window) + 0.75)
    axes = figure.add_subplot()
    painting.paint(axes, region, values, scale, pixels=700)
    painting.frame(axes, axis_names(plane), window)
    painting.add_color_bar(axes, scale)
    axes.set_title(title, loc="left")
    return figure
