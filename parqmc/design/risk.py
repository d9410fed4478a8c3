"""The objectives of a design. Each is the least mean of an integrand that depends on an anchor:

    mean        Q
    mean-std    Q + weight·((Q − m)²/2s + s/2),    least at the mean m and the standard deviation s
    cvar        t + max(Q − t, 0)/(1 − level),     least at the quantile t    (Rockafellar and Uryasev 2000)

With the anchor fixed, an objective is a plain mean, which a campaign can estimate with its usual error bars.
The integrand's derivative in Q weighs the shapes, and for any other costs Q′ the objective is at least the
mean of weight·Q′. That gives the optimiser its lower bounds.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.job.sections.design import DesignSection

Costs = NDArray[np.float64]

# A tail of which no sample has been seen would look like a cost without any spread.
_FEWEST_IN_TAIL = 4


class Anchor(NamedTuple):
    centre: float = 0.0
    """The mean m, or the quantile t."""
    width: float = 0.0
    """The standard deviation s, or the range of costs over which the corner of CVaR's maximum is rounded."""


class Risk(ABC):
    """Turns the costs of many shapes into one number.

    `shares` are the shapes' shares of the probability, by default equal. A multilevel sum has negative ones.
    """

    @property
    def fewest_samples(self) -> int:
        """That can show this objective at all."""
        return 1

    @abstractmethod
    def anchor(self, costs: Costs, smoothing: float = 0.0, shares: Costs | None = None) -> Anchor:
        """The anchor of the least mean, among those whose width is at least `smoothing`."""

    @abstractmethod
    def integrand(self, costs: Costs, anchor: Anchor) -> Costs:
        """What each shape adds to the objective."""

    @abstractmethod
    def weights(self, costs: Costs, anchor: Anchor) -> Costs:
        """The derivative of the integrand. At the costs' own anchor their mean is 1."""

    def smoothing(self, costs: Costs, slack: float) -> float:
        """A width that makes the objective smooth, and lowers `weighted_mean` by no more than `slack`."""
        return 0.0

    def checking_anchor(self, costs: Costs, slack: float, shares: Costs | None = None) -> Anchor:
        """An anchor that is safe for costs near these, and raises their objective by at most `slack`."""
        return self.anchor(costs, 0.0, shares)

    def value(self, costs: Costs, shares: Costs | None = None) -> float:
        return float(np.average(self.integrand(costs, self.anchor(costs, 0.0, shares)), weights=shares))

    def weighted_mean(self, costs: Costs, anchor: Anchor) -> float:
        """The mean of weight·cost: the objective itself without smoothing, and less with it."""
        return anchor.centre + float(np.mean(self.weights(costs, anchor) * (costs - anchor.centre)))


@dataclass(frozen=True)
class Mean(Risk):
    def anchor(self, costs: Costs, smoothing: float = 0.0, shares: Costs | None = None) -> Anchor:
        return Anchor()

    def integrand(self, costs: Costs, anchor: Anchor) -> Costs:
        return costs

    def weights(self, costs: Costs, anchor: Anchor) -> Costs:
        return np.ones_like(costs)


@dataclass(frozen=True)
class MeanStd(Risk):
    weight: float

    def anchor(self, costs: Costs, smoothing: float = 0.0, shares: Costs | None = None) -> Anchor:
        mean = float(np.average(costs, weights=shares))
        variance = float(np.average((costs - mean) ** 2, weights=shares))
        return Anchor(mean, max(math.sqrt(max(variance, 0.0)), smoothing))

    def integrand(self, costs: Costs, anchor: Anchor) -> Costs:
        if not anchor.width:
            return costs
        return costs + self.weight * anchor.width * (((costs - anchor.centre) / anchor.width) ** 2 + 1) / 2

    def weights(self, costs: Costs, anchor: Anchor) -> Costs:
        return 1 + self.weight * (costs - anchor.centre) / (anchor.width or math.inf)

    def smoothing(self, costs: Costs, slack: float) -> float:
        return slack / self.weight

    def checking_anchor(self, costs: Costs, slack: float, shares: Costs | None = None) -> Anchor:
        return self.anchor(costs, 2 * slack / self.weight, shares)


@dataclass(frozen=True)
class CVaR(Risk):
    """The mean of the worst 1 − level of the costs. It is smoothed as by Kouri and Surowiec (2016)."""

    level: float

    @property
    def fewest_samples(self) -> int:
        return math.ceil(_FEWEST_IN_TAIL / (1 - self.level) - 1e-9)

    def anchor(self, costs: Costs, smoothing: float = 0.0, shares: Costs | None = None) -> Anchor:
        if smoothing:
            return self._smooth_anchor(costs, smoothing, shares)
        # The mean is piecewise linear in t, so it is least at one of the costs, even with negative shares.
        order = np.argsort(-costs, kind="stable")
        ranked = costs[order] - costs[order[0]]
        mass = np.full(len(costs), 1 / len(costs)) if shares is None else shares[order]
        means = ranked + (np.cumsum(mass * ranked) - ranked * np.cumsum(mass)) / (1 - self.level)
        return Anchor(float(costs[order[np.argmin(means)]]))

    def integrand(self, costs: Costs, anchor: Anchor) -> Costs:
        above = costs - anchor.centre
        rounding = np.maximum(anchor.width / 2 - abs(above), 0) ** 2 / (2 * anchor.width or 1.0)
        return anchor.centre + (np.maximum(above, 0) + rounding) / (1 - self.level)

    def weights(self, costs: Costs, anchor: Anchor) -> Costs:
        if not anchor.width:
            return (costs > anchor.centre) / (1 - self.level)
        return np.clip((costs - anchor.centre) / anchor.width + 0.5, 0, 1) / (1 - self.level)

    def smoothing(self, costs: Costs, slack: float) -> float:
        # The least width is narrow enough for any costs. Few lie near the quantile, so try wider ones.
        least = max(8 * slack * (1 - self.level), 1e-10 * float(abs(costs).max()), 1e-300)
        width, value = max(float(costs.std()), least), self.value(costs)
        while width > least and value - self.weighted_mean(costs, self.anchor(costs, width)) > slack:
            width /= 2
        return width

    def _smooth_anchor(self, costs: Costs, width: float, shares: Costs | None) -> Anchor:
        from scipy.optimize import brentq

        def surplus(threshold: float) -> float:
            return float(np.average(self.weights(costs, Anchor(threshold, width)), weights=shares)) - 1

        return Anchor(brentq(surplus, costs.min() - width, costs.max() + width, xtol=1e-12 * width), width)


def risk_of(section: DesignSection) -> Risk:
    if section.objective == "cvar" and section.level:
        return CVaR(section.level)
    if section.objective == "mean-std" and section.weight:
        return MeanStd(section.weight)
    return Mean()
