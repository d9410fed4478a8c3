"""What may make a job's results other than its author thinks."""

import itertools
import math

from parqmc.geometry.features.feature import Feature
from parqmc.model.accuracy.convergence import missed_levels
from parqmc.model.features import FoundFeatures
from parqmc.model.meshes import Meshes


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
