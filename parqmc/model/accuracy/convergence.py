"""What a job's formulas say of its mesh error before any sample: which levels and which order to believe."""

import math
from dataclasses import replace

import numpy as np

from parqmc.formula.expression import Expression, walk
from parqmc.formula.intervals import enclose
from parqmc.geometry.faces.structure import COMPARISONS, varies
from parqmc.geometry.features.feature import Feature
from parqmc.job.job import Job
from parqmc.model.accuracy.mesh_copies import ModelOf, noise_shares, peak_scatter, position_scatter
from parqmc.model.features import FoundFeatures
from parqmc.model.meshes import Meshes
from parqmc.sampling.model import Convergence, Decay

_MOST_LEVELS = 24
_GRADED_LEVELS_BUILT = 3
_GRADED_ORDERS = {(2, 1): 1.6, (3, 1): 1.6, (2, 2): 3.0, (2, 3): 3.0, (3, 2): 2.0, (3, 3): 2.0}
"""By dimension and element order. Graded levels are no halvings, and their error falls somewhat faster."""
_EXTREME_PRECISION = 1e-6
"""Of the search for a maximum inside its cell, above order 1."""
_HIGH_ORDER_POINTS = {2: (8, 2, 1), 3: (4, 1, 1)}
"""By dimension. These samples are dear, and their changes from level to level scatter little."""
_SLOWEST_ORDER = 0.3
_NOISE_TRIALS = 3


def find_convergence(meshes: Meshes, found: FoundFeatures, model_of: ModelOf) -> Convergence:
    """`found` holds what is smaller than the cells of level 0. `model_of` solves jobs on other meshes."""
    job = meshes.job
    small = [feature for feature in found.features if feature.width]
    missed = missed_levels(small, meshes)
    small = [feature for feature, levels in zip(small, missed, strict=True) if levels]
    worst = max(zip(missed[missed > 0], small, strict=True), key=lambda pair: pair[0], default=None)
    poles = [feature for feature in found.features if feature.order <= 0]
    decays = _decays(job, _common_decay(meshes, found))
    known = Convergence(
        decays={name: decay._replace(stride=meshes.stride) for name, decay in decays.items()},
        missed=_missed_shares(small, missed[missed > 0], found),
        feature=f"{worst[1].name()}, about {worst[1].width:.2g} wide" if worst else "",
        moves=len({feature[:3] for feature in small}) > sum(feature.trial == 0 for feature in small),
        diverges=poles[0].describe().rstrip(".") if poles else "",
    )
    if job.mesh.kind == "graded" and job.discretization.order > 1:
        known = replace(known, first_points=_HIGH_ORDER_POINTS[job.dimension])
    if job.mesh.kind == "graded" or poles:
        return known
    return replace(known, decays=_with_copies(known, meshes, found, model_of))


def _with_copies(
    known: Convergence, meshes: Meshes, found: FoundFeatures, model_of: ModelOf
) -> dict[str, Decay]:
    job, decays = meshes.job, dict(known.decays)
    # As with a corner, the same vertex may stay the hottest on many levels, a little beside the true peak.
    if scattered := [name for name, decay in decays.items() if decay.cause or _is_extreme(job, name)]:
        orders = np.array([decay.order for decay in decays.values()])
        scatter = position_scatter(meshes, model_of, orders, known.first_resolved)
        if any(extreme := [_is_extreme(job, name) for name in decays]):
            scatter = np.maximum(
                scatter, extreme * peak_scatter(meshes, model_of, orders, known.first_resolved)
            )
        by_name = dict(zip(decays, scatter.tolist(), strict=True))
        decays |= {name: decays[name]._replace(scatter=by_name[name]) for name in scattered}
    # Two levels often share their noise by chance. Three hardly do.
    if job.distributions and not job.sampling.multilevel:
        shares = noise_shares(meshes, model_of, found.trials.omegas[found.trials.is_typical][:_NOISE_TRIALS])
        decays = {
            name: decays[name]._replace(noise=float(share))
            for name, share in zip(decays, shares, strict=True)
        }
    return decays


def missed_levels(features: list[Feature], meshes: Meshes, first: int = 0) -> np.ndarray:
    """For each feature with a width, how many levels from `first` on have cells that it can slip through."""
    if not features:
        return np.zeros(0, int)
    places = np.transpose([feature.place for feature in features])
    widths = np.array([feature.width for feature in features]) / math.sqrt(len(places))
    counts = np.zeros(len(features), int)
    for level in range(first, first + _GRADED_LEVELS_BUILT):
        excess = meshes.width_at(places, level) / widths
        counts += excess > 1
        if (excess <= 1).all():
            break
    return counts + np.ceil(np.log2(np.maximum(excess, 2)) - 1).astype(int)


