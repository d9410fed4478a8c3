"""The press platen and the cold plate."""

import pytest

import parqmc

FEW = ["sampling.points=2", "sampling.shifts=2", "sampling.multilevel=true", "sampling.max_levels=2"]


@pytest.mark.parametrize(("name", "size"), [("platen", 0.008), ("cold-plate", 8)])
def test_a_multilevel_run_from_parqmc_new_has_the_same_bits_on_two_ranks(cli, cli_process, name, size):
    cli("new", name)
    options = [word for change in (*FEW, f"mesh.size={size}") for word in ("--set", change)]
    one = cli("run", f"{name}.toml", "-o", "one", "--json", *options).json
    two = cli_process("run", f"{name}.toml", "-o", "two", "--json", *options, ranks=2).json
    assert (two["ranks"], len(two["levels"])) == (2, 2)
    assert two["quantities"] == one["quantities"]


def test_the_platen_gives_off_what_its_heaters_put_in(example):
    """Under a strong draught the outer heaters are at their bound."""
    job = example("platen", {"mesh.size": 0.004, "quantities.a.flux": "face", "quantities.b.flux": "pad"})
    found = parqmc.solve(job, at={"draught": 35}).quantities
    assert found["heater1"] == found["heater4"] == 1500
    assert 0 < found["heater2"] < 1500 and 0 < found["heater3"] < 1500
    assert found["a"] + found["b"] + found["edge_flow"] == pytest.approx(-found["power"], rel=1e-7)
    assert found["coldest"] < 180 < found["hottest"]


def fitted_cold_plate():
    """The median plate, with a copper block of 24 × 20 × 3 under the module, on a fitted mesh of order 3."""
    import ngsolve as ng
    from netgen import occ

    copper = occ.Box((18, 10, 13), (42, 30, 16)).mat("copper")
    channel = occ.Cylinder((-10, 20, 7), occ.X, r=4.05, h=80)
    plate = occ.Box((0, 0, 0), (60, 40, 16))
    plate.faces.name, channel.faces.name = "air", "coolant"
    copper.faces.name = "joint"
    copper.faces.Max(occ.Z).name = "module"
    mesh = ng.Mesh(occ.OCCGeometry(occ.Glue([plate - channel - copper, copper])).GenerateMesh(maxh=6)).Curve(
        3
    )
    space = ng.H1(mesh, order=3)
    u, v = space.TnT()
    diffusion = mesh.MaterialCF({"copper": 0.39}, default=0.167)
    air, coolant, module = (ng.ds(name) for name in ("air", "coolant", "module"))
    form = ng.BilinearForm(
        diffusion * ng.grad(u) * ng.grad(v) * ng.dx + 1e-5 * u * v * air + 0.01 * u * v * coolant
    )
    load = ng.LinearForm(1e-5 * 35 * v * air + 0.01 * 25 * v * coolant + 100 / 480 * v * module)
    state = ng.GridFunction(space)
    state.vec.data = form.Assemble().mat.Inverse(inverse="sparsecholesky") * load.Assemble().vec
    return {
        "hot_spot": state(mesh(30, 20, 16)),
        "base": ng.Integrate(state * module, mesh) / 480,
        "cooling": ng.Integrate(0.01 * (25 - state) * coolant, mesh),
    }


@pytest.mark.ngsxfem
def test_a_cold_plate_of_two_materials_agrees_with_a_fitted_mesh(example):
    copper = {"inside": "box(30, 20, 14.5, 24, 20, 3)", "diffusion": 0.39}
    job = example("cold-plate", {"materials.copper": copper, "mesh.cells": [18, 12, 6]})
    coarse, fine = (parqmc.solve(job, level=level).quantities for level in (0, 1))
    for name, fitted in fitted_cold_plate().items():
        assert (4 * fine[name] - coarse[name]) / 3 == pytest.approx(fitted, abs=0.05), name
