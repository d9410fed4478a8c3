"""The formulas that are needed at single points, and not on an engine's quadrature rule."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import SampleError
from parqmc.formula.expression import apply, variable
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.job.job import Job
from parqmc.model.statement import control_formulas

Array = NDArray[np.float64]
_INDEX = "boundary index"  # with a space, it is no name of the user's


class PointFormulas:
    """Each formula is compiled when it is first used."""

    def __init__(self, job: Job) -> None:
        self._job = job
        claims = {name: apply("eq", variable(_INDEX), index) for index, name in enumerate(job.boundaries, 1)}
        self._control = control_formulas(job, claims, False) | control_formulas(job, claims, True)
        self._programs: dict[tuple[str, ...], Program] = {}

    def of_control(
        self, keys: Sequence[str], points: Array, boundary: NDArray | int | None, omega: Array
    ) -> Array:
        """The values (keys, points) of some `control_formulas`. `boundary` is the points' index."""
        if (known := tuple(keys)) not in self._programs:
            inputs = (*AXES[: len(points)], _INDEX)
            self._programs[known] = Program(
                [self._control[key] for key in keys], self._job.parameter_names, inputs
            )
        index = np.broadcast_to(0 if boundary is None else boundary, points.shape[1])
        return self._programs[known](np.vstack([points, index]), omega)

    def of_parameters(self, keys: Sequence[str], omega: Array) -> Array:
        """The values of the job's formulas at these keys, which do not depend on position."""
        formulas = [self._job.expression(key) for key in keys]
        if None not in (constants := [formula.constant for formula in formulas]):
            return np.array(constants, float)
        if (known := tuple(keys)) not in self._programs:
            self._programs[known] = Program(formulas, self._job.parameter_names, AXES[:1])
        return self._programs[known](np.zeros((1, 1)), omega)[:, 0]

    def actuator_bounds(self, omega: Array) -> Array:
        """(2, actuators): the least and the greatest settings."""
        keys = [f"actuators.{name}.bounds.{end}" for end in ("low", "high") for name in self._job.actuators]
        bounds = self.of_parameters(keys, omega).reshape(2, -1)
        for name, low, high in zip(self._job.actuators, *bounds, strict=True):
            if not low <= high:
                raise SampleError(
                    f"actuators.{name}.bounds are [{low:g}, {high:g}], and low must not be above high. "
                    "Narrow the parameters' ranges, or guard them with min() or max()"
                )
        return bounds
