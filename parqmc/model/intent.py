"""Signs that a job which can be solved does not state what its author meant."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import InputError, SampleError
from parqmc.fem.system import CutSystem, Region
from parqmc.formula.expression import Expression, number, substitute, variable, walk
from parqmc.job.job import Job
from parqmc.job.sections.section import CONVECTION_CURE
from parqmc.job.statement.alpha import useful_alpha
from parqmc.model import statement
from parqmc.model.meshes import Meshes
from parqmc.model.optimality import OptimalitySystem
from parqmc.model.statement import place_key

Array = NDArray[np.float64]

# Of the part's size or surface: what coinciding faces may leave over.
_SLIVERS = 1e-9
_NEUMANN_SLIVERS = 1e-6
_OTHER_SHAPES = 8
_MOST_CELLS = 150_000
# A control is idle if it can remove less than this share of any misfit.
_IDLE = 1e-3


def require_claims(
    job: Job, meshes: Meshes, assemble: Callable[[Array, int], CutSystem], omega: Array
) -> None:
    """Raise InputError for a material, boundary or region that has nothing on any shape that is tried.

    One that is missing only from some shapes, or that only a finer mesh sees, is no error.
    """
    missing, shapes = dict(_places(job)), [omega]
    if len(omega) and missing:
        shares = np.random.default_rng(0).random((len(omega), _OTHER_SHAPES))
        shapes += list(
            np.transpose([each.quantile(row) for each, row in zip(job.distributions, shares, strict=True)])
        )
    level, assembled = 0, False
    while missing and (level == 0 or meshes.cell_count(level) <= _MOST_CELLS):
        for shape in shapes:
            with suppress(SampleError):  # solving it says more
                system = assemble(shape, level)
                shares_of = _shares(system, [key for key in missing if not missing[key][1]], Region.DOMAIN)
                shares_of |= _shares(system, [key for key in missing if missing[key][1]], Region.BOUNDARY)
                missing = {key: missing[key] for key in missing if shares_of[key] <= _SLIVERS}
                assembled = True
            if not missing:
                return
        level += 1
    if missing and assembled:
        place = f"{job.path}: " if job.path else ""
        raise InputError("\n".join(place + message for message, _ in list(missing.values())[:8]))


def _places(job: Job) -> Iterator[tuple[str, tuple[str, bool]]]:
    """The integrand of each place, the message if it is empty, and whether it lies on the boundary."""
    cure = (
        "Check its position and its units, and that it is negative inside. If it is tiny, use a finer mesh."
    )
    for name in job.materials:
        cause = "its shape misses the part, or later materials cover all of it"
        yield place_key("materials", name), (f"materials.{name} claims nothing: {cause}. {cure}", False)
    for name in job.boundaries:
        message = (
            f"boundaries.{name} claims nothing: no boundary of the part meets its `on` and `where`, or later "
            "boundaries take all of it. Put the general boundaries first, and the special ones after them."
        )
        yield place_key("boundaries", name), (message, True)
    if job.control.inside is not None:
        yield statement.CONTROL_PLACE, (f"control.inside misses the part. {cure}", False)
    if job.problem.target_inside is not None:
        yield statement.TARGET_PLACE, (f"problem.target_inside misses the part. {cure}", False)
    for name, actuator in job.actuators.items():
        if actuator.inside is not None:
            yield place_key("actuators", name), (f"actuators.{name}.inside misses the part. {cure}", False)
    for name, quantity in job.quantities.items():
        if quantity.inside is not None:
            whole = "boundary" if quantity.on_boundary else "part"
            message = f"quantities.{name}.inside misses the {whole}. {cure}"
            yield place_key("quantities", name), (message, quantity.on_boundary)


def _shares(system: CutSystem, keys: list[str], region: Region) -> dict[str, float]:
    """How much of the part, or of its boundary, lies in each of these places."""
    sizes, whole = np.zeros(len(keys)), 0.0
    for at in system.quadrature(region, np.zeros((1, system.dofs))) if keys else ():
        sizes += system.evaluate(keys, at) @ at.weights
        whole += at.weights.sum()
    return {key: size / whole if whole else 0.0 for key, size in zip(keys, sizes, strict=True)}


def boundary_warnings(job: Job, assemble: Callable[[], CutSystem]) -> Iterator[str]:
    """About the boundary that no table claims, and so follows [problem]."""
    if job.expression("problem.neumann_where").constant is None:
        (share,) = _shares(assemble(), [statement.UNCLAIMED_NEUMANN], Region.BOUNDARY).values()
        if share <= _NEUMANN_SLIVERS and job.boundaries:
            yield "problem.neumann_where holds nowhere on the boundary that [boundaries] leaves. Remove it."
        elif share <= _NEUMANN_SLIVERS:
            yield (
                "problem.neumann_where holds nowhere on the boundary, so all of it is Dirichlet. Let the "
                "condition reach a little into the part, such as x > 0.99 for an edge at x = 1."
            )
    # The default is the text "0", so a user who writes the number has said that this is meant.
    convective = any(boundary.transfer is not None for boundary in job.boundaries.values())
    if convective and job.problem.dirichlet == "0" and job.problem.neumann_where is None:
        (share,) = _shares(assemble(), [statement.UNCLAIMED], Region.BOUNDARY).values()
        if share > _NEUMANN_SLIVERS:
            yield (
                f"{100 * share:.3g} % of the boundary is in no table of [boundaries], so the state is held "
                "at 0 there. To insulate it, add an empty table [boundaries.insulated] before the others. "
                "If it is meant, write dirichlet = 0 under [problem]."
            )


def flux_warnings(job: Job) -> Iterator[str]:
    """About fluxes such as -10*(y - 20), whose author took the coordinate y for the state."""
    for key in ("problem.neumann", *(f"boundaries.{name}.neumann" for name in job.boundaries)):
        if key in job.expressions and _looks_like_convection(job, job.expression(key)):
            yield (
                f"{key} looks like convection, but y is the coordinate and not the state. {CONVECTION_CURE} "
                "If the flux is meant to change along y, all is well."
            )


def _looks_like_convection(job: Job, flux: Expression) -> bool:
    """Like a line in y alone that falls with y, or that has y in a difference. y*(1 - y) is a profile."""
    nodes = [node for node in walk([flux]) if "y" in node.variables and node.args]
    if flux.variables.difference(job.parameter_names) != {"y"}:
        return False
    if any(node.op not in ("add", "sub", "mul", "div", "neg") for node in nodes):
        return False
    medians = dict(zip(job.parameter_names, map(number, job.medians), strict=True))
    first, middle, last = (substitute(flux, medians | {"y": number(y)}).constant or 0 for y in (-1e6, 1, 1e6))
    difference = any(node.op == "sub" and variable("y") in node.args for node in nodes)
    return first > middle > last or (difference and first < middle < last)


def alpha_warnings(job: Job, equations: Callable[[], OptimalitySystem]) -> Iterator[str]:
    """About an alpha so large that the control does next to nothing."""
    if job.control_kind == "none" or job.alpha == 0:
        return
    least = (_IDLE * job.alpha) ** 0.5
    if 0 < (gain := equations().gain(enough=least)) < least:
        yield (
            f"the control does next to nothing: with alpha = {job.alpha:g} it costs too much to remove even "
            f"{100 * _IDLE:g} % of the misfit. Try alpha = {useful_alpha(gain):g}, or compare values with "
            '`parqmc study alpha`. For a problem with no control, write kind = "none" under [control].'
        )
