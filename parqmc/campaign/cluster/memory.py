"""How much memory each rank may use."""

import os
import resource
import socket
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import psutil

from parqmc.job.memory import memory_limits


class MemoryLimits(NamedTuple):
    """One rank's limits, in bytes."""

    host: str
    shared: int
    """For all ranks on the host together."""
    own: int
    """What `ulimit -v` leaves this process."""
    resident: int
    """What it uses already."""

    @classmethod
    def here(cls) -> "MemoryLimits":
        usage, limit = psutil.Process().memory_info(), resource.getrlimit(resource.RLIMIT_AS)[0]
        # Libraries and thread stacks take addresses that hold no memory, and count against the limit.
        own = sys.maxsize if limit == resource.RLIM_INFINITY else limit - (usage.vms - usage.rss)
        return cls(socket.gethostname(), host_memory(), own, usage.rss)


def host_memory() -> int:
    """The host's memory, or less if a container or SLURM sets a limit. Not what is free: that varies."""
    limits = [psutil.virtual_memory().total, *memory_limits()]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) << 20)
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"]) << 20)
    return min(limit for limit in limits if limit > 0)


def rank_memory(ranks: Sequence[MemoryLimits]) -> int:
    """What every one of these ranks can count on."""
    crowd = Counter(rank.host for rank in ranks)
    return min(min(rank.shared // crowd[rank.host], rank.own) for rank in ranks)


def table_memory(ranks: Sequence[MemoryLimits], model_bytes: int) -> int:
    """What is left for rank 0's table of samples, once each rank on its host has loaded the model."""
    first = ranks[0]
    crowd = sum(rank.host == first.host for rank in ranks)
    return max(min(first.shared - crowd * model_bytes, first.own - max(model_bytes, first.resident)), 0)
