"""A worker solves the batches that it is sent. It writes no file, and reads only the kernel cache."""

import pickle
import time
from collections import deque
from contextlib import suppress

from parqmc.campaign.batches import Batch, BatchSolver, Position
from parqmc.campaign.parallel.communicator import Communicator, portable_error
from parqmc.campaign.parallel.protocol import (
    Cancel,
    Crashed,
    End,
    Goodbye,
    KernelCompiled,
    KernelMissing,
    Start,
    Stopping,
)
from parqmc.campaign.parallel.scheduler import SHORTEST_PATIENCE
from parqmc.campaign.setup import restore_setup
from parqmc.campaign.stopping import Stop
from parqmc.errors import RankLost
from parqmc.jit.cache import is_cached, read_only_cache
from parqmc.sampling.model import Model
from parqmc.sampling.points.sampler import Sampler


class Worker:
    def __init__(self, communicator: Communicator, model: Model, stop: Stop) -> None:
        self._communicator, self._model, self._stop = communicator, model, stop
        self._solver: BatchSolver | None = None
        self._batches: deque[Batch] = deque()
        self._cutoff: Position | None = None
        self._end: End | None = None
        self._stop_reported = self._waiting_for_kernel = False
        self._shares_cache = True
        self._overdue_at = time.monotonic() + SHORTEST_PATIENCE / 2

    def serve(self) -> End:
        """Work until the master ends the campaign. Its error, if any, is the master's to report."""
        start: Start | None = pickle.loads(self._communicator.broadcast())
        try:
            if start is not None:  # else the master has failed already
                with self._stop.polling(self._is_unwanted), read_only_cache(self._wait_for_kernel):
                    self._work(start)
        except RankLost:
            raise
        except BaseException as error:
            self._communicator.send(0, Crashed(portable_error(error, self._communicator.rank)))
        while self._end is None:
            self._communicator.idle()
            self._listen()
        self._communicator.send(0, Goodbye())
        return self._end

    def _work(self, start: Start) -> None:
        self._stop.set_deadline(time.monotonic() + start.seconds_left, start.deadline_reason)
        restore_setup(self._model, start.setup)
        # Only a head start: whatever is wrong here comes up again, and is reported, in the first sample.
        with suppress(Exception, SystemExit), self._stop.interruptible():
            self._model.prepare()
        self._solver = BatchSolver(self._model, Sampler(start.sampling).omega, self._stop)
        while True:
            self._listen()
            self._report_stop()
            if self._end is not None:
                return
            if self._batches:
                self._answer(self._solver)
            else:
                self._communicator.idle()

    def _answer(self, solver: BatchSolver) -> None:
        batch = self._batches[0]
        self._overdue_at = time.monotonic() + batch.patience
        if self._stop.reason or self._cancelled():
            batch = batch._replace(span=batch.span.between(batch.span.start, batch.span.start))
        reply = solver.solve(batch, self._still_wanted)
        self._report_stop()
        self._communicator.send(0, reply)
        self._batches.popleft()
        # A large reply moves only while both sides are in MPI, and the master is back within a sample.
        self._communicator.flush(reply.seconds / max(len(reply.values), 1))

    def _report_stop(self) -> None:
        if self._stop.reason and not self._stop_reported:
            self._communicator.send(0, Stopping(self._stop.reason))
            self._stop_reported = True

    def _still_wanted(self) -> bool:
        self._listen()
        return self._end is None and not self._cancelled()

    def _is_unwanted(self) -> bool:
        """Asked in the midst of a long sample.

        A campaign that has finished lets a sample end, if it will: the caller may use the model again.
        """
        self._listen()
        if self._end is not None and not isinstance(self._end.outcome, Exception):
            return self._cutoff is not None or time.monotonic() > self._overdue_at
        return self._end is not None or self._cutoff is not None

    def _cancelled(self) -> bool:
        return self._cutoff is not None and self._batches[0].span.position > self._cutoff

    def _wait_for_kernel(self, name: str) -> None:
        """Have the master compile a kernel. If this node cannot see its cache, compile here from then on."""
        if not self._shares_cache:
            return
        sample = None
        if self._solver is not None:
            sample = self._batches[0].span.between(self._solver.index, self._solver.index + 1)
        with self._stop.uninterruptible():  # a signal handler must not call MPI while we are inside it
            self._communicator.send(0, KernelMissing(name, sample))
            self._waiting_for_kernel = True
            while self._waiting_for_kernel:
                self._communicator.idle()
                self._listen()
                if self._end is not None or self._stop.due():
                    self._stop.interrupt()
        self._shares_cache = is_cached(name)

    def _listen(self) -> None:
        for _, message in self._communicator.receive():
            match message:
                case Batch():
                    self._batches.append(message)
                case KernelCompiled():
                    self._waiting_for_kernel = False
                case Cancel(after):
                    self._cutoff = after
                case End():
                    self._end = message
