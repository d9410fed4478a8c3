"""A campaign's results as NumPy arrays."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from parqmc.job.job import SamplingJob


@dataclass(frozen=True)
class LevelSamples:
    """The n samples of one term of the multilevel sum, in index order. Level 0 is the job's own mesh."""

    level: int
    index: np.ndarray
    """(n,) each sample's number within its level; an unfinished campaign may have gaps."""
    shift: np.ndarray
    """(n,) the random shift that the sample belongs to."""
    omega: np.ndarray
    """(n, parameters)."""
    values: np.ndarray
    """(n, quantities) on this level's mesh; NaN where the sample failed."""
    coarse_values: np.ndarray | None
    """(n, quantities) at the same ω on the next coarser mesh; None on level 0."""
    dofs: np.ndarray
    iterations: np.ndarray
    retried: np.ndarray
    """(n,) True where the direct solver had to take over."""
    failed: np.ndarray
    """(n,) True where the sample was skipped."""


@dataclass(frozen=True)
class Failure:
    """A sample that could not be solved."""

    level: int
    index: int
    omega: np.ndarray
    reason: str


@dataclass(frozen=True)
class FieldStatistics:
    """One number for each vertex of the level-0 mesh. Means and variances are given that it is inside.

    A mean is NaN at a vertex that was never inside, and a variance at one that was inside less than twice.
    """

    samples: int
    inside_probability: np.ndarray
    state_mean: np.ndarray
    state_variance: np.ndarray
    control_mean: np.ndarray
    control_variance: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """All that a campaign holds, whether it is finished, running or was killed."""

    folder: Path | None
    job: SamplingJob
    summary: dict[str, Any]
    """The contents of summary.json."""
    parameter_names: tuple[str, ...]
    quantity_names: tuple[str, ...]
    levels: tuple[LevelSamples, ...]
    """Indexed by level. Level 0 is always there, if need be with no samples."""
    history: tuple[dict[str, Any], ...]
    """After each finished round, its `samples` and `quantities`, as in the summary."""
    failures: tuple[Failure, ...]
    fields: FieldStatistics | None
    versions: dict[str, str]
    """Of parqmc, Python and the libraries that computed the samples."""

    def __repr__(self) -> str:
        name, status, samples = (self.summary[key] for key in ("name", "status", "samples"))
        where = "" if self.folder is None else f", in {self.folder}"
        return f"<Results of {name!r}: {status}, {samples:,} samples{where}>"
