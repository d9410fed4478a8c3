"""What a mesh can miss of a job, over all the shapes that matter."""

import functools
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parqmc.fem.boundary import box_sides
from parqmc.fem.formulas import faces_of
from parqmc.fem.problem import Problem
from parqmc.formula.expression import apply, walk
from parqmc.formula.program import Program
from parqmc.geometry.faces.tags import Faces
from parqmc.geometry.features.caps import shallow_caps
from parqmc.geometry.features.closing import closing_faces
from parqmc.geometry.features.feature import Feature
from parqmc.geometry.features.peaks import Datum, narrow_data
from parqmc.geometry.features.subdivision import Search
from parqmc.geometry.features.thin import find_thin_features
from parqmc.job.job import Job
from parqmc.model.statement import TARGET, problem_of

_DRAWS = 16
_MOST_CORNERS = 8
_TAIL = 2e-4
"""An unbounded parameter is tried where this share of its values lies further out."""
_MOST_FACES_TIMES_TRIALS = 8000
_LARGEST_PROBED = 2000
"""The nodes of a level set that is still searched point by point, where it is cut as one face."""
_PROBED_TRIALS = 6


class Trials(NamedTuple):
    omegas: np.ndarray
    """(trials, parameters)"""
    is_typical: np.ndarray
    """Which were drawn from the distributions, so that a share of them is a probability."""


class FoundFeatures(NamedTuple):
    features: list[Feature]
    """A feature is listed for each trial that has it, and a long one about once a cell."""
    trials: Trials
    faces: Faces
    complete: bool
    """False if the formulas were too much for the search, which then followed only some of its leads."""


def likely_trials(job: Job) -> Trials:
    """The medians, and then corners of the parameters' ranges in turn with draws of a Latin hypercube."""
    count, random = len(job.distributions), np.random.default_rng(0)
    if not count:
        return Trials(np.empty((1, 0)), np.ones(1, bool))
    if 2**count <= _MOST_CORNERS:
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=count)))
        corners = np.array(sorted(corners.tolist(), key=lambda corner: len(set(corner))))
    else:
        mixed = random.integers(0, 2, (_MOST_CORNERS // 2 - 1, count))
        corners = np.concatenate([[np.zeros(count), np.ones(count)], mixed, 1 - mixed])
    # A random field's terms are never all extreme together.
    corners[:, len(job.parameters) :] = random.random((len(corners), count - len(job.parameters)))
    corners = np.where(
        [each.bounded for each in job.distributions], corners, np.clip(corners, _TAIL, 1 - _TAIL)
    )
    draws = random.permuted(np.tile((np.arange(_DRAWS) + 0.5) / _DRAWS, (count, 1)), axis=1).T
    shares = np.concatenate([np.full((1, count), 0.5), corners, draws])
    is_typical = np.arange(len(shares)) > len(corners)
    order = np.argsort([-1, *range(len(corners)), *(np.arange(_DRAWS) + 1.5)], kind="stable")
    omegas = np.column_stack(
        [each.quantile(row) for each, row in zip(job.distributions, shares.T, strict=True)]
    )
    return Trials(omegas[order], is_typical[order])


def find_features(job: Job, cell: float, omegas: np.ndarray | None = None) -> FoundFeatures:
    """All that is smaller than cells of this width, at these ω or else at `likely_trials`. Needs no mesh.

    A job with very many faces is searched at the first few ω only.
    """
    problem, box = problem_of(job), np.array(job.geometry.box, float)
    data = _data(job, problem)
    faces = faces_of(problem, box)
    trials = likely_trials(job) if omegas is None else Trials(omegas, np.ones(len(omegas), bool))
    count = max(4, _MOST_FACES_TIMES_TRIALS // max(len(faces.tree.faces), 1))
    trials = Trials(trials.omegas[:count], trials.is_typical[:count])
    search = Search(box, cell, problem.parameters, trials.omegas)
    bounding = _with_box_sides(problem, box) if problem.clip_to_box else faces
    features = closing_faces(bounding, search) + shallow_caps(bounding, search)
    features += narrow_data(data, problem.level_set, search)
    if not job.discretization.faces and len(faces.tree.faces) > 1:
        features += _between_faces(problem, search)
    return FoundFeatures(features, trials, faces, search.complete)


def _with_box_sides(problem: Problem, box: np.ndarray) -> Faces:
    """The faces of a part that the box clips, with the box's sides among them."""
    level_set = functools.reduce(functools.partial(apply, "max"), box_sides(box), problem.level_set)
    return faces_of(replace(problem, level_set=level_set), box)


def _between_faces(problem: Problem, search: Search) -> list[Feature]:
    """A level set that is cut as one face also loses the walls and gaps between two of its faces."""
    if len(walk([problem.level_set])) > _LARGEST_PROBED:
        search.complete = False
        return []
    program = Program([problem.level_set], search.parameters, search.axes)
    return [
        feature._replace(trial=trial)
        for trial, omega in enumerate(search.omegas[:_PROBED_TRIALS])
        for feature in find_thin_features(program, search.box, search.cell, omega)
    ]


def _data(job: Job, problem: Problem) -> dict[str, Datum]:
    data = {
        "problem.target": Datum(problem.target, power=2),
        "the source": Datum(problem.source),
        "the diffusion": Datum(problem.diffusion),
        "the reaction": Datum(problem.reaction),
        "the Dirichlet data": Datum(problem.dirichlet, True, 2),
        "the Neumann data": Datum(problem.neumann, True),
        "the transfer": Datum(problem.transfer, True),
        "the ambient value": Datum(problem.ambient, True),
    }
    for on_boundary, integrands in enumerate((problem.integrands, problem.boundary_integrands)):
        for key, formula in integrands.items():
            if key != TARGET or problem.target.constant == 0:
                data[key] = Datum(formula, bool(on_boundary), 2 if key == TARGET else 1)
    for name, quantity in job.quantities.items():
        if quantity.kind in ("max", "min") and (key := f"quantities.{name}") in data:
            data[key] = data[key]._replace(power=math.inf)
    return data
