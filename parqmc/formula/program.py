"""Evaluation of expressions on arrays of points."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parqmc.formula.compiler import Routine
from parqmc.formula.expression import Expression, variable, walk

_CHUNK = 1 << 15
# `bind` keeps as many arrays as fit in this many bytes, but at least this many arrays.
_BOUND_BYTES = 1 << 26
_BOUND_ROWS = 4
_ROUGH_COST = {"external": 1000, "div": 4, "sqrt": 6, "sin": 12, "cos": 12, "exp": 8} | dict.fromkeys(
    ("pow", "log", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"), 100
)


class Program:
    """Several expressions, evaluated together so that what they share is computed once.

    Values that are not finite are returned as they are. A point's value has the same bits wherever it sits
    in the array, bound or not. A program has scratch memory: give each thread its own.
    """

    def __init__(
        self, expressions: Sequence[Expression], parameters: Sequence[str], inputs: Sequence[str]
    ) -> None:
        self.expressions = tuple(expressions)
        self.parameters = tuple(parameters)
        self.inputs = tuple(inputs)
        self._rows = [variable(name) for name in inputs]
        self._evaluate = _evaluator(self.expressions, self.parameters, self._rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.expressions, self.parameters, self.inputs)

    def __call__(self, values: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """A new array (expressions, n), for the inputs' values (inputs, n)."""
        return self._evaluate(self._checked_values(values), self._checked_omega(omega))

    def bind(self, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The map ω → self(values, ω), with what does not depend on ω evaluated now."""
        values = self._checked_values(values)
        rows = self._nodes_to_precompute(max(_BOUND_ROWS, _BOUND_BYTES // (8 * values.shape[1] + 1)))
        table = _evaluator(rows, (), self._rows)(values, np.empty(0))
        evaluate = _evaluator(self.expressions, self.parameters, rows)
        return lambda omega: evaluate(table, self._checked_omega(omega))

    def _nodes_to_precompute(self, limit: int) -> list[Expression]:
        """The costliest of the largest subexpressions free of ω, and the inputs that the rest still needs."""
        inputs = frozenset(self.inputs)
        cost: dict[Expression, float] = {}
        candidates = list(self.expressions)
        for node in walk(self.expressions):
            if node.variables <= inputs:
                cost[node] = _ROUGH_COST.get(node.op, 1) + sum(cost[argument] for argument in node.args)
            else:
                candidates += node.args
        fixed = [node for node in dict.fromkeys(candidates) if node in cost and node.variables and node.args]
        kept = sorted(fixed, key=cost.__getitem__, reverse=True)[:limit]
        leaves = {*kept, *self._rows}
        return [node for node in walk(self.expressions, leaves) if node in leaves]

    def _checked_values(self, values: np.ndarray) -> np.ndarray:
        values = np.ascontiguousarray(values, dtype=np.float64)
        if values.ndim != 2 or len(values) != len(self.inputs):
            raise ValueError(f"expected one row for each of {self.inputs}, not the shape {values.shape}")
        # Numba would compile the kernel a second time for a read-only array.
        return values if values.flags.writeable else values.copy()

    def _checked_omega(self, omega: np.ndarray) -> np.ndarray:
        if len(omega) != len(self.parameters):
            raise ValueError(f"expected {len(self.parameters)} parameters, not {len(omega)}")
        return omega


def _evaluator(
    expressions: Sequence[Expression], parameters: Sequence[str], rows: Sequence[Expression]
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """(values of the rows, ω) → values of the expressions. Each external node becomes one more row."""
    given = set(rows)
    externals = [node for node in walk(expressions, given) if node.op == "external" and node not in given]
    finish = Routine(expressions, parameters, [*rows, *externals])
    if not externals:
        return finish
    place = {name: index for index, name in enumerate(parameters)}
    stages = [
        (
            node.payload,
            Routine(node.args, parameters, [*rows, *externals[:done]]),
            np.array([place[name] for name in node.payload.parameters], dtype=np.intp),
        )
        for done, node in enumerate(externals)
    ]

    def evaluate(values: np.ndarray, omega: np.ndarray) -> np.ndarray:
        omega = np.asarray(omega, dtype=np.float64)
        outputs = np.empty((len(expressions), values.shape[1]))
        for start in range(0, values.shape[1], _CHUNK):
            chunk = values[:, start : start + _CHUNK]
            table = np.empty((len(rows) + len(stages), chunk.shape[1]))
            table[: len(rows)] = chunk
            for row, (function, arguments, indices) in enumerate(stages, len(rows)):
                table[row] = function.evaluate(arguments(table, omega), omega[indices])
            outputs[:, start : start + _CHUNK] = finish(table, omega)
        return outputs

    return evaluate
