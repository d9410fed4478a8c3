"""`parqmc solve` as a user types it."""

import os
import subprocess
import sys

import meshio
import numpy as np
import pytest
from PIL import Image

from tests.gasket import AT_MEDIANS


@pytest.fixture
def gasket(root):
    return root / "jobs" / "gasket.toml"


@pytest.fixture
def ball(root):
    return root / "jobs" / "ball.toml"


def test_the_gasket_at_its_medians(cli, gasket):
    answer = cli("solve", gasket, "--set", "discretization.nitsche=10", "--json").json
    assert answer["dofs"] == 1382
    assert answer["parameters"] == {"w1": 10.5, "w2": 2.5}
    expected = dict(zip(("misfit_norm", "state_norm", "control_norm", "cost"), AT_MEDIANS, strict=True))
    assert answer["quantities"] == pytest.approx(expected, abs=1e-6)
    assert 0 < answer["iterations"] <= 12
    assert answer["seconds"] > 0
    assert (answer["errors"], answer["warnings"]) == (None, [])


def test_the_table_shows_what_the_json_holds(cli, root):
    job = root / "jobs" / "disc.toml"
    answer, text = cli("solve", job, "--json").json, cli("solve", job).stdout
    rows = {
        label.split()[-1]: float(value)
        for label, value in (line.rsplit(None, 1) for line in text.splitlines()[2:])
    }
    assert rows == pytest.approx(answer["quantities"] | answer["errors"], rel=1e-3)
    assert f"{answer['dofs']:,} unknowns" in text


def test_a_level_is_the_mesh_of_half_the_size(cli, gasket):
    by_level = cli("solve", gasket, "--at", "w1=9", "--level", 1, "--json").json
    by_size = cli("solve", gasket, "--at", "ω₁ = 18/2", "--set", "mesh.cells=[160, 136]", "--json").json
    assert by_level["quantities"] == by_size["quantities"]
    assert by_level["parameters"] == {"w1": 9, "w2": 2.5}


def test_warnings_reach_the_terminal_and_the_json(cli, root):
    hidden_hole = "geometry.level_set=max(hypot(x, y) - radius, 0.02 - hypot(x - 0.1, y - 0.1))"
    changes = "--set", hidden_hole, "--set", "mesh.size=0.2", "--at", "radius=0.7"
    run = cli("solve", root / "jobs" / "random-disc.toml", *changes, "--json")
    outside, hole = run.json["warnings"]
    assert "radius = 0.7 lies outside its range, 0.8 to 1.2" in outside
    assert "hole" in hole
    assert f"warning: {outside}" in run.stderr and f"warning: {hole}" in run.stderr


def test_it_says_when_it_compiles(cli, gasket, tmp_path):
    command = [sys.executable, "-m", "parqmc", "solve", gasket]
    cold = os.environ | {"PARQMC_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, env=cold, stderr=subprocess.PIPE, text=True) as process:
        first_line = process.stderr.readline()
        process.kill()
    assert first_line.startswith("Compiling")
    cli("solve", gasket)
    assert cli("solve", gasket).stderr == ""


def test_a_failed_sample_names_its_parameters(cli, root):
    run = cli("solve", root / "jobs" / "random-disc.toml", "--at", "radius=9", "--json", status=1)
    assert "radius=9" in run.stderr and "reaches the side" in run.stderr
    assert run.stdout == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--at", "w1"], "is not NAME=NUMBER"),
        (["--at", "w1=9,w2=2"], "repeat --at"),
        (["--at", "w11=9"], "Did you mean w1?"),
        (["--at", "w1=9,5"], "comma"),
        (["--at", "w1=nan"], "must be a number"),
        (["--at", "w1=9", "--at", "w1=10"], "given twice"),
        (["--level", "-1"], "is not a level"),
        (["--level", "14"], "lower level"),
        (["--plot", "picture.doc"], "end the name in .png"),
        (["--vtk", "gasket.toml"], "end the name in .vtu"),
        (["--plot", "a.png", "--slice", "z=0"], "This job is 2D"),
    ],
)
def test_bad_options_are_refused_before_solving(cli, gasket, tmp_path, options, message):
    run = cli("solve", gasket, *options, status=2)
    assert message in run.stderr
    assert run.stdout == ""
    assert not list(tmp_path.iterdir())


def test_bad_slices(cli, ball):
    assert "Add --plot" in cli("solve", ball, "--slice", "z=0", status=2).stderr
    assert "misses the box" in cli("solve", ball, "--plot", "a.png", "--slice", "z=2", status=2).stderr
    assert "axes are x, y, z" in cli("solve", ball, "--plot", "a.png", "--slice", "w=0", status=2).stderr


def test_pictures_go_where_they_are_asked_for(cli, ball, gasket, tmp_path):
    assert cli("solve", gasket, "--plot", "new földer/a.PNG", "--set", "name=$x^$ 零", "--json").json["dofs"]
    pixels = np.asarray(Image.open(tmp_path / "new földer" / "a.PNG").convert("RGB"), dtype=int)
    red, blue = pixels[..., 0] - pixels[..., 2] > 80, pixels[..., 2] - pixels[..., 0] > 80
    assert red.mean() > 0.01 and blue.mean() > 0.01

    cli("solve", ball, "--plot", "b.svg", "--slice", "Z=0.3", "--slice", "x=1.1")
    picture = (tmp_path / "b.svg").read_text()
    assert "Control at z = 0.3" in picture and "no material here" in picture


def test_an_unwritable_picture_does_not_cost_the_figures(cli, gasket, tmp_path):
    (tmp_path / "file").touch()
    run = cli("solve", gasket, "--vtk", "file/a.vtu", status=2)
    assert "Cannot write" in run.stderr and "cost" in run.stdout


@pytest.mark.parametrize(
    ("name", "suffix", "size", "volume"), [("disc", "vtu", 0.05, np.pi), ("ball", "vtk", 0.11, 4 * np.pi / 3)]
)
def test_vtk_holds_the_solution_on_the_cut_domain(cli, root, tmp_path, name, suffix, size, volume):
    cli("solve", root / "jobs" / f"{name}.toml", "--set", f"mesh.size={size}", "--vtk", f"a.{suffix}")
    mesh = meshio.read(tmp_path / f"a.{suffix}")
    cells = mesh.cells[0].data
    dimension = cells.shape[1] - 1
    points = mesh.points[:, :dimension]
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / (2 if dimension == 2 else 6)
    assert volumes.min() > -1e-15
    assert volumes.sum() == pytest.approx(volume, rel=0.01)
    waves = np.sin(np.pi * points / 2)
    control = ((points**2).sum(axis=1) - 1) * waves[:, 0]
    assert mesh.point_data["state"] == pytest.approx(waves.prod(axis=1), abs=0.02)
    assert mesh.point_data["control"] == pytest.approx(control, abs=0.03)
    assert mesh.point_data["adjoint"] == pytest.approx(-0.1 * control, abs=0.003)


def test_the_written_control_keeps_to_its_bounds(cli, root, tmp_path):
    bounds = "--set", "problem.control_bounds=[0.5, 4]"
    answer = cli("solve", root / "jobs" / "random-disc.toml", *bounds, "--vtk", "a.vtu", "--json").json
    control = meshio.read(tmp_path / "a.vtu").point_data["control"]
    assert (control.min(), control.max()) == (0.5, 4)
    assert answer["newton_steps"] > 0
