"""The generating vector of a job that brings none."""

import functools
import random

import numpy as np

from parqmc.sampling.points.built_in_vector import BUILT_IN_VECTOR
from parqmc.sampling.points.construction import construct_vector

_TAILORED_BITS = 16
"""A vector made at the start of a run is searched up to 2^16 points a shift: a millisecond a component."""


def standard_weights(dimension: int) -> list[float]:
    """γ_j = 1/j²."""
    return [1 / j**2 for j in range(1, dimension + 1)]


def weights_for(importance: tuple[float, ...]) -> list[float]:
    """γ_j ∝ importance^(4/3), the choice that the theory of lattice rules makes for the rate 1/N.

    They add up to what the standard weights do. Larger ones would spend the points on interactions of many
    parameters at once, which smooth models hardly have.
    """
    weights = (np.array(importance) / max(importance)) ** (4 / 3)
    return list(weights * min(1.0, np.pi**2 / 6 / weights.sum()))


@functools.lru_cache(maxsize=8)
def default_vector(dimension: int, importance: tuple[float, ...] = ()) -> tuple[int, ...]:
    """The built-in vector, unless the parameters differ in importance or outnumber its components."""
    if len(set(importance)) > 1:
        weights = weights_for(importance)
    elif dimension > len(BUILT_IN_VECTOR):
        weights = standard_weights(dimension)
    else:
        return BUILT_IN_VECTOR[:dimension]
    # The search is greedy, so the most important parameter must choose first.
    order = sorted(range(dimension), key=lambda j: -weights[j])
    searched = construct_vector([weights[j] for j in order], _TAILORED_BITS)
    # Higher bits leave the searched rules as they are. Arbitrary ones make the larger rules as good as
    # an average lattice; zeros would make them poor.
    higher = random.Random(0)
    components = [component + (int(higher.random() * 2**16) << _TAILORED_BITS) for component in searched]
    return tuple(component for _, component in sorted(zip(order, components, strict=True)))
