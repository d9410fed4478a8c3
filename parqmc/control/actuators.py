"""A few actuators: the cost is a quadratic in their settings, found by m + 1 solves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.control.problem import Observation
from parqmc.linalg.failures import NotConverged
from parqmc.linalg.products import dot, times
from parqmc.linalg.sparse import Pencil

Array = NDArray[np.float64]

# Of the scaled H's largest eigenvalue: directions below it change the cost by less than its rounding.
_FLAT = 1e-14
_SLOPE_ROUNDING = 1e-13


class Quadratic(NamedTuple):
    """J(c) = ½cᵀHc − gᵀc + k."""

    H: Array
    g: Array
    k: float

    def value(self, settings: Array) -> float:
        return float(settings @ (self.H @ settings / 2 - self.g) + self.k)

    def gradient(self, settings: Array) -> Array:
        return self.H @ settings - self.g


def cost_quadratic(pencil: Pencil, observation: Observation, states: Array, effort: Array) -> Quadratic:
    """The cost ½‖y − y_d‖² + ½cᵀ·effort·c of the state y = states[0] + Σ c_i·states[i + 1]."""
    weighted = [times(pencil, observation.mass, state) for state in states]
    products = np.empty((len(states), len(states)))
    for row, state in enumerate(states):
        products[row, row:] = products[row:, row] = [dot(state, other) for other in weighted[row:]]
    with_target = np.array([dot(state, observation.load) for state in states])
    return Quadratic(
        H=products[1:, 1:] + effort,
        g=with_target[1:] - products[0, 1:],
        k=(products[0, 0] + observation.target_squared) / 2 - with_target[0],
    )


def is_determined(H: Array) -> bool:
    """Whether every change of the settings changes the cost, so that only one set of them is best."""
    scaled, _ = _scaled(H)
    return len(scaled) == 0 or np.linalg.eigvalsh(scaled)[0] > len(scaled) * _FLAT


def minimise(quadratic: Quadratic, low: Array, high: Array) -> Array:
    """The best settings within the bounds. If several are as good, one of them.

    This is the primal active set method (Nocedal and Wright, Numerical Optimization, section 16.5). It ends
    with the exact minimum, and takes microseconds where SciPy's solvers take milliseconds.
    """
    H, scale = _scaled(quadratic.H)
    g, floor, ceiling = quadratic.g / scale, low * scale, high * scale
    settings = np.clip(0.0, floor, ceiling)
    free = floor < ceiling
    for _ in range(100 * (len(g) + 1)):
        step = np.zeros_like(g)
        if free.any():
            step[free] = np.linalg.lstsq(H[free][:, free], (g - H @ settings)[free], rcond=_FLAT)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(step != 0, (np.where(step > 0, ceiling, floor) - settings) / step, np.inf)
        if room.min(initial=np.inf) < 1:
            blocking = room.argmin()
            settings = np.clip(settings + room[blocking] * step, floor, ceiling)
            settings[blocking], free[blocking] = (ceiling if step[blocking] > 0 else floor)[blocking], False
            continue
        settings = np.clip(settings + step, floor, ceiling)
        # A setting leaves its bound if the cost falls that way.
        slope = H @ settings - g
        pull = np.where(free | (floor == ceiling), 0, np.where(settings == floor, -slope, slope))
        pull -= _SLOPE_ROUNDING * (abs(H) @ abs(settings) + abs(g))
        if pull.max(initial=0) <= 0:
            return np.where(settings == floor, low, np.where(settings == ceiling, high, settings / scale))
        free[pull.argmax()] = True
    raise NotConverged("the search for the actuators' settings did not end. Raise problem.alpha")


def _scaled(H: Array) -> tuple[Array, Array]:
    """H with a diagonal of ones, so that the units of the settings do not matter, and the scale of each."""
    scale = np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1))
    return H / np.outer(scale, scale), scale
