"""The stored format is a promise. Never regenerate format-1/: add a folder for a later format instead."""

import hashlib
import json
import re
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from parqmc.job.job import SamplingJob
from parqmc.store.reader import open_results
from tests.campaign.toys import MULTILEVEL, Toy, fail_in_corner, run_toy

STORED = Path(__file__).with_name("format-1")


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
    resumed, fresh = cli("run", *more, "-o", "campaign").json, cli("run", *more).json
    assert (resumed["samples"], resumed["computed_this_run"]) == (16, 8)
    assert resumed["quantities"]["cost"]["mean"] == pytest.approx(
        fresh["quantities"]["cost"]["mean"], rel=1e-6
    )
    assert resumed == json.loads((tmp_path / "campaign" / "summary.json").read_text())


def test_a_key_that_a_later_release_adds_does_not_block_a_campaign(tmp_path, monkeypatch):
    run_toy(tmp_path)
    meaning = SamplingJob.canonical_form
    monkeypatch.setattr(SamplingJob, "canonical_form", lambda job: meaning(job) | {"sampling.novelty": False})
    assert run_toy(tmp_path, {"sampling.points": 32}).summary["computed_this_run"] == 64
