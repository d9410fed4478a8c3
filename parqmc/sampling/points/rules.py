"""Extensible point sets in the unit cube: lattices, Sobol' points and plain Monte Carlo."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

_LOW_BITS = np.uint64(2**32 - 1)


class PointSet(Protocol):
    """An endless sequence of points whose first 2^m are a quadrature rule with equal weights."""

    def points(self, start: int, stop: int) -> np.ndarray:
        """Rows [start, stop), with the same bits whatever was asked for before."""


class Lattice:
    """Point k is frac(φ(k)·z + Δ), where φ mirrors the bits of k at the binary point."""

    def __init__(self, vector: Sequence[int], shift: np.ndarray, tent: bool) -> None:
        self._vector = np.array([component % 2**32 for component in vector], dtype=np.uint64)
        self._shift = shift
        self._tent = tent

    def points(self, start: int, stop: int) -> np.ndarray:
        numerators = _reverse_bits(np.arange(start, stop, dtype=np.uint64))[:, None] * self._vector
        points = (numerators & _LOW_BITS) * 2.0**-32 + self._shift
        points -= np.floor(points)
        return 2 * np.minimum(points, 1 - points) if self._tent else points


class Sobol:
    """SciPy's Sobol' points, scrambled if there is a seed."""

    def __init__(self, dimension: int, seed: np.random.SeedSequence | None) -> None:
        from scipy.stats import qmc

        rng = np.random.default_rng(seed or 0)
        self._engine = qmc.Sobol(dimension, scramble=seed is not None, bits=32, rng=rng)
        # A random offset within the last bit: without it every coordinate is 1e-10 too small on average.
        self._offset = 0.0 if seed is None else rng.random(dimension) * 2.0**-32

    def points(self, start: int, stop: int) -> np.ndarray:
        engine = self._engine
        if start < engine.num_generated:
            engine.reset()
        head = np.empty((0, engine.d))
        if engine.num_generated == 0:
            # SciPy warns if its first draw is not a power of 2, and cannot know that more will follow.
            head = engine.random(1)[start:stop]
        if start > engine.num_generated:
            engine.fast_forward(start - engine.num_generated)
        return np.concatenate([head, engine.random(stop - start - len(head))]) + self._offset


class MonteCarlo:
    """Independent uniform points."""

    def __init__(self, dimension: int, seed: np.random.SeedSequence) -> None:
        self._dimension = dimension
        self._seed = seed

    def points(self, start: int, stop: int) -> np.ndarray:
        stream = np.random.PCG64(self._seed).advance(start * self._dimension)
        return uniform_numbers(stream, (stop - start) * self._dimension).reshape(
            stop - start, self._dimension
        )


def uniform_numbers(stream: np.random.BitGenerator, count: int) -> np.ndarray:
    """Floats in [0, 1) from the raw stream, which NumPy promises not to change between its versions."""
    return (stream.random_raw(count) >> np.uint64(11)) * 2.0**-53


def _reverse_bits(k: np.ndarray) -> np.ndarray:
    """Mirror the lowest 32 bits, by swapping ever larger groups of them."""
    for width, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF)):
        k = ((k >> width) & mask) | ((k & mask) << width)
    return k
