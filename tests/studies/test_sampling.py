from dataclasses import asdict

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.job.loading import build_sampling_job
from parqmc.model.control_model import ControlModel
from parqmc.report.plots.sampling_rates import rates_figure
from parqmc.studies.sampling import measure_errors, point_sets, rule_jobs
from tests.gasket import AT_MEDIANS
from tests.sampling.closed_forms import SMOOTH_MEAN, SMOOTH_VARIANCE, ArrayModel, run, smooth

MODEL = ArrayModel(lambda omega, h: [smooth(omega), np.ones(len(omega))], ("q", "constant"))
SQUARE = {"parameters": {name: {"low": 0, "high": 1} for name in "ab"}}


def study(rules=(), points=1024):
    jobs = rule_jobs(build_sampling_job(SQUARE, MODEL.quantities), rules, points)
    return measure_errors(
        {name: list(map(asdict, run(job.sampling_settings(), MODEL).history)) for name, job in jobs.items()}
    )


def test_each_rule_shows_its_rate():
    found = study()
    rates = {name: rule.curves["q"]["mean"].rate for name, rule in found.items()}
    assert [rates[name] for name in ("monte-carlo", "lattice", "unshifted")] == pytest.approx(
        [0.5, 1, 1], abs=0.1
    )
    assert rates["tent"] >= 1.5 and rates["sobol"] >= 1.2
    assert found["monte-carlo"].curves["q"]["variance"].rate == pytest.approx(0.5, abs=0.1)
    assert found["tent"].curves["q"]["variance"].rate >= 1.5
    monte_carlo = found["monte-carlo"]
    expected = np.sqrt(SMOOTH_VARIANCE / np.array(monte_carlo.points))
    assert monte_carlo.curves["q"]["mean"].errors == pytest.approx(expected, rel=0.5)
    assert found["unshifted"].curves["q"]["mean"].value == pytest.approx(SMOOTH_MEAN, abs=1e-6)


def test_alone_the_unshifted_rule_is_measured_from_its_largest_n():
    (rule,) = study(["unshifted"], 16).values()
    assert rule.points == [2, 4, 8]
    curve = rule.curves["q"]["mean"]
    assert curve.errors[0] == pytest.approx(abs((1 + np.exp(0.75)) / 2 - curve.value))


def test_a_constant_has_no_rate_and_still_a_plot():
    found = study(["tent"], 8)
    assert np.isnan(found["tent"].curves["constant"]["mean"].rate)
    assert [text.get_text() for text in rates_figure(found).axes[-1].texts] == ["no error"]


def test_a_job_without_parameters_is_refused():
    with pytest.raises(InputError, match="no random parameters"):
        rule_jobs(build_sampling_job({}, ["q"]), (), None)


def test_the_papers_rule_keeps_its_points_and_its_rivals_get_as_many_solves(example):
    jobs = rule_jobs(example("paper-lattice"), (), None)
    assert {job.sampling.points * max(job.sampling.shifts, 1) for job in jobs.values()} == {2**15}
    points = point_sets(jobs)["unshifted"]
    assert set(map(tuple, points)) == {(k / 256, k * 127 % 256 / 256) for k in range(256)}


@pytest.mark.parametrize("name", ["paper-lattice", "paper-shifted"])
def test_the_papers_solver_finds_the_gaskets_optimum(example, name):
    values = ControlModel(example(name)).evaluate(np.array([10.5, 2.5])).values
    assert values == pytest.approx(AT_MEDIANS, abs=1e-6)
