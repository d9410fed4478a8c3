"""Campaigns whose meshes parqmc chooses."""

import numpy as np
import pytest

import parqmc
from parqmc.model.control_model import ControlModel
from parqmc.report.field_mesh import field_mesh
from parqmc.report.html import write_report

# Of the disc whose radius is uniform on [0.8, 1.2], from Bessel functions.
MEAN_COST = 0.735408198


def disc(tolerance, **sampling):
    return parqmc.build_job(
        {
            "parameters": {"R": {"low": 0.8, "high": 1.2}},
            "geometry": {"level_set": "circle(0, 0, R)"},
            "problem": {"alpha": 0.01, "target": 1},
            "sampling": {"tolerance": {"cost": tolerance}, **sampling},
        }
    )


def test_a_tighter_tolerance_starts_on_a_finer_mesh():
    loose, tight = (ControlModel(disc(tolerance)).meshes for tolerance in (1e-2, 1e-7))
    assert tight.cell_width(0) < 0.8 * loose.cell_width(0)


@pytest.mark.parametrize("contrast", [10, 100])
def test_the_interval_of_a_checkerboards_conductance_holds_the_geometric_mean(contrast):
    job = parqmc.build_job(
        {
            "definitions": {"u": "0.6*x + 0.8*y", "v": "0.6*y - 0.8*x"},
            "geometry": {"level_set": "max(abs(u), abs(v)) - 1"},
            "control": {"kind": "none"},
            "materials": {"metal": {"inside": "u*v > 0", "diffusion": contrast}},
            "boundaries": {
                "rest": {},
                "hot": {"on": "u - 1", "dirichlet": 1},
                "cold": {"on": "-u - 1", "dirichlet": 0},
            },
            "quantities": {"heat": {"flux": "hot"}},
            "sampling": {"relative_tolerance": {"heat": 1e-3}, "max_levels": 4},
        }
    )
    low, high = parqmc.run(job).summary["quantities"]["heat"]["interval"]
    assert low < np.sqrt(contrast) < high


@pytest.mark.parametrize("transfer", [3, 300])
def test_the_heat_between_two_ambient_temperatures_is_that_of_its_fourier_series(transfer):
    job = parqmc.build_job(
        {
            "geometry": {"level_set": "circle(0, 0, 1)"},
            "control": {"kind": "none"},
            "boundaries": {
                "cold": {"transfer": transfer, "ambient": 292},
                "warm": {"where": "0.6*x + 0.8*y > 0", "transfer": transfer, "ambient": 294},
            },
            "quantities": {"heat": {"flux": "warm"}},
            "sampling": {"relative_tolerance": {"heat": 0.01}},
        }
    )
    odd, summary = np.arange(1.0, 2e7, 2), parqmc.run(job).summary
    low, high = summary["quantities"]["heat"]["interval"]
    assert summary["status"] == "converged"
    assert low < 8 / np.pi * (transfer / (odd * (odd + transfer))).sum() < high


def test_a_campaign_keeps_its_meshes_when_its_tolerance_changes(tmp_path):
    first = parqmc.run(disc(1e-2, field_statistics=True), tmp_path)
    results = parqmc.run(disc(1e-6, field_statistics=True), tmp_path)
    summary, cost = results.summary, results.summary["quantities"]["cost"]
    assert summary["status"] == "converged"
    assert cost["interval"][0] < MEAN_COST < cost["interval"][1]
    assert summary["mesh"]["levels"][:3] == first.summary["mesh"]["levels"][:3]
    assert 0 < summary["computed_this_run"] < summary["samples"]

    radii, inside = np.hypot(*field_mesh(results).points), results.fields.inside_probability
    assert inside == pytest.approx(np.clip((1.2 - radii) / 0.4, 0, 1), abs=0.05)
    assert f"{summary['mesh']['levels'][2]['cells']:,}" in write_report(results).read_text()
