"""The discrete optimal control problem, and what a method returns for it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.linalg.sparse import Clipped, Hierarchy, Pencil

Clipper = Callable[[np.ndarray], Clipped]
"""Coefficients of v → integrals of u = clip(v, low, high) over the control's place."""


class Observation(NamedTuple):
    """The misfit of a state y: its square is yᵀOy − 2bᵀy + ‖y_d‖²."""

    mass: NDArray[np.float64]
    """O, on the pencil's pattern: ∫ φ_i·φ_j over the target's place."""
    load: NDArray[np.float64]
    """b"""
    target_squared: float


class Coupling(NamedTuple):
    """How state and adjoint drive each other, if control or target covers less than the part.

    All three matrices are mass matrices on the pencil's pattern.
    """

    control: NDArray[np.float64]
    """C, over the control's place."""
    observation: NDArray[np.float64]
    """O, over the target's place."""
    shared: NDArray[np.float64]
    """G, for the preconditioner: C·K⁻¹·O should be about G·K⁻¹·G."""
    balance: float = 1.0
    """A t for which t·C and O/t have the same unit, if one of them lies on a boundary."""


class ControlProblem(NamedTuple):
    """K y − C u = d and α K u + O y = b. With bounds, (clip(u), ·) takes the place of C u.

    Without a coupling, C and O are both the pencil's M.
    """

    pencil: Pencil
    hierarchy: Hierarchy
    d: np.ndarray
    b: np.ndarray
    alpha: float
    clip: Clipper | None = None
    coupling: Coupling | None = None

    @property
    def shift(self) -> float:
        """1/√α. With z = y + i·√α·u and C = O = M, the equations are (K + i·shift·M)·z = d + i·shift·b."""
        return 1 / math.sqrt(self.alpha)


class Optimum(NamedTuple):
    state: np.ndarray
    control: np.ndarray
    """The coefficients of a field's −p/α, before any clipping; or the settings of actuators."""
    iterations: int = 0
    """Of all linear solves together."""
    steps: int = 0
    """Of Newton's method, or of gradient descent on the finest level."""
    retried: bool = False
    """An iteration gave up, and this comes from the direct solver."""
