"""What may make a job's results other than its author thinks."""

import itertools
import math

import numpy as np

from parqmc.fem.system import CutSystem, Region
from parqmc.geometry.features.feature import Feature
from parqmc.model.convergence import missed_levels
from parqmc.model.features import FoundFeatures
from parqmc.model.meshes import Meshes

_SLIVERS = 1e-6


def unresolved(meshes: Meshes, found: FoundFeatures, level: int = 0, most: int = 3) -> list[Feature]:
    """The worst few features that this level's mesh can miss, or that no mesh resolves."""
    small = [feature for feature in found.features if feature.width]
    missed = itertools.compress(small, missed_levels(small, meshes, level))
    # Poles that have an integral, and corners, only slow the convergence.
    hopeless = [each for each in found.features if not each.width and not 0 < each.order < math.inf]
    # One feature moves a little from trial to trial, and a long one is found all along it.
    apart, worst = 0.1 * math.dist(*zip(*meshes.job.geometry.box, strict=True)), list[Feature]()
    for feature in sorted([*hopeless, *missed], key=lambda each: (each.width, each.order)):
        if all(
            (each.key != feature.key or not each.key) and math.dist(feature.place, each.place) > apart
            for each in worst
        ):
            worst.append(feature)
        if len(worst) == most:
            break
    return worst


def missing_neumann_boundary(system: CutSystem) -> list[str]:
    neumann = whole = 0.0
    for at in system.quadrature(Region.BOUNDARY, np.empty((0, system.dofs))):
        neumann += at.weights[system.evaluate(["problem.neumann_where"], at)[0] != 0].sum()
        whole += at.weights.sum()
    if neumann > _SLIVERS * whole:
        return []
    return [
        "problem.neumann_where holds nowhere on the boundary, so all of it is Dirichlet. Let the condition "
        "reach a little into the part, such as x > 0.99 for an edge at x = 1."
    ]
