"""VTK files and pictures of a solve hold the exact part, with its names."""

import meshio
import numpy as np
import pytest

from parqmc.fem.cut.clipping import measures
from parqmc.model.control_model import ControlModel
from parqmc.report.export.vtk import write_solution
from parqmc.report.plots.solution import solution_figure


def wall(small_job, dimension, **changes):
    """Two layers in series, 0.7 and 1.3 long, so that the state is 1 − x/0.83 in the first."""
    shape = "rectangle(1, 0, 2, 1)" if dimension == 2 else "box(1, 0, 0, 2, 1, 1)"
    tables = {
        "parameters": {},
        "geometry": {"box": [[-0.13, 2.2], *[[-0.6, 0.67]] * (dimension - 1)], "level_set": shape},
        "problem": {},
        "control.kind": "none",
        "materials.copper": {"inside": "x > 0.7", "diffusion": 10},
        "boundaries.sides": {},
        "boundaries.hot": {"where": "nx < -0.5", "dirichlet": 1},
        "boundaries.cold": {"where": "nx > 0.5", "dirichlet": 0},
        "mesh.cells": [8, 4, 4][:dimension],
    }
    return ControlModel(small_job(tables | changes)).solve([])


def size_of(mesh, name, block):
    cells = mesh.cells[block].data[mesh.cell_data[name][block] == 1]
    return measures(mesh.points.T, cells).sum()


@pytest.mark.parametrize(("dimension", "suffix"), [(2, "vtk"), (3, "vtu")])
def test_materials_and_boundaries_have_their_names_and_exact_sizes(small_job, tmp_path, dimension, suffix):
    write_solution(wall(small_job, dimension), tmp_path / f"a.{suffix}")
    mesh = meshio.read(tmp_path / f"a.{suffix}")
    assert size_of(mesh, "material.copper", 0) == pytest.approx(1.3, rel=1e-9)
    assert size_of(mesh, "boundary.hot", 1) == pytest.approx(1, rel=1e-9)
    assert size_of(mesh, "boundary.sides", 1) == pytest.approx(4 * (dimension - 1), rel=1e-9)
    assert list(mesh.point_data) == ["state"]
    x = mesh.points[:, 0]
    assert mesh.point_data["state"] == pytest.approx(np.maximum(1 - x / 0.83, (2 - x) / 8.3), abs=1e-6)
    assert len(x) < mesh.cells[0].data.size / 2


def test_a_heater_s_control_ends_at_its_edge(small_job, tmp_path):
    heater = {"actuators.heater": {"inside": "rectangle(1.4, 0, 0.5, 0.3)"}, "control": {}}
    solution = wall(small_job, 2, problem={"alpha": 0, "target": 1}, **heater)
    write_solution(solution, tmp_path / "a.vtu")
    mesh = meshio.read(tmp_path / "a.vtu")
    cells = mesh.cells[0].data
    power = measures(mesh.points.T, cells) @ mesh.point_data["control"][cells].mean(axis=1)
    assert power == pytest.approx(0.15 * solution.quantities["heater"], rel=1e-9)


def test_without_a_control_only_the_state_is_drawn(small_job):
    figure = solution_figure(wall(small_job, 2), "")
    assert [axes.get_title("left") for axes in figure.axes] == ["Mesh", "State"]
    assert {"copper", "hot: state 1"} <= {text.get_text() for text in figure.legends[0].texts}
