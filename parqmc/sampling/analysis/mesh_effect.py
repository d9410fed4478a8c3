"""What the finer levels say about the samples of level 0, which alone are enough for a distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]
"""One quantity at the same ω on a level and on the one below."""

_FEWEST_PAIRS = 4
_FURTHER_LEVELS = 2.0
"""All changes from level 0 on, in units of the first, as in the mesh error of a single-level mean."""


@dataclass(frozen=True)
class MeshEffect:
    """Level 0's values, corrected as far as the finer levels allow, and how far they may still be off."""

    values: np.ndarray
    bias: float | None = None
    """What all of them may be off by together; None if it is not known."""
    scatter: float = 0.0
    """The standard deviation of what each may be off by besides."""
    distortion: float = 0.0
    """The part of the scatter that is no mere change of scale, over the values' own deviation."""
    uncorrected_pairs: Sequence[Pair] = ()

    @property
    def typical_error(self) -> float | None:
        return None if self.bias is None else float(np.hypot(self.bias, self.scatter))

    def error_at(self, value: float) -> float:
        """How far the samples near this value may be off. In a tail, the scatter may all point one way."""
        deviation = self.values.std()
        score = min(abs(value - self.values.mean()), np.ptp(self.values)) / deviation if deviation else 0.0
        return float((self.bias or 0.0) + self.scatter * (1 + score))


def mesh_effect(
    values: np.ndarray, pairs: Sequence[Pair], mesh_error: float | None, limit: float | None
) -> MeshEffect:
    """`limit` is the mean of a multilevel run. The values of a single-level run stay those of its mesh."""
    pairs = [pair for pair in pairs if len(pair[0]) >= _FEWEST_PAIRS]
    if len(values) < 2 or not pairs:
        return MeshEffect(values)
    slopes, residuals = np.transpose([_fit_change(fine - coarse, coarse) for fine, coarse in pairs])
    deviations = [np.std(fine - coarse, ddof=1) for fine, coarse in pairs]
    reach = _FURTHER_LEVELS if limit is None else 1.0
    # The levels above the finest are taken to change the values as much again as it did.
    residual = reach * residuals.sum() + (0.0 if limit is None else residuals[-1])
    scale = 1 + slopes.sum()
    deviation = abs(scale) * values.std()
    distortion = float(min(residual / deviation, 1.0)) if deviation else 1.0
    if limit is not None and len(np.unique(values)) > len(values) / 2:
        corrected = limit + scale * (values - values.mean())
        return MeshEffect(corrected, mesh_error, residuals.sum() + deviations[-1], distortion)
    # A quantity with few distinct values, such as 0 and 1, would lose its meaning if it were moved.
    if limit is not None and mesh_error is not None:
        mesh_error += abs(limit - values.mean())
    return MeshEffect(values, mesh_error, reach * sum(deviations), distortion, pairs)


def _fit_change(change: np.ndarray, coarse: np.ndarray) -> tuple[float, float]:
    """The slope of the least-squares line, and the standard deviation about it."""
    change, coarse = change - change.mean(), coarse - coarse.mean()
    slope = (change @ coarse) / (coarse @ coarse) if coarse @ coarse > 0 else 0.0
    return slope, float(np.linalg.norm(change - slope * coarse) / np.sqrt(len(change) - 2))
