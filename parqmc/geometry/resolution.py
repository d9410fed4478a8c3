"""How finely the points of a box can be told apart."""

import numpy as np
from numpy.typing import ArrayLike


def resolution_of(box: ArrayLike) -> float:
    """Points nearer to each other than this count as one. Rounding and snapping move them a little less."""
    ends = np.array(box, float)
    return float(max(1e-12 * np.ptp(ends, axis=1).max(), 1e-14 * np.abs(ends).max()))
