"""Stationary random fields with Matérn covariance, as truncated Fourier series."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from parqmc.errors import InputError
from parqmc.formula.expression import External
from parqmc.formula.vector_math import fma, sines_and_cosines
from parqmc.formula.vm import BLOCK, aligned_registers
from parqmc.jit.decorators import inline_kernel, kernel

MAX_TERMS = 4096
# The series is periodic. A period this many correlation lengths beyond the box keeps opposite sides apart.
_PADDING = 3.0
# Beyond this smoothness the Matérn covariance is Gaussian for all purposes.
_SMOOTHEST = 1e4


class RandomField(External):
    """f(x) = Σ a_j·ξ_j·B_j(x), where each B_j is a product of one sine or cosine for each axis.

    The ξ_j are independent and uniform on [−1, 1]. The a_j follow the Matérn spectrum, largest first, and
    are scaled so that f has the standard deviation `amplitude`. Nothing here depends on a mesh.
    """

    def __init__(
        self,
        name: str,
        box: Sequence[Sequence[float]] | np.ndarray,
        amplitude: float,
        correlation_length: float,
        smoothness: float = 2.5,
        terms: int = 100,
    ) -> None:
        bounds = np.array(box, dtype=np.float64)
        sides = bounds[:, 1] - bounds[:, 0]
        if not 0 <= amplitude < math.inf:
            raise InputError(f"amplitude is {amplitude}. Give the field's standard deviation, 0 or more.")
        if not 1e-6 <= correlation_length / sides.max() <= 1e6:
            raise InputError(
                f"correlation_length is {correlation_length:g}, for a box of size {sides.max():g}. "
                "Give a positive length in the units of the box."
            )
        if not smoothness > 0:
            raise InputError(f"smoothness is {smoothness}. Give a positive number, such as 1.5 or 2.5.")
        if not 1 <= terms <= MAX_TERMS:
            raise InputError(f"terms is {terms}. Give a whole number from 1 to {MAX_TERMS}.")
        self.name = name
        self.parameters = tuple(f"{name}_{term}" for term in range(1, terms + 1))
        self.key = repr(
            (name, bounds.tolist(), float(amplitude), float(correlation_length), float(smoothness), terms)
        ).encode()
        periods = np.maximum(sides / correlation_length, _PADDING) + _PADDING
        self._centre = bounds.mean(axis=1)
        self._frequencies = 2 * math.pi / (periods * correlation_length)
        self._factors = np.array(list(itertools.islice(_products_by_frequency(periods), terms)))

        waves = (self._factors + 1) // 2
        variances = _spectrum(2 * math.pi * waves / periods, min(smoothness, _SMOOTHEST)) / periods.prod()
        self.captured_variance = min(float(variances.sum()), 1.0)
        """The share of the Matérn field's variance that these terms hold, before they are scaled up."""
        shares = variances / variances.sum()
        self.importance: tuple[float, ...] = tuple(np.sqrt(shares / shares[0]).tolist())
        """The root mean square of each term, relative to that of the first."""
        # A sine or cosine has the mean square 1/2, and ξ has 1/3.
        self._amplitudes = amplitude * np.sqrt(3 * shares * 2.0 ** np.count_nonzero(waves, axis=1))
        self.bound = float(self._amplitudes.sum())

        # Terms that differ only in their factor along x form one row of a coefficient table.
        others = np.zeros((terms, 2), dtype=np.int64)
        others[:, : len(sides) - 1] = self._factors[:, 1:]
        distinct, self._row_of_term = np.unique(others, axis=0, return_inverse=True)
        highest = np.zeros(len(distinct), dtype=np.int64)
        np.maximum.at(highest, self._row_of_term, waves[:, 0])
        self._rows = np.column_stack([distinct, highest])
        self._highest_waves = waves.max(axis=0)

    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        factors = 2 * max(self._highest_waves.max(), 1) + 1
        table = np.zeros((len(self._rows), factors))
        table[self._row_of_term, self._factors[:, 0]] = self._amplitudes * parameters
        angles = (arguments - self._centre[:, None]) * self._frequencies[:, None]
        values = np.zeros(arguments.shape[1])
        basis = aligned_registers(3 * factors).reshape(3, factors, BLOCK)
        _sum_series(angles, self._highest_waves, self._rows, table, basis, np.empty(BLOCK), values)
        return values


