"""The constant about which a state varies, as a temperature in kelvin does about 293.

A solver's tolerance is relative to its load. So it is given the equations for the state less that constant.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.control.problem import Observation
from parqmc.fem.system import CutSystem
from parqmc.linalg.products import dot, times

Array = NDArray[np.float64]

# A constant that leaves more than this share of the load is not worth taking out.
_MOST_LEFT = 0.1


class Offset(NamedTuple):
    """The state is `constant` plus the solution for this load and this target."""

    constant: Array | float
    """Its coefficients, or 0."""
    load: Array
    observation: Observation


def find_offset(system: CutSystem, observation: Observation) -> Offset:
    """The constant that leaves the least load."""
    pencil, load = system.pencil, system.d
    one = np.zeros(len(load))
    one[: len(system.vertices)] = 1
    held = times(pencil, pencil.K, one)
    overlap, size = dot(held, load), dot(held, held)
    if not (size and (value := overlap / size) * overlap > (1 - _MOST_LEFT**2) * dot(load, load)):
        return Offset(0.0, load, observation)
    constant = value * one
    seen = times(pencil, observation.mass, constant)
    target_squared = max(observation.target_squared + dot(constant, seen - 2 * observation.load), 0.0)
    rest = Observation(observation.mass, observation.load - seen, target_squared)
    return Offset(constant, load - value * held, rest)
