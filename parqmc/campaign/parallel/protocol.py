"""What master and workers say to each other, besides a `Batch` and its one `Reply`."""

from typing import NamedTuple

from parqmc.campaign.batches import Position, Span
from parqmc.campaign.cluster.memory import MemoryLimits
from parqmc.errors import ParqmcError
from parqmc.sampling.settings import SamplingSettings
from parqmc.store.summary import Summary


class Hello(NamedTuple):
    """A worker's first message."""

    memory: MemoryLimits
    processor: str
    identity: str
    """A digest of its job and quantities, which must be the master's."""


class Start(NamedTuple):
    """The master's first message, which is broadcast: the job fits, so load the kernels."""

    sampling: SamplingSettings
    """With the master's lattice, which a search on another processor might not find again."""
    setup: bytes | None
    seconds_left: float
    """A duration and not a time, because clocks differ between hosts."""
    deadline_reason: str


class KernelMissing(NamedTuple):
    """A worker waits for a kernel that is not in the cache."""

    name: str
    sample: Span | None
    """Solving this sample compiles it. None while the model is being prepared."""


class KernelCompiled(NamedTuple):
    """The master has done what it can about a `KernelMissing`."""


class Stopping(NamedTuple):
    """A worker got a signal, which the master may not have got."""

    reason: str


class Crashed(NamedTuple):
    """A worker met an error outside any sample, and can solve no more."""

    error: ParqmcError


class Cancel(NamedTuple):
    """Batches that start after this position are no longer wanted. Each is still answered."""

    after: Position


class End(NamedTuple):
    """The master's last message."""

    outcome: Summary | ParqmcError
    memory: int = 0


class Goodbye(NamedTuple):
    """A worker's last message. Once the master has it, nothing more from that worker is under way."""
