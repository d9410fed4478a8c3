"""The stored format is a promise. Never regenerate a format-N/: add a folder for a later one."""

import hashlib
import json
import re
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import parqmc
from parqmc.job.job import SamplingJob
from parqmc.store.reader import open_results
from tests.campaign.toys import MULTILEVEL, Toy, fail_in_corner, files_of, run_toy

STORED = Path(__file__).with_name("format-1")
FORMAT_2 = Path(__file__).with_name("format-2")


@pytest.fixture
def page(root):
    return (root / "docs" / "results-format.md").read_text("utf-8")


def test_the_documented_snippet_reads_a_campaign(page, cli):
    for line in re.search(r"```sh\n(.*?)```", page, re.S)[1].splitlines():
        cli(*shlex.split(line)[1:])
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert len(names["cost"]) == len(names["radius"]) == 64
    assert names["cost"].mean() == pytest.approx(names["summary"]["quantities"]["cost"]["mean"], rel=1e-14)


def test_every_stored_name_and_the_checksum_are_as_documented(page, tmp_path):
    changes = MULTILEVEL | {"sampling.points": 8, "sampling.on_failure": "skip"}
    del changes["sampling.tolerance"]
    summary = run_toy(tmp_path, changes, Toy(fail_in_corner)).summary
    with h5py.File(tmp_path / "results.h5") as file:
        names = {*file.attrs, *file, *file["levels/1"], *file["failures"], *file["fields"]}
    names |= {*summary, *summary["quantities"]["growth"], *summary["levels"][0]}
    assert names - set(re.findall(r"`(\w+)(?:/L)?/?`", page)) == set()
    content = (tmp_path / "results.h5").read_bytes()
    assert content.startswith(
        f"parqmc campaign, sha256 {hashlib.sha256(content[512:]).hexdigest()}\n".encode()
    )


def test_a_killed_campaign_of_format_1_still_opens():
    results = open_results(STORED / "campaign")
    with h5py.File(STORED / "campaign" / "results.h5") as file:
        merged = file["levels/0/values"][()]
    assert (results.summary["status"], results.summary["samples"]) == ("stopped", 8)
    assert results.job.problem.alpha == 0.01
    assert (results.parameter_names, len(results.levels)) == (("R",), 2)
    np.testing.assert_array_equal(results.levels[0].values[:4], merged)
    assert results.levels[0].index.tolist() == list(range(8))
    assert ["box" in failure.reason for failure in results.failures if failure.level == 0] == [True] * 3
    assert results.fields.samples == np.count_nonzero(~results.levels[0].failed) == 5


def test_a_killed_campaign_of_format_1_still_carries_on_and_reports(cli, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    assert "stopped early" in cli("status", "campaign").stdout
    cli("export", "campaign")
    more = "job.toml", "--set", "sampling.points=8", "--json"
    resumed = cli("run", *more, "-o", "campaign").json
    fresh = cli("run", *more, "--set", "discretization.cut=level-set").json
    assert (resumed["samples"], resumed["computed_this_run"]) == (16, 8)
    assert resumed["quantities"]["cost"]["mean"] == pytest.approx(
        fresh["quantities"]["cost"]["mean"], rel=1e-6
    )
    assert resumed == json.loads((tmp_path / "campaign" / "summary.json").read_text())


def test_format_1_keeps_its_discretization_on_ranks_from_python_and_once_saved_anew(cli_process, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    assert open_results(tmp_path / "campaign").job.discretization.cut == "level-set"
    finished = cli_process(
        "run", "job.toml", "-o", "campaign", "--set", "sampling.points=8", "--json", ranks=2
    )
    assert finished.json["format_version"] == 2
    assert finished.stderr.count('began with discretization.cut = "level-set"') == 1
    results = parqmc.run(
        parqmc.load_job(tmp_path / "job.toml", ["sampling.points=16"]), tmp_path / "campaign"
    )
    assert (results.summary["computed_this_run"], results.job.discretization.faces) == (16, False)


def test_a_killed_campaign_of_format_2_carries_on_with_its_own_mesh_and_faces(cli, tmp_path):
    shutil.copytree(FORMAT_2, tmp_path, dirs_exist_ok=True)
    stored = open_results(tmp_path / "campaign")
    assert (stored.summary["format_version"], stored.summary["samples"]) == (2, 8)
    assert stored.job.discretization.faces
    resumed = cli("run", "job.toml", "-o", "campaign", "--set", "sampling.points=8", "--json").json
    assert (resumed["samples"], resumed["computed_this_run"]) == (16, 8)
    assert resumed["mesh"] == stored.summary["mesh"]
    # Old and new samples lie on one smooth curve. The next finer mesh would be off it by 0.016.
    level = open_results(tmp_path / "campaign").levels[0]
    np.testing.assert_array_equal(level.values[:8], stored.levels[0].values)
    radius, cost = level.omega[:, 0], level.values[:, 3]
    assert np.abs(np.polyval(np.polyfit(radius[:8], cost[:8], 2), radius) - cost).max() < 3e-4


def test_samples_of_two_discretizations_never_meet(cli, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    before = files_of(tmp_path / "campaign")
    refused = cli("run", "job.toml", "-o", "campaign", "--set", "discretization.cut=faces", status=2)
    assert 'discretization.cut: was "level-set", is now "faces"' in refused.stderr
    assert files_of(tmp_path / "campaign") == before
    cli("run", "job.toml", "-o", "new")
    cli("run", "job.toml", "-o", "new", "--set", "discretization.cut=level-set", status=2)
    shutil.copytree(STORED / "campaign" / "checkpoints", tmp_path / "new" / "checkpoints")
    assert "two campaigns, which differ in discretization.cut" in cli("status", "new", status=2).stderr


def test_a_key_that_a_later_release_spells_anew_does_not_block_a_campaign(tmp_path, monkeypatch):
    run_toy(tmp_path)
    form = SamplingJob.canonical_form
    monkeypatch.setattr(
        SamplingJob, "canonical_form", lambda job: form(job) | {"sampling.seed": str(job.sampling.seed)}
    )
    assert run_toy(tmp_path, {"sampling.points": 32}).summary["computed_this_run"] == 64
    with pytest.raises(parqmc.InputError, match=r"sampling\.seed"):
        run_toy(tmp_path, {"sampling.seed": 1})


def test_a_key_that_a_later_release_adds_does_not_block_a_campaign(tmp_path, monkeypatch):
    run_toy(tmp_path)
    meaning = SamplingJob.canonical_form
    monkeypatch.setattr(SamplingJob, "canonical_form", lambda job: meaning(job) | {"sampling.novelty": False})
    assert run_toy(tmp_path, {"sampling.points": 32}).summary["computed_this_run"] == 64
