import numpy as np
import pytest

from parqmc.sampling.points.built_in_vector import BUILT_IN_VECTOR
from parqmc.sampling.points.construction import PENALTY_POWER, construct_vector, worst_case_error
from parqmc.sampling.points.regenerate import BITS, DIMENSION, module_text
from parqmc.sampling.points.vectors import default_vector, standard_weights, weights_for

# The first components of F. Y. Kuo's lattice-33002-1024-1048576.9125.
KUO = (1, 182667, 213731, 255351, 96013, 116671, 479315, 424089, 271103, 464421)


def brute_force(weights, bits):
    sizes = [2**m for m in range(2, bits + 1)]
    candidates = range(1, 2**bits // 2, 2)
    vector = []
    for j in range(len(weights)):
        before = np.array([worst_case_error(vector, weights[:j], n) for n in sizes])
        after = np.array(
            [[worst_case_error([*vector, z], weights[: j + 1], n) for n in sizes] for z in candidates]
        )
        added = after**2 - before**2
        scores = ((added / added.min(axis=0)) ** PENALTY_POWER).sum(axis=1)
        vector.append(candidates[np.argmax(scores <= scores.min() * (1 + 1e-6))])
    return tuple(vector)


@pytest.mark.parametrize("bits", [2, 3, 6, 8])
@pytest.mark.parametrize("weights", [standard_weights(6), [0.3] * 5, [0.1, 0.8, 0.01, 0.5]])
def test_the_fast_search_equals_brute_force(weights, bits):
    assert construct_vector(weights, bits) == brute_force(weights, bits)


def test_the_worst_case_error_of_the_rectangle_rule():
    assert worst_case_error([1], [0.5], 64) == pytest.approx(np.sqrt(0.5 * np.pi**2 / 3) / 64)


def test_the_built_in_vector_starts_as_the_search_does(root):
    assert (len(BUILT_IN_VECTOR), BITS) == (DIMENSION, 24) == (256, 24)
    assert construct_vector(standard_weights(3), BITS) == BUILT_IN_VECTOR[:3]
    assert module_text(BUILT_IN_VECTOR) == (root / "parqmc/sampling/points/built_in_vector.py").read_text()


@pytest.mark.parametrize("dimension", [2, 10])
def test_the_built_in_vector_is_as_good_as_kuos(dimension):
    weights = standard_weights(dimension)
    for points in 2 ** np.arange(10, 21):
        ours, hers = (worst_case_error(z[:dimension], weights, points) for z in (BUILT_IN_VECTOR, KUO))
        assert ours <= 1.1 * hers


@pytest.mark.parametrize("bits", range(1, 13))
def test_the_built_in_vector_rivals_one_made_for_a_smaller_rule(bits):
    weights = standard_weights(256)
    tailored = worst_case_error(construct_vector(weights, bits), weights, 2**bits)
    assert worst_case_error(BUILT_IN_VECTOR, weights, 2**bits) <= 1.25 * tailored


def test_equal_importance_gets_the_built_in_vector():
    assert default_vector(7, (1.0,) * 7) == BUILT_IN_VECTOR[:7]


def test_more_parameters_than_built_in_components():
    vector = default_vector(260)
    assert len(set(vector)) == 260
    assert all(component % 2 for component in vector)


def test_the_vector_follows_importance_wherever_it_stands():
    importance = tuple(1 / np.arange(1, 24))
    assert default_vector(23, importance[::-1]) == default_vector(23, importance)[::-1]


def test_a_vector_that_follows_importance_beats_the_built_in_one():
    importance = (0.001,) * 20 + (1.0, 0.9, 0.8)
    weights = weights_for(importance)
    tailored, built_in = (
        np.log([worst_case_error(vector, weights, 2**m) for m in range(4, 13)]).mean()
        for vector in (default_vector(23, importance), BUILT_IN_VECTOR[:23])
    )
    assert tailored < built_in
