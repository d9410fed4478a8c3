import logging
import math
import signal
import threading

import numpy as np
import pytest

import parqmc

TABLES = {
    "parameters": {"a": {"low": 0, "high": 1}, "b": {"distribution": "normal", "mean": 2, "std": 0.5}},
    "sampling": {"points": 8},
}

RANKS = """
import json, sys
from mpi4py import MPI
import parqmc
from tests.api.test_run import TABLES, trapezoid

world = MPI.COMM_WORLD
tables = TABLES | {"sampling": {"multilevel": True, "tolerance": 1e-3}}
everyone = parqmc.run_model(trapezoid, tables, order=2)
# Ranks 0 and 1 share a campaign, and rank 2 has its own. Only the first of each knows the file.
group = world.Split(world.rank // 2)
grouped = parqmc.run(sys.argv[1] if group.rank == 0 else "nowhere.toml", comm=group)
answers = world.gather([results and results.summary for results in (everyone, grouped)])
if answers:
    print(json.dumps(answers))
"""


def trapezoid(a, b, level):
    """b·∫₀¹ exp(a·t) dt on 2^level intervals."""
    t = np.linspace(0, 1, 2**level + 1)
    return b * np.trapezoid(np.exp(a * t), t)


def test_a_campaign_equals_that_of_the_command_line_and_opens_as_arrays(cli, example, root, tmp_path):
    job = example("random-disc", {"sampling.points": 2})
    results = parqmc.run(job, tmp_path / "python")
    printed = cli("run", root / "jobs" / "random-disc.toml", "--set", "sampling.points=2", "--json").json
    assert results.summary["quantities"] == printed["quantities"]

    samples = parqmc.open_results(tmp_path / "python").levels[0]
    assert (samples.omega.shape, samples.values.shape) == ((32, 1), (32, 4))
    again = parqmc.solve(job, {"radius": samples.omega[5, 0]})
    assert list(again.quantities.values()) == samples.values[5].tolist()


def test_a_job_with_functions_resumes_and_opens_without_its_code(cli, small_job, tmp_path):
    job = small_job({"problem.target": lambda x: 1 + x, "sampling.points": 1, "sampling.mesh_error": False})
    parqmc.run(job, "results")
    assert parqmc.run(job.replace({"sampling.points": 2}), "results").summary["computed_this_run"] == 16
    with pytest.raises(parqmc.InputError, match=r"problem\.target"):
        parqmc.run(job.replace({"problem.target": lambda x: 2 + x}), "results")
    with pytest.raises(parqmc.InputError, match="Python function"):
        parqmc.solve(parqmc.open_results("results").job)


@pytest.mark.parametrize(
    "function",
    [
        lambda b, a: (a * b, a),
        lambda omega: np.array([omega.prod(), omega[0]]),
        lambda **each: {"second": each["a"], "first": each["a"] * each["b"], "unused": None},
        lambda a, b, level, scale=1: [scale * a * b, a + level],
    ],
)
def test_ways_to_write_a_model(function):
    results = parqmc.run_model(function, TABLES, quantities=["first", "second"])
    a, b = results.levels[0].omega.T
    assert np.array_equal(results.levels[0].values.T, [a * b, a])
    assert results.summary["quantities"]["first"]["mean"] == pytest.approx(1, abs=0.03)


def test_a_model_with_levels_reaches_its_limit():
    tables = TABLES | {"sampling": {"multilevel": True, "tolerance": 3e-4}}
    summary = parqmc.run_model(trapezoid, tables, order=2, cost=lambda level: 2**level).summary
    exact = 2 * sum(1 / (k * math.factorial(k)) for k in range(1, 20))
    assert summary["status"] == "converged"
    assert summary["quantities"]["value"]["mean"] == pytest.approx(exact, abs=3e-4)
    assert abs(summary["levels"][0]["quantities"]["value"]["mean"] - exact) > 0.05


