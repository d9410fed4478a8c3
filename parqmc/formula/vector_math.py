"""Sine, cosine and exponential without branches or library calls, so that loops over them vectorise.

Each is a Taylor polynomial after an argument reduction, within two units in the last place. Products are
fused explicitly and never reordered, so vector and scalar code give the same bits.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from parqmc.jit.decorators import inline_kernel
from parqmc.jit.simd import prefer_wide_vectors

# Adding this rounds to an integer, which then sits in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# π/2 and log 2 as sums of doubles.
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_LOG_TWO = (0.6931471805599453, 2.3190468138462996e-17)
_LARGEST_REDUCED_ANGLE = 2.0**30

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


@intrinsic
def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    return types.float64(types.float64, types.float64, types.float64), (
        lambda context, builder, signature, arguments: builder.fma(*arguments)
    )


fma: Any = _fused
"""a·b + c with one rounding, inside kernels."""


@inline_kernel
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule, from the highest coefficient down."""
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inline_kernel
def sines_and_cosines(angles: np.ndarray, sines: np.ndarray, cosines: np.ndarray, count: int) -> None:
    """sin and cos of the first `count` angles x = k·π/2 + r, from polynomials in r and the quadrant k."""
    prefer_wide_vectors()
    huge = False
    for i in range(count):
        x = angles[i]
        huge |= abs(x) > _LARGEST_REDUCED_ANGLE
        shifted = fma(x, 2 / math.pi, _ROUNDER)
        quadrant = np.float64(shifted).view(np.int64)
        k = _ROUNDER - shifted
        r = fma(k, _HALF_PI[2], fma(k, _HALF_PI[1], fma(k, _HALF_PI[0], x)))
        square = r * r
        sine = fma(r * square, _polynomial(_SINE, square), r)
        cosine = _polynomial(_COSINE, square)
        first = cosine if quadrant & 1 else sine
        second = sine if quadrant & 1 else cosine
        sines[i] = -first if quadrant & 2 else first
        cosines[i] = -second if (quadrant + 1) & 2 else second
    if huge:
        for i in range(count):
            if abs(angles[i]) > _LARGEST_REDUCED_ANGLE:
                sines[i] = math.sin(angles[i])
                cosines[i] = math.cos(angles[i])


@inline_kernel
def exponential(x: float) -> float:
    """exp(k·log 2 + r) = 2^k·exp(r)."""
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    shifted = fma(x, 1 / _LOG_TWO[0], _ROUNDER)
    k = _ROUNDER - shifted
    r = fma(k, _LOG_TWO[1], fma(k, _LOG_TWO[0], x))
    power = np.float64(shifted).view(np.int64) - np.float64(_ROUNDER).view(np.int64)
    # 2^k in two factors, so that overflow and gradual underflow come out of the last product.
    half = power >> 1
    first = np.int64((half + 1023) << 52).view(np.float64)
    second = np.int64((power - half + 1023) << 52).view(np.float64)
    return _polynomial(_EXPONENTIAL, r) * first * second
