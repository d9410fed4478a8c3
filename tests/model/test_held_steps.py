"""A square with one hot side and three cold ones."""

import re

import pytest

import parqmc


def hot_side(quantities, dimension=2, **tables):
    shape = "rotate(rectangle(0, 0, 2, 2), 0.3)" if dimension == 2 else "rotate(box(0, 0, 0, 2, 2, 2), 0.3)"
    return parqmc.build_job(
        {
            "geometry": {"level_set": shape},
            "control": {"kind": "none"},
            "boundaries": {"cold": {"dirichlet": 293}, "hot": {"where": "nx > 0.9", "dirichlet": 294}},
            "quantities": quantities,
        }
        | tables
    )


def overshoot(level, dimension=2, **tables):
    job = hot_side({"top": {"max": "state"}, "bottom": {"min": "state"}}, dimension, **tables)
    found = parqmc.solve(job, level=level).quantities
    return max(abs(found["bottom"] - 293), abs(found["top"] - 294))


def test_the_extremes_are_the_held_values_and_not_the_elements_overshoot():
    assert overshoot(0) < 1e-3


@pytest.mark.parametrize(("dimension", "size"), [(2, 0.05), (3, 0.2)])
def test_the_overshoot_falls_on_a_uniform_mesh_too(dimension, size):
    coarse, fine = (overshoot(level, dimension, mesh={"size": size}) for level in (0, 2))
    assert fine < min(coarse / 2, 0.02)


def test_a_hot_spot_away_from_the_steps_is_kept():
    source = {"problem": {"source": 20}}
    found = parqmc.solve(
        hot_side({"top": {"max": "state"}, "centre": {"point": [0, 0], "value": "state"}}, **source)
    )
    # The torsion function of a square of side 2 is 0.294685 at its centre.
    assert found.quantities["centre"] == pytest.approx(293.25 + 20 * 0.294685, abs=1e-3)
    assert 0 < found.quantities["top"] - found.quantities["centre"] < 0.05


@pytest.mark.parametrize("boundary", ["hot", "cold"])
def test_the_infinite_flux_does_not_converge_however_loose_the_tolerance(boundary, caplog):
    job = hot_side({"heat": {"flux": boundary}}, sampling={"relative_tolerance": 0.9})
    summary = parqmc.run(job).summary
    assert re.search("quantities.heat is infinite.* jumps from 293 to 294 at", caplog.text)
    assert summary["status"] == "budget-spent"
    assert summary["quantities"]["heat"]["mesh_error"] is None
