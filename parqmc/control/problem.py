"""The discrete optimal control problem, and what a method returns for it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parqmc.linalg.sparse import Clipped, Hierarchy, Pencil

Clipper = Callable[[np.ndarray], Clipped]
"""Coefficients of v → integrals of u = clip(v, low, high)."""


class ControlProblem(NamedTuple):
    """K y − M u = d and α K u + M y = b. With bounds, (clip(u), ·) takes the place of M u."""

    pencil: Pencil
    hierarchy: Hierarchy
    d: np.ndarray
    b: np.ndarray
    alpha: float
    clip: Clipper | None = None

    @property
    def shift(self) -> float:
        """1/√α. With z = y + i·√α·u, the two equations are (K + i·shift·M)·z = d + i·shift·b."""
        return 1 / math.sqrt(self.alpha)


class Optimum(NamedTuple):
    state: np.ndarray
    control: np.ndarray
    """−p/α, before any clipping."""
    iterations: int = 0
    """Of all linear solves together."""
    steps: int = 0
    """Of Newton's method, or of gradient descent on the finest level."""
    retried: bool = False
    """An iteration gave up, and this comes from the direct solver."""
