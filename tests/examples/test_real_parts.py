"""The examples of real parts, at coarse sizes."""

import math

import numpy as np
import pytest
from scipy.integrate import dblquad

import parqmc
from parqmc.model.control_model import ControlModel

# The box and a coarse mesh size, and the mean cost of 2 shifts of 2 points that release 1 gave on them.
COARSE = {
    "heated-plate": ([[0, 120], [0, 80]], 5, 1341006.9),
    "rough-edge": ([[-1.2, 1.2], [-0.9, 0.9]], 0.1, 0.39419481),
    "bracket": ([[-2, 62], [-22, 22], [-2, 46]], 5, 2653312.4),
    "lever": ([[-24, 104], [-24, 24]], 3, 6129095.0),
    "merging-holes": ([[-1.3, 1.3], [-0.9, 0.9]], 0.1, 0.083472709),
}
FEW = {"sampling.points": 2, "sampling.shifts": 2, "sampling.mesh_error": False}


def options(changes):
    return [word for key, value in changes.items() for word in ("--set", f"{key}={str(value).lower()}")]


def as_in_release_1(example, name):
    box, size, _ = COARSE[name]
    changes = {"geometry.box": box, "mesh.size": size, "discretization.cut": "level-set"}
    if name == "bracket":
        changes |= {"boundaries": None, "problem.neumann_where": "x > 12 or z < 16 or hypot(y, z - 28) > 6.5"}
    return example(name, changes)


@pytest.mark.parametrize("name", COARSE)
def test_each_example_runs_from_parqmc_new(cli, name):
    cli("new", name, "part/job.toml")
    summary = cli("run", "part/job.toml", "--json", *options(FEW | {"mesh.size": COARSE[name][1]})).json
    assert summary["quantities"]["cost"]["mean"] == pytest.approx(COARSE[name][2], rel=0.1)


@pytest.mark.parametrize("name", COARSE)
def test_with_a_single_level_set_each_example_has_the_numbers_of_release_1(example, name):
    summary = parqmc.run(as_in_release_1(example, name).replace(FEW)).summary
    assert summary["quantities"]["cost"]["mean"] == pytest.approx(COARSE[name][2], rel=1e-6)


@pytest.mark.ngsxfem
@pytest.mark.parametrize("name", COARSE)
def test_both_engines_give_the_same_sample(example, name):
    job = as_in_release_1(example, name)
    shares = np.random.default_rng(0).random(len(job.distributions))
    omega = np.array([each.quantile(share) for each, share in zip(job.distributions, shares, strict=True)])
    other = job.replace({"discretization.engine": "ngsxfem"})
    assert ControlModel(other).solve(omega).quantities == pytest.approx(
        ControlModel(job).solve(omega).quantities, rel=1e-6
    )


def test_all_features_together_give_the_same_bits_on_two_ranks_and_two_levels(cli, cli_process):
    cli("new", "lever")
    changes = FEW | {
        "mesh.size": 3,
        "sampling.multilevel": True,
        "sampling.max_levels": 2,
        "random_fields.edge": "{ amplitude = 0.1, correlation_length = 20, terms = 20 }",
        "geometry.box": "[[-24, 98], [-24, 24]]",
        "geometry.clip_to_box": True,
        "geometry.level_set": "rotate(offset(drawing, oversize + edge), oversize/50)",
        "problem.diffusion": "0.15 * exp(edge)",
        "problem.control_bounds": "[0, 0.03]",
    }
    one = cli("run", "lever.toml", "-o", "one", "--json", *options(changes)).json
    two = cli_process("run", "lever.toml", "-o", "two", "--json", *options(changes), ranks=2).json
    assert (two["ranks"], len(two["levels"])) == (2, 2)
    assert two["quantities"] == one["quantities"]
    assert 0 < two["quantities"]["active_share"]["mean"] < 1


def test_the_mean_area_of_merging_holes_has_its_closed_form(example):
    def area(spacing, radius):
        half = min(spacing / (2 * radius), 1)
        overlap = 2 * radius**2 * (math.acos(half) - half * math.sqrt(1 - half**2))
        return 2.4 * 1.6 - (4 - math.pi) * 0.3**2 - 2 * math.pi * radius**2 + overlap

    exact = dblquad(area, 0.27, 0.33, 0.5, 0.9)[0] / (0.06 * 0.4)
    job = example(
        "merging-holes", {"mesh.size": 0.1, "sampling.multilevel": True, "sampling.tolerance": {"area": 5e-4}}
    )
    low, high = parqmc.run(job).summary["quantities"]["area"]["interval"]
    assert low < exact < high < low + 1e-3


def test_the_lattice_is_far_ahead_of_monte_carlo_in_100_dimensions(example):
    job = example("rough-edge", FEW | {"mesh.size": 0.1, "sampling.points": 512, "sampling.shifts": 4})
    assert len(job.parameter_names) == 100
    cost = parqmc.run(job).summary["quantities"]["cost"]
    # The rate 0.8 in place of 0.5, from the first point on.
    assert cost["shift_rms"] < math.sqrt(cost["variance"]) * 512**-0.8


def lever_in(unit, example):
    """A rough lever with a bounded heater and a heat flux, where a millimetre is `unit` long."""
    return example(
        "lever",
        {
            "outlines.drawing": {"file": "lever.csv", "scale": unit},
            "parameters.oversize": {"low": -0.3 * unit, "high": 0.3 * unit},
            "random_fields.edge": {"amplitude": 0.2 * unit, "correlation_length": 15 * unit, "terms": 30},
            "definitions.mm": unit,
            "geometry.box": (unit * np.array([[-24, 104], [-24, 24]])).tolist(),
            "geometry.level_set": "difference(offset(drawing, oversize + edge), notch)",
            "definitions.notch": "ellipse(50*mm, 15*mm, 6*mm, 3*mm)",
            "problem.reaction": "convection / mm^2",
            "problem.neumann_where": "min(circle(0, 0, 13*mm), circle(90*mm, 0, 8*mm)) > 0",
            "problem.neumann": "-0.01 / mm",
            "problem.control_bounds": [0, 0.03 / unit**2],
            "problem.alpha": 1e6 * unit**4,
            "quantities.middle.point": [48 * unit, -10 * unit],
            "mesh.size": 2 * unit,
        }
        | FEW,
    )


@pytest.mark.parametrize("engine", ["compiled", pytest.param("ngsxfem", marks=pytest.mark.ngsxfem)])
def test_millimetres_and_metres_give_the_same_answer(example, engine):
    def means(unit):
        job = lever_in(unit, example).replace({"discretization.engine": engine})
        return {name: row["mean"] for name, row in parqmc.run(job).summary["quantities"].items()}

    length_powers = {"misfit_norm": 1, "state_norm": 1, "control_norm": -1, "cost": 2}
    converted = {name: mean * 1000.0 ** length_powers.get(name, 0) for name, mean in means(0.001).items()}
    assert converted == pytest.approx(means(1.0), rel=1e-7)
    assert 0.05 < converted["active_share"] < 0.95
