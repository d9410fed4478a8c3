"""How one sample's errors fall as its mesh is refined."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from parqmc.fem.system import Region
from parqmc.job.job import Job
from parqmc.model.control_model import ControlModel
from parqmc.model.solution import SolvedSample
from parqmc.studies.levels import level_count, mesh_size, with_halving_levels

FIELDS = ("state", "adjoint", "control")
KINDS = ("l2", "h1")
NORMS = tuple(f"{field}_{kind}" for kind in KINDS for field in FIELDS)

# Comparing with the finest level has to search for points in it, which costs more than solving.
_DEFAULT_CELLS = {"exact": 1_500_000, "finest": 750_000}
# The solver's usual 1e-8 would hide the errors of fine meshes and high orders.
_TOLERANCE = 1e-12
_DIFFERENCE = 1e-5  # of a fine cell's size

Figures = dict[str, float | None]


class MeshErrors(NamedTuple):
    level: int
    h: float
    dofs: int
    errors: Figures
    orders: Figures
    """Against the level before."""
    quantities: dict[str, float]


@dataclass(frozen=True)
class Convergence:
    reference: Literal["exact", "finest"]
    element_order: int
    levels: list[MeshErrors]
    fields: tuple[str, ...] = FIELDS
    """Those that the job has. The errors of the others are None."""

    @property
    def measured(self) -> list[MeshErrors]:
        """The levels that have errors."""
        return self.levels if self.reference == "exact" else self.levels[:-1]

    @property
    def mean_orders(self) -> Figures:
        first, last = self.measured[0], self.measured[-1]
        return _orders(first.errors, last.errors, last.level - first.level)


def study_convergence(
    job: Job, omega: np.ndarray, levels: int | None = None, report: Callable[[str], None] = lambda _: None
) -> Convergence:
    """Errors against the job's [exact], or else against the finest level. `report` hears of progress."""
    reference: Literal["exact", "finest"] = "exact" if job.exact else "finest"
    if "tolerance" not in job.solver.model_fields_set:
        job = job.replace({"solver.tolerance": _TOLERANCE})
    model, solutions = ControlModel(with_halving_levels(job)), []
    count = level_count(model.meshes, levels, 2 if job.exact else 3, _DEFAULT_CELLS[reference])
    for level in range(count):
        report(f"Solving level {level} of 0 to {count - 1}")
        solutions.append(model.solve(omega, level))
    report("Measuring the errors")
    fields = FIELDS if solutions[0].has_control else FIELDS[:1]
    rows: list[MeshErrors] = []
    for level, solution in enumerate(solutions):
        found = solution.errors() or (_distances(solution, solutions[-1]) if level < count - 1 else {})
        errors = {norm: found.get(norm) if norm.startswith(fields) else None for norm in NORMS}
        orders = _orders(rows[-1].errors if rows else {}, errors, 1)
        rows.append(
            MeshErrors(
                level, mesh_size(model.meshes, level), solution.dofs, errors, orders, solution.quantities
            )
        )
    return Convergence(reference, job.discretization.order, rows, fields)


def _orders(coarse: Figures, fine: Figures, halvings: int) -> Figures:
    pairs = {norm: (coarse.get(norm), fine[norm]) for norm in NORMS}
    return {norm: math.log2(a / b) / halvings if a and b else None for norm, (a, b) in pairs.items()}


def _distances(coarse: SolvedSample, fine: SolvedSample) -> Figures:
    """The norms of their difference, over the part of the coarse domain that the fine active cells cover."""
    step = _DIFFERENCE * fine.system.mesh.mean_size
    of_coarse, of_fine = coarse.coefficients, fine.coefficients
    squares = np.zeros((len(KINDS), len(FIELDS)))
    for points, weights, values, gradients, *_ in coarse.system.quadrature(Region.DOMAIN, of_coarse, True):
        assert gradients is not None
        gaps = coarse.fields(points, values) - fine.fields(points, fine.system.at_points(points, of_fine))
        squares[0] += np.nansum(weights * gaps**2, axis=1)
        # A system gives gradients only at its own points, and a bounded control has none: step instead.
        for axis, offset in enumerate(step * np.eye(len(points))[:, :, None]):
            ahead = coarse.fields(points, values + step * gradients[:, axis])
            ahead -= fine.fields(points, fine.system.at_points(points + offset, of_fine))
            squares[1] += np.nansum(weights * ((ahead - gaps) / step) ** 2, axis=1)
    return dict(zip(NORMS, np.sqrt(np.abs(squares)).ravel().tolist(), strict=True))
