"""The real master against hundreds of simulated workers. Its CPU time is left out, so nothing is timed."""

import types

import numpy as np
import pytest

from benchmarks import simulation
from benchmarks.simulated_cluster import Costs
from parqmc.campaign.state import CampaignState
from parqmc.sampling.points.sampler import Sampler
from tests.campaign.toys import Toy, run_toy, toy_job

CHANGES = {"sampling.multilevel": True, "sampling.tolerance": 1e-5}


class SlowToConverge(Toy):
    """Its mesh error has a second term, which extrapolation does not remove."""

    def evaluate(self, omega, level=0, fields=False):
        sample = super().evaluate(omega, level, fields)
        return sample._replace(values=sample.values + 0.05 * 8.0**-level)


@pytest.fixture(autouse=True)
def free_master(monkeypatch):
    monkeypatch.setattr("benchmarks.simulated_cluster.time", types.SimpleNamespace(thread_time=float))


def test_working_ahead_shortens_a_multilevel_campaign_and_changes_none_of_its_samples(monkeypatch):
    job, model = toy_job(CHANGES), SlowToConverge()
    levels, draw = run_toy(None, CHANGES, model).levels, Sampler(job.sampling_settings()).omega

    def answers(span):
        omegas = draw(span.level, span.start, span.stop)
        return [
            np.array([model.evaluate(each, span.level - down).values for each in omegas]) for down in (0, 1)
        ]

    costs = Costs([0.01 * 4**level for level in range(16)], [0.0] * 16, 1e-3, 5e-5, 5e-5)
    campaign = simulation.Campaign(job, model, answers, costs, [len(each.index) for each in levels])
    ahead = simulation.simulate(campaign, 1024)  # raises if the samples differ
    monkeypatch.setattr(CampaignState, "ahead", lambda state, likely: [])
    assert ahead < 0.8 * simulation.simulate(campaign, 1024)


def test_one_round_of_short_samples_keeps_a_thousand_workers_busy(monkeypatch):
    monkeypatch.setattr(simulation, "_overheads", lambda job: (1e-3, 4e-5, 7.5e-5))
    campaign = simulation.one_round(2**21)
    assert campaign.work / 1024 / simulation.simulate(campaign, 1024) > 0.9
