"""Time and memory for each unknown as the mesh grows, and the peak memory of large samples."""

import itertools
import json
import resource
import sys
from collections.abc import Iterator

import numpy as np
import psutil

from benchmarks.measuring import (
    JOBS,
    example_model,
    gasket_cells,
    median_seconds,
    milliseconds,
    run_gasket,
    run_module,
    table,
)
from parqmc.job.loading import build_job
from parqmc.model.control_model import ControlModel

_RODS = {"Along an axis": (100, 0, 0), "Along the diagonal": (57.735, 57.735, 57.735)}


def report() -> str:
    rows = []
    for order, unknowns in itertools.product((1, 2), (1e4, 1e5, 1e6)):
        # A process each, as the peak of memory never falls.
        dofs, iterations, seconds, grown = run_module("benchmarks.scaling", "gasket", unknowns, order).answer
        each = f"{1e6 * seconds / dofs:.2f}", f"{grown / dofs:,.0f}"
        rows.append((order, f"{dofs:,}", iterations, milliseconds(seconds), *each))
    rods = []
    for name in _RODS:
        dofs, cells, grown = run_module("benchmarks.scaling", "rod", name).answer
        rods.append((name, f"{cells:,}", f"{dofs:,}", f"{grown / 1e6:.0f}"))
    worker = run_gasket("mesh.cells=[1280,1088]", "sampling.points=2", "sampling.mesh_error=false", ranks=2)
    ball = run_module("parqmc", "solve", JOBS / "ball.toml", "--set", "mesh.cells=[56,56,56]", "--json")
    peaks = [
        ("The larger of 2 ranks, 32 gasket samples on 1280×1088 cells", f"{worker.peak_bytes / 1e9:.2f}"),
        (
            f"The ball on 1,053,696 tetrahedra ({ball.answer['dofs']:,} unknowns)",
            f"{ball.peak_bytes / 1e9:.2f}",
        ),
    ]
    header = ("Order", "Gasket, unknowns", "Iterations", "ms a sample", "µs an unknown", "Bytes an unknown")
    return "\n\n".join(
        [
            table(header, rows),
            table(("A rod 100 radii long, on a graded mesh", "Cells", "Unknowns", "MB"), rods),
            table(("Peak memory of a process", "GB"), peaks),
        ]
    )


def _gasket(unknowns: float, order: int) -> tuple[int, int, float, int]:
    """Memory is what the process has grown by since it solved a tiny sample."""
    changes = {"discretization.order": order}
    example_model(
        "gasket", changes | {"mesh.cells": [40, 34], "solver.interface_correction": "exact"}
    ).prepare()
    before = psutil.Process().memory_info().rss
    model = example_model("gasket", changes | {"mesh.cells": gasket_cells(unknowns / order**2)})
    sample, omegas = model.evaluate(model.job.medians), _near_medians()
    seconds = median_seconds(lambda: model.evaluate(next(omegas)), 6.0)
    return sample.dofs, sample.iterations, seconds, _peak_bytes() - before


def _rod(name: str) -> tuple[int, int, int]:
    example_model("ball", {"discretization.order": 2, "mesh.cells": [4, 4, 4]}).prepare()
    before = psutil.Process().memory_info().rss
    tables = {
        "geometry": {"level_set": f"cylinder((0, 0, 0), {_RODS[name]}, 1)"},
        "problem": {"alpha": 0.1, "target": 1},
        "mesh": {"kind": "graded", "size": 0.8},
        "discretization": {"order": 2},
    }
    model = ControlModel(build_job(tables))
    return model.solve(np.empty(0), level=1).dofs, len(model.mesh(1).cells), _peak_bytes() - before


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _near_medians() -> Iterator[np.ndarray]:
    """The cuts differ from one to the next, while the number of unknowns hardly does."""
    generator = np.random.default_rng(0)
    while True:
        yield generator.uniform([10.2, 2.47], [10.8, 2.53])


if __name__ == "__main__":
    case, *words = sys.argv[1:]
    print(json.dumps(_rod(*words) if case == "rod" else _gasket(float(words[0]), int(words[1]))))
