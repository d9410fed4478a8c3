"""A model that costs next to nothing, and jobs for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parqmc.campaign.run import run_campaign
from parqmc.errors import SampleError
from parqmc.job.loading import build_sampling_job
from parqmc.job.reading.overrides import apply_overrides
from parqmc.sampling.model import Convergence, Sample
from parqmc.store.listener import Listener

VERTICES = np.linspace(0.05, 1.25, 7)
GROWTH_MEAN = (math.e - 1) * 2 * (math.sqrt(math.e) - 1)

_TABLES = {
    "parameters": {"a": {"low": 0, "high": 1}, "b": {"low": 0, "high": 1}},
    "sampling": {"points": 16, "shifts": 4, "mesh_error": False},
}
MULTILEVEL = {
    "sampling.tolerance": 2e-3,
    "sampling.multilevel": True,
    "sampling.field_statistics": True,
    "campaign.checkpoint_seconds": 0,
}


@dataclass
class Toy:
    """exp(a + b/2), with a mesh error of order 2, and a·b. Its domain is the vertices below a."""

    before: Callable | None = None
    """Called with ω and the level ahead of each evaluation."""
    calls: int = 0
    quantities = ("growth", "product")
    order = 2.0

    def cost(self, level):
        return 4.0**level

    def memory(self, level):
        return 10**6

    def convergence(self):
        return Convergence()

    def warnings(self):
        return []

    def prepare(self):
        pass

    def evaluate(self, omega, level=0, fields=False):
        self.calls += 1
        if self.before:
            self.before(omega, level)
        a, b = omega.tolist()
        values = np.array([math.exp(a + b / 2) + 0.05 * 4.0**-level * (1 + b), a * b])
        return Sample(values, 7, 1, a > 0.75, toy_fields(a, b) if fields else None)


def toy_fields(a, b):
    return np.array([np.ones(7), np.sin(VERTICES + b), VERTICES * a]) * (a > VERTICES)


def fail_in_corner(omega, level):
    if omega[0] > 0.9:
        raise SampleError("The corner is too hard.")


class Heard(Listener):
    def __init__(self):
        self.messages, self.warnings, self.summaries = [], [], []

    def message(self, text):
        self.messages.append(text)

    def warning(self, text):
        self.warnings.append(text)

    def progress(self, summary):
        self.summaries.append(summary)


def toy_job(changes=None):
    return build_sampling_job(apply_overrides(_TABLES, (changes or {}).items()), Toy.quantities)


def run_toy(folder=None, changes=None, model=None, **options):
    """The results; None on a worker."""
    return run_campaign(toy_job(changes), model or Toy(), folder, **options).results


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
