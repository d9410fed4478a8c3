"""Running means and variances of one term, shift by shift, in memory that does not grow with the samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parqmc.sampling.estimates.tails import tail_error, tail_sums
from parqmc.sampling.estimates.trend import Trend

_BLOCK_SAMPLES = 1 << 14

HIDDEN_JUMPS = 1.5
"""Times Student's t this is about 3: what n trials have all missed has, at 95 %, a chance below 3/n."""

_OUTLIER = 6
"""A sample this many standard deviations out shows a tail that may hold more than the samples have met."""

_REST_SAFETY = 2.0
_SAMPLES_A_GAIN, _MOST_GAIN = 8, 64
"""A trend divides the error by no more. A run that it ended even sooner might not have met a rare kink."""


class TermEstimate(NamedTuple):
    """What the first `points` points of every shift say. Arrays run over the quantities; NaN is unknown."""

    points: int
    shifts: int
    failed: int
    usable_shifts: int
    """Those with a sample that did not fail."""
    mean: np.ndarray
    standard_error: np.ndarray
    variance: np.ndarray
    """Of the term itself: of Q_0, or of Q_l − Q_(l−1)."""
    variance_share: np.ndarray
    """The term's share in the quantity's variance: Var Q_0, or Var Q_l − Var Q_(l−1)."""
    variance_share_error: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    has_plateau: np.ndarray
    """Whether several shifts have met the very same extreme value, as they do of a step function."""
    finer_level: "TermEstimate | None" = None
    """For a pair of levels: what the finer one says by itself, as if it were level 0."""

    @property
    def samples(self) -> int:
        return self.points * self.shifts

    def with_scaled_errors(self, factor: float) -> "TermEstimate":
        """The estimate as it would be with its standard errors scaled."""
        finer_level = self.finer_level and self.finer_level.with_scaled_errors(factor)
        return self._replace(standard_error=self.standard_error * factor, finer_level=finer_level)

    def with_jump(self, jump: np.ndarray) -> "TermEstimate":
        """The estimate with errors that allow for a rare jump of this size, which no sample has met."""
        unseen = HIDDEN_JUMPS * np.nan_to_num(jump) / self.samples
        return self._replace(
            standard_error=np.maximum(self.standard_error, unseen),
            variance_share_error=np.maximum(self.variance_share_error, unseen * jump),
        )

    def with_errors_at_least(self, other: "TermEstimate") -> "TermEstimate":
        """The estimate with standard errors that are at least those of the other, where these are known."""
        floor = other.standard_error
        return self._replace(
            standard_error=np.where(floor > self.standard_error, floor, self.standard_error),
            finer_level=self.finer_level
            and other.finer_level
            and self.finer_level.with_errors_at_least(other.finer_level),
        )


