"""How strongly each spot is loaded, by the energy around it in one pilot solution.

A corner that no heat passes needs few cells, and the one contact that takes all of it needs many.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.system import Region
from parqmc.mesh.grading import Grading, Spots
from parqmc.model.solution import SolvedSample

# Another shape, or another quantity, may load a spot that the pilot leaves alone.
_WEAKEST, _STRONGEST = 0.02, 100.0
# Of the bulk's length: the pilot's mesh shows nothing of what is nearer to a corner.
_NEAREST = 0.01
_OCTAVES = 20
_FEWEST_POINTS = 40


def with_strengths(grading: Grading, pilot: SolvedSample) -> Spots:
    """The spots, with weights that make the energy density of `mesh.grading`'s model that of the pilot."""
    spots = grading.spots
    points, volumes, energies = _energies(pilot)
    if not energies.sum() > 0:
        return spots
    least = np.max([spots.scales, spots.radii, spots.sweeps / 2], axis=0)
    least = np.where(spots.scales > 0, least, np.maximum(least, _NEAREST * grading.length))
    widths, densities = _densities_around(spots.centres, least, points, volumes, energies, grading.box)
    distances = np.minimum(np.maximum(widths / 2, spots.scales) / grading.length, 1)
    expected = distances ** (2 * np.maximum(spots.exponents, 0.5) - 2)
    strengths = np.nan_to_num(densities * volumes.sum() / energies.sum() / expected, nan=1.0)
    return spots._replace(weights=spots.weights * np.clip(strengths, _WEAKEST, _STRONGEST))


def _energies(pilot: SolvedSample) -> tuple[NDArray[np.float64], ...]:
    """Quadrature points (dim, points), their weights, and their shares of the energy of y and of p."""
    system, columns = pilot.system, []
    for at in system.quadrature(Region.DOMAIN, np.array([pilot.state, pilot.adjoint]), gradients=True):
        assert at.gradients is not None
        weights = np.abs(at.weights)
        energies = weights * system.evaluate(["problem.diffusion"], at) * (at.gradients**2).sum(axis=1)
        columns.append(np.vstack([at.points, weights, energies]))
    *points, volumes, state, adjoint = np.hstack(columns)
    return np.array(points), volumes, state / (state.sum() or 1) + adjoint / (adjoint.sum() or 1)


def _densities_around(
    centres: NDArray[np.float64],
    least: NDArray[np.float64],
    points: NDArray[np.float64],
    volumes: NDArray[np.float64],
    energies: NDArray[np.float64],
    box: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each centre, the half-width of a cube about it, and the energy over the part's volume in that.

    The cube is the smallest that holds enough points and is no less than `least`. It consists of the voxels
    around a vertex of a lattice, whose spacing doubles from round to round.
    """
    origin, finest = box[:, :1], np.ptp(box, axis=1).max() / 2**_OCTAVES
    voxels = np.clip((points - origin) / finest, 0, 2**_OCTAVES - 1).astype(np.int64)
    sums = np.array([np.ones(len(volumes)), volumes, energies])
    strides = (2**_OCTAVES + 3) ** np.arange(len(box))
    around = np.array(list(itertools.product((-1, 0), repeat=len(box)))) @ strides
    widths, densities = np.full((2, len(centres)), np.nan)
    for octave in range(_OCTAVES + 1):
        width = finest * 2**octave
        if not len(open_ := np.flatnonzero(np.isnan(widths) & (least <= width))):
            continue
        keys, first, groups = np.unique(strides @ (voxels >> octave), return_index=True, return_inverse=True)
        voxels, sums = voxels[:, first], np.array([np.bincount(groups, row) for row in sums])
        wanted = (strides @ np.round((centres[open_].T - origin) / width).astype(np.int64))[:, None] + around
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        count, volume, energy = (sums[:, places] * (keys[places] == wanted)).sum(axis=2)
        done = (count >= _FEWEST_POINTS) & (volume > 0)
        widths[open_[done]], densities[open_[done]] = width, energy[done] / volume[done]
    return widths, densities
