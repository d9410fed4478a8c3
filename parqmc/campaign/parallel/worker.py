"""A worker solves the batches that it is sent. It touches no file."""

import time
from collections import deque
from contextlib import suppress

from parqmc.campaign.batches import Batch, Position, solve_batch
from parqmc.campaign.parallel.communicator import Communicator
from parqmc.campaign.parallel.protocol import Cancel, Deadline, End, Goodbye, Prepare, Stopping
from parqmc.campaign.stopping import Stop
from parqmc.jit.decorators import announcing_compilation
from parqmc.sampling.model import Model


class _NotCached(BaseException):
    """Ends a worker's preparation, past the model's own handlers: compiling is left to rank 0."""


class Worker:
    def __init__(self, communicator: Communicator, model: Model, stop: Stop) -> None:
        self._communicator, self._model, self._stop = communicator, model, stop
        self._batches: deque[Batch] = deque()
        self._cutoff: Position | None = None
        self._end: End | None = None
        self._should_prepare = False

    def serve(self) -> End:
        """Work until the master ends the campaign."""
        self._stop.listen = self._give_up_if_ending
        while True:
            self._listen()
            if self._end is not None:
                self._communicator.send(0, Goodbye())
                return self._end
            if self._should_prepare:
                self._prepare()
            elif self._batches:
                self._answer()
            else:
                self._communicator.idle()

    def _prepare(self) -> None:
        """Only a head start: whatever is wrong here comes up again, and is reported, in the first sample."""
        self._should_prepare = False
        with suppress(Exception, _NotCached), announcing_compilation(_refuse), self._stop.interruptible():
            self._model.prepare()

    def _answer(self) -> None:
        batch = self._batches[0]
        if self._stop.reason or self._cancelled():
            batch = batch._replace(omega=batch.omega[:0])
        reply = solve_batch(self._model, batch, self._stop, self._still_wanted)
        if self._stop.reason:
            self._communicator.send(0, Stopping(self._stop.reason))
        self._communicator.send(0, reply)
        self._batches.popleft()
        # A large reply moves only while both sides are in MPI, and the master is back within a sample.
        give_up = time.monotonic() + reply.seconds / max(len(reply.values), 1)
        while self._communicator.push() and time.monotonic() < give_up:
            self._communicator.idle()

    def _still_wanted(self) -> bool:
        self._listen()
        return self._end is None and not self._cancelled()

    def _give_up_if_ending(self) -> None:
        self._listen()
        if self._end is not None or self._cutoff is not None:
            self._stop.request("the campaign is ending")

    def _cancelled(self) -> bool:
        return self._cutoff is not None and self._batches[0].span.position > self._cutoff

    def _listen(self) -> None:
        for _, message in self._communicator.receive():
            match message:
                case Batch():
                    self._batches.append(message)
                case Prepare():
                    self._should_prepare = True
                case Cancel(after):
                    self._cutoff = after
                case Deadline(seconds, reason):
                    self._stop.set_deadline(time.monotonic() + seconds, reason)
                case End():
                    self._end = message


def _refuse() -> None:
    raise _NotCached
