"""The contract that every rule keeps, and the known values of each."""

import numpy as np
import pytest
from scipy.stats import qmc

from parqmc.sampling.distributions import make_distribution
from parqmc.sampling.points.built_in_vector import BUILT_IN_VECTOR
from parqmc.sampling.points.rules import Lattice
from parqmc.sampling.points.sampler import Sampler
from parqmc.sampling.settings import SamplingSettings
from tests.sampling.closed_forms import SMOOTH_MEAN, smooth, unit_cube

RULES = {
    "monte-carlo": {"rule": "monte-carlo", "shifts": 3},
    "sobol": {"rule": "sobol", "shifts": 3},
    "lattice": {"shifts": 3, "tent": False},
    "tent": {"shifts": 3},
    "unshifted": {"shifts": 0, "tent": False},
    "unscrambled": {"rule": "sobol", "shifts": 0},
}


@pytest.fixture(params=RULES.values(), ids=RULES)
def rule(request):
    return request.param | {"points": 1}


def sampler(rule, dimension=5, **changes):
    return Sampler(unit_cube(dimension, **(rule | changes)))


class TestContract:
    def test_points_lie_in_the_cube(self, rule):
        points = sampler(rule).unit_points(0, 0, 1000)
        assert points.shape == (1000, 5)
        assert points.min() >= 0 and points.max() <= 1

    @pytest.mark.parametrize("method", ["unit_points", "omega"])
    def test_any_range_in_any_order_has_the_same_bits(self, rule, method):
        whole = getattr(sampler(rule), method)(0, 0, 40_000)
        piecewise = getattr(sampler(rule), method)
        for start, stop in [(16_000, 33_001), (5, 6), (0, 1), (1, 8), (7, 7), (39_999, 40_000), (0, 3)]:
            assert np.array_equal(piecewise(0, start, stop), whole[start:stop])

    def test_points_do_not_depend_on_when_the_run_stops(self, rule):
        assert np.array_equal(sampler(rule).omega(0, 0, 99), sampler(rule, points=4096).omega(0, 0, 99))

    def test_seeds_terms_and_shifts_are_independent_streams(self, rule):
        first = [sampler(rule, seed=seed).unit_points(term, 0, 8) for seed in (0, 1) for term in (1, 2)]
        assert len(np.unique(first)) == 4 * 8 * 5

    def test_only_a_randomised_rule_follows_the_seed(self, rule):
        same = np.array_equal(sampler(rule).omega(0, 0, 8), sampler(rule, seed=1).omega(0, 0, 8))
        assert same == (rule["shifts"] == 0)

    def test_it_integrates(self, rule):
        points = sampler(rule).omega(0, 0, 3 * 4096)
        bound = 2e-2 if rule.get("rule") == "monte-carlo" else 5e-4
        assert smooth(points).mean() == pytest.approx(SMOOTH_MEAN, abs=bound)

    def test_an_unbounded_parameter_stays_finite_and_centred(self, rule):
        normal = make_distribution("normal", mean=0, std=1)
        omega = Sampler(SamplingSettings((normal, normal), **rule)).omega(0, 0, 3 * 256)
        assert np.abs(omega).max() < 5
        assert np.abs(omega.mean(axis=0)).max() < 0.1

    def test_no_parameters(self, rule):
        assert sampler(rule, dimension=0).omega(0, 0, 1).shape == (1, 0)


@pytest.mark.parametrize("name", ["sobol", "lattice", "unshifted", "unscrambled"])
@pytest.mark.parametrize("points", [2, 16, 512])
def test_each_shift_puts_one_point_in_each_slice_of_each_axis(name, points):
    rule = sampler(RULES[name], points=1)
    shifts = rule.shifts(0)
    slices = np.floor(rule.unit_points(0, 0, points * shifts) * points).reshape(points, shifts, -1)
    assert (np.sort(slices, axis=0) == np.arange(points)[:, None, None]).all()


def test_the_first_points_are_the_textbook_rule():
    points = Lattice((1, 127), np.zeros(2), tent=False).points(0, 256)
    assert set(map(tuple, points)) == {(k / 256, k * 127 % 256 / 256) for k in range(256)}


def test_the_tent_follows_the_shift():
    shift = np.array([0.3, 0.9])
    plain, folded = (Lattice((1, 127), shift, tent).points(0, 64) for tent in (False, True))
    assert folded == pytest.approx(1 - np.abs(2 * plain - 1), abs=1e-15)


def test_distant_points_of_a_large_vector_are_exact():
    component = 2**62 + 2**31 + 12345
    point = Lattice((component,), np.zeros(1), tent=False).points(2**32 - 1, 2**32)
    assert point[0, 0] == (2**32 - 1) * component % 2**32 / 2**32


def test_lattice_points_equal_qmcpys():
    qmcpy = pytest.importorskip("qmcpy")
    vector = np.array(BUILT_IN_VECTOR[:12], dtype=np.uint64)
    theirs = qmcpy.Lattice(12, seed=7, generating_vector=vector, m_max=24)
    ours = Lattice(BUILT_IN_VECTOR[:12], theirs.shift.ravel(), tent=False)
    for start, stop in [(0, 1024), (4096, 8192)]:
        assert np.array_equal(ours.points(start, stop), theirs.gen_samples(n_min=start, n_max=stop))


def test_unscrambled_sobol_points_are_scipys():
    points = sampler(RULES["unscrambled"], points=1).unit_points(0, 0, 256)
    assert np.array_equal(points, qmc.Sobol(5, scramble=False).random(256))