class TermMoments:
    """Takes rows in index order, and keeps an estimate for every power of 2 of points (and for `last`).

    Rows are reduced in blocks whose bounds are fixed beforehand, so how they arrive changes no bit. Each
    block is centred before it is squared, and merged by the update of Chan, Golub and LeVeque (1983).

    `scores(start, stop)` gives the normal scores of those samples' unbounded parameters, one row each.
    """

    def __init__(
        self,
        shifts: int,
        last: int | None = None,
        scores: Callable[[int, int], np.ndarray] | None = None,
        trend: Trend | None = None,
    ) -> None:
        self.held = 0
        self.estimates: dict[int, TermEstimate] = {}
        self._shifts = shifts
        self._last = last
        self._scores, self._trend = scores, trend
        self._tail_sums = np.zeros((0, 0, shifts))
        self._block = 1 << max(_BLOCK_SAMPLES // shifts, 1).bit_length()
        self._points = 0
        self._pending: list[np.ndarray] = []
        self._count = np.zeros(shifts)
        # The rest have the axes (series, quantity, shift) once there are rows. Means are taken from
        # the first good sample, which keeps the digits of a large offset and makes constants exact.
        self._origin = self._mean = self._squares = np.zeros((1, 1, 1))
        self._lowest, self._highest = np.full((1, 1, 1), np.inf), np.full((1, 1, 1), -np.inf)

    def add(self, fine: np.ndarray, coarse: np.ndarray | None = None) -> None:
        """Append rows (samples, quantities). A row with a NaN is a sample that failed."""
        series = [fine] if coarse is None else [fine - coarse, fine, coarse]
        self._pending.append(np.stack(series, axis=1))
        self.held += len(fine)
        if self.held < self._block_end() * self._shifts:
            return
        rows = np.concatenate(self._pending)
        while self.held >= (end := self._block_end()) * self._shifts:
            block, rows = np.split(rows, [(end - self._points) * self._shifts])
            self._add_tails(self._points, end)
            self._points = end
            with np.errstate(all="ignore"):
                self._merge(block)
                if end & (end - 1) == 0 or end == self._last:
                    self.estimates[end] = self._estimate()
        self._pending = [rows.copy()]

    def _block_end(self) -> int:
        done = self._points
        end = min(1 << done.bit_length(), (done // self._block + 1) * self._block)
        return self._last if self._last and done < self._last < end else end

    def _add_tails(self, start: int, stop: int) -> None:
        if self._scores is not None:
            scores = self._scores(start * self._shifts, stop * self._shifts)
            sums = tail_sums(scores.reshape(stop - start, self._shifts, -1))
            self._tail_sums = self._tail_sums + sums if start else sums

    def _merge(self, rows: np.ndarray) -> None:
        good = np.isfinite(rows).all(axis=(1, 2))
        if not self._count.any():
            self._origin = np.nan_to_num(rows[np.argmax(good), :, :, None])
        # Points go on the last axis, where NumPy sums pairwise.
        values = np.ascontiguousarray(rows.reshape(-1, self._shifts, *rows.shape[1:]).transpose(2, 3, 1, 0))
        good = good.reshape(-1, self._shifts).T
        values = np.where(good, values - self._origin[..., None], 0.0)
        self._lowest = np.minimum(self._lowest, values.min(axis=-1, initial=np.inf, where=good))
        self._highest = np.maximum(self._highest, values.max(axis=-1, initial=-np.inf, where=good))
        if self._trend is not None:
            self._trend.add(values[0])
        count = good.sum(axis=1)
        mean = values.sum(axis=-1) / np.maximum(count, 1)
        squares = (np.where(good, values - mean[..., None], 0.0) ** 2).sum(axis=-1)
        share = count / np.maximum(self._count + count, 1)
        step = mean - self._mean
        self._squares = self._squares + squares + step**2 * self._count * share
        self._mean = self._mean + step * share
        self._count = self._count + count

    def _estimate(self) -> TermEstimate:
        usable = self._count > 0
        failed = self._points * self._shifts - int(self._count.sum())
        if not usable.any():
            unknown = np.full(self._mean.shape[1], np.nan)
            return TermEstimate._make(
                [self._points, self._shifts, failed, 0, *[unknown] * 7, unknown > 0, None]
            )
        shift_means = self._mean[..., usable]
        mean, error = _mean_and_error(shift_means)
        # Squares about the sampled mean fall short of the variance by that mean's own variance.
        variances = self._squares[..., usable] / self._count[usable] + (shift_means - mean[..., None]) ** 2
        variances += np.nan_to_num(error[..., None]) ** 2
        variance = variances.mean(axis=-1)
        lowest, highest = self._lowest[..., usable], self._highest[..., usable]
        least, greatest = lowest.min(axis=-1), highest.max(axis=-1)
        ties = np.maximum((lowest == least[..., None]).sum(-1), (highest == greatest[..., None]).sum(-1))
        farthest = np.maximum(greatest - mean, mean - least)
        outlier = np.where(farthest**2 > _OUTLIER**2 * variance, farthest, 0.0)
        jump = np.maximum(self._unlocated_jump(error, variances, usable), outlier)
        tails = self._tail_sums[..., usable]
        error = np.maximum(error, tail_error(shift_means, tails))
        if self._trend is not None and not failed and (fit := self._trend.fit()) is not None:
            mean, error = _better_of(mean, error, shift_means - fit[0], tails, fit[1], self._count.sum())

        def of_series(series: int, shares: np.ndarray) -> TermEstimate:
            share, share_error = _mean_and_error(shares)
            origin = self._origin[series, :, 0]
            return TermEstimate(
                self._points,
                self._shifts,
                failed,
                int(usable.sum()),
                origin + mean[series],
                error[series],
                variance[series],
                share,
                np.maximum(share_error, tail_error(shares, tails)),
                origin + least[series],
                origin + greatest[series],
                ties[series] > 1,
            ).with_jump(jump[series])

        if len(variances) == 1:
            return of_series(0, variances[0])
        return of_series(0, variances[1] - variances[2])._replace(finer_level=of_series(1, variances[1]))

    def _unlocated_jump(self, error: np.ndarray, variances: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """The range of each quantity of which all shifts have met the very same values, and 0 for others.

        A step in one parameter does this: the shifts agree because none has a point close to it.
        """
        highest = self._highest[..., usable]
        jump = highest.max(axis=-1) - self._lowest[..., usable].min(axis=-1)
        alike = (error <= 1e-14 * jump) & (np.ptp(variances, axis=-1) <= 1e-14 * jump**2)
        return np.where(alike & (np.ptp(highest, axis=-1) == 0), jump, 0.0)


def _better_of(
    mean: np.ndarray,
    error: np.ndarray,
    corrected: np.ndarray,
    tails: np.ndarray,
    rest: np.ndarray,
    samples: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and error of the shifts' means as a `Trend` corrects them, where that is clearly better.

    `rest` is the size of what the trend leaves. That may be a kink which few samples have met, so the shifts
    are not believed if they agree better than random points would.
    """
    new_mean, new_error = _mean_and_error(corrected)
    floor = np.maximum(
        _REST_SAFETY * rest / np.sqrt(samples), error / min(samples / _SAMPLES_A_GAIN, _MOST_GAIN)
    )
    new_error = np.max([new_error, tail_error(corrected, tails), floor], axis=0)
    better = new_error < error / 2
    return np.where(better, new_mean, mean), np.where(better, new_error, error)


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the last axis and its standard error, which is NaN for a single value."""
    count = values.shape[-1]
    mean = values.mean(axis=-1)
    return mean, np.hypot.reduce(np.abs(values - mean[..., None]), axis=-1) / np.sqrt(count * (count - 1))
