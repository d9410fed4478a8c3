"""What master and workers say to each other, besides a `Batch` and its one `Reply`."""

from typing import NamedTuple

from parqmc.campaign.batches import Position
from parqmc.errors import ParqmcError
from parqmc.store.summary import Summary


class Hello(NamedTuple):
    """A worker's first message."""

    host: str
    memory: int
    """Bytes that all ranks on that host may use together."""
    identity: str
    """A digest of its job and quantities, which must be the master's."""


class Deadline(NamedTuple):
    """In seconds from now, because clocks differ between hosts."""

    seconds: float
    reason: str


class Prepare(NamedTuple):
    """The job fits: load the kernels, while the master does the same."""


class Stopping(NamedTuple):
    """A worker got a signal, which the master may not have got."""

    reason: str


class Cancel(NamedTuple):
    """Batches that start after this position are no longer wanted. Each is still answered."""

    after: Position


class End(NamedTuple):
    """The master's last message."""

    outcome: Summary | ParqmcError


class Goodbye(NamedTuple):
    """A worker's last message. Once the master has it, nothing more from that worker is under way."""
