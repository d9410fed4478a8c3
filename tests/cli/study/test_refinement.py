"""`parqmc study convergence` and `parqmc study preconditioners`"""

import csv
import re
import shlex
from pathlib import Path

import pytest

STUDIES = ["convergence", "preconditioners"]


@pytest.fixture
def disc(root):
    return [root / "jobs" / "disc.toml", "--set", "mesh.kind=grid"]


def read_csv(name):
    with Path(name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_convergence_gives_the_same_figures_as_table_json_and_csv(cli, disc):
    found = cli(
        "study", "convergence", *disc, "--levels", 3, "--json", "--csv", "a.csv", "--plot", "a.svg"
    ).json
    table = cli("study", "convergence", *disc, "--levels", 3).stdout
    solved = cli("solve", *disc, "--level", 2, "--json").json
    last, rows = found["levels"][2], read_csv("a.csv")
    assert (found["reference"], last["dofs"], last["h"]) == ("exact", solved["dofs"], 0.0625)
    assert last["errors"] == pytest.approx(solved["errors"], rel=1e-3)
    for norm, error in last["errors"].items():
        assert (float(rows[2][norm]), float(rows[2][f"{norm}_order"])) == (error, last["orders"][norm])
        assert rows[0][f"{norm}_order"] == ""
        assert f"{error:.3e}   {last['orders'][norm]:.2f}" in table
    assert float(rows[2]["quantities.cost"]) == last["quantities"]["cost"]
    assert f"state, order {found['mean_orders']['state_l2']:.2f}" in Path("a.svg").read_text()


def test_convergence_without_an_exact_solution_says_so_and_takes_parameters(cli, root):
    words = [
        "study",
        "convergence",
        root / "jobs" / "gasket.toml",
        "--set",
        "mesh.cells=[20, 18]",
        "--levels",
        3,
    ]
    assert "Level 2 stands in for the exact solution" in cli(*words).stdout
    found = cli(*words, "--at", "w1=9", "--json")
    assert found.json["parameters"] == {"w1": 9, "w2": 2.5}
    assert found.json["warnings"][0] in found.stderr  # the bolt holes are smaller than these cells


def test_errors_that_are_all_zero_have_no_order_and_still_a_plot(cli):
    Path("job.toml").write_text(
        'name = "$0"\ngeometry = { box = [[-2, 2], [-2, 2]], level_set = "circle(0, 0, 1)" }\n'
        "problem = { alpha = 1 }\nmesh = { size = 0.5 }\n"
    )
    found = cli("study", "convergence", "job.toml", "--levels", 3, "--json", "--plot", "a.svg").json
    assert set(found["mean_orders"].values()) == {None}
    assert "all zero or unknown" in Path("a.svg").read_text()
    assert (
        cli("study", "preconditioners", "job.toml", "--levels", 1, "--json").json["trials"][0]["iterations"]
        > 5
    )


def test_preconditioners_gives_the_same_figures_as_table_json_and_csv(cli, disc):
    words = ["study", "preconditioners", *disc, "--levels", 2]
    words += ["--preconditioner", "Multigrid", "--preconditioner", "gauss_seidel"]
    trials = cli(*words, "--json", "--csv", "a.csv", "--plot", "a.svg").json["trials"]
    assert [trial["preconditioner"] for trial in trials] == ["gauss-seidel", "multigrid"] * 2
    assert read_csv("a.csv") == [{key: str(value) for key, value in trial.items()} for trial in trials]
    for line, trial in zip(cli(*words).stdout.splitlines()[1:], trials, strict=True):
        name, condition, iterations = line.split()[-5:-2]
        assert (name, int(iterations)) == (trial["preconditioner"], trial["iterations"])
        assert float(condition) == pytest.approx(trial["condition"], rel=5e-3)
    picture = Path("a.svg").read_text()
    assert "gauss-seidel" in picture
    assert "jacobi" not in picture


def test_an_unknown_preconditioner_gets_the_nearest(cli, disc):
    error = cli("study", "preconditioners", *disc, "--preconditioner", "jacoby", status=2).stderr
    assert "Did you mean jacobi?" in error


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize(
    ("words", "message"),
    [(["--plot", "a.txt"], ".png"), (["--levels", 0], "--levels 0"), (["--at", "q=1"], "q is")],
)
def test_bad_options_are_refused_before_any_solve(cli, disc, study, words, message):
    error = cli("study", study, *disc, *words, status=2).stderr
    assert message in error
    assert "Solving" not in error


@pytest.mark.parametrize("study", STUDIES)
def test_a_bad_sample_is_an_error_that_names_the_cause(cli, disc, study):
    assert "domain is empty" in cli("study", study, *disc, "--set", "geometry.level_set=1", status=1).stderr


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize(("name", "message"), [("job.toml", "End it in .csv"), ("part.csv", "the job reads")])
def test_the_table_never_overwrites_the_job_or_its_files(cli, study, name, message):
    Path("part.csv").write_text("-1,-1\n1,-1\n0,1\n")
    Path("job.toml").write_text(
        'outlines.part = "part.csv"\ngeometry = { box = [[-2, 2], [-2, 2]], level_set = "part" }\n'
        "problem.alpha = 1\nmesh.size = 0.5\n"
    )
    before = Path(name).read_text()
    assert message in cli("study", study, "job.toml", "--csv", name, status=2).stderr
    assert Path(name).read_text() == before


@pytest.mark.ngsxfem
def test_the_commands_of_the_papers_page_give_its_coarsest_rows(cli, root):
    Path("jobs").symlink_to(root / "jobs")
    page = (root / "docs" / "paper.md").read_text("utf-8")
    blocks = re.findall(r"```sh\nparqmc (study .* jobs/(?:disc|ball|gasket).*)\n```\n\n((?:\|.*\n)+)", page)
    assert len(blocks) == 6
    for command, table in blocks:
        if "convergence" in command:
            for level in cli(*shlex.split(command), "--levels", 2, "--json").json["levels"]:
                error = f"{level['errors']['state_l2']:.2e}".replace("e-0", "e-")
                assert f"| {level['dofs']:,} | {error} |" in table
        else:
            multigrid = cli(*shlex.split(command), "--levels", 1, "--json").json["trials"][-1]
            assert f"| ours | {multigrid['dofs']:,} |" in table
            assert f"| {multigrid['iterations']} ({multigrid['condition']:.2f}) |" in table
