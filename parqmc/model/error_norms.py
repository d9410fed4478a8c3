"""Errors against a job's exact solution."""

import math

import numpy as np

from parqmc.control.problem import Optimum
from parqmc.fem.coefficients import Data
from parqmc.fem.system import CutSystem, Region
from parqmc.job.job import Job

# Of central differences, in cells. Formulas may call Python or outlines, so they are not differentiated.
_STEP = 1e-4


def error_norms(job: Job, omega: np.ndarray, system: CutSystem, optimum: Optimum) -> dict[str, float | None]:
    """`state_l2`, `state_h1` and the same for adjoint and control. A bounded control says too little of p."""
    norms: dict[str, tuple[float, ...]] = {}
    for name, coefficients, bounds in (
        ("state", optimum.state, (-math.inf, math.inf)),
        ("control", optimum.control, job.constant_bounds),
    ):
        if getattr(job.exact, name) is not None:
            key = f"exact.{name}"
            exact = Data(system.mesh, {key: job.expression(key)}, job.parameter_names)
            norms[name] = _distance(system, coefficients, bounds, exact, omega)
    if "control" in norms and not job.problem.bounded:
        norms["adjoint"] = tuple(job.alpha * norm for norm in norms["control"])
    return {
        f"{name}_{kind}": norms[name][index] if name in norms else None
        for name in ("state", "adjoint", "control")
        for index, kind in enumerate(("l2", "h1"))
    }


def _distance(
    system: CutSystem, coefficients: np.ndarray, bounds: tuple[float, float], exact: Data, omega: np.ndarray
) -> tuple[float, float]:
    """‖e‖ and ‖∇e‖ for e = clip(function) − exact."""
    l2 = h1 = 0.0
    step = _STEP * system.mesh.mean_size
    for points, weights, values, gradients, _ in system.quadrature(Region.DOMAIN, coefficients[None], True):
        assert gradients is not None
        clipped = np.clip(values[0], *bounds)
        l2 += weights @ (clipped - exact(points, omega)[0]) ** 2
        for gradient, offset in zip(gradients[0], step * np.eye(len(points))[:, :, None], strict=True):
            slope = (exact(points + offset, omega)[0] - exact(points - offset, omega)[0]) / (2 * step)
            h1 += weights @ (np.where(clipped == values[0], gradient, 0.0) - slope) ** 2
    return math.sqrt(l2), math.sqrt(h1)
