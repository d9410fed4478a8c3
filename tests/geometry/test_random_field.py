import numpy as np
import pytest
from scipy.special import gamma, kv

from parqmc.errors import InputError
from parqmc.geometry.random_field import RandomField

BOX = [[0, 2], [1, 2.5], [-1, 0]]


def matern(distance, smoothness):
    r = np.maximum(np.sqrt(2 * smoothness) * distance, 1e-9)
    return 2 ** (1 - smoothness) / gamma(smoothness) * r**smoothness * kv(smoothness, r)


def points_in(box, count):
    low, high = np.transpose(box)
    return np.ascontiguousarray(
        np.vstack([low, high, np.random.default_rng(0).uniform(low, high, (count, len(box)))]).T
    )


def wanted_covariance(points, amplitude, length, smoothness):
    return amplitude**2 * matern(
        np.linalg.norm(points[:, :, None] - points[:, None], axis=0) / length, smoothness
    )


def test_the_sample_covariance_is_the_one_asked_for():
    field, points = RandomField("f", BOX[:2], 0.3, 0.5, 2.5, 200), points_in(BOX[:2], 20)
    draws = np.random.default_rng(1).uniform(-1, 1, (10_000, 200))
    samples = np.array([field.evaluate(points, draw) for draw in draws])
    # The standard error of a covariance is 0.014 of the variance at most.
    assert np.cov(samples.T) == pytest.approx(wanted_covariance(points, 0.3, 0.5, 2.5), abs=0.05 * 0.3**2)
    assert np.abs(samples.mean(axis=0)).max() < 0.04 * 0.3


@pytest.mark.parametrize(
    ("dimension", "length", "smoothness", "terms", "error"),
    [
        (2, 0.5, 2.5, 100, 0.04),
        (2, 0.4, 1.5, 1000, 0.04),
        (2, 0.5, 0.5, 1000, 0.08),
        (2, 5, 2.5, 100, 0.02),
        (3, 0.7, 2.5, 1000, 0.04),
    ],
)
def test_the_series_has_the_matern_covariance(dimension, length, smoothness, terms, error):
    field, points = (
        RandomField("f", BOX[:dimension], 2.0, length, smoothness, terms),
        points_in(BOX[:dimension], 40),
    )
    modes = np.array([field.evaluate(points, unit) for unit in np.eye(terms)])
    assert modes.T @ modes / 3 == pytest.approx(
        wanted_covariance(points, 2.0, length, smoothness), abs=error * 2.0**2
    )


def test_importance_is_the_size_of_each_term_and_falls():
    field = RandomField("f", BOX[:2], 1.0, 0.1, terms=30)
    period = np.linspace(0, 1, 64, endpoint=False)
    points = np.reshape(np.meshgrid(2.3 * period, 1.8 * period), (2, -1))
    sizes = np.array([np.sqrt(np.mean(field.evaluate(points, unit) ** 2)) for unit in np.eye(30)])
    assert field.importance == pytest.approx(sizes / sizes[0])
    assert np.all(np.diff(field.importance) < 1e-12)


def test_the_field_is_the_same_in_any_unit():
    points, draw = points_in([[0, 2], [0, 2]], 20), np.random.default_rng(2).uniform(-1, 1, 100)
    metres = RandomField("f", [[0, 2e-3], [0, 2e-3]], 1e-4, 3e-4).evaluate(points / 1000, draw)
    assert 1000 * metres == pytest.approx(RandomField("f", [[0, 2], [0, 2]], 0.1, 0.3).evaluate(points, draw))


def test_a_length_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="units of the box"):
        RandomField("f", BOX, 1.0, 1e-9)
