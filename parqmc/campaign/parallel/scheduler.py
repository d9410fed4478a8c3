"""Who solves which samples. Measured time sets the sizes of batches, and so never touches a result.

Samples are *needed* by the plan's current round, or *ahead* of it. Workers that would idle until the round
ends solve the latter. Dealing a batch or taking one back costs the same for any number of workers.
"""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from parqmc.campaign.batches import Batch, Position, Span
from parqmc.store.table import true_ranges

EVERYTHING: Position = (-1, 0)
"""The cutoff that cancels all work."""

SHORTEST_PATIENCE = 10.0
"""Seconds before a batch can be overdue: a worker may first have to load kernels and build a mesh."""

_PATIENCE_FACTOR = 10
_OVERRUN_FACTOR = 3
_MASTER_SECONDS = 1e-4
"""About what one batch costs the master."""
_BATCH_SECONDS = 0.1
_SHORTEST_BATCH_SECONDS = 0.002
_LONGEST_QUEUE = 4
_FEW_WORKERS = 16
_LATE_BY = 1.5
"""A sample that is ahead may take this many times what is left of the round."""

_FREE, _DEALT, _DONE = 0, 1, 2


@dataclass(slots=True)
class _Dealt:
    """A batch that a worker has been sent and has not answered."""

    span: Span
    seconds: float
    patience: float
    timed: bool
    overdue: bool = False


