"""Fast component-by-component construction of embedded base-2 lattice rules with product weights.

The squared worst-case error of the N-point rule with vector z is

    e²(N) = −1 + (1/N) Σ_k Π_j (1 + γ_j ω({k z_j / N})),    ω(x) = 2π² (x² − x + 1/6).

The odd numbers below 2^m are ±5^i, and ω(x) = ω(1 − x). So if the points whose denominator is exactly 2^m
are ordered by i, their sum for all candidates 5^a at once is a circular correlation: one FFT.
"""

from collections.abc import Sequence

import numpy as np

PENALTY_POWER = 4
"""A candidate's score is Σ_m (what it adds to e²(2^m) / the least that any adds)^4: no N may be bad."""

# Some candidates are equal in exact arithmetic, such as z and 1/z; rounding must not choose among them.
_TIE = 1e-6


def bernoulli_kernel(x: np.ndarray) -> np.ndarray:
    """ω(x) = Σ_{h≠0} exp(2πihx)/h²."""
    return 2 * np.pi**2 * (x * (x - 1) + 1 / 6)


def worst_case_error(vector: Sequence[int], weights: Sequence[float], points: int) -> float:
    """e(N), straight from its definition."""
    k = np.arange(points, dtype=np.int64)
    product = np.ones(points)
    for component, weight in zip(vector, weights, strict=True):
        product *= 1 + weight * bernoulli_kernel(k * (component % points) % points / points)
    return float(np.sqrt(np.mean(product - 1)))


class VectorSearch:
    """A generating vector for N = 2, 4, … 2^bits that grows by one component in O(N log N) time."""

    def __init__(self, bits: int) -> None:
        self._modulus = 1 << max(bits, 2)
        self._candidates = _powers_of_five(self._modulus)
        # One array for each denominator 4, 8, …, 2^bits; `_ends` is for the points 0 and 1/2.
        sizes = [1 << m for m in range(2, max(bits, 2) + 1)]
        self._kernels = [bernoulli_kernel(self._candidates[: n // 4] % n / n) for n in sizes]
        self._spectra = [np.fft.rfft(kernel) for kernel in self._kernels]
        self._products = [np.ones(len(kernel)) for kernel in self._kernels]
        self._end_kernel = bernoulli_kernel(np.array([0.0, 0.5]))
        self._ends = np.ones(2)

    def extend(self, weight: float) -> int:
        """Choose the next component, whose coordinate has the weight γ."""
        scores = self._scores()
        tied = np.flatnonzero(scores <= scores.min() * (1 + _TIE))
        components = np.minimum(self._candidates[tied], self._modulus - self._candidates[tied])
        exponent = int(tied[np.argmin(components)])
        self._ends *= 1 + weight * self._end_kernel
        for product, kernel in zip(self._products, self._kernels, strict=True):
            product *= 1 + weight * np.roll(kernel, -exponent)
        return int(components.min())

    def _scores(self) -> np.ndarray:
        added = np.array([np.sum(self._ends * self._end_kernel)])
        scores = np.zeros(1)
        for product, spectrum in zip(self._products, self._spectra, strict=True):
            correlation = np.fft.irfft(np.fft.rfft(product).conj() * spectrum, len(product))
            # Candidates that agree modulo N/2 share all that the smaller rules contribute.
            copies = len(product) // len(added)
            added = np.tile(added, copies) + 2 * correlation
            scores = np.tile(scores, copies) + (added / added.min()) ** PENALTY_POWER
        return scores


def construct_vector(weights: Sequence[float], bits: int) -> tuple[int, ...]:
    """The generating vector for these product weights that is good for every N = 2, 4, … 2^bits."""
    search = VectorSearch(bits)
    return (*(search.extend(weight) for weight in weights),)


def _powers_of_five(modulus: int) -> np.ndarray:
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < modulus // 4:
        powers = np.concatenate([powers, powers * pow(5, len(powers), modulus) % modulus])
    return powers
