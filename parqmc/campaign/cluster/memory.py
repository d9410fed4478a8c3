"""How much memory each rank may use."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import psutil

from parqmc.job.memory import memory_limits


def host_memory() -> int:
    """The host's memory, or less if a container or SLURM sets a limit. Not what is free: that varies."""
    limits = [psutil.virtual_memory().total, *memory_limits()]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) << 20)
    return min(limit for limit in limits if limit > 0)


def rank_memory(ranks: Sequence[tuple[str, int]]) -> int:
    """The share of a rank on the most crowded host, from each rank's host and that host's memory."""
    crowd = Counter(host for host, _ in ranks)
    return min(memory // crowd[host] for host, memory in ranks)
