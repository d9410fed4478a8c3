"""The master's loop: deal out each round of samples, solve some, and gather the rest."""

import time
from collections import deque

from parqmc.campaign.batches import Batch, Position, Reply, Span, solve_batch
from parqmc.campaign.parallel.communicator import Communicator
from parqmc.campaign.parallel.protocol import Cancel, Stopping
from parqmc.campaign.parallel.scheduler import Scheduler
from parqmc.campaign.recorder import Recorder
from parqmc.campaign.state import CampaignState, position_of
from parqmc.campaign.stopping import Stop
from parqmc.sampling.model import Model

MASTER_SOLVES_UP_TO = 16
"""Ranks. With more, one more solver gains little, and answering at once gains more."""

NUMBERS_IN_A_BATCH = 2**16
_OVERRUN = 3.0
_EVERYTHING: Position = (-1, 0)


class Master:
    def __init__(
        self,
        communicator: Communicator,
        model: Model,
        state: CampaignState,
        recorder: Recorder,
        stop: Stop,
        parameters: int,
    ) -> None:
        self._communicator, self._model, self._stop = communicator, model, stop
        self._state, self._recorder = state, recorder
        largest_batch = max(1, NUMBERS_IN_A_BATCH // (parameters + len(model.quantities)))
        self._scheduler = Scheduler(
            communicator.workers, communicator.size <= MASTER_SOLVES_UP_TO, largest_batch
        )
        self._sent: dict[int, deque[Batch]] = {rank: deque() for rank in communicator.workers}
        self._inbox: list[tuple[int, Reply | Stopping]] = []

    def run(self) -> None:
        """Work until the plan has a verdict, a failure ends it, or it is told to stop."""
        if self._communicator.workers:
            self._stop.listen = self._give_up_if_ending
        while self._scheduler.cutoff is None and not self._stop.due() and (spans := self._state.missing()):
            for span in spans:
                self._scheduler.add(span)
            self._run_round()
            self._recorder.report_progress()

    def _run_round(self) -> None:
        changed = True
        while not self._scheduler.finished:
            if changed:
                self._deal()
            changed = not self._communicator.receiving and self._solve_own()
            changed |= self._collect()
            self._cancel_if_ending()
            self._recorder.tick()
            if not changed:
                self._communicator.idle()

    def _deal(self) -> None:
        for rank, span in self._scheduler.deal(time.monotonic()):
            batch = self._batch(span)
            self._sent[rank].append(batch)
            self._communicator.send(rank, batch)

    def _solve_own(self) -> bool:
        span = self._scheduler.take_own(time.monotonic())
        if span is None:
            return False
        self._recorder.tick(away=self._scheduler.seconds(span))
        batch = self._batch(span)
        self._settle(batch, solve_batch(self._model, batch, self._stop, self._listen))
        return True

    def _listen(self) -> bool:
        """Keep messages moving while the master solves. They are dealt with when its batch is done."""
        self._inbox += self._communicator.receive()
        return True

    def _give_up_if_ending(self) -> None:
        self._listen()
        for _, message in self._inbox:
            if isinstance(message, Stopping):
                self._stop.request(message.reason)
        faults = [message.fault for _, message in self._inbox if isinstance(message, Reply) and message.fault]
        if self._state.would_end(faults):
            self._stop.request("a sample failed")

    def _collect(self) -> bool:
        self._listen()
        messages, self._inbox = self._inbox, []
        for rank, message in messages:
            if isinstance(message, Stopping):
                self._stop.request(message.reason)
            else:
                self._scheduler.answered(rank, time.monotonic())
                self._settle(self._sent[rank].popleft(), message)
        return bool(messages)

    def _batch(self, span: Span) -> Batch:
        omega = self._state.planner.omega(span.level, span.start, span.stop)
        return Batch(span, omega, _OVERRUN * self._scheduler.batch_seconds)

    def _settle(self, batch: Batch, reply: Reply) -> None:
        self._scheduler.settle(batch.span, self._state.record(batch, reply), reply.seconds)

    def _cancel_if_ending(self) -> None:
        """After a failure, the samples before it are still solved, unless slow: one may fail too."""
        failure = self._state.ending_failure
        cutoff = _EVERYTHING if self._stop.due() else position_of(failure) if failure else None
        if cutoff is None or cutoff == self._scheduler.cutoff:
            return
        self._scheduler.cancel(cutoff)
        self._communicator.send_to_workers(Cancel(cutoff))
        if self._state.unsaved:  # before waiting for anyone: a kill may be close behind a signal
            self._recorder.checkpoint()