class Scheduler:
    """Keeps each worker's next batch queued, and shrinks batches so that all ranks end a round together.

    `cost(level)` is the work of a sample, in any unit. It gives the time of a level that has not been timed.
    """

    def __init__(
        self, workers: Iterable[int], master_solves: bool, largest_batch: int, cost: Callable[[int], float]
    ) -> None:
        self._queues: dict[int, deque[_Dealt]] = {rank: deque() for rank in workers}
        self._master_solves, self._largest_batch, self._cost = master_solves, largest_batch, cost
        self._idle = list(reversed(self._queues))
        """A stack, so that small rounds go to the workers that have built their meshes already."""
        self._short: deque[int] = deque()
        """Workers that may need one more batch in their queue."""
        self._since: dict[int, float] = {}
        """When each busy worker began its first batch."""
        self._until: dict[int, float] = {}
        """When each should end its last. A frozen worker is not among these."""
        self._until_sum = 0.0
        self._sample_seconds: dict[int, float] = {}
        self._extra_patience: Counter[int] = Counter()
        self._marks: dict[int, NDArray[np.uint8]] = {}
        self._plan: list[Span] = []
        self._limits: Sequence[int] = ()
        self._expected: Sequence[int] = ()
        self._needed: list[tuple[int, Span]] = []
        self._ahead: dict[int, list[Span]] = {}
        self._undealt: Counter[int] = Counter()
        self._unanswered = 0
        self._stale = False
        self._round_ends = self._likely_ends = self._shortest_batch = 0.0
        self.cutoff: Position | None = None
        # With hundreds of workers batches get longer, so that the master's messages a second stay bounded.
        self._longest_batch = max(_BATCH_SECONDS, 20 * _MASTER_SECONDS * len(self._queues))

    @property
    def round_finished(self) -> bool:
        """Whether every needed sample before the cutoff has been answered."""
        if self._stale:
            self._rebuild()
        return not self._unanswered

    @property
    def busy(self) -> bool:
        """Whether a worker that is not overdue has still to answer."""
        return bool(self._until)

    def seconds_to_answer(self, now: float) -> float:
        """How long to wait for all that has been dealt and is not overdue yet."""
        return max(
            (self._since[rank] + self._queues[rank][0].patience - now for rank in self._until), default=0
        )

    def plan(self, spans: list[Span], limits: Sequence[int], likely: Sequence[int] = ()) -> None:
        """Begin a round. Spans up to their level's limit are needed, and the others are ahead.

        `likely` counts the first samples of the further levels that the campaign will probably need.
        """
        self._expected = (*limits, *likely)
        self._plan, self._limits, self._stale = spans, limits, True
        for span in spans:
            marks = self._marks.setdefault(span.level, np.zeros(0, np.uint8))
            if len(marks) < span.stop:
                self._marks[span.level] = np.concatenate([marks, np.zeros(span.stop - len(marks), np.uint8)])
        ends = (until for rank, until in self._until.items() if self._is_needed(self._queues[rank][-1].span))
        self._round_ends = max(ends, default=0.0)

    def cancel(self, after: Position) -> None:
        """Drop the work from this position on, and all that is ahead."""
        self.cutoff, self._stale = after, True

    def seconds(self, span: Span) -> float:
        """The expected time."""
        return span.size * self._seconds_each(span.level)

    def deal(self, now: float) -> Iterator[tuple[int, Batch]]:
        """Batches for the workers that need one. The caller may stop after any, and ask again."""
        if self._stale:
            self._rebuild()
        while self._needed and self._idle:
            yield self._assign(self._idle.pop(), self._take_needed(self._portion(self._fair_share(now))), now)
        if self._master_solves:  # it has few workers, and they must last until it is back
            self._short = deque(self._until)
        while self._needed and self._short:
            rank = self._short.popleft()
            if (seconds := self._room_in_queue(rank, now)) is not None:
                yield self._assign(rank, self._take_needed(seconds), now)
        self._short.clear()
        while self._idle and not self._needed and (span := self._take_ahead(now)):
            yield self._assign(self._idle.pop(), span, now)

    def take_own(self, now: float) -> Batch | None:
        """A batch for the master, short enough for it to be back before a worker runs dry."""
        all_frozen = not self._idle and not self._until
        if not (self._needed and (self._master_solves or all_frozen)):
            return None
        span = self._take_needed(min(self._longest_batch, self._fair_share(now)) / 2)
        return Batch(span, _OVERRUN_FACTOR * self._longest_batch)

    def answered(self, rank: int, settled: Span, seconds: float, now: float) -> bool:
        """A worker has answered its oldest batch. Returns whether to keep the samples, as `settle` does."""
        queue = self._queues[rank]
        dealt = queue.popleft()
        self._since[rank] = now
        if not queue:
            self._set_until(rank, None)
            self._idle.append(rank)
        elif not queue[0].overdue:
            self._set_until(rank, now + sum(each.seconds for each in queue))
            self._short.append(rank)
        return self.settle(dealt.span, settled, seconds, dealt.overdue)

    def settle(self, span: Span, settled: Span, seconds: float, overdue: bool = False) -> bool:
        """Learn from the time that the first samples of a batch took, and take the others back.

        Returns False if another rank has answered any of them already: sums must not hold a sample twice.
        """
        if settled.size:
            self._learn(span.level, max(seconds / settled.size, 1e-9))
        marks = self._marks[span.level][span.start : span.stop]
        if not overdue and marks.tobytes().count(_DEALT) == span.size:
            marks[: settled.size], marks[settled.size :] = _DONE, _FREE
            self._unanswered -= self._still_needed(settled).size
            self._offer(span.between(settled.stop, span.stop))
            return True
        # Two ranks have had these samples, and the first answer counts.
        is_first = _DONE not in marks[: settled.size]
        if not overdue:
            marks[marks == _DEALT] = _FREE
        if is_first:
            marks[: settled.size] = _DONE
        self._stale = True
        return is_first

    def withdraw_overdue(self, now: float) -> list[int]:
        """Take back the batches of workers that should have answered long ago, and return those workers."""
        late = [rank for rank in self._until if self._is_late(self._queues[rank][0], now - self._since[rank])]
        # The sample may be slow, and not the worker. Waiting longer each time keeps its copies few.
        self._extra_patience.update({self._queues[rank][0].span.level for rank in late})
        for rank in late:
            self._set_until(rank, None)
            for dealt in self._queues[rank]:
                marks = self._marks[dealt.span.level][dealt.span.start : dealt.span.stop]
                marks[marks == _DEALT] = _FREE
                dealt.overdue = self._stale = True
        return late

    def _is_late(self, dealt: _Dealt, seconds: float) -> bool:
        """A batch that was dealt before any sample had been timed is judged by what is known now."""
        return seconds > dealt.patience and (
            dealt.timed or seconds > _PATIENCE_FACTOR * self.seconds(dealt.span)
        )

    def postpone(self, seconds: float) -> None:
        """Do not hold this time against the workers: they were waiting for the master."""
        self._since = {rank: since + seconds for rank, since in self._since.items()}

    def _learn(self, level: int, each: float) -> None:
        """A running mean. It falls at once and rises slowly: a worker's first sample includes its set-up."""
        known = self._sample_seconds.get(level, math.inf)
        weight = max(1 / (len(self._queues) + 1), 0.05)
        self._sample_seconds[level] = each if each < known / 2 else known + weight * (each - known)

    def _rebuild(self) -> None:
        """Work out from the plan and the marks what is left to deal."""
        self._needed, self._ahead, self._undealt, self._unanswered = [], {}, Counter(), 0
        for span in self._plan:
            marks = self._marks[span.level]
            needed = self._still_needed(span)
            self._unanswered += int(np.count_nonzero(marks[needed.start : needed.stop] != _DONE))
            for start, stop in true_ranges(marks[span.start : span.stop] == _FREE):
                self._offer(span.between(span.start + start, span.start + stop))
        self._stale = False

    def _offer(self, span: Span) -> None:
        if (needed := self._still_needed(span)).size:
            # Workers take the slowest samples first, so that quick ones can fill the gaps at the end.
            heapq.heappush(self._needed, (-span.level if self._queues else span.level, needed))
            self._undealt[span.level] += needed.size
        elif span.size and self.cutoff is None:
            heapq.heappush(self._ahead.setdefault(span.level, []), span)

    def _is_needed(self, span: Span) -> bool:
        return span.level < len(self._limits) and span.stop <= self._limits[span.level]

    def _still_needed(self, span: Span) -> Span:
        """The part of a span that the round waits for."""
        stop = span.stop if self._is_needed(span) else span.start
        if self.cutoff is not None and (span.level, stop) > self.cutoff:
            stop = max(span.start, self.cutoff[1] if span.level == self.cutoff[0] else 0)
        return span.between(span.start, stop)

    def _room_in_queue(self, rank: int, now: float) -> float | None:
        """The seconds of work to queue for a busy worker; None if others would end it sooner."""
        if rank not in self._until:
            return None
        depth, backlog = len(self._queues[rank]), max(self._until[rank] - now, 0.0)
        share, sample = self._fair_share(now), self._seconds_each(self._needed[0][1].level)
        # More than two are needed only to outlast one long sample that the master is solving.
        wants_more = depth < 2 or (self._master_solves and depth < _LONGEST_QUEUE and backlog < 1.5 * sample)
        if not wants_more or backlog + sample / 2 > share:
            return None
        return self._portion(share - backlog)

    def _portion(self, seconds: float) -> float:
        """Half of what a worker has still to do, which leaves room to correct; or all, if that is little."""
        return seconds if seconds < 1.5 * _MASTER_SECONDS * len(self._queues) else seconds / 2

    def _assign(self, rank: int, span: Span, now: float) -> tuple[int, Batch]:
        queue, seconds = self._queues[rank], self.seconds(span)
        patience = max(SHORTEST_PATIENCE, _PATIENCE_FACTOR * seconds) * 2 ** self._extra_patience[span.level]
        if not queue:
            self._since[rank] = now
        queue.append(_Dealt(span, seconds, patience, bool(self._sample_seconds)))
        until = max(self._until.get(rank, now), now) + seconds
        self._set_until(rank, until)
        if self._is_needed(span):
            self._round_ends = max(self._round_ends, until)
            self._short.append(rank)
        return rank, Batch(span, _OVERRUN_FACTOR * max(seconds, _BATCH_SECONDS), patience)

    def _set_until(self, rank: int, until: float | None) -> None:
        self._until_sum -= self._until.pop(rank, 0.0)
        if until is not None:
            self._until[rank] = until
            self._until_sum += until

    def _undealt_seconds(self) -> float:
        return sum(count * self._seconds_each(level) for level, count in self._undealt.items() if count)

    def _fair_share(self, now: float) -> float:
        """The seconds that each rank would still work if the rest of the round were shared evenly."""
        undealt = self._undealt_seconds()
        rest = undealt + max(self._until_sum - len(self._until) * now, 0.0)
        ranks = max(len(self._idle) + len(self._until) + self._master_solves, 1)
        # n batches take the master n·c, and each takes T/n. Shorter ones than √(c·T) would lose time.
        balanced = min(math.sqrt(_MASTER_SECONDS * undealt), _MASTER_SECONDS * ranks)
        self._shortest_batch = max(balanced, _SHORTEST_BATCH_SECONDS)
        return rest / ranks

    def _take_needed(self, seconds: float) -> Span:
        _, span = heapq.heappop(self._needed)
        self._undealt[span.level] -= span.size
        return self._cut(span, max(seconds, self._shortest_batch))

    def _take_ahead(self, now: float) -> Span | None:
        """The samples that will be needed soonest, of those that should end with the round.

        While most workers idle, none is missed if it stays away for longer. They then begin the likely
        levels, and whatever ends no later than those.
        """
        plenty = len(self._idle) > max(len(self._queues) / 2, _FEW_WORKERS)
        seconds = (max(self._round_ends, self._likely_ends) if plenty else self._round_ends) - now
        fitting = []
        for level, expected in enumerate(self._expected):
            if spans := self._ahead.get(level):
                each = max(self._seconds_each(level), _SHORTEST_BATCH_SECONDS)
                if each <= _LATE_BY * seconds or (plenty and spans[0].start < expected):
                    fitting.append((spans[0].start / expected, level))
        if not fitting:
            return None
        reach, level = min(fitting)
        if reach < 1:
            self._likely_ends = max(self._likely_ends, now + self._seconds_each(level))
        return self._cut(heapq.heappop(self._ahead[level]), self._round_ends - now)

    def _cut(self, span: Span, seconds: float) -> Span:
        """A batch from the start of a span. A level that has not been timed is dealt one sample at a time."""
        size = int(min(seconds, self._longest_batch) / self._sample_seconds.get(span.level, math.inf))
        size = max(1, min(size, span.size, self._largest_batch))
        if span.fields:
            # An aligned power of two travels as one block of sums.
            size = 1 << size.bit_length() - 1
            while span.start % size:
                size //= 2
        self._marks[span.level][span.start : span.start + size] = _DEALT
        self._offer(span.between(span.start + size, span.stop))
        return span.between(span.start, span.start + size)

    def _seconds_each(self, level: int) -> float:
        if level in self._sample_seconds:
            return self._sample_seconds[level]
        if not self._sample_seconds:
            return _BATCH_SECONDS
        timed = max(self._sample_seconds)
        return self._sample_seconds[timed] * self._cost(level) / self._cost(timed)
