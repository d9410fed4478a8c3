"""A gasket sample on 80×68 cells, against the ngsxfem script and the paper's recipe."""

import statistics
import tempfile
import time
from collections.abc import Callable

import numpy as np

from benchmarks.baseline import gasket_script, seconds_per_sample
from benchmarks.measuring import example_model, milliseconds, table
from benchmarks.other_solvers import paper_recipe
from parqmc.campaign.run import run_campaign
from parqmc.model.control_model import ControlModel

_ROUNDS = 5
_BASELINE = "ngsxfem script, sparse LU (the baseline)"


def campaign_seconds_per_sample(model: ControlModel) -> float:
    """All of a campaign on one rank: points, solves, estimates and the store."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        summary = run_campaign(model.job, model, folder).summary
        return (time.perf_counter() - started) / summary["samples"]


def report() -> str:
    script, recipe = gasket_script(), paper_recipe((80, 68))
    reference = script.sample(10.5, 2.5)
    np.testing.assert_allclose(script.sample(10.5, 2.5, solver=recipe), reference, atol=1e-6)

    def ours(points: int, changes: dict[str, str]) -> Callable[[], float]:
        model = example_model("gasket", {"sampling.points": points, "sampling.mesh_error": False, **changes})
        np.testing.assert_allclose(model.evaluate(np.array([10.5, 2.5])).values, reference, atol=1e-6)
        return lambda: campaign_seconds_per_sample(model)

    contenders = {
        "The paper's recipe: ngsxfem, gradient descent, two-grid CG": lambda: seconds_per_sample(
            20, recipe, script
        ),
        _BASELINE: lambda: seconds_per_sample(40, script=script),
        "parqmc, ngsxfem engine": ours(2, {"discretization.engine": "ngsxfem"}),
        'parqmc with a V-cycle forced (`interface_correction = "exact"`)': ours(
            128, {"solver.interface_correction": "exact"}
        ),
        "**parqmc, defaults**": ours(128, {}),
    }
    # In turns, so that a drift in the machine's speed meets all alike.
    rounds = [[measure() for measure in contenders.values()] for _ in range(_ROUNDS)]
    times = dict(zip(contenders, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    rows = [
        (name, milliseconds(seconds), f"{times[_BASELINE] / seconds:.1f}") for name, seconds in times.items()
    ]
    return table(("Gasket, 80×68 cells", "ms a sample", "Speed against the baseline"), rows)
