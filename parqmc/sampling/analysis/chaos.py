"""Sparse polynomial chaos: a short sum of products of orthonormal polynomials, fitted to samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parqmc.sampling.distributions import Distribution

Term = tuple[int, ...]
"""The rows of a `ChaosBasis` to multiply, in rising order; the constant is ()."""

_MOST_TERMS = 160
_MOST_ROUNDS = 14
_SHORTLIST = 120
_CLOSE_ENOUGH = 1e-5
"""The share of the variance that may be left unexplained: far below what an index is read to."""


class ChaosBasis(NamedTuple):
    """Polynomials in one parameter each, orthonormal under its distribution, at the samples."""

    values: np.ndarray
    """(rows, samples)"""
    parameters: np.ndarray
    """The parameter of each row."""
    degrees: np.ndarray

    def at(self, samples: np.ndarray) -> "ChaosBasis":
        return self._replace(values=self.values[:, samples])

    def products(self, terms: Sequence[Term]) -> np.ndarray:
        """The terms' values (terms, samples)."""
        products = np.ones((len(terms), self.values.shape[1]))
        for product, term in zip(products, terms, strict=True):
            for row in term:
                product *= self.values[row]
        return products


@dataclass(frozen=True)
class Expansion:
    """Σ coefficient · term. The terms are orthonormal, so each adds coefficient² to the variance."""

    terms: list[Term]
    coefficients: np.ndarray

    def __call__(self, basis: ChaosBasis) -> np.ndarray:
        return self.coefficients @ basis.products(self.terms)


def orthonormal_basis(omega: np.ndarray, distributions: Sequence[Distribution], degree: int) -> ChaosBasis:
    """The polynomials of degrees 1 to `degree` in each parameter, at the samples (samples, parameters)."""
    from scipy.special import ndtr

    # The trapezoidal rule in the normal score integrates against any distribution, tails included.
    scores = np.linspace(-7.5, 7.5, 1501)
    weights = np.exp(-(scores**2) / 2)
    weights /= weights.sum()
    unsampled = ndtr(-np.abs(scores)) < 0.5 / len(omega)
    rows = []
    for points, distribution in zip(omega.T, distributions, strict=True):
        nodes = np.asarray(distribution.quantile(ndtr(scores)))
        mean = weights @ nodes
        scale = np.abs(nodes - mean).max() or 1.0
        nodes, points = (nodes - mean) / scale, (points - mean) / scale
        if abs(weights @ nodes**3) > 0.75 * (weights @ nodes**2) ** 1.5:
            # Polynomials in a skewed parameter, such as a lognormal one, see nothing but its long tail.
            nodes, points = scores, np.interp(points, nodes, scores)
        at_nodes, at_points = np.split(_stieltjes(nodes, weights, points, degree), [len(nodes)], axis=1)
        # A polynomial that lives in tails which no sample reaches would get any coefficient at all.
        at_points[at_nodes[:, unsampled] ** 2 @ weights[unsampled] > 0.5] = 0.0
        rows.append(at_points)
    count = len(distributions)
    return ChaosBasis(
        np.concatenate(rows), np.repeat(np.arange(count), degree), np.tile(np.arange(1, degree + 1), count)
    )


def _stieltjes(nodes: np.ndarray, weights: np.ndarray, points: np.ndarray, degree: int) -> np.ndarray:
    """The three-term recurrence: the polynomials that are orthonormal on the nodes, at nodes and points."""
    x, count = np.concatenate([nodes, points]), len(nodes)
    previous, current, norm = np.zeros_like(x), np.ones_like(x), 0.0
    rows = np.zeros((degree, len(x)))
    for row in rows:
        following = (x - weights @ (nodes * current[:count] ** 2)) * current - norm * previous
        norm = float(np.sqrt(weights @ following[:count] ** 2))
        if norm < 1e-12:
            break
        previous, current = current, following / norm
        row[:] = current
    return rows


def fit_expansion(basis: ChaosBasis, values: np.ndarray) -> Expansion:
    """Least squares on terms chosen greedily, each of which must explain more than chance would."""
    fit = _GreedyFit(basis, values)
    linear: list[Term] = [(int(row),) for row in np.flatnonzero(basis.degrees == 1)]
    if len(values) >= 1.5 * len(linear) + 8:
        # Of many parameters that matter equally, none stands out alone.
        fit.extend(linear, selective=False)
    for _ in range(_MOST_ROUNDS):
        if fit.finished or not fit.extend(fit.shortlist(), selective=True):
            break
    return fit.expansion()


