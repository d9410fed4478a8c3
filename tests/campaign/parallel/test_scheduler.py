"""The scheduler against simulated workers and a simulated clock."""

import heapq

import pytest

from parqmc.campaign.batches import Span
from parqmc.campaign.parallel.scheduler import Scheduler


def simulate(spans, speeds, seconds_by_level):
    """The batches that were dealt, and the time at which the last was answered."""
    scheduler = Scheduler(speeds, master_solves=False, largest_batch=10**4)
    for span in spans:
        scheduler.add(span)
    now, free, answers, dealt = 0.0, dict.fromkeys(speeds, 0.0), [], []
    while not scheduler.finished:
        for rank, span in scheduler.deal(now):
            seconds = span.size * seconds_by_level[span.level] / speeds[rank]
            free[rank] = max(free[rank], now) + seconds
            heapq.heappush(answers, (free[rank], rank, span, seconds))
            dealt.append(span)
        now, rank, span, seconds = heapq.heappop(answers)
        scheduler.answered(rank, now)
        scheduler.settle(span, span.size, seconds)
    return dealt, now


@pytest.mark.parametrize("workers", [1, 3, 40])
@pytest.mark.parametrize("fields", [False, True])
def test_each_sample_is_dealt_once_and_unequal_workers_end_together(workers, fields):
    spans = [Span(0, 5, 3000 * workers, fields), Span(1, 0, 300 * workers), Span(2, 0, 30 * workers)]
    speeds, costs = {rank: 1.0 + rank % 3 / 2 for rank in range(workers)}, (1e-3, 5e-3, 2e-2)
    dealt, seconds = simulate(spans, speeds, costs)

    def samples(spans):
        return sorted((span.level, index) for span in spans for index in range(span.start, span.stop))

    assert samples(dealt) == samples(spans)
    assert seconds < 1.05 * sum(span.size * costs[span.level] for span in spans) / sum(speeds.values())
    assert len(dealt) < 100 * workers
    assert all(span.start % span.size == 0 == span.size & (span.size - 1) for span in dealt if span.fields)


def test_samples_handed_back_are_dealt_again_unless_cancelled():
    scheduler = Scheduler([], master_solves=True, largest_batch=100)
    scheduler.settle(Span(0, 0, 10), done=4, seconds=1e-6)
    scheduler.add(Span(1, 0, 10))
    scheduler.cancel((0, 50))
    assert scheduler.take_own(0.0) == Span(0, 4, 10)
    assert scheduler.finished
