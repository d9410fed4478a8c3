"""Sobol' indices from samples that are already there, through a cross-validated polynomial surrogate.

The indices are sums of squared coefficients: Sudret, "Global sensitivity analysis using polynomial chaos
expansions" (2008).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from parqmc.errors import InputError
from parqmc.sampling.analysis.chaos import ChaosBasis, Expansion, fit_expansion, orthonormal_basis
from parqmc.sampling.distributions import Distribution
from parqmc.sampling.estimates.estimator import MESH_NOISE

FEWEST_SAMPLES = 16
_MOST_SAMPLES = 4096
_FOLDS = 4
_LEAST_ERROR = 0.001
"""The fit stops short of perfection, and all folds share what it leaves out."""

Trust = Literal["good", "rough", "poor", "constant", "mesh-noise"]


@dataclass(frozen=True)
class SobolIndices:
    """The share of a quantity's variance that is due to each parameter."""

    first_order: np.ndarray
    """Due to the parameter alone, in the order of the parameters."""
    total: np.ndarray
    """Due to the parameter alone or together with others."""
    groups: np.ndarray
    """(2, groups): both indices of each group of parameters, taken as one."""
    unexplained: float
    """The surrogate's squared error on samples that it has not seen, as a share of the variance."""
    error: float
    """About how far any index may be off: `unexplained`, three standard errors, and what the mesh may do."""
    trust: Trust
    """`error` is at most 0.02, at most 0.2, or more; or the quantity does not vary, and all indices are 0;
    or it varies through the mesh."""
    samples: int


def sobol_indices(
    omega: np.ndarray,
    values: np.ndarray,
    distributions: Sequence[Distribution],
    groups: Sequence[Sequence[int]] = (),
    distortion: float = 0.0,
) -> SobolIndices:
    """The indices of one quantity from its values at the samples ω (samples, parameters).

    `groups` lists columns of ω. `distortion` is the deviation of the values' mesh error over their own.
    """
    count = len(distributions)
    sets = [frozenset(each) for each in (*([column] for column in range(count)), *groups)]
    if not distributions:
        raise InputError("Sobol' indices need at least one random parameter, and this job has none.")
    if len(values) < FEWEST_SAMPLES:
        raise InputError(
            f"Sobol' indices need at least {FEWEST_SAMPLES} samples, and there are {len(values)}. Run more."
        )
    if is_constant(values) or count == 1:
        shares = np.full((2, len(sets)), 0.0 if is_constant(values) else 1.0)
        trust = _trust(0.0, distortion) if shares.any() else "constant"
        return SobolIndices(
            shares[0, :count], shares[1, :count], shares[:, count:], 0.0, 0.0, trust, len(values)
        )

    chosen = _fitted_samples(omega)
    scaled = (values - values.mean()) / np.ptp(values)
    scaled = scaled[chosen] / scaled.std()
    degree = 14 if len(distributions) <= 8 else 8 if len(distributions) <= 32 else 4
    basis = orthonormal_basis(omega[chosen], distributions, degree)

    # Each fold chooses its own terms: leaving samples out of the least squares alone would flatter the fit.
    folds = np.arange(len(chosen)) % _FOLDS
    misses, partial = np.empty(len(chosen)), []
    for fold in range(_FOLDS):
        held = folds == fold
        rest = basis.at(~held)
        expansion = fit_expansion(rest, scaled[~held])
        misses[held] = scaled[held] - expansion(basis.at(held))
        partial.append(_shares(expansion, rest, scaled[~held], sets))
    expansion = fit_expansion(basis, scaled)
    shares = _shares(expansion, basis, scaled, sets)
    first_order, total = shares[:, :count]

    unexplained = min(float(np.mean(misses**2) / scaled.var()), 1.0) if np.ptp(scaled) > 0 else 1.0
    jackknife = float(np.sqrt((_FOLDS - 1) * np.var(partial, axis=0).max()))
    # An index is the squared cosine of an angle, which the mesh error turns by about `distortion`.
    of_mesh = 2 * distortion * float(np.sqrt(np.abs(shares * (1 - shares)).max())) + distortion**2
    error = min(_LEAST_ERROR + unexplained + 3 * jackknife + _confounded_share(basis, total) + of_mesh, 1.0)
    trust = _trust(error, distortion)
    return SobolIndices(first_order, total, shares[:, count:], unexplained, error, trust, len(chosen))


def _trust(error: float, distortion: float) -> Trust:
    if distortion > MESH_NOISE:
        return "mesh-noise"
    return "good" if error <= 0.02 else "rough" if error <= 0.2 else "poor"


def is_constant(values: np.ndarray) -> bool:
    """Whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= 1e-13 * np.abs(values).max())


def _fitted_samples(omega: np.ndarray) -> np.ndarray:
    """Distinct samples in random order, because every fourth point of a lattice is a poor sample of it."""
    chosen = np.random.default_rng(0).choice(len(omega), min(len(omega), _MOST_SAMPLES), replace=False)
    # The tent folds an unshifted lattice onto itself, and a sample's twin would vouch for the fit.
    return chosen[np.sort(np.unique(omega[chosen], axis=0, return_index=True)[1])]


def _shares(
    expansion: Expansion, basis: ChaosBasis, values: np.ndarray, sets: list[frozenset[int]]
) -> np.ndarray:
    """The first-order and total indices (2, sets of parameters). What the fit misses is credited to none."""
    shares = np.zeros((2, len(sets)))
    for term, coefficient in zip(expansion.terms[1:], expansion.coefficients[1:], strict=True):
        acting = frozenset(basis.parameters[list(term)].tolist())
        shares[0, [acting <= each for each in sets]] += coefficient**2
        shares[1, [not acting.isdisjoint(each) for each in sets]] += coefficient**2
    variance = np.sum(expansion.coefficients[1:] ** 2) + np.mean((values - expansion(basis)) ** 2)
    return shares / (variance or 1.0)


def _confounded_share(basis: ChaosBasis, total: np.ndarray) -> float:
    """The largest index of a parameter that moves in step with another, as on a short unshifted lattice.

    Cross-validation cannot see that the effect may belong to the other one.
    """
    linear = basis.values[basis.degrees == 1]
    linear = linear - linear.mean(axis=1, keepdims=True)
    linear /= np.linalg.norm(linear, axis=1, keepdims=True) + 1e-300
    correlation = np.abs(linear @ linear.T) - np.eye(len(linear))
    # Opposite components give x and 1 − x, but for the point at the origin.
    return float(total[correlation.max(axis=1) > 0.8].max(initial=0.0))
