"""A polynomial control variate, which takes the smooth trend out of a mean's sampling error.

Orthogonal polynomials in the parameters have the mean zero, so any multiple of them may be subtracted from
the samples. The multiples for each shift are fitted to the samples of the other shifts. Its mean then stays
unbiased, and the spread of the shifts still tells the error, however poor the fit.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

_SAMPLES_A_TERM = 4
_MOST_TERMS, _MOST_LINEAR_TERMS = 130, 400
# Hermite's polynomials have such long tails that a high degree fits badly.
_MOST_DEGREE, _MOST_DEGREE_IF_UNBOUNDED = 8, 3
# The fit hardly improves after so many samples, and would slow the master.
_MOST_FITTED = 4096


class Trend:
    """`unit_points(start, stop)` gives those samples in the unit cube; `unbounded` names some of its axes."""

    def __init__(
        self,
        dimension: int,
        shifts: int,
        unit_points: Callable[[int, int], NDArray[np.float64]],
        unbounded: Sequence[int],
    ) -> None:
        self._shifts, self._unit_points, self._unbounded = shifts, unit_points, list(unbounded)
        axes = range(min(dimension, _MOST_LINEAR_TERMS))
        self._degree = _MOST_DEGREE_IF_UNBOUNDED if unbounded else _MOST_DEGREE
        while self._degree > 1 and math.comb(dimension + self._degree, dimension) > _MOST_TERMS:
            self._degree -= 1
        terms = [
            each
            for degree in range(self._degree + 1)
            for each in itertools.combinations_with_replacement(axes, degree)
        ]
        # A term is a product of rows of the table of all axes' polynomials, whose row 0 is 1.
        rows = [[term.count(axis) * dimension + axis for axis in sorted(set(term))] for term in terms]
        self._factors = np.array([row + [0] * (self._degree - len(row)) for row in rows])
        self._whole_degrees = [math.comb(len(axes) + degree, degree) for degree in range(1, self._degree + 1)]
        self._points = 0
        self._sums, self._gram = np.zeros((shifts, len(terms))), np.zeros((shifts, len(terms), len(terms)))
        self._products, self._squares = np.zeros((shifts, len(terms), 1)), np.zeros((shifts, 1))

    def add(self, values: NDArray[np.float64]) -> None:
        """The next points of every shift: (quantities, shifts, points)."""
        start, self._points = self._points * self._shifts, self._points + values.shape[2]
        basis = self._basis(self._unit_points(start, self._points * self._shifts))
        basis = np.ascontiguousarray(basis.reshape(len(basis), -1, self._shifts).transpose(2, 0, 1))
        self._sums += basis.sum(axis=2)
        if start < _MOST_FITTED:
            self._gram += basis @ basis.mT
            self._products = self._products + basis @ values.transpose(1, 2, 0)
            self._squares = self._squares + (values**2).sum(axis=2).T

    def fit(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
        """The error of each shift's mean on the trend (quantities, shifts), and by quantity the root mean
        square by which the trend misses the samples that it was not fitted to. None with too few samples.
        """
        room = min(self._points * self._shifts, _MOST_FITTED) // _SAMPLES_A_TERM
        # With too many parameters even for a plane, the first are the ones that matter most.
        count = max((count for count in self._whole_degrees if count <= room), default=room)
        if count < 2 or self._shifts < 4:
            return None
        gram, products = self._gram[:, :count, :count], self._products[:, :count]
        # Parameters may share a component of a short lattice, and are then told apart by no sample.
        others = gram.sum(axis=0) - gram + 1e-9 * self._points * np.eye(count)
        coefficients = np.linalg.solve(others, products.sum(axis=0) - products)
        misses = self._squares + (coefficients * (gram @ coefficients - 2 * products)).sum(axis=1)
        errors = np.einsum("st,stq->qs", self._sums[:, 1:count], coefficients[:, 1:]) / self._points
        return errors, np.sqrt(np.maximum(misses.sum(axis=0), 0) / gram[:, 0, 0].sum())

    def _basis(self, unit: NDArray[np.float64]) -> NDArray[np.float64]:
        """(terms, samples): Legendre's polynomials, or Hermite's in the normal score, of mean square 1."""
        degrees = np.arange(self._degree + 1)
        table = np.polynomial.legendre.legvander(2 * unit - 1, self._degree) * np.sqrt(2 * degrees + 1)
        if self._unbounded:
            from scipy.special import ndtri

            scores = ndtri(np.clip(unit[:, self._unbounded], 2.0**-53, 1 - 2.0**-53))
            norms = np.sqrt(np.cumprod(np.maximum(degrees, 1)))
            table[:, self._unbounded] = np.polynomial.hermite_e.hermevander(scores, self._degree) / norms
        return table.T.reshape(-1, len(unit))[self._factors].prod(axis=1)
