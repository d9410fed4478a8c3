"""`parqmc report`, and the figures that it prints."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest

import parqmc
from parqmc.report.statistics import distribution_statistics, share_within


def test_ishigami_from_the_command_line(cli, campaign):
    printed = cli("report", campaign("ishigami"), "--json").json
    assert printed["report"] == str(campaign("ishigami") / "report.html")
    assert (printed["status"], printed["samples"], printed["level"]) == ("complete", 1024, 0)
    sobol = printed["quantities"]["value"]["sobol"]
    assert sobol["first_order"] == pytest.approx({"a": 0.3139, "b": 0.4424, "c": 0}, abs=0.01)
    assert sobol["total"] == pytest.approx({"a": 0.5576, "b": 0.4424, "c": 0.2437}, abs=0.01)
    assert sobol["trust"] == "good"


def test_the_finer_levels_correct_quantiles_and_probabilities(cli, campaign):
    asked = "--quantile", "90%", "--quantile", "0.99999", "--exceeds", "Value = 0.5"
    found = cli("report", campaign("levels"), *asked, "--json").json["quantities"]["value"]
    # On level 0 the value is 0.9a − 0.1, and in the limit a.
    usual, extreme = found["quantiles"]
    assert usual["probability"] == 0.9
    assert 0.88 < usual["interval"][0] <= 0.9 <= usual["interval"][1] < 0.92
    assert extreme["interval"][1] is None
    (above,) = found["exceedance"]
    assert 0.48 < above["interval"][0] <= 0.5 <= above["interval"][1] < 0.52
    low, high = share_within(parqmc.open_results(campaign("levels")), "value", 0.2, 0.9)["interval"]
    assert 0.67 < low <= 0.7 <= high < 0.73


def distorted(sampling, function, **options):
    tables = {"parameters": {name: {"low": 0, "high": 1} for name in "abc"}, "sampling": sampling}
    return distribution_statistics(parqmc.run_model(function, tables, order=2), **options)["quantities"][
        "value"
    ]


@pytest.mark.parametrize("multilevel", [False, True])
def test_intervals_and_indices_allow_for_a_mesh_that_favours_one_parameter(multilevel):
    found = distorted(
        {"points": 64, "multilevel": multilevel},
        lambda a, b, level: a + b + 0.2 * (1 + a) / 4**level,
        probabilities=[0.98],
        thresholds=[("value", 1.6)],
    )
    # a + b has a triangular distribution.
    assert found["quantiles"][0]["interval"][0] <= 1.8 <= found["quantiles"][0]["interval"][1]
    assert found["exceedance"][0]["interval"][0] <= 0.08 <= found["exceedance"][0]["interval"][1]
    sobol = found["sobol"]
    assert 0.05 < sobol["first_order"]["a"] - 0.5 <= sobol["error"] and sobol["trust"] != "good"


@pytest.mark.parametrize("multilevel", [False, True])
def test_variation_that_vanishes_with_the_mesh_is_called_noise(multilevel):
    found = distorted(
        {"points": 16, "multilevel": multilevel}, lambda a, b, level: 1 + (a + b / 9) / 4**level
    )
    assert found["sobol"]["trust"] == "mesh-noise"


def test_a_group_of_parameters_counts_as_one(campaign):
    statistics = distribution_statistics(parqmc.open_results(campaign("ishigami")), groups={"ac": ["a", "c"]})
    both = statistics["quantities"]["value"]["sobol"]["groups"]["ac"]
    assert both == pytest.approx({"first_order": 0.5576, "total": 0.5576}, abs=0.01)


def test_a_probability_is_printed_and_put_on_the_page(cli, campaign, tmp_path):
    sentence, path = cli(
        "report", campaign("levels"), "--exceeds", "value=2", "-o", tmp_path
    ).stdout.splitlines()
    assert sentence.startswith("P(value > 2) = 0.0") and "(95 % interval 0.0" in sentence
    assert path == str(tmp_path / "report.html")
    assert '<tr class="asked"><th>above 2</th>' in (tmp_path / "report.html").read_text()


def test_the_share_within_limits_and_on_either_side(cli, campaign, tmp_path):
    run = cli("report", campaign("levels"), "--within", "value=0.2:0.7", "-o", tmp_path, "--json")
    within = run.json["quantities"]["value"]["within"]
    # In the limit the value is uniform on [0, 1].
    for share, exact in ((within, 0.5), (within["below"], 0.2), (within["above"], 0.3)):
        assert exact - 0.05 < share["interval"][0] <= exact <= share["interval"][1] < exact + 0.05
    assert "of parts are between 0.2 and 0.7" in re.sub("<[^>]*>", "", (tmp_path / "report.html").read_text())
    sentence = cli("report", campaign("levels"), "--within", "value=:0.7", "-o", tmp_path).stdout
    assert sentence.startswith("P(value ≤ 0.7) = 0.70")


def test_samples_of_an_unfinished_round_are_left_out(campaign):
    whole = parqmc.open_results(campaign("ishigami"))
    earlier = whole.history[-2]
    stopped = replace(whole, summary=whole.summary | {key: earlier[key] for key in ("levels", "quantities")})
    statistics = distribution_statistics(stopped, [0.5])
    assert statistics["samples"] == 512
    assert statistics["quantities"]["value"]["quantiles"][0]["value"] == np.median(
        whole.levels[0].values[:512]
    )


def test_without_samples_there_are_no_figures(cli, campaign):
    run = cli("report", campaign("unstarted"), "--exceeds", "cost=1", "--json")
    assert run.json["quantities"]["cost"] == {
        "mesh_error": None,
        "quantiles": [],
        "exceedance": [],
        "within": None,
        "sobol": None,
    }
    assert "need 2 samples or more" in run.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--quantile", "95"], "like 0.95 or 95%"),
        (["--quantile", "0,95"], "comma"),
        (["--exceeds", "vaule=1"], "Did you mean value?"),
        (["--exceeds", "value>1"], "is not NAME=NUMBER"),
        (["--exceeds", "value=inf"], "finite"),
        (["--within", "value=1"], "is not NAME=LOW:HIGH"),
        (["--within", "value=2:1"], "wrong way round"),
        (["--within", "vaule=:1"], "Did you mean value?"),
        (["-o", "results.h5"], "End it in .html"),
    ],
)
def test_bad_options(cli, campaign, tmp_path, options, message):
    assert message in cli("report", campaign("levels"), *options, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_folder_without_a_campaign(cli):
    assert "holds no campaign" in cli("report", ".", status=2).stderr


@pytest.mark.ngsxfem
def test_a_netgen_campaign_is_reported_where_ngsolve_is_absent(small_job, execute, tmp_path):
    sampling = {"shifts": 2, "points": 1, "field_statistics": True, "mesh_error": False}
    parqmc.run(small_job({"mesh": {"kind": "netgen", "size": 0.3}, "sampling": sampling}), tmp_path)
    hidden = "import sys; sys.modules.update(dict.fromkeys(['ngsolve', 'netgen', 'xfem']))"
    command = sys.executable, "-c", f"{hidden}; from parqmc.cli.main import main; main()"
    execute(*command, "report", ".", cwd=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "outlines of the first samples" in page and "field statistics cannot be drawn here" in page
    assert "ngsolve" in execute(*command, "export", ".", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "samples.csv").exists()
