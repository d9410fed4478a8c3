"""Messages between ranks. Nothing here blocks inside MPI, where waiting would spin a core."""

import math
import pickle
import time
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar, cast

import numpy as np

from parqmc.campaign.cluster import shutdown
from parqmc.campaign.cluster.mpi import launched_world
from parqmc.campaign.stopping import Stop
from parqmc.errors import ParqmcError, RankLost

Value = TypeVar("Value")

SHORTEST_SLEEP = 5e-5
LONGEST_SLEEP = 5e-3

SILENCE_SECONDS = 60.0
"""Once a stop is due, a rank waits this long for any word from the others, and then gives them up."""

_TRANSFER_SECONDS = 1.0
"""A message that is under way for longer has a sender or a receiver that is busy or frozen."""

_KEPT_ALIVE: list["Communicator"] = []
"""Abandoned ones: MPI may still use the buffers of their messages."""


class Communicator:
    """The ranks of an mpi4py communicator; by default the launcher's world, or this process alone.

    Creating one is collective. It talks on a duplicate, so the caller's messages are safe. With a `stop`,
    no wait is endless. Its methods raise RankLost if MPI reports that another rank is gone.
    """

    now = staticmethod(time.monotonic)

    def __init__(self, comm: Any | None = None, stop: Stop | None = None) -> None:
        comm = launched_world() if comm is None else comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self._parent, self._comm = comm, cast(Any, None)
        self._stop, self._stop_seen = stop, math.inf
        self._sending: list[Any] = []
        self._arriving: list[tuple[int, Any]] = []
        self._last_message = self._last_arrival = self.now()
        self._abandoned = False
        if comm is not None and self.size > 1:
            from mpi4py import MPI

            shutdown.guard_exit()
            self._status, self._failure = MPI.Status(), MPI.Exception
            self._comm, duplicated = comm.Idup()
            # A rank that an earlier campaign gave up on gets one more chance.
            self._wait(duplicated, SILENCE_SECONDS if comm in shutdown.incomplete else math.inf)
            shutdown.incomplete[:] = [each for each in shutdown.incomplete if each != comm]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._comm is not None and not self._abandoned:
            while self.push():
                self.idle()
            self._comm.Free()

    @property
    def workers(self) -> range:
        return range(1, self.size)

    @property
    def receiving(self) -> bool:
        """A large message is under way, and moves only while both sides keep calling `receive`."""
        return bool(self._arriving) and self.now() - self._last_arrival < _TRANSFER_SECONDS

    def send(self, rank: int, message: object) -> None:
        try:
            request = self._comm.isend(message, rank)
            if not request.Test():
                self._sending.append(request)
        except self._failure as error:
            raise self._lost(error) from None
        self._last_message = self.now()

    def send_to_workers(self, message: object) -> None:
        for rank in self.workers:
            self.send(rank, message)

    def receive(self) -> list[tuple[int, Any]]:
        """The (sender, message) pairs that have arrived, perhaps none. Each sender's keep their order."""
        if self._comm is None:
            return []
        self.push()
        messages, unfinished, held_up = [], [], set()
        try:
            # A probe that finds nothing may be the call that pulls a message in, so ask twice.
            while found := self._comm.improbe(status=self._status) or self._comm.improbe(status=self._status):
                self._arriving.append((self._status.source, found.irecv()))
                self._last_arrival = self.now()
            for sender, request in self._arriving:
                done, message = (False, None) if sender in held_up else request.test()
                if done:
                    messages.append((sender, message))
                else:
                    held_up.add(sender)
                    unfinished.append((sender, request))
        except self._failure as error:
            raise self._lost(error) from None
        self._arriving = unfinished
        if messages:
            self._last_message = self.now()
        return messages

    def gather(self, kind: type[Value], seconds: float = math.inf) -> dict[int, Value]:
        """On rank 0, wait so long for each worker's message of this kind, and drop all others."""
        messages: dict[int, Value] = {}
        give_up = self.now() + seconds
        while True:
            late = self.now() > give_up  # asked first, in case it was this rank that stood still
            messages.update((rank, message) for rank, message in self.receive() if isinstance(message, kind))
            if late or len(messages) == len(self.workers):
                return dict(sorted(messages.items()))
            self.idle()

    def broadcast(self, content: bytes = b"") -> bytes:
        """Rank 0's bytes, on every rank. They travel along a tree, and rank 0 waits for no frozen rank."""
        if self._comm is None:
            return content
        size = np.array([len(content)], dtype=np.int64)
        if self.rank:
            self._wait(self._comm.Ibcast(size))
            received = bytearray(int(size[0]))
            self._wait(self._comm.Ibcast(received))
            return bytes(received)
        self._sending += [self._comm.Ibcast(size), self._comm.Ibcast(bytearray(content))]
        self.flush(5 * _TRANSFER_SECONDS)
        return content

    def idle(self) -> None:
        """Sleep for a tenth of the time since the last message: quick to answer, and cheap to wait."""
        now = self.now()
        if self._stop is not None and self._stop.due():
            self._stop_seen = min(self._stop_seen, now)
            if now - max(self._stop_seen, self._last_message) > SILENCE_SECONDS:
                self.abandon()
                raise RankLost(
                    f"Rank {self.rank} stopped because {self._stop.reason}, and has waited "
                    f"{SILENCE_SECONDS:.0f} s for a rank that does not answer. Run again to carry on."
                )
        time.sleep(min(max(0.1 * (now - self._last_message), SHORTEST_SLEEP), LONGEST_SLEEP))

    def push(self) -> bool:
        """Move on what is being sent. Returns whether any of it is left."""
        if self._sending:
            try:
                self._sending = [request for request in self._sending if not request.Test()]
            except self._failure as error:
                raise self._lost(error) from None
        return bool(self._sending)

    def flush(self, seconds: float) -> None:
        """Wait so long for what is being sent to leave."""
        give_up = self.now() + seconds
        while self.push() and self.now() < give_up:
            self.idle()

    def abandon(self) -> None:
        """Give up on the ranks that have not answered: neither closing this nor exiting waits for them."""
        self._abandoned = True
        _KEPT_ALIVE.append(self)
        shutdown.incomplete.append(self._parent)

    def _wait(self, request: Any, seconds: float = math.inf) -> None:
        self._last_message = self.now()
        try:
            while not request.Test():
                if self.now() - self._last_message > seconds:
                    self.abandon()
                    raise RankLost("A rank that was frozen still does not answer. Run again to carry on.")
                self.idle()
        except self._failure as error:
            raise self._lost(error) from None
        self._last_message = self.now()

    def _lost(self, error: Exception) -> RankLost:
        self.abandon()
        cause = str(error).partition("\n")[0].removesuffix(", error stack:")
        return RankLost(
            f"Rank {self.rank} lost contact with another rank (MPI: {cause}). Run again to carry on."
        )


