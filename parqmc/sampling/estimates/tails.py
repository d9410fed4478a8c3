"""The error that a mean has because the samples reach too little, or too far, into a parameter's tail.

Where a quantity grows in the tail of an unbounded parameter, a shift's mean depends mostly on its one
outermost point. Most sets of shifts then lack the rare far point, so that both the mean and its spread come
out too small. How far the points did reach is known, though. So we fit the shifts' means to those of
functions whose true means are known, as with a control variate, and read off what the luck of the draw did.
"""

import numpy as np

_RATES = np.array([0.0, *(sign * rate / 2 for rate in range(1, 11) for sign in (1, -1))])
"""The functions are exp(rate·z) of a parameter's normal score z, and z² for rate 0. Mild ones first."""

_FEWEST_SHIFTS = 8
_SIGNIFICANT = 20
"""The F statistic above which a fit is no accident."""
_AS_GOOD = 1.5
"""A milder function wins if its squared residual is within this factor of the best one's."""
_SAFETY = 1.25


def tail_sums(scores: np.ndarray) -> np.ndarray:
    """Σ (function − its mean), from scores (points, shifts, parameters) to (rates, parameters, shifts)."""
    sums = [
        (np.exp(rate * scores - rate**2 / 2) if rate else scores**2).sum(axis=0).T - len(scores)
        for rate in _RATES
    ]
    return np.array(sums)


def tail_error(shift_means: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """A standard error that covers what the tails explain of `shift_means` (…, shifts), or else 0."""
    shifts = shift_means.shape[-1]
    if shifts < _FEWEST_SHIFTS or not sums.size:
        return np.zeros(shift_means.shape[:-1])
    known = sums.reshape(-1, shifts)
    known_error = known.mean(axis=1)
    known = known - known_error[:, None]
    centred = shift_means - shift_means.mean(axis=-1, keepdims=True)
    # No BLAS, whose last bits may differ from one machine of a cluster to the next.
    products = (centred[..., None, :] * known).sum(axis=-1)
    slopes = np.nan_to_num(products / (known**2).sum(axis=1))
    explained = slopes * products
    residual = np.maximum((centred**2).sum(axis=-1, keepdims=True) - explained, 0.0)
    best = np.argmax(residual <= _AS_GOOD * residual.min(axis=-1, keepdims=True), axis=-1)[..., None]
    bias, explained, residual = (
        np.take_along_axis(each, best, axis=-1)[..., 0]
        for each in (slopes * known_error, explained, residual)
    )
    # An interval reaches about two standard errors to each side.
    error = _SAFETY * np.abs(bias) / 2 + np.sqrt(residual / (shifts - 2) / shifts)
    return np.where(explained * (shifts - 2) > _SIGNIFICANT * residual, error, 0.0)
