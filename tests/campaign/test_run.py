"""Campaigns on one rank: what they compute, and how they stop and carry on."""

import json
import math
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest

from benchmarks.soak import result_bits
from parqmc.errors import InputError
from parqmc.store.reader import current_summary, open_results
from tests.campaign.toys import GROWTH_MEAN, MULTILEVEL, Heard, Toy, files_of, run_toy


def signalling(number, at):
    """A model that signals its own process in its sample number `at`."""
    model = Toy(lambda omega, level: model.calls == at and os.kill(os.getpid(), number))
    return model


def test_a_multilevel_campaign_reaches_the_closed_form(tmp_path):
    results = run_toy(tmp_path, MULTILEVEL)
    assert results.summary["status"] == "converged"
    assert results.summary["quantities"]["growth"]["mean"] == pytest.approx(GROWTH_MEAN, abs=2e-3)
    assert results.summary["quantities"]["product"]["mean"] == pytest.approx(0.25, abs=2e-3)
    for samples in results.levels:
        values = [Toy().evaluate(omega, samples.level).values for omega in samples.omega]
        np.testing.assert_array_equal(samples.values, values)
        if samples.level:
            coarse = [Toy().evaluate(omega, samples.level - 1).values for omega in samples.omega]
            np.testing.assert_array_equal(samples.coarse_values, coarse)


def test_a_finished_folder_holds_two_files_that_give_back_the_results(tmp_path):
    results = run_toy(tmp_path, MULTILEVEL)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["results.h5", "summary.json"]
    assert result_bits(open_results(tmp_path)) == result_bits(results)
    assert json.loads((tmp_path / "summary.json").read_text()) == results.summary == current_summary(tmp_path)


def test_without_a_folder_nothing_is_written_or_printed(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert run_toy().summary["samples"] == 64
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_samples_that_the_direct_solver_took_over_are_counted():
    results = run_toy()
    assert results.summary["retried"] == np.count_nonzero(results.levels[0].omega[:, 0] > 0.75) == 16


def test_running_a_finished_campaign_again_computes_nothing_and_keeps_its_warnings(tmp_path):
    warner = Toy()
    warner.warnings = lambda: ["A hole is too small."]
    first, model = run_toy(tmp_path, model=warner), Toy()
    second = run_toy(tmp_path, model=model)
    assert model.calls == second.summary["computed_this_run"] == 0
    assert "A hole is too small." in second.summary["notes"]
    assert result_bits(second) == result_bits(first)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"sampling.points": 4}, {"sampling.points": 32}),
        ({"sampling.tolerance": 1e-2}, {"sampling.tolerance": 1e-5}),
        ({"sampling.points": 4}, {"sampling.tolerance": 1e-4}),
        ({"sampling.tolerance": 1e-5, "sampling.max_samples": 64}, {"sampling.tolerance": 1e-5}),
        (MULTILEVEL, MULTILEVEL | {"sampling.tolerance": 1e-4}),
    ],
)
def test_asking_for_more_extends_a_campaign_and_recomputes_nothing(tmp_path, before, after):
    first, second, unbroken = Toy(), Toy(), Toy()
    run_toy(tmp_path, before, first)
    extended = run_toy(tmp_path, after, second)
    assert result_bits(extended) == result_bits(run_toy(None, after, unbroken))
    assert 0 < second.calls == unbroken.calls - first.calls


def test_asking_for_less_gives_that_answer_and_loses_no_sample(tmp_path):
    run_toy(tmp_path, {"sampling.points": 32})
    fewer = run_toy(tmp_path, {"sampling.points": 4})
    assert fewer.summary["quantities"] == run_toy(None, {"sampling.points": 4}).summary["quantities"]
    assert run_toy(tmp_path, {"sampling.points": 32}).summary["computed_this_run"] == 0


@pytest.mark.parametrize(
    ("key", "value"),
    [("sampling.seed", 1), ("sampling.shifts", 8), ("sampling.rule", "sobol"), ("parameters.a.high", 2)],
)
def test_another_job_is_refused_by_key_and_changes_nothing(tmp_path, key, value):
    run_toy(tmp_path)
    before = files_of(tmp_path)
    with pytest.raises(InputError, match=rf"different job:\n  {key}: was .*, is now .*\nNothing was changed"):
        run_toy(tmp_path, {key: value})
    assert files_of(tmp_path) == before


