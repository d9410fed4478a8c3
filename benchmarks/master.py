"""What the master costs: campaigns of a model that costs nothing, with a checkpoint every second."""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import run_module
from parqmc.campaign.parallel import master
from parqmc.campaign.parallel.communicator import share_from_first_rank
from parqmc.campaign.run import run_campaign
from parqmc.job.loading import build_sampling_job
from parqmc.sampling.model import Convergence, Sample

_POWERS = (18, 20, 22)
_SINGLE_SAMPLE_BATCHES = 2**13


class FreeModel:
    """Of the gasket's shape: two parameters and four quantities."""

    quantities = ("a", "b", "c", "d")
    order = None
    _sample = Sample(np.ones(4))

    def cost(self, level: int) -> float:
        return 1.0

    def memory(self, level: int) -> int:
        return 0

    def convergence(self) -> Convergence:
        return Convergence()

    def warnings(self) -> list[str]:
        return []

    def prepare(self) -> None:
        pass

    def evaluate(self, omega: np.ndarray, level: int = 0, fields: bool = False) -> Sample:
        return self._sample


def report() -> str:
    alone, dealing = (run_module("benchmarks.master", "measure", ranks=ranks).answer for ranks in (1, 2))
    lines = [
        "| Samples | One rank, samples/s | Master and one worker, samples/s | Master's CPU, µs a sample "
        "| Disk, bytes a sample |",
        "|---|---|---|---|---|",
    ]
    for one, two in zip(alone["sizes"], dealing["sizes"], strict=True):
        samples = one["samples"]
        lines.append(
            f"| {samples:,} | {samples / one['seconds']:,.0f} | {samples / two['seconds']:,.0f} "
            f"| {1e6 * two['cpu'] / samples:.2f} | {two['bytes'] / samples:.1f} |"
        )
    each_batch = dealing["batches"]["cpu"] / dealing["batches"]["samples"]
    lines += [
        "",
        f"Dealing out and taking back a batch costs the master {1e6 * each_batch:.0f} µs.",
    ]
    return "\n".join(lines)


def _measure() -> None:
    """With a worker the master only deals, as it does on many ranks."""
    master.MASTER_SOLVES_UP_TO = 1
    _campaign(2**10)  # pays for the imports
    sizes = [_campaign(2**power) for power in _POWERS]
    master.NUMBERS_IN_A_BATCH = 1
    if batches := _campaign(_SINGLE_SAMPLE_BATCHES):
        print(json.dumps({"sizes": sizes, "batches": batches}))


def _campaign(samples: int) -> dict[str, Any] | None:
    tables = {
        "parameters": {name: {"low": 0, "high": 1} for name in ("w1", "w2")},
        "sampling": {"points": samples // 16},
        "campaign": {"checkpoint_seconds": 1},
    }
    job = share_from_first_rank(lambda: build_sampling_job(tables, FreeModel.quantities))
    with tempfile.TemporaryDirectory() as folder:
        started, used = time.perf_counter(), time.process_time()
        if run_campaign(job, FreeModel(), folder).results is None:
            return None
        return {
            "samples": samples,
            "seconds": time.perf_counter() - started,
            "cpu": time.process_time() - used,
            "bytes": sum(path.stat().st_size for path in Path(folder).iterdir()),
        }


if __name__ == "__main__":
    if sys.argv[1:] == ["measure"]:
        _measure()
    else:
        print(report())
