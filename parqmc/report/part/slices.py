"""Plane slices through 3D meshes, and the choice of planes that show a part's features."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from parqmc.fem.cut.clipping import ClippedMesh, measures, zero_set
from parqmc.formula.names import AXES
from parqmc.report.part.deviations import loop_count

_LAYERS = 48


class Plane(NamedTuple):
    axis: int
    position: float

    @property
    def kept(self) -> list[int]:
        """The two axes that lie in the plane."""
        return [other for other in range(3) if other != self.axis]

    @property
    def title(self) -> str:
        return f"{AXES[self.axis]} = {self.position:g}"

    def lift(self, points: np.ndarray) -> np.ndarray:
        """Points (2, n) of the plane as points (3, n) in space."""
        return np.insert(points, self.axis, self.position, axis=0)

    def nudged(self, box: np.ndarray) -> "Plane":
        """Moved slightly towards the middle of the box, so that it holds no facet of a mesh or a part."""
        low, high = box[self.axis]
        step = 1e-7 * (high - low) * (1 if self.position <= (low + high) / 2 else -1)
        return Plane(self.axis, self.position + step)


def axis_names(plane: Plane | None, unit: str | None = None) -> tuple[str, ...]:
    """Those of a picture of this plane, or of a 2D part."""
    return tuple(
        f"{AXES[axis]} ({unit})" if unit else AXES[axis] for axis in (plane.kept if plane else (0, 1))
    )


def slice_part(part: ClippedMesh, plane: Plane) -> ClippedMesh:
    """The 2D part that a plane cuts out of a 3D one. It interpolates from the same unknowns."""
    heights = part.points[plane.axis] - plane.position
    inner, outer = zero_set(part.cells, heights), zero_set(part.facets, heights)
    onto = csr_array(vstack([inner.interpolation, outer.interpolation]))
    return ClippedMesh(
        points=(onto @ part.points[plane.kept].T).T,
        cells=inner.simplices,
        materials=part.materials[inner.origins],
        facets=outer.simplices + inner.interpolation.shape[0],
        boundaries=part.boundaries[outer.origins],
        facet_materials=part.facet_materials[outer.origins],
        interpolation=onto @ part.interpolation,
    )


def feature_planes(part: ClippedMesh, fields: np.ndarray | None = None) -> list[Plane]:
    """A plane across each of z, y and x that passes through the middle of as many features as it can.

    Features are holes, materials and named boundaries. Among equally good planes, those win that meet the
    most walls, and on which the `fields` (fields, cells) are large: in a plane of symmetry one is often zero.
    """
    volumes = measures(part.points, part.cells)
    amounts = [volumes * field for field in np.abs(np.nan_to_num([] if fields is None else fields))]
    return [Plane(axis, _best_position(part, axis, volumes, amounts)) for axis in (2, 1, 0)]


def _best_position(part: ClippedMesh, axis: int, volumes: np.ndarray, fields: list[np.ndarray]) -> float:
    heights = part.points[axis]
    low, extent = heights.min(), np.ptp(heights)
    # Slightly off the round fractions, on which the part's own flat faces tend to lie.
    positions = low + extent * (np.arange(1, _LAYERS) + 1e-4) / _LAYERS
    cell_ends, facet_ends = (
        np.sort(heights[each], axis=1)[:, [0, -1]].T for each in (part.cells, part.facets)
    )

    def profile(ends: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """How much of some simplices each plane meets, as a share of the most that any does."""
        density = amounts / np.maximum(ends[1] - ends[0], 1e-6 * extent)
        entering, leaving = (np.bincount(np.searchsorted(positions, end), density, _LAYERS) for end in ends)
        met = np.maximum(np.cumsum(entering - leaving)[:-1], 0)
        return met / (met.max() or 1.0)

    features = np.zeros(len(positions), int)
    for layer, position in enumerate(positions):
        crossed = (facet_ends[0] < position) & (position <= facet_ends[1])
        curves = zero_set(part.facets[crossed], heights - position)
        features[layer] = loop_count((curves.interpolation @ part.points.T)[curves.simplices], extent)
        features[layer] += np.count_nonzero(np.unique(part.boundaries[crossed]))
    for material in np.unique(part.materials[part.materials > 0]):
        features += profile(cell_ends, volumes * (part.materials == material)) > 1e-6

    # A wall counts where it stands upright on the plane, which for a blind bore is on its axis.
    corners = part.points.T[part.facets]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    walls = areas * (1 - (normals[:, axis] / (areas + 1e-300)) ** 2) ** 4
    merit = profile(facet_ends, walls) + 0.2 * profile(cell_ends, volumes)
    for amounts in fields:
        merit *= (0.01 + profile(cell_ends, amounts)) ** 0.3

    best = features == features.max()
    if best.mean() > 0.6:  # no feature stands out
        best &= merit >= 0.98 * merit[best].max()
    # The middle of a stretch of good planes, since those at its ends only graze the feature.
    first, stop = np.flatnonzero(np.diff(np.pad(best, 1))).reshape(-1, 2).T
    stretch = np.argmax(merit[(first + stop - 1) // 2] * (stop - first))
    position = (positions[first[stretch]] + positions[stop[stretch] - 1]) / 2
    return float(np.round(position, 2 - int(np.floor(np.log10(extent))))) + 0.0
