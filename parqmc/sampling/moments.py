"""Running means and variances of one term, shift by shift, in memory that does not grow with the samples."""

from typing import NamedTuple

import numpy as np

_BLOCK_SAMPLES = 1 << 14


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

    @property
    def samples(self) -> int:
        return self.points * self.shifts


class TermMoments:
    """Takes rows in index order, and keeps an estimate for every power of 2 of points (and for `last`).

    Rows are reduced in blocks whose bounds are fixed beforehand, so how they arrive changes no bit. Each
    block is centred before it is squared, and merged by the update of Chan, Golub and LeVeque.
    """

    def __init__(self, shifts: int, last: int | None = None) -> None:
        self.held = 0
        self.estimates: dict[int, TermEstimate] = {}
        self._shifts = shifts
        self._last = last
        self._block = 1 << max(_BLOCK_SAMPLES // shifts, 1).bit_length()
        self._points = 0
        self._pending: list[np.ndarray] = []
        self._count = np.zeros(shifts)
        # The next three have the axes (series, quantity, shift) once there are rows. Means are taken from
        # the first good sample, which keeps the digits of a large offset and makes constants exact.
        self._origin = self._mean = self._squares = np.zeros((1, 1, 1))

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

    def _merge(self, rows: np.ndarray) -> None:
        good = np.isfinite(rows).all(axis=(1, 2))
        if not self._count.any():
            self._origin = np.nan_to_num(rows[np.argmax(good), :, :, None])
        # Points go on the last axis, where NumPy sums pairwise.
        values = np.ascontiguousarray(rows.reshape(-1, self._shifts, *rows.shape[1:]).transpose(2, 3, 1, 0))
        good = good.reshape(-1, self._shifts).T
        values = np.where(good, values - self._origin[..., None], 0.0)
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
            return TermEstimate(self._points, self._shifts, failed, 0, *[unknown] * 5)
        shift_means = self._mean[..., usable]
        mean, error = _mean_and_error(shift_means)
        # Squares about the sampled mean fall short of the variance by that mean's own variance.
        variances = self._squares[..., usable] / self._count[usable] + (shift_means - mean[..., None]) ** 2
        variances += np.nan_to_num(error[..., None]) ** 2
        shares = variances[0] if len(variances) == 1 else variances[1] - variances[2]
        return TermEstimate(
            self._points,
            self._shifts,
            failed,
            int(usable.sum()),
            self._origin[0, :, 0] + mean[0],
            error[0],
            variances[0].mean(axis=-1),
            *_mean_and_error(shares),
        )


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the last axis and its standard error, which is NaN for a single value."""
    count = values.shape[-1]
    mean = values.mean(axis=-1)
    return mean, np.hypot.reduce(np.abs(values - mean[..., None]), axis=-1) / np.sqrt(count * (count - 1))
