"""The zero of the temperature scale, and a poor conductor, must not cost the solver its digits."""

import math

import pytest

import parqmc

CONTROLS = {
    "none": {"control": {"kind": "none"}},
    "everywhere": {},
    "region": {"control": {"inside": "circle(0.45, 0, 0.1)"}},
    "actuator": {"actuators": {"heater": {"inside": "circle(0.45, 0, 0.1)"}}},
}


def lagged_pipe(zero, lagging, **tables):
    """A bore that is one degree warmer than the outside."""
    return {
        "definitions": {"bore": "circle(0, 0, 0.3)", "layer": "abs(hypot(x, y) - 0.7) - 0.1"},
        "geometry": {"level_set": "difference(circle(0, 0, 1), bore)"},
        "materials": {"lagging": {"inside": "layer", "diffusion": lagging}},
        "boundaries": {"outside": {"dirichlet": zero}, "hot": {"on": "bore", "dirichlet": zero + 1}},
        "quantities": {
            "heat_in": {"flux": "hot"},
            "heat_out": {"flux": "outside"},
            "rise": {"average": f"state - {zero}", "inside": "layer"},
        },
    } | tables


@pytest.mark.parametrize("zero", [0, -0.5, 293.15])
@pytest.mark.parametrize("lagging", [1, 1e-4])
def test_the_heat_through_a_lagged_pipe_is_exact_on_any_temperature_scale(zero, lagging):
    job = parqmc.build_job(lagged_pipe(zero, lagging, **CONTROLS["none"]))
    found = parqmc.solve(job, level=3).quantities
    flow = 2 * math.pi / (math.log(0.6 / 0.3) + math.log(0.8 / 0.6) / lagging + math.log(1 / 0.8))
    assert (found["heat_in"], -found["heat_out"]) == pytest.approx((flow, flow), rel=3e-6)


@pytest.mark.parametrize(
    ("control", "bounds"),
    [("everywhere", {}), ("everywhere", {"control_bounds": [0, 1]}), ("region", {}), ("actuator", {})],
)
def test_a_control_is_the_same_in_kelvin_and_in_celsius(control, bounds):
    def results(zero):
        problem = {"alpha": 0.01, "target": zero + 2} | bounds
        tables = lagged_pipe(zero, 0.05, problem=problem, mesh={"size": 0.05}, **CONTROLS[control])
        found = parqmc.solve(parqmc.build_job(tables)).quantities
        return [found[name] for name in ("cost", "control_norm", "heat_in", "heat_out", "rise")]

    assert results(273.15) == pytest.approx(results(0), rel=1e-6)
