import numpy as np
import pytest
from scipy.special import iv

from parqmc.campaign.run import run_campaign
from parqmc.model.control_model import ControlModel
from parqmc.store.field_moments import FieldSums
from tests.campaign.toys import run_toy, toy_fields


def test_statistics_are_those_of_the_samples_that_were_inside():
    results = run_toy(None, {"sampling.field_statistics": True, "sampling.shifts": 5})
    inside, state, control = np.array([toy_fields(*omega) for omega in results.levels[0].omega]).swapaxes(
        0, 1
    )
    fields = results.fields
    assert fields.samples == 80
    np.testing.assert_allclose(fields.inside_probability, inside.mean(axis=0), rtol=1e-15)
    pairs = (
        (state, fields.state_mean, fields.state_variance),
        (control, fields.control_mean, fields.control_variance),
    )
    for values, mean, variance in pairs:
        given = np.ma.masked_where(inside == 0, values)
        np.testing.assert_allclose(mean, given.mean(axis=0).filled(np.nan), rtol=1e-13)
        np.testing.assert_allclose(variance, given.var(axis=0, ddof=1).filled(np.nan), rtol=1e-12)
    assert np.isnan(fields.state_mean[-1])


def test_the_order_of_arrival_changes_no_bit():
    chance = np.random.default_rng(0)
    samples = [toy_fields(*omega) for omega in chance.random((100, 2))]
    outcomes = set()
    for _ in range(5):
        parts = [FieldSums() for _ in range(3)]
        for index in chance.permutation(100).tolist():
            parts[chance.integers(3)].add_sample(index, samples[index])
        total = FieldSums(block for part in parts for block in part.blocks)
        outcomes.add(np.array(list(vars(total.statistics()).values())[1:]).tobytes())
    assert len(outcomes) == 1


def test_memory_is_one_block_for_each_binary_digit_of_the_count():
    sums = FieldSums()
    for index in range(1000):
        sums.add_sample(index, toy_fields(0.5, 0.5))
        assert len(sums.blocks) == (index + 1).bit_count()


def test_a_large_offset_keeps_the_digits_of_the_variance():
    sums = FieldSums()
    for index in range(64):
        sums.add_sample(index, np.array([[1.0], [1e9 + index % 2], [0.0]]))
    assert sums.statistics().state_variance[0] == pytest.approx(16 / 63, rel=1e-12)


def test_the_fields_of_the_random_disc_match_their_closed_forms(small_job):
    changes = {"sampling.points": 16, "sampling.mesh_error": False, "mesh.cells": [48, 48]}
    model = ControlModel(small_job(changes | {"sampling.field_statistics": True}))
    fields = run_campaign(model.job, model, None).results.fields
    distance = np.hypot(*model.mesh().points)
    np.testing.assert_allclose(fields.inside_probability, np.clip((1.2 - distance) / 0.4, 0, 1), atol=0.02)
    # With z = y + i·√α·u = 1 − I₀(kr)/I₀(kR), at the centre and where R > 1 is needed to be inside.
    k = np.sqrt(1j / 0.1)
    for r, least in ((0.0, 0.8), (1.0, 1.0)):
        z = 1 - iv(0, k * r) / iv(0, k * np.linspace(least, 1.2, 2001))
        vertex = np.argmin(abs(distance - r))
        assert fields.state_mean[vertex] == pytest.approx(z.real.mean(), rel=0.03)
        assert fields.state_variance[vertex] == pytest.approx(z.real.var(), rel=0.1)
        assert fields.control_mean[vertex] == pytest.approx(z.imag.mean() / 0.1, rel=0.03)
        assert fields.control_variance[vertex] == pytest.approx(z.imag.var() / 0.01, rel=0.1)
