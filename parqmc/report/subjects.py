"""What a report is about: which quantities lead, their units, and which parameters belong together."""

from collections.abc import Iterable, Mapping
from typing import Any

from parqmc.store.results import Results
from parqmc.store.summary import Summary

BUILT_IN_MEANINGS = {
    "cost": "the minimised cost",
    "misfit_norm": "distance of the state from the target",
    "control_norm": "L² norm of the control",
    "state_norm": "L² norm of the state",
    "active_share": "share of the control at a bound",
}


def own_first(names: Iterable[str]) -> list[str]:
    """The user's own quantities in their order, and then the built-in ones."""
    return sorted(names, key=lambda name: name in BUILT_IN_MEANINGS)


def leading_quantities(results: Results, statistics: Mapping[str, Any]) -> list[str]:
    """Those for the first screen: the user's own, and built-in ones that were asked about; or else all."""
    from parqmc.job.job import Job  # late, for `parqmc status` to stay quick

    names = own_first(results.quantity_names)
    if not isinstance(results.job, Job):
        return list(results.quantity_names)
    if results.job.design is not None:  # its settings have a section of their own
        names = [name for name in names if name not in results.job.actuators]
    if names[0] in BUILT_IN_MEANINGS:
        return [name for name in BUILT_IN_MEANINGS if name in names]
    tolerance = results.job.sampling.tolerance
    asked = {
        name for name, found in statistics["quantities"].items() if found["exceedance"] or found["within"]
    }
    asked |= set(tolerance) if isinstance(tolerance, Mapping) else set()
    return [name for name in names if name not in BUILT_IN_MEANINGS or name in asked]


def units_of(summary: Summary) -> dict[str, str]:
    return {name: figures["unit"] for name, figures in summary["quantities"].items() if figures.get("unit")}


def stated_limits(results: Results) -> dict[str, tuple[float, float]]:
    """The `limits` that the job gives its quantities."""
    from parqmc.job.job import Job

    quantities = results.job.quantities if isinstance(results.job, Job) else {}
    return {name: quantity.limits for name, quantity in quantities.items() if quantity.limits}


def parameter_groups(results: Results) -> dict[str, tuple[str, ...]]:
    """By label, parameters that a reader thinks of as one: a hole's tolerances, a random field's terms."""
    from parqmc.job.job import Job

    job = results.job
    if not isinstance(job, Job):
        return {}
    groups = {
        name: tuple(f"{name}_{term + 1}" for term in range(field.terms))
        for name, field in job.random_fields.items()
    }
    return groups | dict(job.parameter_groups)
