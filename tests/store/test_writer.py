"""Folders that are damaged, foreign, full, read-only or from another release."""

import os
import resource
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from benchmarks.soak import result_bits
from parqmc.errors import InputError, StoreError
from parqmc.store.reader import current_summary, open_results
from tests.campaign.toys import MULTILEVEL, Heard, Toy, files_of, run_toy


class Unplugged(Exception):
    pass


@pytest.fixture(scope="module")
def expected():
    return result_bits(run_toy(None, MULTILEVEL))


@pytest.fixture
def unfinished(tmp_path):
    """A folder with several checkpoints, whose run ended without a last word."""

    def unplug(summary):
        if summary["samples_in_estimate"] > 64:
            raise Unplugged

    listener = Heard()
    listener.progress = unplug
    with pytest.raises(Unplugged):
        run_toy(tmp_path / "results", MULTILEVEL, listener=listener)
    return tmp_path / "results"


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def cut_short(path):
    os.truncate(path, path.stat().st_size // 2)


def empty(path):
    os.truncate(path, 0)


def test_an_unfinished_campaign_can_be_read(unfinished):
    before = files_of(unfinished)
    results = open_results(unfinished)
    assert results.summary["status"] == current_summary(unfinished)["status"] == "stopped"
    assert results.summary["samples"] == sum(len(samples.index) for samples in results.levels) > 64
    assert results.job.sampling.multilevel
    assert files_of(unfinished) == before


@pytest.mark.parametrize("harm", [flip_a_bit, cut_short, empty])
def test_a_damaged_segment_is_named_set_aside_and_alone_recomputed(unfinished, expected, harm):
    held, segment = (
        current_summary(unfinished)["samples"],
        sorted(unfinished.glob("checkpoints/segment-*"))[2],
    )
    with h5py.File(segment) as file:
        lost = sum(len(level["index"]) for level in file["levels"].values())
    harm(segment)
    content, heard = segment.read_bytes(), Heard()
    assert f"{segment} is damaged" in current_summary(unfinished)["notes"][-1]
    results = run_toy(unfinished, MULTILEVEL, listener=heard)
    assert [text.split(".h5")[0] + ".h5" for text in heard.warnings] == [str(segment)]
    assert [path.read_bytes() for path in (unfinished / "damaged").iterdir()] == [content]
    assert results.summary["computed_this_run"] == results.summary["samples"] - held + lost
    assert result_bits(results) == expected


@pytest.mark.parametrize(
    "name", ["checkpoints/fields.h5", "results.h5", "summary.json", "checkpoints/segment-*"]
)
@pytest.mark.parametrize("harm", [cut_short, Path.unlink])
def test_any_one_file_may_be_damaged_or_lost(unfinished, expected, name, harm):
    harm(min(unfinished.glob(name)))
    assert result_bits(run_toy(unfinished, MULTILEVEL)) == expected


def test_damaged_results_are_never_taken_for_empty_ones(tmp_path, expected):
    run_toy(tmp_path, MULTILEVEL)
    flip_a_bit(tmp_path / "results.h5")
    with pytest.raises(StoreError, match=r"results\.h5 is damaged"):
        open_results(tmp_path)
    assert result_bits(run_toy(tmp_path, MULTILEVEL)) == expected


def test_a_newer_format_is_refused_by_name(tmp_path):
    run_toy(tmp_path)
    with h5py.File(tmp_path / "results.h5", "r+") as file:
        file.attrs["format_version"] = 3
    before = files_of(tmp_path)
    for use in (run_toy, open_results, current_summary):
        with pytest.raises(InputError, match="has format version 3, and this parqmc reads up to version 2"):
            use(tmp_path)
    assert files_of(tmp_path) == before


@pytest.mark.parametrize("name", ["thesis.tex", "results.h5", "summary.json", "checkpoints/segment-1.h5"])
def test_a_folder_with_other_files_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"status": "mine"}')
    before = files_of(tmp_path)
    with pytest.raises(InputError, match=f"not a parqmc campaign \\({Path(name).parts[0]}\\)"):
        run_toy(tmp_path)
    assert files_of(tmp_path) == before


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file, not a folder"):
        run_toy(tmp_path / "file")
    with pytest.raises(StoreError, match="Not a directory"):
        run_toy(tmp_path / "file" / "results")


def test_files_of_two_campaigns_are_not_mixed(unfinished, tmp_path):
    run_toy(tmp_path / "other", MULTILEVEL | {"sampling.seed": 1})
    shutil.copy(tmp_path / "other" / "results.h5", unfinished)
    with pytest.raises(InputError, match=r"two campaigns, which differ in sampling\.seed"):
        run_toy(unfinished, MULTILEVEL)


def test_a_full_disk_loses_nothing_that_was_saved(tmp_path):
    first = run_toy(tmp_path).levels[0]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, limits[1]))
    try:
        with pytest.raises(StoreError, match="Free some space and run again"):
            run_toy(tmp_path, {"sampling.points": 1024})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    np.testing.assert_array_equal(open_results(tmp_path).levels[0].values[:64], first.values)
    assert not list(tmp_path.rglob(".*"))
    assert result_bits(run_toy(tmp_path, {"sampling.points": 1024})) == result_bits(
        run_toy(None, {"sampling.points": 1024})
    )


def test_a_read_only_folder_is_refused_before_any_sample_and_can_still_be_read(tmp_path, monkeypatch):
    run_toy(tmp_path)
    monkeypatch.chdir(tmp_path)
    before, model, user = files_of(tmp_path), Toy(), os.geteuid()
    tmp_path.chmod(0o555)
    os.seteuid(user or 65534)  # root may write anywhere
    try:
        with pytest.raises(StoreError, match=r"Permission denied\. Make it writable"):
            run_toy(Path(), {"sampling.points": 32}, model)
        assert current_summary(Path())["status"] == "complete"
    finally:
        os.seteuid(user)
        tmp_path.chmod(0o755)
    assert model.calls == 0
    assert files_of(tmp_path) == before


@pytest.mark.parametrize(("name", "problem"), [("", "holds no campaign"), ("absent", "does not exist")])
def test_reading_what_is_no_campaign_says_so(tmp_path, name, problem):
    with pytest.raises(InputError, match=problem):
        open_results(tmp_path / name)
