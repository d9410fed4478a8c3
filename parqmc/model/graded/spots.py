"""Where a job's solution varies fast, for all its likely shapes."""

import numpy as np

from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.geometry.extent import Coverage, coverage
from parqmc.job.automatic import parameter_ranges
from parqmc.job.job import Job
from parqmc.mesh.grading import Grading, Spots

# Shapes with a parameter further out than this share meet coarser cells.
_UNLIKELY = 1e-6


def pilot_omegas(job: Job, count: int) -> np.ndarray:
    """(count, parameters): a Latin hypercube from the job's seed; one row if nothing is random."""
    if not job.distributions:
        return np.empty((1, 0))
    random = np.random.default_rng([job.sampling.seed, count])
    shares = random.permuted(np.tile((np.arange(count) + 0.5) / count, (len(job.distributions), 1)), axis=1)
    return np.column_stack([each.quantile(row) for each, row in zip(job.distributions, shares, strict=True)])


def find_grading(job: Job) -> Grading:
    box, level_set = np.array(job.geometry.box, float), job.expression("geometry.level_set")
    program, medians = Program([level_set], job.parameter_names, AXES[: job.dimension]), job.medians
    ranges = parameter_ranges(dict(zip(job.parameter_names, job.distributions, strict=True)), _UNLIKELY)
    found: Coverage = coverage(level_set, box, ranges, lambda points: program(points, medians)[0])
    longest = np.ptp(box, axis=1).max()
    length = min(found.thickness or np.inf, longest / 2)
    return Grading(box, length, found.cover, Spots.at(np.empty((0, job.dimension))))
