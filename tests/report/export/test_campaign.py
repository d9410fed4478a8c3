"""`parqmc export`"""

import csv

import meshio
import numpy as np
import pytest

import parqmc
from parqmc.report.export.csv_file import spreadsheet_text


def rows_of(path, **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_samples_keep_every_bit(cli, campaign, tmp_path):
    files = cli("export", campaign("disc"), "-o", "out", "--json").json["files"]
    assert files == ["out/samples.csv", "out/estimates.csv", "out/fields.vtu"]
    results = parqmc.open_results(campaign("disc"))
    table = np.genfromtxt(tmp_path / files[0], delimiter=",", names=True, encoding="utf-8")
    assert len(table) == results.summary["samples"]
    for stored in results.levels:
        rows = table[table["level"] == stored.level]
        assert np.array_equal(rows["index"], stored.index)
        assert np.array_equal(rows["ω"], stored.omega[:, 1])
        assert np.array_equal(rows["cost"], stored.values[:, 3])
        assert np.array_equal(rows["dofs"], stored.dofs)
        coarse = stored.coarse_values[:, 3] if stored.level else np.full(len(rows), np.nan)
        assert np.array_equal(rows["coarse_cost"], coarse, equal_nan=True)

    header, *rows = rows_of(tmp_path / files[1])
    cost = dict(zip(header, rows[3], strict=True))
    assert float(cost["mean"]) == results.summary["quantities"]["cost"]["mean"]
    assert float(cost["interval_high"]) == results.summary["quantities"]["cost"]["interval"][1]


def test_solves_that_only_measured_the_mesh_error_are_not_samples(cli, campaign, tmp_path):
    assert len(parqmc.open_results(campaign("fixed")).levels) == 2
    cli("export", campaign("fixed"), "-o", ".")
    assert len(rows_of(tmp_path / "samples.csv")) == 2


@pytest.mark.parametrize("name", ["disc", "ball"])
def test_fields_lie_on_the_right_vertices(cli, campaign, tmp_path, name):
    cli("export", campaign(name), "-o", ".")
    mesh, results = meshio.read(tmp_path / "fields.vtu"), parqmc.open_results(campaign(name))
    inside = np.linalg.norm(mesh.points, axis=1)[:, None] < results.levels[0].omega[:, 0]
    assert mesh.point_data["inside_probability"] == pytest.approx(inside.mean(axis=1))
    assert np.array_equal(
        mesh.point_data["control_variance"], results.fields.control_variance, equal_nan=True
    )


def test_no_cell_is_a_formula(cli, campaign, tmp_path):
    cli("export", campaign("skipped"), "-o", ".")
    assert rows_of(tmp_path / "estimates.csv")[1][0] == "'=SUM(A1)"
    assert "HYPERLINK" in rows_of(tmp_path / "failures.csv")[1][-1]
    for path in tmp_path.iterdir():
        for delimiter in ",;\t":
            cells = [cell for row in rows_of(path, delimiter=delimiter) for cell in row]
            assert not [cell for cell in cells if cell.lstrip().startswith(("=", "@", "+"))]


@pytest.mark.parametrize("text", ["=1+1", " =1+1", "\t=1+1", "+1", "-1", "@A1", "\r=1"])
def test_each_way_to_start_a_formula(text):
    assert spreadsheet_text(text).startswith("'")


def test_failed_samples_have_empty_cells_and_the_user_s_names_win(cli, campaign, tmp_path):
    cli("export", campaign("skipped"), "-o", ".")
    header, *rows = rows_of(tmp_path / "samples.csv")
    assert header[:6] == ["level", "index", "shift_", "a", "shift", "value"]
    failed = [row for row in rows if row[-1] == "1"]
    assert failed == [row for row in rows if float(row[3]) > 0.9] == [row for row in rows if row[5] == ""]
    assert len(failed) == len(rows_of(tmp_path / "failures.csv")) - 1 > 0

    cli("export", campaign("ishigami"), "-o", ".")
    assert len(rows_of(tmp_path / "failures.csv")) == 1


def test_an_unfinished_campaign_is_exported_with_a_warning(cli, campaign):
    run = cli("export", campaign("unstarted"))
    assert "warning: The campaign is unfinished" in run.stderr
    assert run.stdout.split() == [
        str(campaign("unstarted") / name) for name in ("samples.csv", "estimates.csv")
    ]
    assert len(rows_of(campaign("unstarted") / "samples.csv")) == 1


def test_a_folder_that_cannot_be_written(cli, campaign, tmp_path):
    (tmp_path / "file").write_text("mine")
    assert "Cannot write" in cli("export", campaign("fixed"), "-o", "file", status=2).stderr
    assert (tmp_path / "file").read_text() == "mine"
