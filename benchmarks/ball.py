"""A ball of random radius on 40³ cells, against the ngsxfem script with the fastest solver at hand."""

import statistics
from functools import partial

import numpy as np

from benchmarks import other_solvers
from benchmarks.baseline import ball_script, sparse_lu
from benchmarks.gasket import campaign_seconds_per_sample
from benchmarks.measuring import example_model, median_seconds, milliseconds, table

_SOLVERS = {
    "SciPy's LU": sparse_lu,
    "NGSolve's Cholesky": other_solvers.ngsolve_cholesky,
    "PyAMG, aggregation": other_solvers.pyamg_aggregation,
    "PyAMG, classical": other_solvers.pyamg_classical,
    "Jacobi on SciPy's products": other_solvers.scipy_jacobi,
}
_CHANGES = {
    "parameters.radius": {"low": 0.98, "high": 1.02},
    "geometry.level_set": "sqrt(r2) - radius",
    "mesh.cells": [40, 40, 40],
    "sampling.points": 2,
    "sampling.mesh_error": False,
}


def report() -> str:
    script, model = ball_script(), example_model("ball", _CHANGES)
    system = script.assemble()
    solves = {name: median_seconds(partial(solver, system)) for name, solver in _SOLVERS.items()}
    fastest = min(solves, key=solves.__getitem__)
    sample = partial(script.sample, solver=_SOLVERS[fastest])
    np.testing.assert_allclose(model.evaluate(np.ones(1)).values, sample(1.0), atol=1e-6)
    rounds = [
        (median_seconds(partial(sample, radius)), campaign_seconds_per_sample(model))
        for radius in (0.995, 1.0, 1.005)
    ]
    theirs, ours = map(statistics.median, zip(*rounds, strict=True))
    rows = [
        (f"ngsxfem script, {fastest}", milliseconds(theirs), "1.0"),
        ("**parqmc, defaults**", milliseconds(ours), f"{theirs / ours:.1f}"),
    ]
    tried = "; ".join(f"{name} {seconds:.2f} s" for name, seconds in solves.items())
    header = (f"Ball, 40³ cells, {len(system.d):,} unknowns", "ms a sample", "Speed against the script")
    return f"{table(header, rows)}\n\nThe script's solve alone: {tried}."
