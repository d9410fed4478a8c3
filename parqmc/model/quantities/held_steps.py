"""Places where the Dirichlet data jump, as where a hot side meets a cold one.

The true state runs from one value to the other there. Elements overshoot both by about a tenth of the step,
however fine the mesh, and the flux through either side is infinite.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.coefficients import describe_point
from parqmc.fem.system import CutSystem
from parqmc.geometry.faces.structure import varies
from parqmc.job.job import Job

Array = NDArray[np.float64]

_LEAST_STEP, _ROUNDING = 1e-3, 1e-12  # of the held values' range, and of their size
_SAME_PLACE = 1e-8  # of the box
_CELLS_ACROSS = 16


class HeldSteps(NamedTuple):
    """The last axis runs over them. In 3D they are the points of an edge."""

    points: Array
    values: Array
    """The lower one, and the higher."""
    boundaries: NDArray[np.int64]
    """The `Problem.boundary_index` of each of these."""
    reach: Array
    """Of the overshoot. It shrinks with the cells, but spans ever more of them."""

    def without_overshoot(self, points: Array, state: Array) -> Array:
        """The state at these points, kept between the two values of any step that is within reach."""
        from scipy.spatial import KDTree

        distances, nearest = KDTree(self.points.T).query(
            np.nan_to_num(points.T), distance_upper_bound=self.reach.max()
        )
        nearest = np.minimum(nearest, len(self.reach) - 1)
        return np.where(distances <= self.reach[nearest], np.clip(state, *self.values[:, nearest]), state)


def may_step(job: Job) -> bool:
    """False if the formulas alone show that there is no step."""
    keys = ["problem.dirichlet", *(f"boundaries.{name}.dirichlet" for name in job.boundaries)]
    formulas = {job.expressions[key] for key in keys if key in job.expressions}
    return job.discretization.faces and (len(formulas) > 1 or any(map(varies, formulas)))


def find_held_steps(system: CutSystem) -> HeldSteps | None:
    points, values, boundaries = system.held_corners()
    if not len(values) or not np.ptp(values) > _ROUNDING * np.abs(values).max():
        return None
    box = system.mesh.box
    sides = np.ptp(box, axis=1)
    places = np.floor((points - box[:, :1]) / (_SAME_PLACE * sides.max()) + 0.37)
    order = np.lexsort([values, *places])
    firsts = np.flatnonzero(np.diff(places[:, order], axis=1, prepend=np.nan).any(axis=0))
    pairs = order[np.array([firsts, np.append(firsts[1:], len(order)) - 1])]
    least = _LEAST_STEP * np.ptp(values) + _ROUNDING * np.abs(values).max()
    if not (pairs := pairs[:, values[pairs[1]] - values[pairs[0]] > least]).size:
        return None
    points = np.clip(points[:, pairs[0]], box[:, :1], box[:, 1:])
    cells = system.mesh.sizes[system.mesh.locate(points)[0]]
    reach = 2 * np.sqrt(cells * np.maximum(cells, sides.min() / _CELLS_ACROSS))
    return HeldSteps(points, values[pairs], boundaries[pairs], reach)


def infinite_flux(job: Job, assemble: Callable[[], CutSystem]) -> str:
    """A sentence about a `flux` quantity whose boundary ends at a step, or "" if there is none."""
    fluxes: dict[str | None, str] = {
        each.flux: name for name, each in job.quantities.items() if each.flux is not None
    }
    if not (fluxes and may_step(job) and (steps := find_held_steps(assemble()))):
        return ""
    names = [None, *job.boundaries]
    for point, values, (low, high) in zip(steps.points.T, steps.values.T, steps.boundaries.T, strict=True):
        if low != high and (name := fluxes.get(names[high]) or fluxes.get(names[low])):
            return (
                f"quantities.{name} is infinite, and grows with each finer mesh, since the held state "
                f"jumps from {values[0]:.6g} to {values[1]:.6g} at {describe_point(point)}. Leave an "
                "insulated gap there, or give one side a transfer and an ambient value in place of dirichlet"
            )
    return ""
