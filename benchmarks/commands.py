"""Whole commands on the gasket: compiling, starting, and the paper's 65,536 samples on 1 and 2 ranks."""

import statistics
import tempfile

from benchmarks.baseline import seconds_per_sample
from benchmarks.measuring import run_gasket, table

_ONE_SAMPLE = ("sampling.points=1", "sampling.shifts=0", "sampling.mesh_error=false")
_PAPERS_CAMPAIGN = ("sampling.points=4096", "sampling.mesh_error=false", "campaign.checkpoint_seconds=5")


def report() -> str:
    with tempfile.TemporaryDirectory() as cache:
        env = {"PARQMC_CACHE_DIR": cache}
        cold, *warm = (run_gasket(*_ONE_SAMPLE, ranks=2, env=env).seconds for _ in range(6))
        # In turns, so that a drift in the machine's speed meets all alike.
        rounds = [
            [
                *(run_gasket(*_PAPERS_CAMPAIGN, ranks=ranks, env=env).seconds for ranks in (1, 2)),
                seconds_per_sample(),
            ]
            for _ in range(3)
        ]
    one, two, baseline = map(statistics.median, zip(*rounds, strict=True))
    rows = [
        ("One sample, compiling first", f"{cold:.1f}", ""),
        ("One sample, with a warm cache", f"{statistics.median(warm):.2f}", ""),
        (
            "65,536 samples, `mpirun -n 1`",
            f"{one:.1f}",
            f"{65536 * baseline / one:.1f} × the baseline",
        ),
        (
            "65,536 samples, `mpirun -n 2`",
            f"{two:.1f}",
            f"{one / two:.2f} × one rank",
        ),
    ]
    return table(("`parqmc run`, from start to exit", "Seconds", "Speed"), rows)
