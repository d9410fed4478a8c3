"""What a control can be on one sample: a field on its place, or the settings of a few actuators.

A job with no control has no actuators.
"""

import math
from collections.abc import Callable, Sequence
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
        self._keys = [_key(profile_key(name), bool(each.boundary)) for name, each in job.actuators.items()]
        self._fluxes = np.array([bool(each.boundary) for each in job.actuators.values()], bool)
        products, totals = self._integrals()
        self._scales = np.ones(len(totals))
        for index, (name, actuator) in enumerate(job.actuators.items()):
            if products[index, index] <= 0:
                raise SampleError(
                    f"actuators.{name} acts nowhere: its place misses the part or is too small for the mesh, "
                    "or its profile is 0 there. Move it, or use a finer mesh"
                )
            if actuator.setting == "total":
                self._scales[index] = 1 / totals[index] if totals[index] else math.inf
        if not np.isfinite(self._scales).all():
            name = list(job.actuators)[np.isinf(self._scales).argmax()]
            raise SampleError(f'actuators.{name}.profile integrates to 0. Use setting = "density"')
        self.gram = products * np.outer(self._scales, self._scales)
        """‖u‖² = cᵀ·gram·c"""

    @cached_property
    def loads(self) -> Array:
        """(actuators, dofs): ∫ u·φ_j for a setting of 1 on each."""
        loads = np.empty((len(self._keys), self._system.dofs))
        for rows in self._groups():
            loads[rows] = self._system.load([self._keys[row] for row in rows]) * self._scales[rows, None]
        return loads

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

    def _groups(self) -> list[NDArray[np.intp]]:
        """The actuators in the part, and those on boundaries, if there are any."""
        return [np.flatnonzero(group) for group in (~self._fluxes, self._fluxes) if group.any()]

    def _integrals(self) -> tuple[Array, Array]:
        """Of the product of each two profiles, and of each profile."""
        names, integral = list(self._job.actuators), self._system.integral if self._keys else None
        products, totals = np.zeros((len(names), len(names))), np.zeros(len(names))
        for rows in self._groups():
            assert integral
            boundary = self._fluxes[rows[0]]
            keys = [self._keys[row] for row in rows] + [profile_key(names[row], names[row]) for row in rows]
            found = integral(keys if boundary else [*keys, statement.OVERLAP])
            totals[rows], products[rows, rows] = found[: len(rows)], found[len(rows) : len(keys)]
            # Heaters seldom overlap, and then the many products of two need no integration.
            if boundary or found[-1] != 0:
                pairs = statement.overlapping_pairs(self._job)
                pairs = [pair for pair in pairs if names.index(pair[0]) in rows]
                values = integral([profile_key(*pair) for pair in pairs]) if pairs else np.empty(0)
                for pair, value in zip(pairs, values, strict=True):
                    first, second = map(names.index, pair)
                    products[first, second] = products[second, first] = value
        return products, totals


ControlSpace = FieldSpace | ActuatorSpace


def _key(key: str, boundary: bool) -> str:
    return on_boundary(key) if boundary else key
