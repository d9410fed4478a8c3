"""What only this engine has to prove: curved formulas, silence, flat memory, campaigns, absent libraries."""

import ctypes
import gc
import sys

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.fem.system import Region
from tests.fem.problems import measure, model_of, ngsxfem, solution_of, system_of

RANDOM_RADIUS = {"parameters.R": {"low": 0.6, "high": 1.2}, "geometry.level_set": "sqrt(r2) - R"}


@pytest.mark.ngsxfem
@pytest.mark.parametrize(
    "level_set",
    ["circle(0, 0, 1)", "r2 - 1", "r2/sqrt(r2) - 1", lambda x, y: np.hypot(x, y) - 1],
    ids=range(4),
)
def test_any_kind_of_level_set_is_curved(level_set):
    system = system_of(2, ngsxfem(2), {"geometry.level_set": level_set, "mesh.cells": [24, 24]})
    assert measure(system, Region.DOMAIN) == pytest.approx(np.pi, rel=2e-5)  # straight cells miss by 3e-3


@pytest.mark.ngsxfem
def test_a_rough_boundary_is_curved():
    rough = {
        "random_fields.rough": {"amplitude": 0.08, "correlation_length": 0.6, "terms": 12},
        "geometry.level_set": "circle(0, 0, 1) + rough",
    }
    omega = np.random.default_rng(0).uniform(-1, 1, 12)

    def area(order, cells):
        return measure(
            model_of(2, rough, ngsxfem(order), {"mesh.cells": [cells] * 2}).assemble(omega), Region.DOMAIN
        )

    reference = area(3, 48)
    assert abs(area(2, 24) - reference) < abs(area(1, 24) - reference) / 100


@pytest.mark.ngsxfem
@pytest.mark.parametrize("order", [2, 3])
def test_an_outline_keeps_its_straight_sides_and_gains_at_its_corners(tmp_path, order):
    (tmp_path / "part.csv").write_text("-1,-0.9\n1,-0.9\n0.13,1.1\n")
    part = {"outlines.part": str(tmp_path / "part.csv"), "geometry.level_set": "part", "mesh.cells": [24, 24]}
    straight, curved = (abs(measure(system_of(2, part, ngsxfem(k)), Region.DOMAIN) - 2) for k in (1, order))
    assert curved < straight < 0.02


@pytest.mark.ngsxfem
@pytest.mark.parametrize("method", ["direct", "gradient-descent", "nested-gradient-descent"])
def test_every_method_works_on_curved_elements(method):
    changes = ngsxfem(2) | {"problem.target": "1 + x", "solver.tolerance": 1e-12, "mesh.cells": [24, 24]}
    coupled, other = solution_of(2, changes), solution_of(2, changes, {"solver.method": method})
    assert not other.retried
    assert other.quantities == pytest.approx(coupled.quantities, rel=1e-5)


@pytest.mark.ngsxfem
def test_nothing_is_printed_and_the_callers_settings_stay(execute, tmp_path, root):
    script = f"""
import parqmc
job = parqmc.load_job({str(root / "jobs" / "disc.toml")!r}, {{"discretization.order": 3}})
parqmc.solve(job)
import ngsolve
ngsolve.ngsglobals.msg_level = 7
parqmc.solve(job.replace({{"mesh.kind": "grid"}}))
print(ngsolve.ngsglobals.msg_level)
"""
    finished = execute(sys.executable, "-c", script, cwd=tmp_path)
    assert (finished.stdout, finished.stderr) == ("7\n", "")


class HeapUse(ctypes.Structure):
    _fields_ = [(f"field_{index}", ctypes.c_size_t) for index in range(10)]


def heap_bytes():
    """Exact to the byte, unlike the resident size, so that a few hundred samples show a small leak."""
    library = ctypes.CDLL(None)
    if not hasattr(library, "mallinfo2"):
        pytest.skip("this C library does not report its heap")
    gc.collect()
    library.mallinfo2.restype = HeapUse
    use = library.mallinfo2()
    mapped, in_use = use.field_4, use.field_7
    return mapped + in_use


@pytest.mark.ngsxfem
@pytest.mark.parametrize("order", [1, 2])
def test_memory_stays_flat(order):
    model = model_of(2, ngsxfem(order), RANDOM_RADIUS, {"mesh.cells": [6, 6]})
    radii, used = np.random.default_rng(0).uniform(0.6, 1.2, (100, 1)), []
    for _ in range(3):
        for radius in radii:
            model.assemble(radius)
        used.append(heap_bytes())
    assert min(np.diff(used)) < 100 * len(radii)


@pytest.mark.ngsxfem
def test_a_curved_campaign_finds_the_exact_mean_with_the_same_bits_on_one_and_two_ranks(cli_process, root):
    changes = [
        "discretization.order=2",
        "mesh.kind=netgen",
        "mesh.size=0.2",
        "sampling.points=8",
        "sampling.shifts=4",
    ]
    words = ["run", root / "jobs" / "random-disc.toml", "--json", *(f"--set={change}" for change in changes)]
    one, two = (cli_process(*words, "-o", ranks, ranks=ranks).json for ranks in (1, 2))
    assert two["ranks"] == 2
    assert one["quantities"] == two["quantities"]
    assert one["quantities"]["cost"]["mean"] == pytest.approx(0.735408198, abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "absent", "cure"),
    [
        (ngsxfem(1), "xfem", 'discretization.engine = "compiled"'),
        (ngsxfem(2), "ngsolve", 'discretization.engine = "compiled"'),
        ({"mesh": {"kind": "netgen", "size": 0.3}}, "netgen", 'mesh.kind = "grid"'),
    ],
)
def test_an_absent_library_is_named_with_the_cure(monkeypatch, changes, absent, cure):
    monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(InputError, match=f"needs .*{absent}.*pip install ngsolve xfem.*{cure}"):
        model_of(2, changes)
