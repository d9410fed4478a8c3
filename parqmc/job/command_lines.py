"""The commands that give a job again, for messages and scripts."""

import shlex
from collections.abc import Iterable, Mapping

from parqmc.job.job import Job


def set_options(overrides: Iterable[str]) -> list[str]:
    return [word for override in overrides for word in ("--set", override)]


def solve_command(job: Job, at: Mapping[str, float], level: int = 0) -> str:
    """The line that solves one sample of a job that has a file."""
    words = ["parqmc", "solve", str(job.path), *set_options(job.overrides)]
    # repr gives the shortest digits that read back to the same bits.
    words += [word for name, value in at.items() for word in ("--at", f"{name}={value!r}")]
    return shlex.join([*words, "--level", str(level)] if level else words)
