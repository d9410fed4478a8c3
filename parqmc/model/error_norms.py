"""Errors against a job's exact solution."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.coefficients import Data
from parqmc.fem.system import CutSystem, PointValues, Region
from parqmc.job.job import Job
from parqmc.model.control_spaces import Control, ControlSpace
from parqmc.model.statement import CONTROL_PLACE, EXACT_STATE, on_boundary

Array = NDArray[np.float64]

# Of central differences, in cells. Formulas may call Python or outlines, so they are not differentiated.
_STEP = 1e-4


def error_norms(
    job: Job, omega: Array, system: CutSystem, state: Array, space: ControlSpace, control: Control
) -> dict[str, float | None]:
    """`state_l2`, `state_h1` and the same for adjoint and control. The control's are taken over its place."""
    norms: dict[str, float | None] = {
        f"{name}_{kind}": None for name in ("state", "adjoint", "control") for kind in ("l2", "h1")
    }

    def exact_state(at: PointValues) -> Array:
        return system.evaluate([EXACT_STATE], at)[0]

    assert job.exact
    if job.exact.state is not None:
        squares = np.zeros(2)
        for at in system.quadrature(Region.DOMAIN, state[None], True):
            squares += _squared_errors(system, at, at.values[0], exact_state)
        norms["state_l2"], norms["state_h1"] = map(math.sqrt, np.abs(squares))
    if job.exact.control is not None:
        boundary, squares = job.control_kind == "boundary", np.zeros(2)
        data = Data(system.mesh, {"exact.control": job.expression("exact.control")}, job.parameter_names)
        for at in system.quadrature(
            Region.BOUNDARY if boundary else Region.DOMAIN, control.values[None], True
        ):
            evaluate = partial(lambda keys, at: system.evaluate(keys, at), at=at)
            values = space.at(control, at.values[0], evaluate, boundary)
            if not job.statement.controlled_everywhere:
                place = evaluate([on_boundary(CONTROL_PLACE) if boundary else CONTROL_PLACE])[0]
                at = at._replace(weights=at.weights * place)
            squares += _squared_errors(system, at, values, lambda at: data(at.points, omega)[0])
        l2, h1 = map(math.sqrt, np.abs(squares))
        # The gradient says nothing on a boundary, and is not known where a bound that is a formula is active.
        has_gradient = not boundary and all(isinstance(end, float) for end in job.problem.control_bounds)
        norms |= {"control_l2": l2, "control_h1": h1 if has_gradient else None}
        if job.statement.controlled_everywhere and not job.problem.bounded:  # else u says too little of p
            norms |= {"adjoint_l2": job.alpha * l2, "adjoint_h1": job.alpha * h1}
    return norms


def _squared_errors(
    system: CutSystem, at: PointValues, values: Array, exact: Callable[[PointValues], Array]
) -> tuple[float, float]:
    """‖e‖² and ‖∇e‖² for e = values − exact. Where `values` is not the function in `at`, it is constant."""
    assert at.gradients is not None
    step, h1 = _STEP * system.mesh.mean_size, 0.0
    for gradient, offset in zip(at.gradients[0], step * np.eye(len(at.points))[:, :, None], strict=True):
        ahead, behind = (exact(at._replace(points=at.points + way * offset)) for way in (1, -1))
        slope = (ahead - behind) / (2 * step)
        h1 += at.weights @ (np.where(values == at.values[0], gradient, 0.0) - slope) ** 2
    return at.weights @ (values - exact(at)) ** 2, h1
