"""From a part file to solved numbers, through the job that `parqmc new --from` writes."""

import io
import math
import sys
import tomllib

import h5py
import numpy as np
import pytest
from PIL import Image

from parqmc import build_job, load_job, solve
from tests.geometry.readers import parts

COARSE = ("--set", "mesh.size=3", "--set", "discretization.order=3")


def picture_of_a_washer():
    radii, stream = np.hypot(*np.ogrid[-60:60, -60:60]), io.BytesIO()
    Image.fromarray((radii > 50) | (radii < 20)).save(stream, "PNG")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "unit", "holes"),
    [
        ("Plate 2.DXF", parts.dxf(), "mm", ["hole1", "opening1"]),
        ("circle.svg", parts.PLATE_SVG.encode(), "mm", ["hole1", "opening1"]),
        ("2412.dat", b"NACA\n1 0\n0.3 0.1\n0 0\n0.3 -0.05\n", None, []),
        ("washer.png", picture_of_a_washer(), None, ["hole1"]),
        ('it\'s a "cube".stl', parts.binary_stl(parts.cuboid()), None, []),
    ],
    ids=range(5),
)
def test_the_job_loads_as_it_is_and_overwrites_nothing(cli, tmp_path, name, content, unit, holes):
    (tmp_path / name).write_bytes(content)
    cli("new", "--from", name)
    job = load_job((tmp_path / name).with_suffix(".toml"))
    assert (job.length_unit, list(job.holes)) == (unit, holes)
    assert list(job.parameter_groups) == holes[:1]
    (picture,) = set(tmp_path.glob("*.png")) - {tmp_path / name}
    assert Image.open(picture).width > 1000
    assert "already exists" in cli("new", "--from", name, status=2).stderr
    assert (tmp_path / name).read_bytes() == content


def test_views_are_listed_with_the_key_that_chooses(cli, tmp_path):
    hostile = 'x" }\n[solver]\n'

    def draw(space):
        parts.draw_plate(space)
        space.add_circle((150, 0), 5)

    (tmp_path / "two.dxf").write_bytes(parts.dxf(draw))
    message = cli("new", "--from", "two.dxf", status=2).stderr
    assert "part = 2: 10 × 10 around (150, 0)" in message and "--set part=" in message
    assert not list(tmp_path.glob("*.toml"))
    cli("new", "--from", "two.dxf", "jobs/disc.toml", "--set", "part=2")
    assert load_job("jobs/disc.toml").outlines["two"].file == "../two.dxf"

    label = hostile.replace('"', "&quot;").replace("\n", "&#10;")
    layer = f'<g id="Text {label}"><circle r="1"/></g></svg>'
    (tmp_path / "a.svg").write_text(parts.PLATE_SVG.replace("</svg>", layer))
    cli("new", "--from", "a.svg")
    assert "solver" not in tomllib.loads((tmp_path / "a.toml").read_text("utf-8"))


def test_a_drawing_and_its_primitives_agree_and_a_hole_changes_as_it_should(cli, tmp_path):
    (tmp_path / "plate.dxf").write_bytes(parts.dxf())
    (tmp_path / "plate.svg").write_text(parts.PLATE_SVG)
    cli("new", "--from", "plate.dxf")

    def solved(*options):
        return cli("solve", "plate.toml", "--json", *COARSE, *options).json["quantities"]

    drawn = solved()
    assert (drawn["area"], drawn["perimeter"]) == pytest.approx(
        (parts.PLATE_AREA, parts.PLATE_PERIMETER), rel=1e-4
    )
    assert solved("--set", "outlines.plate=plate.svg") == pytest.approx(drawn, rel=1e-5)
    assert solved("--set", f"geometry.level_set={parts.PLATE_FORMULA}") == pytest.approx(drawn, rel=1e-4)
    # Moved until it cuts half a disc from the plate's edge.
    moved = solved("--at", "hole1_diameter=12", "--at", "hole1_dx=-30")
    assert moved["area"] - drawn["area"] == pytest.approx(math.pi * (64 - 18), rel=1e-3)
    assert moved["perimeter"] - drawn["perimeter"] == pytest.approx(math.pi * (6 - 16) - 12, rel=1e-3)


