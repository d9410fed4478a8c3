"""Solids from a stack of images."""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from parqmc.formula.expression import External

MARGIN = 6
"""Empty voxels around a scan, so that its surface closes and smoothing sees no edge."""
_SMOOTHING = 1.3


def smoothed(field: NDArray[np.float32]) -> NDArray[np.float32]:
    """Without the steps of pixels. Blurring alone shrinks what is convex, so its bias is added back."""
    once = ndimage.gaussian_filter(field, _SMOOTHING)
    return 2 * once - ndimage.gaussian_filter(once, _SMOOTHING)


class VoxelSolid(External):
    """The smoothed signed distance to a set of voxels, which is one face."""

    lipschitz = 2.0

    def __init__(self, material: NDArray[np.bool_], spacing: tuple[float, float, float]) -> None:
        """Voxel [i, j, k] reaches from (i, j, k)·spacing to (i + 1, j + 1, k + 1)·spacing."""
        self.key = hashlib.sha256(
            np.packbits(material).tobytes() + repr((material.shape, spacing)).encode()
        ).digest()
        self._spacing = np.array(spacing)[:, None]
        filled = [np.flatnonzero(material.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
        self.bounds = np.array([[each[0] - 1, each[-1] + 2] for each in filled]) * self._spacing
        """(3, 2): beyond these there is no material."""
        material = np.pad(material, MARGIN)
        self.volume = np.count_nonzero(material) * math.prod(spacing)
        steps = sum(np.count_nonzero(np.diff(material, axis=axis)) / spacing[axis] for axis in range(3))
        self.area = steps * math.prod(spacing) / 1.5
        """Roughly: on average, a staircase has half as much area again as its slope."""
        distances = ndimage.distance_transform_edt(~material, sampling=spacing).astype(np.float32)
        distances -= ndimage.distance_transform_edt(material, sampling=spacing)
        # These are distances between centres, and the surface lies halfway.
        self._distances = smoothed(distances - np.sign(distances) * np.float32(min(spacing) / 2))

    def contains(self, points: np.ndarray) -> NDArray[np.bool_]:
        return self.evaluate(points, np.empty(0)) < 0

    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        indices = arguments / self._spacing + (MARGIN - 0.5)
        within = np.clip(indices, 0, np.array(self._distances.shape)[:, None] - 1)
        beyond = np.linalg.norm((indices - within) * self._spacing, axis=0)
        return ndimage.map_coordinates(self._distances, within, np.float64, order=1, mode="nearest") + beyond
