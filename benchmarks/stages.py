"""Where a sample's time goes. Each stage is timed by the calls that start it, less the stages inside them."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.measuring import example_model, gasket_cells, milliseconds, table
from parqmc.fem.compiled import engine
from parqmc.fem.compiled.conditions import Conditions
from parqmc.fem.compiled.linear import assembler, forms
from parqmc.fem.compiled.linear.integrals import Integrals
from parqmc.fem.cut import cut_mesh, cutter
from parqmc.fem.cut.face_values import FaceValues
from parqmc.linalg import linear
from parqmc.linalg.multigrid import preconditioners
from parqmc.model.control_model import ControlModel
from parqmc.model.quantities.evaluation import Quantities

_STAGES: dict[str, list[tuple[Any, str]]] = {
    "Faces at the vertices": [(FaceValues, "at_vertices")],
    "Sorting cells, numbering unknowns": [(cutter, "partition_cells"), (engine, "number_unknowns")],
    "Cutting cells": [(cutter, "make_pieces"), (cut_mesh, "_gather")],
    "Data at quadrature points": [
        (assembler, "flat_quadrature"),
        (Integrals, "loads"),
        (Conditions, "on_boundary"),
    ],
    "Forms on whole cells": [(forms, "add_inside_cells")],
    "Forms on cut cells": [(forms, "add_pieces"), (forms, "add_boundary"), (forms, "add_ghost_penalty")],
    "Gathering rows": [(assembler, "gather"), (linear, "shifted_rows")],
    "Galerkin products": [(preconditioners, "coarsen"), (preconditioners, "galerkin")],
    "Factorisations": [(preconditioners, "factorise")],
    "Iterations, with their cycles": [(linear, "cocg")],
    "Quantities": [(Quantities, "__call__")],
    "The rest, mostly Python": [(ControlModel, "evaluate")],
}


def report() -> str:
    cases = {
        "Gasket, 80×68": (example_model("gasket"), 2000),
        "Gasket, 10⁵ unknowns": (example_model("gasket", {"mesh.cells": gasket_cells(1e5)}), 20),
        "Ball, 40³": (example_model("ball", {"mesh.cells": [40] * 3}), 20),
    }
    profiles = [_profile(model, count) for model, count in cases.values()]
    rows = [[stage, *(f"{each[stage] / each.total():.0%}" for each in profiles)] for stage in _STAGES]
    totals = ["ms a sample, with these clocks", *(milliseconds(each.total() / 1e9) for each in profiles)]
    return table(("Stage", *cases), [*rows, totals])


def _profile(model: ControlModel, count: int) -> Counter[str]:
    """Nanoseconds a sample."""
    spent: Counter[str] = Counter()
    running = ["outside"]

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            running.append(stage)
            started = time.perf_counter_ns()
            result = function(*arguments)
            elapsed = time.perf_counter_ns() - started
            spent[running.pop()] += elapsed
            spent[running[-1]] -= elapsed
            return result

        return call

    omegas = np.random.default_rng(0).uniform([9, 2], [12, 3], (count, 2))[:, : len(model.job.medians)].copy()
    model.prepare()
    with ExitStack() as stack:
        for stage, starts in _STAGES.items():
            for owner, name in starts:
                stack.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        for omega in omegas:
            model.evaluate(omega)
    return Counter({stage: spent[stage] // count for stage in _STAGES})
