"""A design of a field. It lives on the background mesh, since the shapes have no unknowns in common.

Each step of the optimiser is a campaign on a fixed set of shapes. A sample gives its cost, and the campaign
sums the gradients as it sums any field: in an order that no rank count changes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from parqmc.design.apply import just_past_bounds
from parqmc.design.campaigns import Campaigns, FixedShapes, fingerprint
from parqmc.design.journal import Arrays, Journal
from parqmc.design.optimiser import Control, Shapes, Slope
from parqmc.design.risk import Anchor, Costs, Mean
from parqmc.design.shared import Candidate, Comparison, SharedControl
from parqmc.errors import InputError
from parqmc.fem.system import CutSystem, Region
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.job.job import SamplingJob
from parqmc.linalg.products import dot, times
from parqmc.linalg.sparse import to_scipy
from parqmc.mesh.lagrange import LagrangeSpace
from parqmc.model.control_model import ControlModel
from parqmc.model.control_spaces import FieldSpace
from parqmc.model.optimality import OptimalitySystem
from parqmc.sampling.model import Sample
from parqmc.store.results import Results

# A node that the shapes barely reach counts as if this share of one shape covered its cells. Its value
# would otherwise run away to fit a sliver.
_LEAST_COVER = 0.05
# Where negative weights leave a node less than this share of its curvature, the optimiser assumes this much.
_LEAST_CURVATURE = 0.25


@dataclass(frozen=True, eq=False)
class _Step(FixedShapes):
    """Each shape's cost, and the weighted means of the gradients and of the mass matrices' diagonals.

    Without an anchor there is no gradient, and the weights are 1.
    """

    control: Control
    anchor: Anchor | None
    identity: str

    @cached_property
    def name(self) -> str:
        shapes = self.level, self.points, self.stream
        return f"step-{fingerprint(shapes, self.control, self.anchor, self.identity)}"

    def columns(self, shared: "SharedField") -> tuple[str, ...]:
        return ("cost",)

    def sampling_keys(self, job: SamplingJob) -> dict[str, Any]:
        return super().sampling_keys(job) | {"field_statistics": True}

    def evaluate(self, shared: "SharedField", omega: NDArray[np.float64], level: int, fields: bool) -> Sample:
        return shared.model.on_sample(omega, level, lambda sample: self._sums(shared, sample, level))

    def _sums(self, shared: "SharedField", sample: OptimalitySystem, level: int) -> Sample:
        alpha, sums = shared.job.alpha, np.zeros((3, len(self.control)))
        sums[0] = 1  # a campaign takes the means of rows 1 and 2 over the samples that have 1 in row 0
        assert isinstance(sample.space, FieldSpace)
        system, target, mass = sample.system, sample.observation, sample.space.mass
        embedding = shared.embedding(system, level)
        control = embedding @ self.control
        heating = times(system.pencil, mass, control)
        state = sample.state_under(heating)
        misfit = times(system.pencil, target.mass, state) - target.load
        cost = (dot(state, misfit - target.load) + target.target_squared + alpha * dot(control, heating)) / 2
        weight = 1.0 if self.anchor is None else shared.risk.weights(np.array([cost]), self.anchor)[0]
        if weight:
            sums[2] = weight * _diagonal(to_scipy(system.pencil, mass), embedding, shared.order)
        if weight and self.anchor is not None:
            gradient = alpha * heating + times(system.pencil, mass, sample.solve(misfit[None])[0])
            sums[1] = weight * gradient @ embedding
        return Sample(np.array([cost]), system.dofs, fields=sums)


@dataclass(frozen=True, eq=False)
class _ComparedCosts(FixedShapes):
    candidate: Candidate
    identity: str

    @cached_property
    def name(self) -> str:
        return f"costs-{fingerprint(self.level, self.points, self.candidate.name, self.identity)}"

    def columns(self, shared: "SharedField") -> tuple[str, ...]:
        return "design", "nominal", "per_shape"

    def evaluate(self, shared: "SharedField", omega: NDArray[np.float64], level: int, fields: bool) -> Sample:
        return Sample(shared.compare(self.candidate, omega, level).costs)


class _FieldShapes:
    """A fixed set of shapes, as the optimiser sees it."""

    def __init__(
        self, shared: "SharedField", campaigns: Campaigns, level: int, points: int, stream: int
    ) -> None:
        self._shared, self._campaigns, self._shapes = shared, campaigns, (level, points, 1, stream)
        self._level, self._points = level, points
        self.bounds = shared.bounds(level)
        self._diagonal: Control | None = None

    def costs(self, control: Control) -> Costs:
        # The mean's weights are known beforehand, so that one campaign gives its costs and its gradient.
        step = self._step(control, Anchor() if self._shared.risk == Mean() else None)
        self._diagonal = step["diagonal"]  # it does not depend on the control
        return step["costs"]

    def slope(self, control: Control, anchor: Anchor) -> Slope:
        shared, step = self._shared, self._step(control, anchor)
        gradient, diagonal, convex = step["gradient"], step["diagonal"], True
        assert self._diagonal is not None
        if shared.risk.weights(self.costs(control), anchor).min() < 0:
            # Negative weights may make the misfit's part of the Hessian negative, which we cannot see.
            diagonal, convex = np.maximum(diagonal, _LEAST_CURVATURE * self._diagonal), False
        # The Hessian is at least α times the mass matrix, and that at least its diagonal over 2·order.
        curvatures = shared.job.alpha * (abs(diagonal) + self._floor) / (2 * shared.order)
        move = np.clip(-gradient / curvatures, *(self.bounds - control))
        return Slope(gradient, -float(np.sum(move * (gradient + curvatures * move / 2))), convex)

    def curvatures(self, control: Control) -> Control:
        if self._diagonal is None:
            self.costs(control)
        assert self._diagonal is not None
        return np.where(
            self._diagonal != 0, self._shared.job.alpha * (abs(self._diagonal) + self._floor), 0.0
        )

    @cached_property
    def _floor(self) -> Control:
        assert self._diagonal is not None
        space = self._shared.space(self._level)
        if not self._diagonal.any():
            raise InputError("The control acts on none of the shapes. Check where [control] puts it.")
        measures = np.zeros(len(self._diagonal))
        extent = space.mesh.dimension - (self._shared.job.control_kind == "boundary")
        np.maximum.at(measures, space.cell_nodes, space.mesh.sizes[:, None] ** extent)
        # At higher orders the vertices' functions are far smaller than the others, hence the mean.
        covered = np.average(self._diagonal / measures, weights=abs(self._diagonal))
        return _LEAST_COVER * covered * measures / self._points

    def _step(self, control: Control, anchor: Anchor | None) -> Arrays:
        def sums(results: Results) -> Arrays:
            assert results.fields is not None
            samples, means = results.levels[0], results.fields
            costs = samples.values[~samples.failed, 0]
            return {"costs": costs, "gradient": means.state_mean, "diagonal": means.control_mean}

        task = _Step(*self._shapes, control, anchor, repr(self._shared.identity))
        return self._shared.recorded(self._campaigns, task, sums)


class SharedField(SharedControl):
    """The field is a finite element function of the job's order, given by its values at the nodes."""

    validation_sets, gap_share, on_mesh = 2, 0.4, True

    def __init__(self, model: ControlModel) -> None:
        super().__init__(model)
        self.order: int = model.job.discretization.order
        self._spaces: dict[int, LagrangeSpace] = {}
        self._numbers: dict[int, NDArray[np.intp]] = {}
        self._carried: dict[tuple[str, int], Control] = {}
        self._bounds: dict[int, NDArray[np.float64]] = {}
        self._journal: Journal | None = None

    @property
    def identity(self) -> tuple[object, ...]:
        return (self.risk,)

    def space(self, level: int) -> LagrangeSpace:
        if level not in self._spaces:
            self._spaces[level] = LagrangeSpace(self.model.mesh(level), self.order)
        return self._spaces[level]

    def embedding(self, system: CutSystem, level: int) -> csr_array:
        """(unknowns, nodes): takes a field's values on `space(level)` to its coefficients in the system."""
        matrix = system.embedding()
        if self.order == 1:
            return matrix
        if level not in self._numbers:
            self._numbers[level] = _nearest(self.space(level).points, system.node_points)
        return csr_array((matrix.data, self._numbers[level][matrix.indices], matrix.indptr), matrix.shape)

    def bounds(self, level: int) -> NDArray[np.float64]:
        """(2, nodes)"""
        if level not in self._bounds:
            points = self.space(level).points
            ends = (f"problem.control_bounds.{end}" for end in ("low", "high"))
            low, high = self._bounds[level] = np.array([self._at(key, points) for key in ends])
            # Outside every shape, formulas need not make sense.
            senseless = ~(low <= high)
            low[senseless], high[senseless] = -np.inf, np.inf
        return self._bounds[level]

    def carry(self, candidate: Candidate, level: int) -> Control:
        if (key := (candidate.name, level)) not in self._carried:
            values = just_past_bounds(candidate.values, self.bounds(candidate.level))
            if level != candidate.level:
                values = self.space(candidate.level).evaluate(values, self.space(level).points)
            self._carried = {old: each for old, each in self._carried.items() if old[0] == key[0]}
            self._carried[key] = values
        return self._carried[key]

    def compare(
        self, candidate: Candidate, omega: NDArray[np.float64], level: int, fields: bool = False
    ) -> Comparison:
        chosen, nominal = self.carry(candidate, level), self.nominal(level)

        def compare_on(sample: OptimalitySystem) -> Comparison:
            embedding = self.embedding(sample.system, level)
            solutions = [sample.apply(embedding @ field, clip=True) for field in (chosen, nominal)]
            solutions.append(sample.optimise())
            costs = np.array([solution.quantities["cost"] for solution in solutions])
            return Comparison(self.model.as_sample(solutions[0], level, fields), costs, np.empty(0))

        return self.model.on_sample(omega, level, compare_on)

    def shapes(self, campaigns: Campaigns, level: int, points: int, validation: bool) -> list[_FieldShapes]:
        streams = range(1 + self.validation_sets if validation else 1)
        return [_FieldShapes(self, campaigns, level, points, stream) for stream in streams]

    def compared_costs(
        self, campaigns: Campaigns, candidate: Candidate, level: int, points: int
    ) -> NDArray[np.float64]:
        def costs(results: Results) -> Arrays:
            return {"costs": results.levels[0].values[~results.levels[0].failed]}

        task = _ComparedCosts(level, points, 1, 0, candidate, repr(self.identity))
        return self.recorded(campaigns, task, costs)["costs"]

    def complete(self, control: Control, shapes: Shapes, level: int) -> Candidate:
        reached, points = shapes.curvatures(control) > 0, self.space(level).points
        completed = control.copy()
        completed[~reached] = control[reached][_nearest(points[:, reached], points[:, ~reached])]
        return Candidate(np.clip(completed, *shapes.bounds), level, reached)

    def arrays(self, candidate: Candidate) -> dict[str, NDArray[Any]]:
        mesh = self.model.mesh(candidate.level)
        return {
            "vertices": mesh.points.T,
            "cells": mesh.cells,
            "order": np.array(self.order),
            "values": candidate.values,
            "bounds": self.bounds(candidate.level),
            "used": np.asarray(candidate.used),
        }

    def recorded(
        self, campaigns: Campaigns, task: FixedShapes, reduce: Callable[[Results], Arrays]
    ) -> Arrays:
        """What `reduce` makes of the task's results: from the journal, if it has been run before."""
        if self._journal is None:
            self._journal = Journal(campaigns.folder and campaigns.folder / "steps")
        journal = self._journal
        if journal.find(task.name) is None:
            campaigns.run_briefly(task, lambda results: journal.add(task.name, reduce(results)))
        arrays = journal.find(task.name)
        assert arrays is not None
        return arrays

    def tidy(self) -> None:
        if self._journal is not None:
            self._journal.remove_unused()

    def _solve_nominal(self, level: int) -> Control:
        """Outside the median shape, the field has the value of the nearest point on that shape's boundary.

        It is not clipped to the bounds here, since it is the clipped polynomial that is optimal.
        """
        medians, points = self.job.medians, self.space(level).points
        solution = self.model.solve(medians, level)
        system, control = solution.system, solution.optimum.control
        boundary = list(system.quadrature(Region.BOUNDARY, control[None]))
        if self.order == 1:
            values = system.at_vertices(control[None])[0]
        else:
            values = system.at_points(points, control[None])[0]
        if self.job.expression("geometry.level_set").variables & set(self.job.parameter_names):
            values[self._at("geometry.level_set", points) > 0] = np.nan
        if (outside := np.isnan(values)).any():
            edge = np.concatenate([chunk.points for chunk in boundary], axis=1)
            on_edge = np.concatenate([chunk.values[0] for chunk in boundary])
            values[outside] = on_edge[_nearest(edge, points[:, outside])]
        return values

    def _at(self, key: str, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """A formula of the job at these points, for the median shape."""
        formula = self.job.expression(key)
        if formula.constant is not None:
            return np.full(points.shape[1], formula.constant)
        return Program([formula], self.job.parameter_names, AXES[: len(points)])(points, self.job.medians)[0]


def _diagonal(mass: csr_array, embedding: csr_array, order: int) -> Control:
    """Of the mass matrix in the field's own nodes."""
    if order == 1:  # each unknown belongs to one node
        return mass.diagonal() @ embedding
    return (mass @ embedding).multiply(embedding).sum(axis=0)


def _nearest(candidates: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each of the points (dim, points), the number of the nearest candidate."""
    from scipy.spatial import KDTree

    return KDTree(candidates.T).query(points.T)[1]