def test_ctrl_c_stops_a_model_and_it_carries_on_to_the_same_bits(tmp_path):
    calls = []

    def model(a, b):
        calls.append(a)
        if len(calls) == 50:
            signal.raise_signal(signal.SIGINT)
        return a * b

    model.version = 1  # the list that it reads is no part of what it computes
    tables = TABLES | {"sampling": {"points": 1024}}
    assert parqmc.run_model(model, tables, tmp_path).summary["status"] == "stopped"
    resumed = parqmc.run_model(model, tables, tmp_path).summary
    assert 0 < resumed["computed_this_run"] < resumed["samples"]
    assert resumed["quantities"] == parqmc.run_model(model, tables).summary["quantities"]


def test_another_model_cannot_carry_on_a_campaign(tmp_path):
    parqmc.run_model(lambda a, b: a * b, TABLES, tmp_path)
    with pytest.raises(parqmc.InputError, match="model: was"):
        parqmc.run_model(lambda a, b: a + b, TABLES, tmp_path)


def test_a_time_limit(tmp_path):
    assert parqmc.run_model(trapezoid, TABLES, time_limit=0).summary["status"] == "stopped"


def test_progress_and_messages_come_on_request(tmp_path, caplog):
    seen = []
    parqmc.run_model(trapezoid, TABLES, tmp_path, progress=seen.append)
    assert seen[-1]["samples"] == 128
    with caplog.at_level(logging.INFO, "parqmc"):
        parqmc.run_model(trapezoid, TABLES, tmp_path)
    assert "Carrying on" in caplog.text


def test_a_campaign_runs_off_the_main_thread():
    found = []
    thread = threading.Thread(target=lambda: found.append(parqmc.run_model(trapezoid, TABLES)))
    thread.start()
    thread.join()
    assert found[0].summary["status"] == "complete"


def test_ranks_and_communicators_change_no_bit(execute, root, tmp_path):
    path = root / "jobs" / "random-disc.toml"
    tables = TABLES | {"sampling": {"multilevel": True, "tolerance": 1e-3}}
    own, disc = parqmc.run_model(trapezoid, tables, order=2).summary, parqmc.run(path).summary
    first, second, third = execute("python", "-c", RANKS, path, ranks=3, cwd=root).json
    assert (second, third[0]) == ([None, None], None)
    for summary, ranks, alone in ((first[0], 3, own), (first[1], 2, disc), (third[1], 1, disc)):
        assert (summary["ranks"], summary["quantities"]) == (ranks, alone["quantities"])


def test_a_models_exception_names_omega_and_keeps_its_traceback():
    with pytest.raises(parqmc.SampleError, match=r"(?s)math domain error|expected a positive") as caught:
        parqmc.run_model(lambda a: math.log(a - 0.5), TABLES)
    assert "a=" in str(caught.value)
    assert __file__ in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda a, c: a, {}, "takes c, which is not a parameter"),
        (lambda: 1, {}, "none of the parameters"),
        (math.hypot, {}, "Wrap it"),
        ("a * b", {}, "must be a function"),
        (lambda a: None, {}, "returned None"),
        (lambda a: 1j, {}, "one real number"),
        (lambda a: (a, [a, a]), {"quantities": ["p", "q"]}, "one real number"),
        (lambda a: {"p": a}, {}, r"quantities=\['p'\]"),
        (lambda a: a, {"quantities": ["p", "p"]}, "twice"),
        (lambda a: a, {"quantities": ["a b"]}, "cannot be a name"),
        (lambda a: a, {"order": 2}, "no argument `level`"),
        (trapezoid, {"order": -1}, "order must be"),
        (trapezoid, {"order": 2, "cost": lambda level: level}, r"cost\(0\)"),
        (trapezoid, {"time_limit": "1h"}, "number of seconds"),
    ],
)
def test_mistakes_in_a_model(function, options, message):
    with pytest.raises(parqmc.InputError, match=message):
        parqmc.run_model(function, TABLES, **options)


@pytest.mark.parametrize("wrap", [lambda value: value, lambda value: [value], lambda value: {"value": value}])
def test_a_masked_value_is_a_failed_sample(wrap):
    tables = {"parameters": {"a": {"low": 0, "high": 1}}, "sampling": {"points": 4, "on_failure": "skip"}}
    results = parqmc.run_model(lambda a: wrap(np.ma.masked_array(1 + 99 * (a > 0.9), mask=a > 0.9)), tables)
    assert results.summary["quantities"]["value"]["mean"] == 1
    assert "masked" in results.failures[0].reason
