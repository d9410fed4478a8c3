"""A sample with each kind of control, against one whose control acts everywhere."""

import time
from typing import Any

import numpy as np

from benchmarks.measuring import milliseconds, table
from parqmc.job.loading import build_job
from parqmc.job.reading.overrides import apply_overrides
from parqmc.model.control_model import ControlModel

_PLATE = {
    "parameters": {"radius": {"low": 0.18, "high": 0.22}},
    "definitions": {"bore": "circle(0, 0, radius)"},
    "geometry": {"box": [[-1.1, 1.1], [-1.1, 1.1]], "level_set": "difference(circle(0, 0, 1), bore)"},
    "problem": {"target": "1 + x", "source": 1},
    "boundaries": {"wall": {"on": "bore"}},
}
_CENTRES = ("0.55, 0", "0, 0.55", "-0.55, 0", "0, -0.55")
_KINDS: dict[str, dict[str, Any]] = {
    "everywhere": {},
    "four actuators": {f"actuators.h{n}.inside": f"circle({at}, 0.2)" for n, at in enumerate(_CENTRES)},
    "a region": {"control.inside": "circle(0.5, 0, 0.4)"},
    "a region, target on another": {"control.inside": "circle(0.5, 0, 0.4)", "problem.target_inside": "x"},
    "a boundary": {"control.boundary": "wall"},
    "target on a boundary": {"problem.target_boundary": "wall"},
}
_CELLS, _LEVELS, _ALPHAS = 44, 4, (1e-1, 1e-3, 1e-6)
_SECONDS, _FEWEST_TURNS = 4.0, 5


def report() -> str:
    rows = []
    for alpha in _ALPHAS:
        measured = _measure(alpha)
        dofs, _, plain = zip(*measured["everywhere"], strict=True)
        for kind, levels in measured.items():
            _, iterations, seconds = zip(*levels, strict=True)
            ratios = [f"{ratio:.1f}" for ratio in np.divide(seconds, plain)]
            times = (
                ", ".join(map(milliseconds, plain)) + " ms"
                if kind == "everywhere"
                else ", ".join(ratios) + " ×"
            )
            rows.append([f"{alpha:g}", kind, ", ".join(map(str, iterations)), times])
    sizes = ", ".join(f"{count:,}" for count in dofs)
    return f"On four levels, of {sizes} unknowns.\n\n" + table(
        ("α", "Control", "Iterations", "CPU time"), rows
    )


def _measure(alpha: float) -> dict[str, list[tuple[int, int, float]]]:
    """By kind and level: unknowns, iterations, and the median CPU time of samples that take turns."""
    common = {"problem.alpha": alpha, "mesh.cells": [_CELLS, _CELLS]}
    models = [
        ControlModel(build_job(apply_overrides(_PLATE, (own | common).items()))) for own in _KINDS.values()
    ]
    figures: dict[str, list[tuple[int, int, float]]] = {kind: [] for kind in _KINDS}
    for level in range(_LEVELS):
        turns: list[list[float]] = []
        while np.sum(turns) < _SECONDS or len(turns) < _FEWEST_TURNS:
            turns.append([_warm_seconds(model, level) for model in models])
        for kind, model, seconds in zip(_KINDS, models, np.median(turns, axis=0), strict=True):
            equations = model.optimality_system(model.job.medians, level)
            figures[kind].append(
                (equations.system.dofs, equations.optimise(refine=False).iterations, seconds)
            )
    return figures


def _warm_seconds(model: ControlModel, level: int) -> float:
    """Of a sample that follows another of its kind, as in a campaign."""
    model.evaluate(model.job.medians, level)
    started = time.process_time()
    model.evaluate(model.job.medians, level)
    return time.process_time() - started
