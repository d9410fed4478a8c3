"""Pictures of a campaign's field statistics."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from parqmc.campaign.results import FieldStatistics
from parqmc.fem.clipping import ClippedMesh
from parqmc.fem.mesh import Mesh
from parqmc.report import painting
from parqmc.report.sections import Section, sections_of
from parqmc.report.style import new_figure, styled

LEAST_PROBABILITY = 0.1
"""Where a point is inside less often than this, too few samples stand behind its mean."""


def field_figures(mesh: Mesh, fields: FieldStatistics) -> Iterator[tuple[str, Figure]]:
    """A title and a figure for each statistic; in 3D, on the slice that shows the most of the part."""
    probability = fields.inside_probability
    sections = sections_of(mesh, np.array([fields.state_mean, fields.control_mean]))
    section = max(sections, key=lambda each: np.count_nonzero(each.touching(probability > 0)))
    window = painting.window_around(section, probability > 0)
    where = f" at {section.title}" if section.title else ""

    seen = section.clip(1e-6 - probability)
    title = f"Probability of being inside{where}"
    scale = painting.Scale(colormaps["Blues"], Normalize(0, 1))
    yield title, _figure(title, section, window, seen, seen.interpolation @ probability, scale)

    region = section.clip(min(LEAST_PROBABILITY, probability.max() / 2) - probability)
    statistics = {
        "Mean of y": fields.state_mean,
        "Mean of u": fields.control_mean,
        "Standard deviation of y": np.sqrt(fields.state_variance),
        "Standard deviation of u": np.sqrt(fields.control_variance),
    }
    for name, field in statistics.items():
        # Weighted by the times inside, so that a vertex that never was, and has no value, plays no part.
        weights = np.where(np.isfinite(field), probability, 0.0)
        sums = region.interpolation @ np.stack([weights * np.nan_to_num(field), weights], axis=1)
        if weights.any():
            values = sums[:, 0] / np.maximum(sums[:, 1], 1e-300)
            yield (
                name + where,
                _figure(name + where, section, window, region, values, painting.scale_of(values)),
            )


@styled()
def _figure(
    title: str,
    section: Section,
    window: np.ndarray,
    region: ClippedMesh,
    values: np.ndarray,
    scale: painting.Scale,
) -> Figure:
    figure = new_figure(4.4, 3.2 * painting.height_over_width(window) + 0.75)
    axes = figure.add_subplot()
    painting.paint(axes, region, values, scale)
    painting.add_color_bar(axes, scale)
    painting.frame(axes, section.axes, window)
    axes.set_title(title, loc="left")
    return figure
