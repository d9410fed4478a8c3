"""What a reader must know beside the figures, in plain sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from parqmc.sampling.estimates.estimator import ROUNDING, Estimator, QuantityEstimate
from parqmc.sampling.estimates.moments import TermEstimate
from parqmc.sampling.settings import SamplingSettings

Quantities = dict[str, QuantityEstimate]


def general_notes(
    estimator: Estimator, quantities: Quantities, terms: Sequence[TermEstimate]
) -> Iterator[str]:
    """Every way in which the figures could be misread."""
    settings = estimator.settings
    decays = dict(zip(quantities, estimator.decays, strict=True))
    quantities = {name: each for name, each in quantities.items() if name not in settings.unmentioned}
    estimator = replace(estimator, decays=tuple(decays[name] for name in quantities))
    summed = terms if settings.multilevel else terms[:1]
    samples, failed = sum(term.samples for term in summed), sum(term.failed for term in summed)
    if failed:
        yield (
            f"{failed:,} of {samples:,} samples failed and were left out. Every estimate may be biased by "
            "that, and no interval accounts for it."
        )
    if settings.dimension and settings.shifts < 2:
        yield f"sampling.shifts = {settings.shifts} gives no error bar. Set it to 16 for one."
    constant = [name for name, quantity in quantities.items() if quantity.variance == 0 == quantity.shift_rms]
    if constant and settings.dimension:
        yield (
            f"{_listed(constant)} had the same value in all {samples - failed:,} samples. "
            "The interval does not allow for events too rare to have been met."
        )
    yield from _variance_cautions(quantities)
    yield from _slow_decays(estimator, quantities)
    known = estimator.convergence
    if 0 < (share := known.missed_share(len(summed) - 1)) <= 0.5:
        yield (
            f"In about {float(f'{100 * share:.1g}'):g} % of the shapes, even the finest mesh can miss "
            f"{known.feature}. The mesh error allows for that."
        )
    if settings.multilevel:
        yield from _missing_rate(estimator, quantities, len(terms))
    else:
        yield from _dominant_mesh_error(quantities)


def budget_spent(settings: SamplingSettings, quantities: Quantities) -> Iterator[str]:
    """Why a run ended at `max_samples`, and what would help."""
    unmet = {name: quantity for name, quantity in quantities.items() if not quantity.met}
    yield (
        f"The next step would pass sampling.max_samples = {settings.max_samples:,}, and the tolerance is not "
        f"met for {_listed(list(unmet))}. Raise the budget and run again: every sample is reused."
    )
    if settings.criterion == "shift-rms":
        spreads = [f"{quantity.shift_rms:.3g} for {name}" for name, quantity in unmet.items()]
        yield f"The tolerance bounds the spread of one shift, which is {_listed(spreads)}."
    near_zero = [name for name, quantity in unmet.items() if abs(quantity.mean) <= 2 * quantity.half_width]
    if near_zero and settings.relative_tolerance:
        yield (
            f"The mean of {_listed(near_zero)} may be zero, where no relative tolerance can be met. "
            "Give an absolute one by name in sampling.tolerance."
        )


def out_of_levels(reason: str, quantities: Quantities) -> str:
    """Why a multilevel run ended short of its tolerance."""
    unmet = [name for name, quantity in quantities.items() if not quantity.met]
    return (
        f"The mesh error keeps {_listed(unmet)} from the tolerance, and {reason}. "
        "The figures show the accuracy that was reached."
    )


def unseen_feature(reason: str) -> str:
    """Why a run cannot tell its mesh error."""
    return f"The mesh error is not known: {reason}."


def _variance_cautions(quantities: Quantities) -> Iterator[str]:
    if names := [name for name, each in quantities.items() if each.variance_caution == "heavy-tail"]:
        yield (
            f"The samples do not pin down the variance of {_listed(names)}: it rests on a few extreme "
            "values, and is likely to be too small. Use more samples, or a truncated distribution."
        )
    if names := [name for name, each in quantities.items() if each.variance_caution == "mesh-noise"]:
        yield (
            f"The variation of {_listed(names)} is mostly mesh noise: it changes with the mesh about as much "
            "as with the parameters. The true variance may be zero. Use a finer mesh or a higher order."
        )


def _slow_decays(estimator: Estimator, quantities: Quantities) -> Iterator[str]:
    by_cause: dict[tuple[str, float], list[str]] = {}
    for name, decay in zip(quantities, estimator.decays, strict=True):
        if decay and decay.cause and quantities[name].mesh_error > ROUNDING * abs(quantities[name].mean):
            by_cause.setdefault((decay.cause, decay.order), []).append(name)
    for (cause, order), names in by_cause.items():
        which = "" if len(names) == len(quantities) else f" of {_listed(names)}"
        yield f"Because of {cause}, the mesh error{which} is trusted to fall only at order {order:.2g}."


def _dominant_mesh_error(quantities: Quantities) -> Iterator[str]:
    dominated = {
        name: quantity
        for name, quantity in quantities.items()
        if quantity.mesh_error > max(quantity.sampling_error, ROUNDING * abs(quantity.mean))
    }
    if not dominated:
        return
    name = max(dominated, key=lambda name: -dominated[name].sampling_error / dominated[name].mesh_error)
    worst = dominated[name]
    size = "the only error"
    if worst.sampling_error > ROUNDING * abs(worst.mean):
        times = float(f"{worst.mesh_error / worst.sampling_error:.2g}")
        size = f"about {times:,.12g} times the sampling error"
    yield (
        f"The mesh error dominates: for {name} it is {size}, and no tolerance covers it. "
        "More samples will not help: use a finer mesh, or set sampling.multilevel = true."
    )


def _missing_rate(estimator: Estimator, quantities: Quantities, levels: int) -> Iterator[str]:
    first = estimator.convergence.first_resolved
    resolved = levels - first
    if first and resolved > 1:
        yield (
            f"The meshes below level {first} can miss {estimator.convergence.feature}, so the mesh error is "
            "judged from that level on."
        )
    steady = {
        name: decay
        for name, decay in zip(quantities, estimator.decays, strict=True)
        if decay and decay.steady
    }
    if resolved == 2:
        yield "Two levels show no rate: nothing is extrapolated, and the mesh error is a rough bound."
    if resolved == 3 and steady:
        yield "Three levels show a rate only once, so the mesh error allows for slow convergence."
    missing = [
        f"{name} ({'no steady rate' if quantity.mesh_rate is None else f'order {quantity.mesh_rate:.1f}'})"
        for name, quantity in quantities.items()
        if name in steady
        and not quantity.extrapolated
        and quantity.mesh_error > ROUNDING * abs(quantity.mean)
    ]
    if missing and resolved > 3:
        order = max(decay.order for decay in steady.values())
        yield (
            f"The finest levels do not show the expected order {order:g} for {_listed(missing)}, so there is "
            "no extrapolation, and the mesh error allows for slow convergence. Coarse meshes do this, and so "
            "do changes too small to stand out from the sampling error."
        )


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