def share_from_first_rank(
    make: Callable[[], Value], comm: Any | None = None, stop: Stop | None = None
) -> Value:
    """Call `make` on rank 0 alone, and return its value on every rank, or raise on every rank."""
    with Communicator(comm, stop) as communicator:
        if communicator.rank:
            content = communicator.broadcast()
            return _agree(communicator, lambda: _load(content))
        content = b""

        def make_and_send() -> Value:
            nonlocal content
            try:
                value = make()
                content = pickle.dumps(value) if communicator.workers else b""
                return value
            finally:
                communicator.broadcast(content)

        return _agree(communicator, make_and_send)


def on_every_rank(make: Callable[[], Value], comm: Any | None = None, stop: Stop | None = None) -> Value:
    """Call `make` on each rank. If it raises on one it raises on all, so that none is left waiting."""
    with Communicator(comm, stop) as communicator:
        return _agree(communicator, make)


def _agree(communicator: Communicator, make: Callable[[], Value]) -> Value:
    try:
        value = make()
    except RankLost:
        raise
    except BaseException as error:
        verdict = _first_error(communicator, portable_error(error, communicator.rank))
        # Rank 0 speaks for all, so a worker keeps its own error only as the cause.
        if communicator.rank and verdict is not None:
            raise verdict from error
        raise
    if verdict := _first_error(communicator, None):
        raise verdict
    return value


def _first_error(communicator: Communicator, own: ParqmcError | None) -> ParqmcError | None:
    """Collective: the error of the lowest rank that has one."""
    if communicator.rank:
        communicator.send(0, [own])
        return pickle.loads(communicator.broadcast())
    others = [error for (error,) in communicator.gather(list).values()]
    first = next(filter(None, [own, *others]), None)
    communicator.broadcast(pickle.dumps(first))
    return first


def _load(content: bytes) -> Any:
    from parqmc.jit.cache import read_only_cache

    try:
        with read_only_cache():
            return pickle.loads(content)
    except Exception as error:
        raise ParqmcError(
            f"the job cannot be loaded ({type(error).__name__}: {error}). "
            "Check that every node uses the same Python environment."
        ) from error


def portable_error(error: BaseException, rank: int = 0) -> ParqmcError:
    """A rank's error in a form that is sure to pickle, for the other ranks to raise."""
    if isinstance(error, ParqmcError) and type(error).__module__ == ParqmcError.__module__:
        return type(error)(f"On rank {rank}: {error}") if rank else error
    portable = ParqmcError(f"Rank {rank} failed with {type(error).__name__}: {error}")
    portable.exit_status = getattr(error, "exit_status", 1)
    return portable


def name_ranks(ranks: Iterable[int]) -> str:
    """Such as "Rank 2" or "Ranks 2, 3, 4, 5 and 60 more"."""
    names = list(map(str, sorted(ranks)))
    if len(names) > 5:
        names[4:] = [f"{len(names) - 4} more"]
    return f"Rank {names[0]}" if len(names) == 1 else f"Ranks {', '.join(names[:-1])} and {names[-1]}"
