"""The 95 % intervals hold the truth about 95 % of the time."""

import numpy as np
import pytest

from parqmc.sampling.distributions import make_distribution
from parqmc.sampling.estimates.level_sum import student_t
from parqmc.sampling.settings import SamplingSettings
from tests.sampling.closed_forms import SMOOTH_MEAN, SMOOTH_VARIANCE, UNIT, ArrayModel, run, smooth

SEEDS = range(200)
RULES = {
    "monte-carlo": {"rule": "monte-carlo"},
    "sobol": {"rule": "sobol"},
    "lattice": {"tent": False},
    "tent": {},
}
PARAMETERS = (UNIT,) * 4 + (make_distribution("normal", mean=0, std=0.3),)
INTEGRANDS = {
    "smooth": (smooth, SMOOTH_MEAN),
    "kink": (lambda omega: abs(omega[:, 0] + omega[:, 1] - 0.8), 0.2 + 0.8**3 / 3),
    "disc": (lambda omega: omega[:, 0] ** 2 + omega[:, 1] ** 2 < 0.7, np.pi * 0.7 / 4),
    "product": (lambda omega: np.prod(1 + (omega[:, :4] - 0.5) / [1, 2, 3, 4], axis=1), 1),
    "lognormal": (lambda omega: omega[:, 0] * np.exp(omega[:, 4]), np.exp(0.045) / 2),
}
MODEL = ArrayModel(lambda omega, h: [each(omega) for each, _ in INTEGRANDS.values()], tuple(INTEGRANDS))


def runs(model=MODEL, seeds=SEEDS, **options):
    return [
        run(SamplingSettings(PARAMETERS, seed=seed, **options), model).estimates().quantities
        for seed in seeds
    ]


def coverage(found, name, truth):
    return np.mean([each[name]["interval"][0] <= truth <= each[name]["interval"][1] for each in found])


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_intervals_of_means_and_of_a_variance(rule):
    found = runs(points=64, **rule)
    for name, (_, truth) in INTEGRANDS.items():
        assert 0.9 <= coverage(found, name, truth) <= 0.99, name
    misses = [
        abs(q["smooth"]["variance"] - SMOOTH_VARIANCE) / q["smooth"]["variance_standard_error"] for q in found
    ]
    assert 0.9 <= np.mean(np.array(misses) <= student_t(15)) <= 0.99


@pytest.mark.parametrize(
    ("rule", "tolerance"), [("monte-carlo", 3e-2), ("sobol", 1e-3), ("lattice", 3e-3), ("tent", 1e-4)]
)
def test_stopping_at_a_tolerance_keeps_the_interval_true(rule, tolerance):
    found = runs(ArrayModel(smooth), tolerance=tolerance, **RULES[rule])
    assert 0.9 <= coverage(found, "q", SMOOTH_MEAN) <= 0.99


@pytest.mark.parametrize("options", [{"points": 8}, {"tolerance": 3e-3}])
def test_a_step_on_which_all_shifts_may_agree(options):
    step = ArrayModel(lambda omega, h: omega[:, 0] < 0.26)
    assert coverage(runs(step, range(50), **options), "q", 0.26) >= 0.9


def test_a_linear_quantity_is_no_step():
    (found,) = runs(ArrayModel(lambda omega, h: omega[:, 0] + omega[:, 1]), [0], points=8)
    assert found["q"]["interval"] == pytest.approx([1, 1], abs=1e-14)
