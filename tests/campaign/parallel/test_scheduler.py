"""The scheduler against simulated workers and a simulated clock."""

import heapq
import random
from collections import Counter

import pytest

from parqmc.campaign.batches import Span
from parqmc.campaign.parallel.scheduler import Scheduler


def new_scheduler(workers, master_solves=False):
    return Scheduler(workers, master_solves, largest_batch=10**4, cost=lambda level: 4.0**level)


def samples_of(spans):
    return sorted((span.level, index) for span in spans for index in range(span.start, span.stop))


def simulate(spans, limits, workers, answer):
    """The spans that were kept, and when the round ended. `answer(rank, span)` gives (samples, seconds)."""
    scheduler = new_scheduler(workers)
    scheduler.plan(spans, limits)
    now, free, answers, kept = 0.0, dict.fromkeys(workers, 0.0), [], []
    while not scheduler.round_finished:
        for rank, batch in scheduler.deal(now):
            done, seconds = answer(rank, batch.span)
            free[rank] = max(free[rank], now) + seconds
            settled = batch.span.between(batch.span.start, batch.span.start + done)
            heapq.heappush(answers, (free[rank], rank, settled, seconds))
        if answers[0][0] > now + 1:
            now += 1
            scheduler.withdraw_overdue(now)
            continue
        now, rank, settled, seconds = heapq.heappop(answers)
        if scheduler.answered(rank, settled, seconds, now):
            kept.append(settled)
    return kept, now


@pytest.mark.parametrize("workers", [1, 3, 40])
@pytest.mark.parametrize("fields", [False, True])
def test_each_sample_is_dealt_once_and_unequal_workers_end_together(workers, fields):
    spans = [Span(0, 5, 3000 * workers, fields), Span(1, 0, 300 * workers), Span(2, 0, 30 * workers)]
    speeds, costs = {rank: 1.0 + rank % 3 / 2 for rank in range(workers)}, (1e-3, 5e-3, 2e-2)

    def answer(rank, span):
        return span.size, span.size * costs[span.level] / speeds[rank]

    dealt, seconds = simulate(spans, [span.stop for span in spans], speeds, answer)
    assert samples_of(dealt) == samples_of(spans)
    assert seconds < 1.05 * sum(span.size * costs[span.level] for span in spans) / sum(speeds.values())
    assert len(dealt) < 100 * workers
    assert all(span.start % span.size == 0 == span.size & (span.size - 1) for span in dealt if span.fields)


@pytest.mark.parametrize("seed", range(20))
def test_no_sample_is_lost_or_kept_twice_when_workers_stall_and_hand_work_back(seed):
    chance = random.Random(seed)
    needed, ahead = [Span(0, 0, 512, True), Span(1, 0, 64)], [Span(0, 512, 1024, True), Span(1, 64, 128)]

    def answer(rank, span):
        done = chance.choice([span.size, chance.randint(0, span.size)])
        stall = chance.uniform(5, 40) if chance.random() < 0.02 else 0.0
        return done, 0.001 + 0.03 * done * 4**span.level + stall

    kept = Counter(samples_of(simulate(needed + ahead, (512, 64), range(5), answer)[0]))
    assert set(kept.values()) == {1}
    assert set(samples_of(needed)) <= kept.keys()


def test_a_sample_that_is_slow_on_every_rank_gets_few_copies():
    copies = []

    def answer(rank, span):
        copies.extend([rank] * (span.start <= 50 < span.stop))
        return span.size, 1000.0 if span.start <= 50 < span.stop else 0.2 * span.size

    simulate([Span(0, 0, 200)], [200], range(64), answer)
    assert 1 < len(copies) <= 8


def test_a_batch_dealt_before_any_timing_is_overdue_by_the_times_measured_since():
    scheduler = new_scheduler([1, 2])
    scheduler.plan([Span(0, 0, 2)], [2])
    (quick, batch), (slow, _) = scheduler.deal(0.0)
    scheduler.answered(quick, batch.span, seconds=8.0, now=8.0)
    assert scheduler.withdraw_overdue(79.0) == []
    assert scheduler.withdraw_overdue(81.0) == [slow]


def test_samples_handed_back_are_dealt_again_unless_cancelled():
    scheduler = new_scheduler([], master_solves=True)
    scheduler.plan([Span(0, 0, 10), Span(1, 0, 10)], (10, 10))
    assert not scheduler.round_finished
    scheduler.settle(scheduler.take_own(0.0).span, Span(0, 0, 1), seconds=1e-6)
    scheduler.settle(scheduler.take_own(0.0).span, Span(0, 1, 4), seconds=1e-6)
    scheduler.cancel((0, 8))
    assert not scheduler.round_finished
    assert scheduler.take_own(0.0).span == Span(0, 4, 8)
    scheduler.settle(Span(0, 4, 8), Span(0, 4, 8), seconds=1e-6)
    assert scheduler.round_finished