def _missed_shares(features: list[Feature], missed: np.ndarray, found: FoundFeatures) -> tuple[float, ...]:
    """The share of the typical trials that each level misses, and then ever less while any is missed."""
    is_typical = found.trials.is_typical
    by_trial = np.zeros(len(is_typical), int)
    np.maximum.at(by_trial, np.array([feature.trial for feature in features], int), missed)
    typical = by_trial[is_typical] if is_typical.sum() > 2 else by_trial
    # A feature that is far smaller at a typical ω than at any extreme vanishes somewhere between them.
    vanishes = not is_typical.all() and typical.max() > by_trial[~is_typical].max() + 1
    shares: list[float] = []
    for level in range(_MOST_LEVELS if vanishes else by_trial.max()):
        share = float(np.mean(typical > level)) or min([1 / len(typical), *shares]) / 2
        shares.append(max(share, 0.51) if by_trial[0] > level else share)
    return tuple(shares)


def _common_decay(meshes: Meshes, found: FoundFeatures) -> Decay:
    """Of the quantities that are integrals: as slow as the roughest thing in the job makes it."""
    job = meshes.job
    best = Decay(job.discretization.order + 1.0)
    if job.mesh.kind == "graded":
        best = Decay(
            min(_GRADED_ORDERS[job.dimension, job.discretization.order], meshes.fastest_order), steady=False
        )
    limits = [
        (max(each.order, _SLOWEST_ORDER), each.name()) for each in found.features if 0 < each.order < math.inf
    ]
    for key, formula in job.expressions.items():
        if _calls_python(formula):
            limits.append((1.0, f"the Python function in {key}, which may have jumps or corners"))
    if not found.complete:
        limits.append((1.0, "formulas that are too intricate to search in full for small features"))
    if not job.discretization.faces and len(found.faces.conditions) > 1:
        limits.append((1.0, 'data that jump, with discretization.cut = "level-set"'))
    if found.faces.rough:
        limits.append((2.0, "a kink in a shape that could not be split into smooth faces"))
    order, cause = min(limits, key=lambda limit: limit[0], default=(math.inf, ""))
    return Decay(order, False, cause=cause) if order <= best.order else best


def _decays(job: Job, common: Decay) -> dict[str, Decay]:
    decays = dict.fromkeys(job.quantity_names, common)
    for name, quantity in job.quantities.items():
        decay, formula = common, job.expressions.get(f"quantities.{name}")
        if quantity.kind in ("point", "max", "min"):
            # The error at one point depends on where in its cell the point lies.
            decay = decay._replace(steady=False)
        if quantity.kind in ("max", "min"):
            # An extreme may lie at the rough place itself, where the order is half that of integrals.
            decay = decay._replace(order=min(decay.order / 2 if decay.cause else decay.order, 2.0))
            decay = decay._replace(precision=_EXTREME_PRECISION if job.discretization.order > 1 else 0.0)
        if formula is not None and _jumps_with_solution(job, formula):
            if quantity.kind in ("integral", "boundary_integral", "average"):
                decay = Decay(min(decay.order, 1.0), False, cause="a jump that moves with the solution")
            elif math.isfinite(step := float(enclose([formula], {})[0].width)):
                decay = decay._replace(steady=False, step=step)
        decays[name] = decay
    for name in _formula_quantities(job):
        used = [decays[each] for each in _quantities_in(job, name)] or [common]
        slowest = min(used, key=lambda decay: decay.order)
        steady = decays[name].steady and all(each.steady for each in used)
        decays[name] = slowest._replace(steady=steady, step=decays[name].step)
    return decays


def _is_extreme(job: Job, name: str) -> bool:
    names = _quantities_in(job, name) if name in _formula_quantities(job) else [name]
    return any(each in job.quantities and job.quantities[each].kind in ("max", "min") for each in names)


def _formula_quantities(job: Job) -> list[str]:
    return [name for name, quantity in job.quantities.items() if quantity.kind == "formula"]


def _quantities_in(job: Job, name: str) -> list[str]:
    """Those that a formula of quantities rests on, through other such formulas too."""
    used = [each for each in job.quantity_names if each in job.expression(f"quantities.{name}").variables]
    formulas = _formula_quantities(job)
    return [inner for each in used for inner in (_quantities_in(job, each) if each in formulas else [each])]


def _jumps_with_solution(job: Job, formula: Expression) -> bool:
    results = {"state", "control", "adjoint", *job.quantity_names}
    jumps = (node for node in walk([formula]) if node.op in COMPARISONS or node.op == "sign")
    return any(not results.isdisjoint(node.variables) for node in jumps)


def _calls_python(formula: Expression) -> bool:
    """Outlines and solids are distances, and random fields are bounded. Of nothing else is anything known."""
    functions = (node.payload for node in walk([formula]) if node.op == "external" and varies(node))
    return any(each.lipschitz is None and each.bound == math.inf for each in functions)
