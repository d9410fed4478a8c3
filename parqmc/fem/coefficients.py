"""The job's formulas at points of the mesh: finite values, or an error that gives the point."""

from collections.abc import Mapping, Sequence

import numpy as np

from parqmc.errors import SampleError
from parqmc.formula.expression import Expression
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.mesh.mesh import Mesh

# No axis, diagonal or other line that a formula is likely to be singular on has this direction.
_OFFSET_DIRECTION = np.array([0.7548776662, 0.5698402910, 0.3247179572])


class Data:
    """Formulas, by their keys in the job, of the coordinates and of further inputs such as the normal."""

    def __init__(
        self,
        mesh: Mesh,
        formulas: Mapping[str, Expression],
        parameters: Sequence[str],
        inputs: Sequence[str] = (),
    ) -> None:
        self.keys = tuple(formulas)
        self.random = any(formula.variables.intersection(parameters) for formula in formulas.values())
        self.program = Program(list(formulas.values()), parameters, (*AXES[: mesh.dimension], *inputs))
        self._dimension = mesh.dimension
        distance = max(1e-8 * mesh.mean_size, 1e-14 * np.abs(mesh.box).max())
        self.offset = np.zeros((mesh.dimension + len(inputs), 1))
        self.offset[: mesh.dimension, 0] = distance * _OFFSET_DIRECTION[: mesh.dimension]

    def __call__(self, inputs: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """The values (formulas, points) for inputs (coordinates and further inputs, points)."""
        values = self.program(inputs, omega)
        if not np.isfinite(values).all():
            self.replace_nonfinite(values, inputs, omega)
        return values

    def replace_nonfinite(self, values: np.ndarray, inputs: np.ndarray, omega: np.ndarray) -> None:
        """Replace what is not finite, such as 0/0, by the value a tiny offset to either side."""
        rows, columns = np.divmod(np.flatnonzero(~np.isfinite(values)), values.shape[1])
        for offset in (self.offset, -self.offset):
            nearby = self.program(inputs.take(columns, axis=1) + offset, omega)[rows, np.arange(len(rows))]
            values[rows, columns] = nearby
            remaining = ~np.isfinite(nearby)
            if not remaining.any():
                return
            rows, columns = rows[remaining], columns[remaining]
        raise SampleError(
            f"{self.keys[rows[0]]} is not finite at {describe_point(inputs[: self._dimension, columns[0]])}, "
            "nor a hair's breadth away. Look for a root or logarithm of a negative number, a division "
            "by zero or an overflow, and guard it with where(), max() or abs()"
        )


def describe_point(point: np.ndarray) -> str:
    """A point as messages give it: (x, y) = (0.5, 1)."""
    return f"({', '.join(AXES[: len(point)])}) = ({', '.join(f'{value + 0.0:.6g}' for value in point)})"


def require_positive(key: str, values: np.ndarray, points: np.ndarray, or_zero: bool = False) -> None:
    """Refuse a coefficient that would cost the problem its unique solution."""
    worst = int(np.argmin(values))
    if values[worst] < 0 or (values[worst] == 0 and not or_zero):
        raise SampleError(
            f"{key} is {values[worst]:.6g} at {describe_point(points[:, worst])}, but must be "
            f"{'zero or ' if or_zero else ''}positive all over the domain. Narrow the parameters' ranges, "
            "or write it as exp(...) or max(...)"
        )
