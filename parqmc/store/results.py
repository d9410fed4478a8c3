"""A campaign's results as NumPy arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parqmc.store.summary import Summary

if TYPE_CHECKING:
    from parqmc.job.job import SamplingJob
    from parqmc.store.design import Design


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
    """All that a campaign holds, whether it is finished, running or was killed.

    Attributes
    ----------
    folder, job
        Where it was saved, if anywhere, and what was run.
    summary
        The contents of summary.json: the status, and each quantity's mean with its error.
    parameter_names, quantity_names
        The columns of each level's `omega` and `values`.
    levels
        The samples, indexed by level. Level 0 is always there, if need be with no samples.
    history
        After each finished round, its `samples` and `quantities`, as in the summary.
    failures
        The samples that could not be solved, each with its reason.
    fields
        With `sampling.field_statistics`, means and variances at the vertices; else None.
    versions
        Of parqmc, Python and the libraries that computed the samples.
    design
        With [design], the chosen control, as `settings` or as a `field`; else None.

    Examples
    --------
    >>> import parqmc
    >>> results = parqmc.run(parqmc.load_job("jobs/random-disc.toml", {"sampling.tolerance": 1e-3}))
    >>> costs = results.levels[0].values[:, results.quantity_names.index("cost")]
    >>> bool(0.5 < costs.min() < costs.max() < 1)
    True
    """

    folder: Path | None
    job: SamplingJob
    summary: Summary
    parameter_names: tuple[str, ...]
    quantity_names: tuple[str, ...]
    levels: tuple[LevelSamples, ...]
    history: tuple[dict[str, Any], ...]
    failures: tuple[Failure, ...]
    fields: FieldStatistics | None
    versions: dict[str, str]
    setup: dict[str, np.ndarray] = field(default_factory=dict)
    design: Design | None = None

    def __repr__(self) -> str:
        name, status, samples = self.summary["name"], self.summary["status"], self.summary["samples"]
        where = "" if self.folder is None else f", in {self.folder}"
        return f"<Results of {name!r}: {status}, {samples:,} samples{where}>"
