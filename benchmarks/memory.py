"""A worker's memory over 10,000 samples of the random disc, on each engine."""

import json
import sys
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import run_module
from parqmc.campaign.parallel import master
from parqmc.campaign.run import run_campaign
from parqmc.job.job import Job
from parqmc.job.loading import load_job
from parqmc.model.control_model import ControlModel
from parqmc.sampling.model import Sample

_MARKS = (100, 1000, 5000, 10000)


class WatchedModel(ControlModel):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.resident: list[int] = []
        self._samples = 0

    def evaluate(self, omega: np.ndarray, level: int = 0, fields: bool = False) -> Sample:
        sample = super().evaluate(omega, level, fields)
        self._samples += 1
        if self._samples in _MARKS:
            self.resident.append(psutil.Process().memory_info().rss)
        return sample


def report() -> str:
    lines = ["| Worker's memory, MB |" + "".join(f" after {mark:,} samples |" for mark in _MARKS)]
    lines.append("|---" * (len(_MARKS) + 1) + "|")
    for engine in ("compiled", "ngsxfem"):
        resident = run_module("benchmarks.memory", engine, ranks=2).answer
        lines.append(f"| {engine} |" + "".join(f" {size / 1e6:.1f} |" for size in resident))
    return "\n".join(lines)


def _measure(engine: str) -> None:
    master.MASTER_SOLVES_UP_TO = 1  # so that the one worker solves every sample
    changes = {
        "discretization.engine": engine,
        "mesh.cells": [8, 8],
        "sampling.rule": "monte-carlo",
        "sampling.points": _MARKS[-1] // 16,
        "sampling.mesh_error": False,
    }
    model = WatchedModel(load_job(Path(__file__).parent.parent / "jobs" / "random-disc.toml", changes))
    if run_campaign(model.job, model, None).results is None:
        print(json.dumps(model.resident))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        _measure(sys.argv[1])
    else:
        print(report())
