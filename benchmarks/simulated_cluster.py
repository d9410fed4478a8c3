"""Workers and a network that exist only as times, for the real master to deal to.

The clock advances by the CPU time that the master's own code takes, and by measured costs for all the rest.
"""

import heapq
import itertools
import pickle
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from parqmc.campaign.batches import Batch, Reply, Span
from parqmc.campaign.parallel.communicator import LONGEST_SLEEP, SHORTEST_SLEEP

# Assumed, and not measured: an ordinary cluster's network, and how much one batch's time varies.
_LATENCY_SECONDS = 1e-5
_BYTES_A_SECOND = 1e9
_JITTER = 0.05


class Costs(NamedTuple):
    """In seconds."""

    sample: list[float]
    """Of each level, with its coarser partner."""
    setup: list[float]
    """What a worker pays once for each level's mesh and engine."""
    batch: float
    """What a worker pays for a batch besides its samples, mostly to draw their ω."""
    send: float
    receive: float
    """What MPI takes for a message, besides pickling it."""


Answers = Callable[[Span], tuple[np.ndarray, np.ndarray]]
"""The values of a span's samples, on their level and on the one below."""


class SimulatedCluster:
    """Stands in for the master's `Communicator`, and for its `BatchSolver`."""

    receiving = False

    def __init__(self, workers: int, costs: Costs, answers: Answers, parameters: int) -> None:
        self.size, self.workers = workers + 1, range(1, workers + 1)
        self._costs, self._answers, self._parameters = costs, answers, parameters
        self._free = [0.0] * self.size
        self._built = [1] * self.size
        self._arrivals: list[tuple[float, int, int, bytes]] = []
        self._order, self._chance = itertools.count(), random.Random(0)
        self._clock = self._last_message = 0.0
        self._resumed = time.thread_time()

    @property
    def ended(self) -> float:
        """When the last rank is free again, be it from samples that nobody needs any more."""
        return max(self.now(), *self._free)

    def now(self) -> float:
        return self._clock + time.thread_time() - self._resumed

    def send(self, rank: int, message: Any) -> None:
        pickle.dumps(message)
        with self._clock_stopped():
            self._clock = self._last_message = self._clock + self._costs.send
            arrival = self._clock + _LATENCY_SECONDS
            # An idle worker sleeps between two looks, as `Communicator.idle` does.
            idle = arrival - self._free[rank]
            start = arrival + self._chance.random() * _sleep(idle) if idle > 0 else self._free[rank]
            reply = self._reply(rank, message)
            self._free[rank] = start + self._costs.batch + reply.seconds
            content = pickle.dumps(reply)
            back = self._free[rank] + _LATENCY_SECONDS + len(content) / _BYTES_A_SECOND
            heapq.heappush(self._arrivals, (back, next(self._order), rank, content))

    def receive(self) -> list[tuple[int, Any]]:
        with self._clock_stopped():
            arrived = []
            while self._arrivals and self._arrivals[0][0] <= self._clock:
                arrived.append(heapq.heappop(self._arrivals))
                self._clock = self._last_message = self._clock + self._costs.receive
        return [(rank, pickle.loads(content)) for _, _, rank, content in arrived]

    def idle(self) -> None:
        with self._clock_stopped():
            self._clock += _sleep(self._clock - self._last_message)

    def solve(self, batch: Batch, still_wanted: object) -> Reply:
        with self._clock_stopped():
            reply = self._reply(0, batch)
            self._clock += reply.seconds
        return reply

    def _reply(self, rank: int, batch: Batch) -> Reply:
        span = batch.span
        setup = sum(self._costs.setup[self._built[rank] : span.level + 1])
        self._built[rank] = max(self._built[rank], span.level + 1)
        each = self._costs.sample[span.level] * self._chance.lognormvariate(0, _JITTER)
        size = min(span.size, 1 + int(max(batch.seconds - setup, 0) / each))
        span = span.between(span.start, span.start + size)
        omega, counts = np.zeros((size, self._parameters)), np.zeros((size, 3), np.int64)
        return Reply(span, omega, *self._answers(span), counts, [], None, setup + size * each)

    @contextmanager
    def _clock_stopped(self) -> Iterator[None]:
        self._clock = self.now()
        yield
        self._resumed = time.thread_time()


def _sleep(silence: float) -> float:
    return min(max(0.1 * silence, SHORTEST_SLEEP), LONGEST_SLEEP)
