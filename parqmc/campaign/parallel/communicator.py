"""Messages between ranks. Nothing here blocks inside MPI, where waiting would spin a core."""

import pickle
import time
from collections.abc import Callable
from typing import Any, Self, TypeVar

from parqmc.campaign.cluster.mpi import launched_world
from parqmc.errors import ParqmcError

Value = TypeVar("Value")

_SHORTEST_SLEEP = 5e-5
_LONGEST_SLEEP = 5e-3


class Communicator:
    """The ranks of an mpi4py communicator; by default the launcher's world, or this process alone.

    Creating and closing one are collective. It talks on a duplicate, so the caller's messages are safe.
    """

    def __init__(self, comm: Any | None = None) -> None:
        comm = launched_world() if comm is None else comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self._comm: Any = None
        self._sending: list[Any] = []
        self._arriving: list[tuple[int, Any]] = []
        self._last_message = time.monotonic()
        if comm is not None and self.size > 1:
            from mpi4py import MPI

            self._status = MPI.Status()
            self._comm, duplicated = comm.Idup()
            while not duplicated.Test():
                self.idle()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._comm is not None:
            while self.push():
                self.idle()
            self._comm.Free()

    @property
    def workers(self) -> range:
        return range(1, self.size)

    @property
    def receiving(self) -> bool:
        """A large message is under way, and moves only while both sides keep calling `receive`."""
        return bool(self._arriving)

    def send(self, rank: int, message: object) -> None:
        self._sending.append(self._comm.isend(message, rank))
        self._last_message = time.monotonic()

    def send_to_workers(self, message: object) -> None:
        for rank in self.workers:
            self.send(rank, message)

    def receive(self) -> list[tuple[int, Any]]:
        """The (sender, message) pairs that have arrived, perhaps none. Each sender's keep their order."""
        if self._comm is None:
            return []
        self.push()
        # A probe that finds nothing may be the call that pulls a message in, so ask twice.
        while found := self._comm.improbe(status=self._status) or self._comm.improbe(status=self._status):
            self._arriving.append((self._status.source, found.irecv()))
        messages, unfinished, held_up = [], [], set()
        for sender, request in self._arriving:
            done, message = (False, None) if sender in held_up else request.test()
            if done:
                messages.append((sender, message))
            else:
                held_up.add(sender)
                unfinished.append((sender, request))
        self._arriving = unfinished
        if messages:
            self._last_message = time.monotonic()
        return messages

    def gather(self, kind: type[Value]) -> list[Value]:
        """On rank 0, wait for each worker's message of this kind, and drop all others."""
        messages: dict[int, Value] = {}
        while True:
            messages.update((rank, message) for rank, message in self.receive() if isinstance(message, kind))
            if len(messages) == len(self.workers):
                return [messages[rank] for rank in self.workers]
            self.idle()

    def idle(self) -> None:
        """Sleep for a tenth of the time since the last message: quick to answer, and cheap to wait."""
        time.sleep(min(max(0.1 * (time.monotonic() - self._last_message), _SHORTEST_SLEEP), _LONGEST_SLEEP))

    def push(self) -> bool:
        """Move on what is being sent. Returns whether any of it is left."""
        self._sending = [request for request in self._sending if not request.Test()]
        return bool(self._sending)


def share_from_first_rank(make: Callable[[], Value], comm: Any | None = None) -> Value:
    """Call `make` on rank 0 alone, and return its value on every rank, or raise on every rank."""
    with Communicator(comm) as communicator:
        if communicator.rank:
            return _take_shared(communicator)
        try:
            value = make()
            if communicator.workers:
                communicator.send_to_workers(pickle.dumps(value))
            if complaint := next(filter(None, communicator.gather(str)), None):
                raise ParqmcError(complaint)
        except BaseException as error:
            communicator.send_to_workers(portable_error(error))
            raise
        communicator.send_to_workers(None)
        return value


def _take_shared(communicator: Communicator) -> Any:
    """The pickled value, our answer to it, then the verdict: one rank that left would hang the others."""
    value = None
    while True:
        for _, message in communicator.receive():
            if message is None:
                return value
            if isinstance(message, ParqmcError):
                raise message
            try:
                value, complaint = pickle.loads(message), ""
            except Exception as error:
                complaint = (
                    f"Rank {communicator.rank} cannot load the job ({type(error).__name__}: {error}). "
                    "Check that every node uses the same Python environment."
                )
            communicator.send(0, complaint)
        communicator.idle()


def portable_error(error: BaseException) -> ParqmcError:
    """Rank 0's error in a form that is sure to pickle, for the other ranks to raise."""
    if type(error).__module__ == ParqmcError.__module__ and isinstance(error, ParqmcError):
        return error
    portable = ParqmcError(f"Rank 0 failed with {type(error).__name__}: {error}")
    portable.exit_status = getattr(error, "exit_status", 1)
    return portable
