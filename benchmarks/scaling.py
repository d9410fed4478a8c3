"""Time and memory for each unknown as the mesh grows, and the peak memory of two large samples."""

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


def report() -> str:
    rows = []
    for unknowns in (1e4, 1e5, 1e6):
        # A process each, as the peak of memory never falls.
        dofs, iterations, seconds, grown = run_module("benchmarks.scaling", unknowns).answer
        rows.append(
            (
                f"{dofs:,}",
                iterations,
                milliseconds(seconds),
                f"{1e6 * seconds / dofs:.2f}",
                f"{grown / dofs:,.0f}",
            )
        )
    worker = run_gasket("mesh.cells=[1280,1088]", "sampling.points=2", "sampling.mesh_error=false", ranks=2)
    ball = run_module("parqmc", "solve", JOBS / "ball.toml", "--set", "mesh.cells=[56,56,56]", "--json")
    peaks = [
        ("The larger of 2 ranks, 32 gasket samples on 1280×1088 cells", f"{worker.peak_bytes / 1e9:.2f}"),
        (
            f"The ball on 1,053,696 tetrahedra ({ball.answer['dofs']:,} unknowns)",
            f"{ball.peak_bytes / 1e9:.2f}",
        ),
    ]
    header = ("Gasket, unknowns", "Iterations", "ms a sample", "µs an unknown", "Bytes an unknown")
    return "\n\n".join([table(header, rows), table(("Peak memory of a process", "GB"), peaks)])


def _measure(unknowns: float) -> tuple[int, int, float, int]:
    """Memory is what the process has grown by since it solved a tiny sample."""
    example_model("gasket", {"mesh.cells": [40, 34], "solver.interface_correction": "exact"}).prepare()
    before = psutil.Process().memory_info().rss
    model, omegas = example_model("gasket", {"mesh.cells": gasket_cells(unknowns)}), _near_medians()
    sample = model.evaluate(model.job.medians)
    seconds = median_seconds(lambda: model.evaluate(next(omegas)), 6.0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return sample.dofs, sample.iterations, seconds, peak - before


def _near_medians() -> Iterator[np.ndarray]:
    """The cuts differ from one to the next, while the number of unknowns hardly does."""
    generator = np.random.default_rng(0)
    while True:
        yield generator.uniform([10.2, 2.47], [10.8, 2.53])


if __name__ == "__main__":
    print(json.dumps(_measure(float(sys.argv[1]))))
