import numpy as np
import pytest

from parqmc.sampling.estimates.moments import TermMoments

SHIFTS, POINTS = 5, 2**14


@pytest.fixture(scope="module")
def rows():
    return np.random.default_rng(0).exponential(size=(SHIFTS * POINTS, 2))


def estimate(fine, coarse=None):
    moments = TermMoments(SHIFTS)
    moments.add(fine, coarse)
    return moments.estimates[POINTS]


def test_the_textbook_formulas(rows):
    found = estimate(rows)
    by_shift = rows.reshape(POINTS, SHIFTS, 2)
    error = by_shift.mean(axis=0).std(axis=0, ddof=1) / np.sqrt(SHIFTS)
    squares = ((by_shift - rows.mean(axis=0)) ** 2).mean(axis=0)
    assert found.mean == pytest.approx(rows.mean(axis=0), rel=1e-13)
    assert found.standard_error == pytest.approx(error, rel=1e-10)
    assert found.variance_share == pytest.approx(rows.var(axis=0) + error**2, rel=1e-12)
    assert found.variance_share_error == pytest.approx(
        squares.std(axis=0, ddof=1) / np.sqrt(SHIFTS), rel=1e-9
    )


def test_a_pair_gives_the_change_of_mean_and_of_variance(rows):
    pair, single = estimate(3 * rows, rows), estimate(rows)
    assert pair.mean == pytest.approx(2 * single.mean)
    assert pair.variance == pytest.approx(4 * single.variance)
    assert pair.variance_share == pytest.approx(8 * single.variance)


def test_how_rows_arrive_changes_no_bit(rows):
    moments = TermMoments(SHIFTS)
    for part in np.split(rows, np.sort(np.random.default_rng(1).integers(0, len(rows), 200))):
        moments.add(part)
    assert all(map(np.array_equal, moments.estimates[POINTS], estimate(rows)))


def test_a_large_offset_costs_no_digits(rows):
    offset = rows + 1e9
    assert estimate(offset).variance == pytest.approx(estimate(offset - 1e9).variance, rel=1e-12)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_errors_scale_with_the_values(rows, scale):
    scaled, plain = estimate(rows * scale), estimate(rows)
    assert scaled.standard_error / scale == pytest.approx(plain.standard_error)
    assert scaled.variance_share_error / scale**2 == pytest.approx(plain.variance_share_error)


def test_a_constant_is_exact():
    found = estimate(np.full((SHIFTS * POINTS, 1), 0.1))
    assert (found.mean, found.standard_error, found.variance) == (0.1, 0, 0)


def test_failed_rows_are_counted_and_left_out(rows):
    holed = rows.copy()
    holed[::SHIFTS, 1] = np.nan
    holed[1:100] = np.nan
    found = estimate(holed)
    assert (found.failed, found.usable_shifts) == (POINTS + 80, SHIFTS - 1)
    assert found.mean == pytest.approx(rows.reshape(POINTS, SHIFTS, 2)[20:, 1:].mean(axis=(0, 1)))
