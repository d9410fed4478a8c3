"""Who solves which samples. Measured time sets the sizes of batches, and so never touches a result."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from parqmc.campaign.batches import Position, Span

_BATCH_SECONDS = 0.1
_BATCH_SECONDS_PER_WORKER = 0.002
"""With hundreds of workers batches get longer, so that the master's messages a second stay bounded."""
_SHORTEST_BATCH_SECONDS = 0.002
_LONGEST_QUEUE = 4


@dataclass
class _Queue:
    """What a worker has been sent and has not answered."""

    spans: deque[Span] = field(default_factory=deque)
    since: float = 0.0
    """When it began the first of them."""


class Scheduler:
    """Keeps each worker's next batch queued ahead, and shrinks batches so that all ranks end together."""

    def __init__(self, workers: Iterable[int], master_solves: bool, largest_batch: int) -> None:
        self._queues = {rank: _Queue() for rank in workers}
        self._master_solves = master_solves
        self._largest_batch = largest_batch
        self._todo: list[Span] = []
        self._sample_seconds: dict[int, float] = {}
        self.cutoff: Position | None = None
        self.batch_seconds = max(_BATCH_SECONDS, _BATCH_SECONDS_PER_WORKER * len(self._queues))

    @property
    def finished(self) -> bool:
        return not self._todo and not any(queue.spans for queue in self._queues.values())

    def add(self, span: Span) -> None:
        if span.size > 0 and (self.cutoff is None or span.position < self.cutoff):
            heapq.heappush(self._todo, span)

    def cancel(self, after: Position) -> None:
        """Drop the work after this position, now and whenever some is handed back."""
        self.cutoff = after
        self._todo = sorted(span for span in self._todo if span.position < after)

    def seconds(self, span: Span) -> float:
        """The expected time. A level that has not been timed is dealt one sample at a time."""
        return span.size * self._sample_seconds.get(span.level, self.batch_seconds)

    def deal(self, now: float) -> Iterator[tuple[int, Span]]:
        """Batches for the workers that need one."""
        if not self._todo:
            return
        share = self._fair_share(now)
        for depth in range(_LONGEST_QUEUE):
            for rank, queue in self._queues.items():
                if not self._todo:
                    return
                if len(queue.spans) > depth:
                    continue
                backlog, sample = self._backlog(queue, now), self._next_sample_seconds()
                if depth >= 1 and backlog + sample / 2 > share:
                    continue
                # More than two are needed only to outlast one long sample that the master is solving.
                if depth >= 2 and not (self._master_solves and backlog < 1.5 * sample):
                    continue
                if not queue.spans:
                    queue.since = now
                queue.spans.append(self._take(min(self.batch_seconds, (share - backlog) / 2)))
                yield rank, queue.spans[-1]

    def take_own(self, now: float) -> Span | None:
        """A batch for the master, short enough for it to be back before a worker runs dry."""
        if not (self._master_solves and self._todo):
            return None
        return self._take(min(self.batch_seconds, self._fair_share(now)) / 2)

    def answered(self, rank: int, now: float) -> None:
        """A worker has answered the oldest of its batches."""
        self._queues[rank].spans.popleft()
        self._queues[rank].since = now

    def settle(self, span: Span, done: int, seconds: float) -> None:
        """Learn from the time that the first `done` samples took, and take the others back."""
        if done:
            self._sample_seconds[span.level] = max(seconds / done, 1e-9)
        self.add(span._replace(start=span.start + done))

    def _take(self, seconds: float) -> Span:
        size = int(max(seconds, _SHORTEST_BATCH_SECONDS) / self._next_sample_seconds())
        span = heapq.heappop(self._todo)
        size = max(1, min(size, span.size, self._largest_batch))
        if span.fields:
            # An aligned power of two travels as one block of sums.
            size = 1 << size.bit_length() - 1
            while span.start % size:
                size //= 2
        self.add(span._replace(start=span.start + size))
        return span._replace(stop=span.start + size)

    def _next_sample_seconds(self) -> float:
        return self.seconds(self._todo[0]) / self._todo[0].size

    def _backlog(self, queue: _Queue, now: float) -> float:
        expected = [self.seconds(span) for span in queue.spans]
        return sum(expected) - min(now - queue.since, expected[0]) if expected else 0.0

    def _fair_share(self, now: float) -> float:
        """The seconds that each rank would still work if the rest were shared evenly."""
        rest = sum(map(self.seconds, self._todo)) + sum(self._backlog(q, now) for q in self._queues.values())
        return rest / (len(self._queues) + self._master_solves)
