import csv

import pytest

COARSE = ("--set", "mesh.cells=[12, 12]")


@pytest.fixture
def disc(root):
    return root / "jobs/random-disc.toml"


def test_table_csv_json_and_plots_show_one_study(cli, disc, tmp_path):
    common = ("study", "sampling", disc, *COARSE, "--points", "8", "-o", "kept")
    data = cli(*common, "--json", "--csv", "rates.csv").json["rules"]
    assert list(data) == ["monte-carlo", "unshifted", "lattice", "tent", "sobol"]
    curve = data["tent"]["quantities"]["cost"]["mean"]
    assert curve["value"] == pytest.approx(0.7354, abs=0.02)
    with (tmp_path / "rates.csv").open() as file:
        wanted = {"rule": "tent", "quantity": "cost", "statistic": "mean"}
        rows = [row for row in csv.DictReader(file) if wanted.items() <= row.items()]
    assert [float(row["error"]) for row in rows] == curve["errors"]
    assert [int(row["points"]) for row in rows] == data["tent"]["points"] == [2, 4, 8]

    again = cli(*common, "--plot", "rates.svg", "--plot-points", "points.svg")
    assert "Carrying on" in again.stderr
    assert f"{curve['rate']:.2f}" in again.stdout and f"{curve['errors'][-1]:.1e}" in again.stdout
    assert "error of the variance" in (tmp_path / "rates.svg").read_text()
    assert "quantile of radius" in (tmp_path / "points.svg").read_text()


def test_two_ranks_give_the_same_study(cli, cli_process, disc):
    words = (
        "study",
        "sampling",
        disc,
        *COARSE,
        "--points",
        "8",
        "--rule",
        "tent",
        "--rule",
        "unshifted",
        "--json",
    )
    assert cli_process(*words, ranks=2).json == cli(*words).json


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--points", "100"), "power of 2"),
        (("--points", "0"), "power of 2"),
        (("--csv", "job.toml"), "End it in .csv"),
        (("--rule", "halton"), "Choose from monte-carlo"),
        (("--plot-points", "points.doc"), ".png"),
    ],
)
def test_bad_options_are_refused_before_any_work(cli, disc, words, message):
    result = cli("study", "sampling", disc, *words, status=2)
    assert message in result.stderr and "Monte Carlo:" not in result.stderr