def _products_by_frequency(periods: np.ndarray) -> Iterator[tuple[int, ...]]:
    """A factor for each axis, in order of rising |k|. Factor 0 is 1, 2m − 1 is sin mθ and 2m is cos mθ."""
    origin = (0,) * len(periods)
    heap, seen = [(0.0, origin)], {origin}
    while True:
        _, wave = heapq.heappop(heap)
        yield from itertools.product(*[(2 * m - 1, 2 * m) if m else (0,) for m in wave])
        for axis in range(len(periods)):
            higher = tuple(m + (k == axis) for k, m in enumerate(wave))
            if higher not in seen:
                seen.add(higher)
                # Rounded, so that ties fall the same way in every unit of length.
                heapq.heappush(heap, (float(f"{np.sum((higher / periods) ** 2):.9e}"), higher))


def _spectrum(wave_vectors: np.ndarray, smoothness: float) -> np.ndarray:
    """The Fourier transform of the Matérn correlation with correlation length 1."""
    half = wave_vectors.shape[1] / 2
    peak = (
        math.exp(math.lgamma(smoothness + half) - math.lgamma(smoothness))
        * (2 * math.pi / smoothness) ** half
    )
    return peak * (1 + np.sum(wave_vectors**2, axis=1) / (2 * smoothness)) ** -(smoothness + half)


@inline_kernel
def _fill_harmonics(angles: np.ndarray, highest: int, factors: np.ndarray, count: int) -> None:
    """sin mθ and cos mθ for m up to `highest`, by the addition theorems."""
    sine, cosine = factors[1], factors[2]
    sines_and_cosines(angles, sine, cosine, count)
    for m in range(2, highest + 1):
        last_sine, last_cosine = factors[2 * m - 3], factors[2 * m - 2]
        next_sine, next_cosine = factors[2 * m - 1], factors[2 * m]
        for i in range(count):
            next_sine[i] = fma(last_sine[i], cosine[i], last_cosine[i] * sine[i])
        for i in range(count):
            next_cosine[i] = fma(last_cosine[i], cosine[i], -last_sine[i] * sine[i])


@kernel
def _sum_series(
    angles: np.ndarray,
    highest: np.ndarray,
    rows: np.ndarray,
    table: np.ndarray,
    basis: np.ndarray,
    partial: np.ndarray,
    values: np.ndarray,
) -> None:
    """values += Σ_rows B_q(y)·B_r(z)·Σ_p table[row, p]·B_p(x), for rows (q, r, highest wave in x)."""
    for axis in range(3):
        for i in range(BLOCK):
            basis[axis, 0, i] = 1.0
    for start in range(0, len(values), BLOCK):
        count = min(BLOCK, len(values) - start)
        for axis in range(len(angles)):
            _fill_harmonics(angles[axis, start:], highest[axis], basis[axis], count)
        total = values[start:]
        for row in range(len(rows)):
            constant = table[row, 0]
            for i in range(count):
                partial[i] = constant
            for m in range(1, rows[row, 2] + 1):
                a, b = table[row, 2 * m - 1], table[row, 2 * m]
                sine, cosine = basis[0, 2 * m - 1], basis[0, 2 * m]
                for i in range(count):
                    partial[i] = fma(a, sine[i], fma(b, cosine[i], partial[i]))
            along_y, along_z = basis[1, rows[row, 0]], basis[2, rows[row, 1]]
            for i in range(count):
                total[i] = fma(partial[i], along_y[i] * along_z[i], total[i])
