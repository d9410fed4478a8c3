"""The polynomial control variate."""

import math

import numpy as np
import pytest

import parqmc
from parqmc.job.sections.sampling import ParameterSection
from parqmc.sampling.estimates.level_sum import student_t
from parqmc.sampling.estimates.moments import TermMoments
from parqmc.sampling.estimates.trend import Trend
from parqmc.sampling.points.sampler import Sampler
from parqmc.sampling.settings import SamplingSettings

UNIFORM, NORMAL = {"low": 0, "high": 1}, {"distribution": "normal", "mean": 0, "std": 1}


def smooth(omega):
    return np.exp(0.3 * omega.sum(axis=-1))


def test_a_smooth_mean_takes_far_fewer_samples():
    def summary(**sampling):
        tables = {"parameters": {"a": UNIFORM, "b": UNIFORM}, "sampling": {"tolerance": 1e-5, **sampling}}
        return parqmc.run_model(smooth, tables).summary

    plain, corrected = summary(), summary(control_variates=True)
    assert corrected["samples"] <= plain["samples"] / 4
    assert corrected["quantities"]["value"]["mean"] == pytest.approx((math.expm1(0.3) / 0.3) ** 2, abs=1e-5)


@pytest.mark.parametrize(
    ("function", "parameters", "truth"),
    [
        (smooth, [UNIFORM] * 5, (math.expm1(0.3) / 0.3) ** 5),
        (smooth, [UNIFORM, NORMAL], math.expm1(0.3) / 0.3 * math.exp(0.045)),
        (lambda omega: smooth(omega / 6), [UNIFORM] * 20, (math.expm1(0.05) / 0.05) ** 20),
        (lambda omega: omega[:, 0] + abs(omega[:, 1] - 0.9), [UNIFORM] * 2, 0.5 + 0.41),
    ],
)
def test_intervals_hold_the_mean_as_often_as_they_claim(function, parameters, truth):
    distributions = tuple(ParameterSection(**each).build() for each in parameters)
    held = []
    for seed in range(60):
        sampler = Sampler(SamplingSettings(distributions, seed=seed))
        unit = sampler.unit_points(0, 0, 128)
        trend = Trend(len(parameters), 16, lambda start, stop, unit=unit: unit[start:stop], sampler.unbounded)
        moments = TermMoments(16, trend=trend)
        moments.add(
            function(np.transpose([each.quantile(u) for each, u in zip(distributions, unit.T, strict=True)]))[
                :, None
            ]
        )
        estimate = moments.estimates[8]
        held.append(abs(estimate.mean[0] - truth) <= student_t(15) * estimate.standard_error[0])
    assert np.mean(held) >= 0.9
