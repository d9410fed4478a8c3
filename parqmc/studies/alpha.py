"""What a control achieves on one sample, and at what effort, as its weight alpha falls."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parqmc.errors import InputError, SampleError
from parqmc.job.job import Job
from parqmc.job.statement.alpha import useful_alpha
from parqmc.model.control_model import ControlModel

# Powers of ten about the suggestion, from a control that does 1 % of what it can to one that spares nothing.
_DECADES = range(4, -5, -1)


class Tradeoff(NamedTuple):
    alpha: float
    quantities: dict[str, float]
    iterations: int


@dataclass(frozen=True)
class AlphaStudy:
    suggested: float | None
    """Where the control removes most of what it can reach. None if nothing else fixes the state's level."""
    rows: list[Tradeoff]
    """By falling alpha."""
    warnings: list[str]


def study_alpha(
    job: Job,
    omega: np.ndarray,
    alphas: Sequence[float] = (),
    level: int = 0,
    report: Callable[[str], None] = lambda _: None,
) -> AlphaStudy:
    """Solve with each of `alphas`; by default with nine powers of ten. `report` hears of progress."""
    if job.control_kind == "none":
        raise InputError('alpha weighs the control, and this job has none. Remove control.kind = "none".')
    model, suggested = ControlModel(job), None
    with suppress(SampleError):  # solving says more
        gain = model.on_sample(omega, level, lambda equations: equations.gain())
        suggested = useful_alpha(gain) if gain > 0 else None
    middle = round(math.log10(suggested or job.alpha or 1))
    jobs = [
        job.replace({"problem.alpha": alpha})
        for alpha in sorted(set(alphas), reverse=True) or [float(f"1e{middle + step}") for step in _DECADES]
    ]
    rows: list[Tradeoff] = []
    warnings = []
    for each in jobs:
        report(f"Solving with alpha = {each.alpha:g}")
        try:
            solution = ControlModel(each, model.meshes).solve(omega, level)
        except SampleError as error:
            if not rows:
                raise
            warnings.append(f"alpha = {each.alpha:g} is left out. {error}")
        else:
            rows.append(Tradeoff(each.alpha, solution.quantities, solution.iterations))
    return AlphaStudy(suggested, rows, warnings)
