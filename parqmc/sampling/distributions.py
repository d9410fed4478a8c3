"""The distributions of the random parameters, as maps from the unit interval."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from parqmc.errors import InputError

KEYS: dict[str, tuple[str, ...]] = {
    "uniform": ("low", "high"),
    "normal": ("mean", "std"),
    "truncated-normal": ("mean", "std", "low", "high"),
    "lognormal": ("mean", "std", "mu", "sigma"),
    "triangular": ("low", "high", "mode"),
    "beta": ("a", "b", "low", "high"),
}
"""The numbers that each kind of distribution accepts."""

# The gap between 1 and the float below it: both tails of a normal distribution end at 8.2 deviations.
_TAIL = 2.0**-53


@dataclass(frozen=True)
class Distribution:
    """One parameter's distribution. `make_distribution` builds and checks it."""

    kind: str
    items: tuple[tuple[str, float], ...]

    @property
    def numbers(self) -> dict[str, float]:
        """The defining numbers with defaults filled in; `mu` and `sigma` for a lognormal."""
        return dict(self.items)

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest possible value, either of which may be infinite."""
        numbers = self.numbers
        return numbers.get("low", 0.0 if self.kind == "lognormal" else -math.inf), numbers.get(
            "high", math.inf
        )

    @property
    def bounded(self) -> bool:
        return all(map(math.isfinite, self.support))

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))

    def quantile(self, u: ArrayLike) -> np.ndarray:
        """The inverse of the distribution function; finite on all of [0, 1]."""
        u, numbers = np.asarray(u, dtype=float), self.numbers
        if not self.bounded:
            u = np.clip(u, _TAIL, 1 - _TAIL)
        if self.kind == "uniform":
            values = numbers["low"] + (numbers["high"] - numbers["low"]) * u
        elif self.kind == "normal":
            values = numbers["mean"] + numbers["std"] * _normal_quantile(u)
        elif self.kind == "lognormal":
            values = np.exp(numbers["mu"] + numbers["sigma"] * _normal_quantile(u))
        else:
            values = _scipy_quantile(self.kind, numbers, u)
        return np.asarray(np.clip(values, *self.support))


def _normal_quantile(u: np.ndarray) -> NDArray[np.float64]:
    # What scipy.stats.norm.ppf calls, without the half second that importing scipy.stats takes.
    from scipy.special import ndtri

    return ndtri(u)


def _scipy_quantile(kind: str, numbers: dict[str, float], u: np.ndarray) -> NDArray[np.float64]:
    from scipy import stats

    low, high = numbers["low"], numbers["high"]
    if kind == "triangular":
        return stats.triang.ppf(u, (numbers["mode"] - low) / (high - low), low, high - low)
    if kind == "beta":
        return stats.beta.ppf(u, numbers["a"], numbers["b"], low, high - low)
    mean, std = numbers["mean"], numbers["std"]
    return stats.truncnorm.ppf(u, (low - mean) / std, (high - mean) / std, mean, std)


def make_distribution(kind: str, **given: float) -> Distribution:
    """Check the numbers of a distribution and fill in its defaults."""
    if kind not in KEYS:
        raise InputError(f"There is no distribution '{kind}'. Choose one of {', '.join(KEYS)}.")
    for key, value in given.items():
        if key not in KEYS[kind]:
            raise InputError(f"A {kind} distribution has no '{key}'. It takes {', '.join(KEYS[kind])}.")
        open_ended = kind == "truncated-normal" and key in ("low", "high")
        if math.isnan(value) or (math.isinf(value) and not open_ended):
            raise InputError(f"{key} is {value}. Give a finite number.")
        if key in ("std", "sigma", "a", "b") and value <= 0:
            raise InputError(f"{key} is {value:g}, but must be above 0.")
    numbers = _with_defaults(kind, {key: float(value) for key, value in given.items()})
    _check_range(numbers)
    distribution = Distribution(kind, tuple((key, numbers[key]) for key in KEYS[kind] if key in numbers))
    if not math.isfinite(_largest_magnitude(kind, numbers)):
        raise InputError(f"This {kind} distribution reaches past the largest number. Use a larger unit.")
    return distribution


def _with_defaults(kind: str, given: dict[str, float]) -> dict[str, float]:
    required = KEYS[kind][:2]
    if kind == "lognormal" and given.keys() & {"mu", "sigma"}:
        required = ("mu", "sigma")
        if given.keys() & {"mean", "std"}:
            raise InputError(
                "Give mean and std of the parameter, or mu and sigma of its logarithm, not both."
            )
    if missing := [key for key in required if key not in given]:
        raise InputError(
            f"A {kind} distribution needs {' and '.join(required)}. Add {' and '.join(missing)}."
        )
    if kind == "truncated-normal":
        if not given.keys() & {"low", "high"}:
            raise InputError(
                "A truncated-normal distribution needs low, high or both. Without them, use normal."
            )
        return {"low": -math.inf, "high": math.inf} | given
    if kind == "triangular":
        return {"mode": given["low"] / 2 + given["high"] / 2} | given
    if kind == "beta":
        return {"low": 0.0, "high": 1.0} | given
    if kind == "lognormal" and "mean" in given:
        if given["mean"] <= 0:
            raise InputError(
                f"mean is {given['mean']:g}, but a lognormal parameter is positive. "
                "For the mean and deviation of its logarithm, write mu and sigma."
            )
        ratio = given["std"] / given["mean"]
        log_variance = math.log1p(ratio * ratio)
        return {"mu": math.log(given["mean"]) - log_variance / 2, "sigma": math.sqrt(log_variance)}
    return given


def _check_range(numbers: dict[str, float]) -> None:
    low, high = numbers.get("low", -math.inf), numbers.get("high", math.inf)
    if low > high:
        raise InputError(f"low ({low:g}) is above high ({high:g}). Swap them.")
    if low == high:
        raise InputError(f"low and high are both {low:g}. Put a fixed value under [definitions] instead.")
    if not low <= numbers.get("mode", low) <= high:
        raise InputError(f"mode ({numbers['mode']:g}) must lie between low ({low:g}) and high ({high:g}).")


def _largest_magnitude(kind: str, numbers: dict[str, float]) -> float:
    """A bound on the size of the numbers that `quantile` works with."""
    if kind == "lognormal":
        exponent = abs(numbers["mu"]) + 9 * numbers["sigma"]
        return math.exp(exponent) if exponent < 700 else math.inf
    if "std" in numbers:
        return abs(numbers["mean"]) + 9 * numbers["std"]
    return numbers["high"] - numbers["low"]
