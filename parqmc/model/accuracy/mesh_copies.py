"""The errors that depend on where things lie in their cells, which halving a mesh does not show.

Halving may leave a corner beside the same vertex on many levels. One cell more along each axis moves it.
"""

from collections.abc import Callable

import numpy as np

from parqmc.errors import InputError, SampleError
from parqmc.job.job import Job
from parqmc.model.meshes import Meshes
from parqmc.sampling.model import Model

ModelOf = Callable[[Job], Model]

_MOST_CELLS = 300_000
_SCATTER_COPIES = 6
_NOISE_COPIES = 4
_SAFETY = 1.25
_PEAK_SAFETY = 1.5
"""A maximum's error grows with the square of its distance from a vertex, and few copies meet the worst."""


def position_scatter(meshes: Meshes, model_of: ModelOf, orders: np.ndarray, least_level: int) -> np.ndarray:
    """How far each quantity moves at the medians, less the trend of its order, and scaled to level 0."""
    level = _affordable(meshes, max(least_level, 1))
    return _scatter(meshes, model_of, orders, level, np.arange(_SCATTER_COPIES))


def peak_scatter(meshes: Meshes, model_of: ModelOf, orders: np.ndarray, least_level: int) -> np.ndarray:
    """The same for a maximum, which may lie equally far from a vertex on all meshes of about one size.

    So these copies reach over a whole halving, with odd and even numbers of cells in turn.
    """
    level = max(_affordable(meshes, least_level + 1) - 1, 0)
    copies = np.arange(_SCATTER_COPIES)
    step = max(_rectangles(meshes, level).max() // _SCATTER_COPIES, 1) | 1
    return _PEAK_SAFETY * _scatter(meshes, model_of, orders, level, step * copies)


def _affordable(meshes: Meshes, level: int) -> int:
    while level and meshes.cell_count(level) > _MOST_CELLS:
        level -= 1
    return level


def _scatter(
    meshes: Meshes, model_of: ModelOf, orders: np.ndarray, level: int, more: np.ndarray
) -> np.ndarray:
    sizes, values = _on_copies(meshes, model_of, level, more, meshes.job.medians[None])
    scales = sizes[:, None] ** orders
    trend, moved = scales - scales.mean(axis=0), values[:, 0] - values[:, 0].mean(axis=0)
    residuals = moved - trend * (trend * moved).sum(axis=0) / (trend**2).sum(axis=0)
    return _SAFETY * np.ptp(residuals / scales, axis=0) * 2 ** (orders * level)


def _rectangles(meshes: Meshes, level: int) -> np.ndarray:
    return np.array(meshes.job.mesh.rectangles(meshes.job.geometry.box)) << level


def noise_shares(meshes: Meshes, model_of: ModelOf, omegas: np.ndarray) -> np.ndarray:
    """How much each quantity's variation over these ω differs on other meshes, over that on level 0."""
    if meshes.cell_count(0) > _MOST_CELLS:
        return np.zeros(len(meshes.job.quantity_names))
    values = _on_copies(meshes, model_of, 0, np.arange(_NOISE_COPIES), omegas)[1]
    own, *others = values - values.mean(axis=1, keepdims=True)
    differences, variances = np.mean((others - own) ** 2, axis=(0, 1)), np.mean(own**2, axis=0)
    return np.sqrt(differences / np.where(variances > 0, variances, np.inf))


def _on_copies(
    meshes: Meshes, model_of: ModelOf, level: int, more: np.ndarray, omegas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their cell sizes over the level's, and the values (copies, ω, quantities); all 0 if a solve fails.

    `more` are the cells that each copy adds along every axis.
    """
    job, counts = meshes.job, _rectangles(meshes, level)
    sizes = counts.max() / (counts.max() + more)
    values = np.zeros((len(more), len(omegas), len(job.quantity_names)))
    try:
        for copy, size in enumerate(sizes):
            mesh = {"cells": (counts + more[copy]).tolist()}
            if job.mesh.kind == "netgen":
                mesh = {"kind": "netgen", "size": float(size * meshes.cell_width(level))}
            model = model_of(job.replace({"mesh": mesh}))
            values[copy] = [model.evaluate(omega).values for omega in omegas]
    except (InputError, SampleError):  # the campaign reports what its own samples meet
        values[:] = 0
    return sizes, values
