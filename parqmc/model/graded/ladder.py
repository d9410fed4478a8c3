"""The graded meshes of a job's levels, and the choice of the first by pilot solves."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import InputError, SampleError
from parqmc.job.job import Job
from parqmc.job.memory import most_cells
from parqmc.mesh.grading import Grading, Spots
from parqmc.mesh.mesh import Mesh
from parqmc.model.graded.corners import JUMP_EXPONENT
from parqmc.model.graded.spots import find_grading, pilot_omegas, probes
from parqmc.model.graded.strengths import with_strengths
from parqmc.model.meshes import Meshes, Setup, UniformMeshes
from parqmc.model.solution import SolvedSample
from parqmc.sampling.estimates.tolerances import find_targets

Solver = Callable[[np.ndarray, int], SolvedSample]
"""Takes ω and a level."""

# By dimension and order: how often the bulk's cells are bisected from one level to the next. The error of a
# smooth problem then falls by 4 to 16.
_STEP = {(2, 1): 2, (2, 2): 2, (2, 3): 1, (3, 1): 3, (3, 2): 2, (3, 3): 1}
# Level 0 is the first mesh whose results change by no more than so many tolerances on the next: in the mean,
# and from one pilot shape to another, which would be noise in every sample.
_FIRST_CHANGE, _FIRST_SCATTER = 16.0, 2.0
_PILOTS = 3
# The pilot that weighs the spots needs only a rough mesh.
_PILOT_WEIGHT = 0.1
# Level 0 takes the most samples, so it stays below so many nodes whatever the tolerance.
_MOST_FIRST_NODES = 12_000
# Where a 3D part's details alone make level 0 so large, a level 2 of 20 to 70 times its cells is too dear.
_HALF_STEP_NODES = 4_000
_LEVELS_COUNTED = 3
# With λ = 1/2, the rule in `mesh.grading` makes the cells there 2^(4/3) times as narrow on each level.
_SWITCH_EXPONENT, _MOVING_SWITCH_ORDER = 0.6, 4 / 3
_LEAST_SWEEP = 1e-4  # of the bulk's length
_NEGLIGIBLE = 5e-4  # of the energy


class GradedMeshes(Meshes):
    """The meshes of `Grading.meshes` for the job's order, but for the first `skipped`."""

    def __init__(self, job: Job, grading: Grading, first: int, step: int, skipped: int = 0) -> None:
        super().__init__(job)
        self.grading, self.first, self.step, self.skipped = grading, first, step, skipped
        self._built: list[Mesh] = []
        self._further = grading.meshes(first, step, job.discretization.order, most_cells(job))
        self._first_vertices: dict[int, NDArray[np.intp]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return GradedMeshes, (self.job, self.grading, self.first, self.step, self.skipped)

    def setup(self) -> dict[str, np.ndarray]:
        numbers = {
            "length": np.array([self.grading.length]),
            "generations": np.array([self.first, self.step, self.skipped]),
        }
        return numbers | {"cover": self.grading.cover} | self.grading.spots._asdict()

    def __getitem__(self, level: int) -> Mesh:
        while len(self._built) <= self.skipped + level:
            if (mesh := next(self._further, None)) is None:
                raise InputError(
                    f"Level {level} of the graded meshes does not fit in memory. Use a lower level."
                )
            self._built.append(mesh)
        return self._built[self.skipped + level]

    def from_level(self, level: int) -> "GradedMeshes":
        """The same meshes, of which this level is the first."""
        meshes = GradedMeshes(self.job, self.grading, self.first, self.step, self.skipped + level)
        meshes._built, meshes._further = self._built, self._further
        return meshes

    def cell_count(self, level: int) -> int:
        """A planner asks for a level that it may never use, so the finer ones are judged by the two below."""
        if level < _LEVELS_COUNTED:
            return len(self[level].cells)
        coarser, coarse = len(self[level - 2].cells), len(self[level - 1].cells)
        return round(coarse * max(coarse / coarser, 2**self.step))

    def cell_width(self, level: int) -> float:
        return self.grading.width(self.first + (self.skipped + level) * self.step)

    @property
    def stride(self) -> float:
        return min(self.step / _STEP[self.job.dimension, self.job.discretization.order], 1.0)

    @property
    def fastest_order(self) -> float:
        """The error at a singular point goes like h^(2λ), and there are two cases where h falls slowly."""
        grading = self.grading
        singular = (grading.spots.scales == 0) & (grading.spots.exponents != JUMP_EXPONENT)
        exponents, sweeps = grading.spots.exponents[singular], grading.spots.sweeps[singular]
        moving = (sweeps > _LEAST_SWEEP * grading.length) & (exponents < _SWITCH_EXPONENT)
        # Where even the narrowest cells leave an error that counts, a level only splits them once more.
        stuck = (grading.narrowest / grading.length) ** (2 * exponents) > _NEGLIGIBLE
        stuck |= sweeps >= grading.length  # nor is more sure where the point may lie anywhere
        splits = _STEP[self.job.dimension, self.job.discretization.order] / self.job.dimension
        orders = np.select([stuck, moving], [2 * exponents * splits, _MOVING_SWITCH_ORDER], math.inf)
        return float(orders.min(initial=math.inf))

    def first_vertices(self, level: int) -> NDArray[np.intp]:
        if level not in self._first_vertices:
            self._first_vertices[level] = self[level].vertices_at(self[0].points)
        return self._first_vertices[level]

    def width_at(self, points: NDArray[np.float64], level: int) -> NDArray[np.float64]:
        mesh = self[level]
        return mesh.sizes[mesh.locate(np.clip(points, mesh.box[:, :1], mesh.box[:, 1:]))[0]]

    def describe_level(self, level: int) -> dict[str, Any]:
        mesh = self[level]
        return super().describe_level(level) | {"cells": len(mesh.cells), "smallest": float(mesh.sizes.min())}


def stored_meshes(job: Job, setup: Setup) -> Meshes:
    """The meshes whose `setup` this is."""
    if job.mesh.kind != "graded":
        return UniformMeshes(job)
    spots = Spots(*(setup[name] for name in Spots._fields))
    grading = Grading(np.array(job.geometry.box, float), float(setup["length"][0]), setup["cover"], spots)
    return GradedMeshes(job, grading, *map(int, setup["generations"]))


def choose_meshes(job: Job, solver_on: Callable[[Meshes], Solver]) -> GradedMeshes:
    """The job's graded meshes. `solver_on` solves the job on other meshes, for the pilots."""
    grading, order = find_grading(job), job.discretization.order
    first, step = grading.coarsest(order), _STEP[job.dimension, order]
    spots = grading.spots
    if len(spots.centres):
        sparing = replace(grading, spots=spots._replace(weights=_PILOT_WEIGHT * spots.weights))
        with suppress(SampleError):  # the medians need not be one of the samples
            spots = with_strengths(
                grading, solver_on(GradedMeshes(job, sparing, first, step))(job.medians, 0)
            )
    grading = replace(grading, spots=Spots.joined([spots, probes(job, grading.length)]))
    if job.mesh.size:
        return GradedMeshes(job, grading, grading.generation_for(job.mesh.size), job.dimension)
    meshes = GradedMeshes(job, grading, first, step)
    if job.dimension == 3 and order == 2 and _nodes(job, meshes, 0) > _HALF_STEP_NODES:
        meshes = GradedMeshes(job, grading, first, step=1)
    return meshes.from_level(_first_accurate_level(job, meshes, solver_on(meshes)))


def _first_accurate_level(job: Job, meshes: GradedMeshes, solve: Solver) -> int:
    """Coarser levels than this would add more noise to a multilevel sum than their samples save."""
    omegas = pilot_omegas(job, _PILOTS)
    # A single level has no finer ones to correct it.
    allowed = meshes.stride * (_FIRST_CHANGE if job.sampling.multilevel else 0.5)
    level, coarse = 0, None
    most = _MOST_FIRST_NODES * (1 if job.sampling.multilevel else 8)
    while _nodes(job, meshes, level) < most / 2 and _nodes(job, meshes, level + 1) <= most:
        try:
            coarse = _values(solve, omegas, level) if coarse is None else coarse
            fine = _values(solve, omegas, level + 1)
        except SampleError:  # the campaign will meet it too, and report it with its ω
            break
        changes, tolerances = fine - coarse, _tolerances(job, fine)
        if (np.abs(changes.mean(0)) <= allowed * tolerances).all() and (
            changes.std(0) <= _FIRST_SCATTER * tolerances
        ).all():
            break
        level, coarse = level + 1, fine
    return level


def _nodes(job: Job, meshes: Meshes, level: int) -> float:
    return len(meshes[level].cells) * job.discretization.order**job.dimension / math.factorial(job.dimension)


def _values(solve: Solver, omegas: np.ndarray, level: int) -> np.ndarray:
    return np.array([list(solve(omega, level).quantities.values()) for omega in omegas])


def _tolerances(job: Job, values: np.ndarray) -> np.ndarray:
    """Of each quantity, by pilot values (pilots, quantities). A job that counts points gets the default."""
    settings = replace(job.sampling_settings(), points=None, shifts=2, max_samples=2)
    figures = zip(find_targets(settings, job.quantity_names), values.mean(0), values.var(0), strict=True)
    return np.array([math.inf if each is None else each.tolerance(mean, var) for each, mean, var in figures])
