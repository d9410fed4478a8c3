"""A sample at orders 2 and 3, on the compiled engine and on the ngsxfem engine."""

from functools import partial

import numpy as np

from benchmarks.measuring import example_model, median_seconds, milliseconds, table

# The example, its cells along each axis, and the order.
_CASES = (
    ("random-disc", [32, 32], 2),
    ("random-disc", [128, 128], 2),
    ("random-disc", [32, 32], 3),
    ("random-disc", [128, 128], 3),
    ("ball", [12, 12, 12], 2),
)


def report() -> str:
    rows = []
    for name, cells, order in _CASES:
        seconds, costs = [], []
        for engine in ("compiled", "ngsxfem"):
            changes = {"mesh.cells": cells, "discretization.order": order, "discretization.engine": engine}
            model = example_model(name, changes)
            sample = model.evaluate(model.job.medians)
            seconds.append(median_seconds(partial(model.evaluate, model.job.medians)))
            costs.append(sample.values[-1])
        ours, theirs = seconds
        rows.append(
            (
                f"{name}, order {order}",
                f"{sample.dofs:,}",
                milliseconds(ours),
                f"{theirs / ours:.1f} ×",
                f"{np.abs(costs[0] / costs[1] - 1):.0e}",
            )
        )
    return table(("Sample", "Unknowns", "ms, compiled", "Speed against ngsxfem", "Costs differ by"), rows)
