"""How much memory each rank may use."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from parqmc.campaign.messages import Hello


def host_memory() -> int:
    """The host's memory, or less if a container or SLURM sets a limit. Not what is free: that varies."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            root, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            if controllers in ("", "memory"):
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path(f"/sys/fs/cgroup/{root}/{folder}/{name}").read_text()))
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) << 20)
    return min(limit for limit in limits if limit > 0)


def rank_memory(ranks: Sequence[Hello]) -> int:
    """The share of a rank on the most crowded host."""
    crowd = Counter(rank.host for rank in ranks)
    return min(rank.memory // crowd[rank.host] for rank in ranks)