def test_layers_are_materials_and_boundaries(tmp_path):
    """Heat flows along a bar through two materials in series. Its right half has a layer's conductivity."""

    def draw(space):
        space.add_lwpolyline([(0, 1), (4, 1), (4, 0), (0, 0)], dxfattribs={"layer": "Contour"})
        space.add_line((0, 0), (0, 1), {"layer": "Hot end"})
        space.add_lwpolyline([(2, 0), (4, 0), (4, 1), (2, 1)], close=True, dxfattribs={"layer": "Copper"})

    (tmp_path / "bar.dxf").write_bytes(parts.dxf(draw))
    layers = {"bar": ["Contour", "Hot end"], "copper": "copper", "hot": "Hot end"}
    tables = {
        "outlines": {
            name: {"file": "bar.dxf", "layers": each, "edges": name == "hot"} for name, each in layers.items()
        },
        "geometry": {"level_set": "bar"},
        "materials": {"right": {"inside": "copper", "diffusion": 4}},
        "boundaries": {
            "rest": {},
            "heated": {"on": "hot", "dirichlet": 100},
            "cooled": {"on": "copper", "where": "nx > 0.5", "dirichlet": 0},
        },
        "control": {"kind": "none"},
        "quantities": {"heat": {"flux": "heated"}},
        "mesh": {"size": 0.3},
    }
    assert solve(build_job(tables, tmp_path)).quantities["heat"] == pytest.approx(100 / (2 + 2 / 4), rel=1e-4)


def test_a_step_files_hole_is_resized_with_its_counterbore_in_place(cli, tmp_path):
    occ = pytest.importorskip("netgen.occ")
    block = occ.Box((0, 0, 0), (30, 20, 10)) - occ.Cylinder((12, 10, 0), occ.Z, 4, 10)
    parts.step(block - occ.Cylinder((12, 10, 6), occ.Z, 7, 4), tmp_path)
    cli("new", "--from", "part.step")
    changes = ["--at", "hole1_diameter=10", "--at", "hole1_dx=3", "--set", "mesh.size=2"]
    found = cli("solve", "part.toml", "--json", *changes, "--set", "discretization.order=2").json[
        "quantities"
    ]
    assert 6000 - found["volume"] == pytest.approx(math.pi * (25 * 6 + 49 * 4), rel=1e-3)
    assert found["surface"] - 2200 == pytest.approx(math.pi * (10 * 6 + 14 * 4 - 2 * 25), rel=1e-2)


WORKER = """
import sys
from parqmc.cli.main import run_command
status = run_command(sys.argv[1:])
from mpi4py import MPI
readers = [name for name in sys.modules if name.startswith(("ezdxf", "parqmc.geometry.readers"))]
assert status == 0 and bool(readers) == (MPI.COMM_WORLD.rank == 0), readers
"""


def test_only_the_first_rank_reads_the_file_and_the_campaign_keeps_one_copy(cli, execute, tmp_path):
    (tmp_path / "plate.dxf").write_bytes(content := parts.dxf(binary=True))
    cli("new", "--from", "plate.dxf")
    small = ["sampling.points=2", "sampling.shifts=2", "mesh.size=3", "discretization.order=1"]
    options = [word for each in small for word in ("--set", each)]
    execute(sys.executable, "-c", WORKER, "run", "plate.toml", *options, cwd=tmp_path, ranks=2)
    (tmp_path / "plate.dxf").unlink()
    with h5py.File(tmp_path / "plate-results" / "results.h5") as file:
        assert [asset[()].tobytes() for asset in file["assets"].values()].count(content) == 1
    assert cli("status", "plate-results", "--json").json["quantities"]["area"]["mean"] == pytest.approx(
        parts.PLATE_AREA, rel=1e-2
    )
