"""Many faces: a plate with a thousand toleranced holes, and random cuts that must all solve."""

import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.measuring import milliseconds, table
from parqmc.errors import SampleError
from parqmc.job.loading import build_job
from parqmc.model.control_model import ControlModel

_SAMPLES_A_JOB = 50


def report() -> str:
    return f"{holes()}\n\n{random_cuts(10_000)}"


def holes() -> str:
    rows = []
    for cells_a_pitch in (8, 16):
        cells = np.array([41, 26]) * cells_a_pitch
        perforated = _cheapest_sample(_plate(cells, with_holes=True))
        plain = _cheapest_sample(_plate(cells, with_holes=False))
        plain = _cheapest_sample(_plate(cells * (perforated[1] / plain[1]) ** 0.5, with_holes=False))
        for name, (seconds, dofs, iterations) in (("Plain", plain), ("1,000 holes", perforated)):
            rows.append((name, f"{dofs:,}", iterations, milliseconds(seconds), f"{seconds / plain[0]:.2f}"))
    return table(("Plate", "Unknowns", "Iterations", "CPU ms a sample", "Against the plain one"), rows)


def _plate(cells: np.ndarray, with_holes: bool) -> ControlModel:
    pattern = {"at": [1, 1], "count": [40, 25], "step": [1, 1], "position": 0.05}
    tables: dict[str, Any] = {
        "geometry": {
            "box": [[0, 41], [0, 26]],
            "clip_to_box": True,
            "level_set": "-bores" if with_holes else -1,
        },
        "problem": {"alpha": 0.1, "target": 1},
        "mesh": {"cells": np.rint(cells).astype(int).tolist()},
    }
    if with_holes:
        tables["holes"] = {"bores": pattern | {"diameter": {"nominal": 0.5, "plus_minus": 0.05}}}
    return ControlModel(build_job(tables))


def _cheapest_sample(model: ControlModel) -> tuple[float, int, int]:
    low, high = np.reshape([each.support for each in model.job.distributions], (-1, 2)).T
    times = []
    for omega in np.random.default_rng(0).uniform(low, high, (6, len(low))):
        started = time.process_time()
        sample = model.evaluate(omega)
        times.append(time.process_time() - started)
    return min(times), sample.dofs, sample.iterations


def random_cuts(count: int, seed: int = 0) -> str:
    rows = []
    for dimension, order, share in ((2, 1, 0.8), (3, 1, 0.2), (2, 2, 0.4), (2, 3, 0.4), (3, 2, 0.2)):
        tally = Counter(outcomes(dimension, order, round(share * count), seed))
        rows.append((f"{dimension}D, order {order}", f"{tally.total():,}", tally["retried"], tally["failed"]))
    return table(("Random cuts", "Samples", "Went to the direct solver", "Failed"), rows)


def outcomes(dimension: int, order: int, count: int, seed: int) -> Iterator[str]:
    """Of samples of parts with corners, a bite, a slot, an insert, a layer and three kinds of boundary."""
    rng = np.random.default_rng([seed, dimension, order])
    for index in range(count):
        if index % _SAMPLES_A_JOB == 0:
            model = crowded_model(dimension, order, *_draw_part(rng, dimension, order))
        # High powers put faces very near to grid planes, and to each other.
        omega = rng.uniform(-1, 1, 4) ** rng.choice([1, 1, 9, 41], 4)
        try:
            yield "retried" if model.evaluate(omega).retried else "solved"
        except SampleError as error:
            print(error, file=sys.stderr)
            yield "failed"


def _draw_part(rng: np.random.Generator, dimension: int, order: int) -> tuple[int, float, Any, float]:
    cells = int(rng.choice([6, 12, 18, 24] if dimension == 2 else [6, 9] if order == 1 else [6]))
    return cells, 10 ** rng.uniform(-4, -1), 10 ** rng.uniform(-6, 6, 2), 10 ** rng.uniform(-2, 12)


def crowded_model(
    dimension: int, order: int, cells: int, width: float, contrasts: Sequence[float], transfer: float
) -> ControlModel:
    """`width` is the slot's, and half the layer's. `contrasts` are the insert's and the layer's."""
    if dimension == 2:
        body, bite, insert = (
            "rectangle(0, 0, 2 + 0.2*a, 2)",
            "circle(1, 0.5*b, 0.6)",
            "circle(0.3*c, -0.5, 0.75)",
        )
    else:
        body, bite, insert = (
            "box(0, 0, 0, 2 + 0.2*a, 2, 1)",
            "sphere(1, 0.5*b, 0.5, 0.8)",
            "circle(0.3*c, -0.5, 0.9)",
        )
    slot = f"rectangle(-1, 0.5 + 0.2*c, 1, {width})"
    tables = {
        "parameters": {name: {"low": -1, "high": 1} for name in "abcd"},
        "geometry": {
            "box": [[-1.5, 1.5]] * dimension,
            "level_set": f"rotate(difference({body}, {bite}, {slot}), 0.3*d)",
        },
        "materials": {
            "insert": {"inside": insert, "diffusion": contrasts[0]},
            "layer": {"inside": f"abs(x + 0.2*b) - {width}", "diffusion": contrasts[1]},
        },
        "boundaries": {
            "cooled": {"where": "y > 0.25*a", "transfer": transfer, "ambient": 1},
            "heated": {"where": "x < -0.5", "neumann": 1},
        },
        "problem": {"alpha": 0.1, "target": "1 + x"},
        "mesh": {"cells": [cells] * dimension},
        "discretization": {"order": order},
    }
    return ControlModel(build_job(tables))
