"""A first guess at alpha, for the message that asks for one.

A control u moves the state by about gain·u, where 1/gain is the least eigenvalue of the equation. It pays
where alpha is below gain², which in SI units may be anything from 1 to 10⁻²⁰.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.problem import NORMALS
from parqmc.formula.expression import Expression
from parqmc.formula.names import AXES
from parqmc.job.statement.roles import indicator
from parqmc.job.statement.tables import Statement

_POINTS = 20_000


def useful_alpha(gain: float) -> float:
    """The power of ten at which a control of this gain removes about 99 % of the misfit that it can reach."""
    return 10.0 ** round(2 * math.log10(gain) - 2)


def guess_alpha(
    statement: Statement,
    expressions: Mapping[str, Expression],
    box: Sequence[tuple[float, float]],
    medians: Mapping[str, float],
) -> float | None:
    """From a block of the part's extent and mean coefficients. None if the formulas give no such block."""
    from parqmc.formula.program import Program  # loads Numba

    low, high = np.transpose(box)
    points = np.random.default_rng(0).uniform(low, high, (_POINTS, len(box))).T
    inputs = (*AXES[: len(box)], *NORMALS[: len(box)])

    def at_points(expression: Expression) -> NDArray[np.float64]:
        values = np.vstack([points, np.full_like(points, len(box) ** -0.5)])
        return Program([expression], list(medians), inputs)(values, np.array([*medians.values()]))[0]

    def mean(name: str) -> float:
        values = at_points(expressions[f"problem.{name}"])
        for material in statement.materials:
            if own := expressions.get(f"materials.{material}.{name}"):
                claimed = at_points(indicator(expressions[f"materials.{material}.inside"]))
                values = np.where(claimed, at_points(own), values)
        return float(values.mean())

    points = points[:, at_points(expressions["geometry.level_set"]) < 0]
    if points.shape[1] < 2:
        return None
    with np.errstate(all="ignore"):
        sides = np.ptp(points, axis=1)
        surface_per_volume = 2 * np.sum(1 / sides)
        gain = 1 / (math.pi**2 * mean("diffusion") * np.sum(sides**-2.0))
        transfers = [expressions.get(f"boundaries.{name}.transfer") for name in statement.boundaries]
        transfer = max((at_points(each).mean() for each in transfers if each), default=0)
        if transfer > 0 and all(boundary.dirichlet is None for boundary in statement.boundaries.values()):
            gain += 1 / (transfer * surface_per_volume)  # the film is in series with the conduction
        gain = 1 / (1 / gain + mean("reaction"))
        # A norm over a boundary is that over the part, times about the root of surface per volume.
        on_boundary = [statement.control.boundary, *(each.boundary for each in statement.actuators.values())]
        for present in (any(on_boundary), statement.problem.target_boundary):
            gain *= math.sqrt(surface_per_volume) if present else 1
    return useful_alpha(gain) if 1e-100 < gain < 1e100 else None
