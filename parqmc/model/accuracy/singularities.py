"""What corners do to a uniform mesh's error: they slow it, and may close round a tiny contact."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from parqmc.errors import SampleError
from parqmc.geometry.features.feature import Feature, rounded_place
from parqmc.job.job import Job
from parqmc.mesh.mesh import grid_mesh
from parqmc.model.features import FoundFeatures
from parqmc.model.graded.corners import Corners, find_corners
from parqmc.model.graded.regions import components, small_regions, thin_regions
from parqmc.model.graded.surfaces import Facets, Surfaces
from parqmc.model.meshes import Meshes
from parqmc.model.statement import problem_of

_MOST_CELLS_CUT = 100_000
_MOST_FACETS = 100_000
"""Over all trials: a part with a long boundary is cut at the first few only."""
_THIN = 0.25
"""Of a cell. A wider region is resolved by the first three levels."""
_LEAST_WEIGHT = 0.05
"""A bend of less than about 15°, as along a polygon that stands for a curve, is no corner."""


def with_singular_points(found: FoundFeatures, meshes: Meshes) -> FoundFeatures:
    """Adds each trial's worst corner, small contacts and small regions. A graded mesh allows for them."""
    job, problem = meshes.job, problem_of(meshes.job)
    is_plain = (
        found.faces.is_level_set and problem.neumann_where.constant is not None and not problem.clip_to_box
    )
    if is_plain or job.mesh.kind == "graded":
        return found
    shrink = min((_MOST_CELLS_CUT / meshes.cell_count(0)) ** (1 / job.dimension), 1.0)
    counts = [math.ceil(shrink * count) for count in job.mesh.rectangles(job.geometry.box)]
    surfaces, cell = Surfaces(problem, grid_mesh(job.geometry.box, counts)), meshes.cell_width(0)
    length, features, cut = min(high - low for low, high in job.geometry.box) / 2, list(found.features), 0
    for trial, omega in enumerate(found.trials.omegas):
        with suppress(SampleError):  # a sample will meet it too, and report it with its ω
            if (facets := surfaces.cut(omega)) is not None:
                corners = find_corners(surfaces, facets, length)
                corners = corners.take(corners.weights > _LEAST_WEIGHT)
                own = [*_worst_corner(corners, job, cell), *_small_contacts(facets, corners, cell)]
                own += small_regions(surfaces, facets, cell)
                for place in thin_regions(facets, _THIN * cell).centres.T[:1]:
                    own.append(Feature("sheet", rounded_place(place, cell), 0.0, order=1.0))
                features += [feature._replace(trial=trial) for feature in own]
                cut += len(facets.cells)
        if cut > _MOST_FACETS and trial >= 3:
            break
    return found._replace(features=features)


def _worst_corner(corners: Corners, job: Job, cell: float) -> Iterator[Feature]:
    """Where the solution goes like r^λ, integrals converge at order 2λ."""
    if not len(corners.exponents):
        return
    worst = int(np.argmin(corners.exponents))
    exponent, kind = float(corners.exponents[worst]), str(corners.kinds[worst])
    if kind == "corner" and exponent < 0.7:
        # Two re-entrant corners within a cell, as at the end of a slot, act as the tip of a crack.
        sharp = corners.centres[corners.exponents < 0.9]
        if job.dimension == 2 and _closest_pair(sharp) < cell:
            exponent = min(exponent, 0.5)
    if 2 * exponent < job.discretization.order + 0.9:
        kind = "outer corner" if kind == "corner" and exponent > 1 else kind
        yield Feature(kind, rounded_place(corners.centres[worst], cell), 0.0, order=2 * exponent)


def _closest_pair(points: np.ndarray) -> float:
    from scipy.spatial import KDTree

    points = np.unique(points, axis=0)
    return float(KDTree(points).query(points, 2)[0][:, 1].min())


def _small_contacts(facets: Facets, corners: Corners, cell: float) -> Iterator[Feature]:
    """Connected pieces of Dirichlet boundary, with singular ends, that are narrower than a cell's diagonal.

    The cutter finds them, but elements hold a whole cell at their value, on every level that is coarser.
    """
    facets, singular = facets.take(facets.dirichlet), corners.centres[corners.exponents < 0.9]
    dimension, _, count = facets.corners.shape
    if not count or not len(singular):
        return
    labels, centres, extents = components(facets, cell)
    widths = extents
    if dimension == 3:
        sides = facets.corners[:, 1:] - facets.corners[:, :1]
        areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1], axis=0), axis=0) / 2
        widths = np.minimum(np.bincount(labels, areas) / extents, extents)
    for piece in np.flatnonzero(widths < cell * math.sqrt(dimension)):
        centre, width = centres[piece], float(widths[piece])
        if width > 0 and np.linalg.norm(singular - centre, axis=1).min() <= extents[piece]:
            yield Feature("contact", rounded_place(centre, width), width)