class _GreedyFit:
    """Orthogonal least squares: the terms so far, an orthonormal frame of their span, and the residual."""

    def __init__(self, basis: ChaosBasis, values: np.ndarray) -> None:
        self.basis, self.values, self.count = basis, values, len(values)
        self.terms: list[Term] = [()]
        self.seen: set[Term] = {()}
        parameters = int(basis.parameters.max()) + 1
        self.capacity = min(_MOST_TERMS + parameters, int(0.75 * self.count))
        self.frame = np.empty((self.capacity + 1, self.count))
        self.frame[0] = self.count**-0.5
        self.residual = values - values.mean()
        self.goal = _CLOSE_ENOUGH * float(self.residual @ self.residual) + 1e-24 * float(values @ values)
        # Twice the logarithm of the number of candidates, as in the risk inflation criterion.
        self.penalties = 2 * np.log(parameters) + 3 * np.log(basis.degrees) + 1
        self.single = basis.values.astype(np.float32)

    @property
    def finished(self) -> bool:
        return self.residual @ self.residual <= self.goal or len(self.terms) >= self.capacity

    def shortlist(self) -> list[Term]:
        """The products of a chosen term and one more polynomial that correlate best with the residual."""
        basis = self.basis
        weight = np.abs(self.frame[: len(self.terms)] @ self.values)
        leading = [self.terms[k] for k in np.argsort(-weight)[:32]]
        # Parameters that act only together leave no trace in the terms so far.
        simplest = np.flatnonzero(basis.degrees <= (2 if basis.parameters[-1] < 16 else 1))[:128]
        prefixes = list(dict.fromkeys([(), *leading, *((int(row),) for row in simplest)]))
        weighted = (basis.products(prefixes) * (self.residual / np.linalg.norm(self.residual))).astype(
            np.float32
        )
        scores = (weighted @ self.single.T) ** 2 - self.penalties
        for score, prefix in zip(scores, prefixes, strict=True):
            score -= self.penalties[list(prefix)].sum()
            for row in prefix:
                score[basis.parameters == basis.parameters[row]] = -np.inf
        found: dict[Term, None] = {}
        order = np.argsort(-scores, axis=None)
        for prefix_index, row in zip(*np.unravel_index(order[: 8 * _SHORTLIST], scores.shape), strict=True):
            term = tuple(sorted((*prefixes[prefix_index], int(row))))
            if term not in self.seen and np.isfinite(scores[prefix_index, row]):
                found[term] = None
        return list(found)[:_SHORTLIST]

    def extend(self, candidates: list[Term], selective: bool) -> bool:
        """Add the candidates that are worth their penalty, best first. True if there was one."""
        columns = self.basis.products(candidates)
        # A term whose mean square over the samples is far from 1 lives where there are no samples.
        usable = np.abs(np.log(np.mean(columns**2, axis=1) + 1e-300)) < np.log(3)
        self.seen.update(term for term, good in zip(candidates, usable, strict=True) if not good)
        penalties = np.array([2 + self.penalties[list(term)].sum() for term in candidates])
        before = len(self.terms)
        columns -= (columns @ self.frame[:before].T) @ self.frame[:before]
        # Cholesky steps on the small Gram matrix stand for Gram–Schmidt on the long columns.
        gram, overlap = columns @ columns.T, columns @ self.residual
        left = float(self.residual @ self.residual)
        chosen: list[int] = []
        while usable.any() and before + len(chosen) < self.capacity and left > self.goal:
            norms = np.maximum(gram.diagonal(), 1e-300)
            usable &= norms > 0.05 * self.count
            gains = np.where(usable, overlap, 0.0) ** 2 / norms
            freedom = self.count - before - len(chosen) - 1
            merits = np.where(
                usable, -freedom * np.log(np.maximum(1 - gains / left, 1e-30)) - penalties, -np.inf
            )
            best = int(np.argmax(merits))
            if not usable[best] or (selective and merits[best] <= 0):
                break
            chosen.append(best)
            left -= gains[best]
            step = gram[best] / norms[best]
            overlap = overlap - step * overlap[best]
            gram = gram - np.outer(step, gram[best])
        if chosen:
            picked = columns[chosen]
            new = np.linalg.inv(np.linalg.cholesky(picked @ picked.T)) @ picked
            self.frame[before : before + len(chosen)] = new
            self.residual = self.residual - (new @ self.residual) @ new
            self.terms += [candidates[k] for k in chosen]
            self.seen.update(self.terms)
        return bool(chosen)

    def expansion(self) -> Expansion:
        """The least-squares fit, without the terms that the later ones have made insignificant."""
        columns = self.basis.products(self.terms)
        gram, moments = columns @ columns.T, columns @ self.values
        inverse = np.linalg.inv(gram)
        noise = self.residual @ self.residual / (self.count - len(self.terms))
        keep = (inverse @ moments) ** 2 > 3 * noise * inverse.diagonal()
        keep[0] = True
        coefficients = np.linalg.solve(gram[np.ix_(keep, keep)], moments[keep])
        return Expansion([term for term, kept in zip(self.terms, keep, strict=True) if kept], coefficients)
