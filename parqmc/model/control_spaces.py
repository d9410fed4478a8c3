"""What a control can be on one sample: a field on its place, or the settings of a few actuators.

A job with no control has no actuators.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import SampleError
from parqmc.fem.system import CutSystem
from parqmc.job.job import Job
from parqmc.linalg.products import squared_norm, times
from parqmc.linalg.sparse import Clipped
from parqmc.model import statement
from parqmc.model.statement import BOUNDS, CONTROL_PLACE, on_boundary, profile_key

_CANCELLED = 1e-9

Array = NDArray[np.float64]
Evaluator = Callable[[Sequence[str]], Array]
"""Keys of `statement.control_formulas` → their values (keys, points) at some points."""


class Control(NamedTuple):
    """One control of a space."""

    values: Array
    """A field's coefficients, or the settings."""
    clip: bool = False
    """The field is these coefficients' function, clipped to the bounds point by point."""


class FieldSpace:
    """u is free on the whole part, on a region or on a boundary."""

    def __init__(self, job: Job, system: CutSystem) -> None:
        self._job, self._system = job, system
        self._on_boundary, self._everywhere = (
            job.control_kind == "boundary",
            job.statement.controlled_everywhere,
        )
        if statement.can_cross(job) and system.integral([statement.CROSSED_BOUNDS])[0] > 0:
            raise SampleError(
                "problem.control_bounds cross: on some of the control's place, low lies above high. "
                "Guard one with min() or max()"
            )

    @cached_property
    def mass(self) -> Array:
        """∫ φ_i·φ_j over the control's place, on the pencil's pattern."""
        if self._everywhere:
            return self._system.pencil.M
        return self._system.mass(_key(CONTROL_PLACE, self._on_boundary))

    def clipped(self, coefficients: Array) -> Clipped:
        low, high = self._bounds(self._on_boundary)
        if self._everywhere:
            return self._system.clipped(coefficients, low, high)
        return self._system.clipped(coefficients, low, high, _key(CONTROL_PLACE, self._on_boundary))

    def load(self, control: Control) -> Array:
        """∫ u·φ_i"""
        if control.clip:
            return self.clipped(control.values).load
        return times(self._system.pencil, self.mass, control.values)

    def figures(self, control: Control) -> dict[str, float]:
        """‖u‖², and the quantities that depend on the control alone."""
        squared, share = 0.0, 0.0
        if self._job.problem.bounded:
            _, _, squared, share = self.clipped(control.values)
        if not control.clip:
            squared = squared_norm(self._system.pencil._replace(M=self.mass), control.values)
        return {"control_squared": squared, "active_share": share}

    def coefficients(self, control: Control) -> Array:
        """Of the finite element function whose values `at` needs."""
        return control.values

    def at(self, control: Control, function: Array, evaluate: Evaluator, boundary: bool) -> Array:
        """u at some points of the part or its boundary, where `coefficients` has the values `function`."""
        if self._on_boundary and not boundary:
            return np.zeros_like(function)
        if control.clip:
            low, high = (
                evaluate([end])[0] if isinstance(end, str) else end for end in self._bounds(boundary)
            )
            function = np.clip(function, low, high)
        return function if self._everywhere else function * evaluate([_key(CONTROL_PLACE, boundary)])[0]

    def _bounds(self, boundary: bool) -> list[float | str]:
        """Each is a number, or the key of a formula."""
        ends = (self._job.expression(f"problem.control_bounds.{end}").constant for end in ("low", "high"))
        return [_key(key, boundary) if end is None else end for key, end in zip(BOUNDS, ends, strict=True)]


class ActuatorSpace:
    """u = Σ setting_i·scale_i·profile_i."""

    def __init__(self, job: Job, system: CutSystem, bounds: Array) -> None:
        self._job, self._system = job, system
        self.bounds = bounds
        """(2, actuators): the least and the greatest settings."""
        self._fluxes = np.array([bool(each.boundary) for each in job.actuators.values()], bool)
        self.loads = np.empty((len(job.actuators), system.dofs))
        """∫ u·φ_j for a setting of 1 on each actuator."""
        for rows, names in self._groups():
            self.loads[rows] = system.load([_key(profile_key(name), self._fluxes[rows[0]]) for name in names])
        # The functions of the vertices come first, and sum to 1.
        totals = self.loads[:, : len(system.vertices)].sum(axis=1) if job.actuators else np.zeros(0)
        products = self._products(totals)
        self.present = products.diagonal() > 0
        """Which actuators act on this shape, as far as this mesh sees."""
        self._scales = np.ones(len(totals))
        for row, (name, actuator) in enumerate(job.actuators.items()):
            if actuator.setting == "total" and self.present[row]:
                if abs(totals[row]) <= _CANCELLED * abs(self.loads[row]).sum():
                    raise SampleError(f'actuators.{name}.profile integrates to 0. Use setting = "density"')
                self._scales[row] = 1 / totals[row]
                self.loads[row] *= self._scales[row]
        self.gram = products * np.outer(self._scales, self._scales)
        """‖u‖² = cᵀ·gram·c"""

    def figures(self, control: Control) -> dict[str, float]:
        """‖u‖², and the quantities that depend on the control alone."""
        squared = max(float(control.values @ self.gram @ control.values), 0.0)
        return {"control_squared": squared} | dict(zip(self._job.actuators, control.values, strict=True))

    def coefficients(self, control: Control) -> Array:
        """`at` needs no finite element function."""
        return np.zeros(self._system.dofs)

    def at(self, control: Control, function: Array, evaluate: Evaluator, boundary: bool) -> Array:
        """u at as many points of the part, or of its boundary, as `function` has values."""
        rows = np.flatnonzero(self._fluxes == (boundary and self._fluxes.any()))
        names, values = list(self._job.actuators), 0 * function  # NaN stays NaN
        if len(rows):
            profiles = evaluate([_key(profile_key(names[row]), boundary) for row in rows])
            values += (profiles * (control.values * self._scales)[rows, None]).sum(axis=0)
        return values

    def _groups(self) -> Iterator[tuple[NDArray[np.intp], list[str]]]:
        """The rows and names of the actuators in the part, and of those on boundaries, if there are any."""
        names = list(self._job.actuators)
        for rows in (np.flatnonzero(~self._fluxes), np.flatnonzero(self._fluxes)):
            if len(rows):
                yield rows, [names[row] for row in rows]

    def _products(self, totals: Array) -> Array:
        """The integral of the product of each two profiles. `totals` has that of each profile."""
        job, row = self._job, {name: row for row, name in enumerate(self._job.actuators)}
        values = [job.expression(f"actuators.{name}.profile").constant for name in row]
        products = np.diag(totals * [value or 0 for value in values])
        for rows, names in self._groups():
            pairs = [(name, name) for name in names if values[row[name]] is None]
            # Heaters seldom overlap, and then the many products of two need no integration.
            if self._fluxes[rows[0]] or self._system.integral([statement.OVERLAP])[0] != 0:
                pairs += [pair for pair in statement.overlapping_pairs(job) if pair[0] in names]
            if pairs:
                first, second = np.transpose([(row[a], row[b]) for a, b in pairs])
                integrals = self._system.integral([profile_key(*pair) for pair in pairs])
                products[first, second] = products[second, first] = integrals
        return products


ControlSpace = FieldSpace | ActuatorSpace


def _key(key: str, boundary: bool) -> str:
    return on_boundary(key) if boundary else key