def test_a_release_that_draws_other_points_is_refused(tmp_path, monkeypatch):
    run_toy(tmp_path)
    monkeypatch.setattr(
        "parqmc.sampling.planning.planner.Planner.omega", lambda self, level, a, b: np.zeros((b - a, 2))
    )
    with pytest.raises(InputError, match="draws other points"):
        run_toy(tmp_path, {"sampling.points": 32})


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_saves_all_that_was_computed(tmp_path, number):
    changes, theirs = {"sampling.points": 1024}, signal.getsignal(number)
    model = signalling(number, at=10)
    stopped = run_toy(tmp_path, changes, model).summary
    assert signal.getsignal(number) is theirs
    assert (stopped["status"], stopped["stop_reason"]) == ("stopped", f"it received {number.name}")
    assert 10 <= model.calls == len(open_results(tmp_path).levels[0].index) < 4096
    resumed = run_toy(tmp_path, changes)
    assert resumed.summary["computed_this_run"] == 4096 - model.calls
    assert result_bits(resumed) == result_bits(run_toy(None, changes))


def test_a_long_campaign_that_is_stopped_early_knows_its_mesh_error():
    changes = {"sampling.points": 2**16, "sampling.mesh_error": True}
    summary = run_toy(None, changes, signalling(signal.SIGUSR1, at=2000)).summary
    assert summary["status"] == "stopped"
    assert summary["quantities"]["growth"]["mesh_error"] == pytest.approx(
        1.5 * 0.075, rel=0.1
    )  # with its safety factor


def test_the_time_limit_breaks_out_of_an_endless_sample(tmp_path):
    model = Toy(lambda omega, level: model.calls == 5 and time.sleep(3600))
    stopped = run_toy(tmp_path, model=model, time_limit=1.0).summary
    assert (stopped["status"], stopped["samples"], stopped["failed"]) == ("stopped", 4, 0)
    assert result_bits(run_toy(tmp_path)) == result_bits(run_toy())


def test_the_answer_of_a_model_that_swallows_the_interruption_is_dropped(tmp_path):
    def stubborn(omega, level):
        try:
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(3600)
        except BaseException:
            omega[:] = 0.0

    assert run_toy(tmp_path, model=Toy(stubborn)).summary["samples"] == 0


@pytest.mark.parametrize("source", ["variable", "squeue"])
def test_the_end_of_the_slurm_job_stops_the_run(tmp_path, monkeypatch, source):
    end = int(time.time()) + 5
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    if source == "variable":
        monkeypatch.setenv("SLURM_JOB_END_TIME", str(end))
    else:
        (tmp_path / "squeue").write_text(f"#!/bin/sh\necho {end}\n")
        (tmp_path / "squeue").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setenv("SLURM_JOB_ID", "7")
    summary = run_toy(tmp_path / "results").summary
    assert (summary["status"], summary["stop_reason"]) == ("stopped", "the SLURM job was about to end")


def test_a_campaign_runs_outside_the_main_thread():
    outcome = []
    thread = threading.Thread(target=lambda: outcome.append(run_toy()))
    thread.start()
    thread.join()
    assert result_bits(outcome[0]) == result_bits(run_toy())


def test_a_model_may_overwrite_its_argument():
    def evaluate(omega, level, fields):
        sample = Toy().evaluate(omega, level, fields)
        omega[:] = math.nan
        return sample

    model = Toy()
    model.evaluate = evaluate
    assert result_bits(run_toy(None, MULTILEVEL, model)) == result_bits(run_toy(None, MULTILEVEL))


def test_a_sample_that_cannot_fit_in_memory_is_refused_before_anything_is_written(tmp_path):
    model = Toy()
    model.memory = lambda level: sys.maxsize
    with pytest.raises(InputError, match="Use fewer ranks on each node"):
        run_toy(tmp_path / "results", model=model)
    assert not list(tmp_path.iterdir())


def test_more_samples_than_rank_0_can_hold_are_refused(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    with pytest.raises(InputError, match=r"to hold 4,194,304 samples.*Lower sampling\.points"):
        run_toy(None, {"sampling.points": 2**20})


def test_the_listener_hears_each_round():
    heard = Heard()
    results = run_toy(None, {"sampling.tolerance": 1e-5}, listener=heard)
    counts = {summary["samples"] for summary in heard.summaries}
    assert counts >= {each["samples"] for each in results.history[3:]} > {32, 64}


def test_a_model_that_changes_the_working_folder_does_not_lose_the_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    run_toy("results", model=Toy(lambda *_: os.chdir(tmp_path / "scratch")))
    assert current_summary(tmp_path / "results")["status"] == "complete"


def test_a_campaign_that_meets_another_processor_says_so(tmp_path, monkeypatch):
    run_toy(tmp_path)
    monkeypatch.setattr("parqmc.campaign.setup.processor_kind", lambda: "pentium")
    heard = Heard()
    run_toy(tmp_path, {"sampling.points": 32}, listener=heard)
    assert "processor" in heard.warnings[0] and "→ pentium" in heard.warnings[0]
