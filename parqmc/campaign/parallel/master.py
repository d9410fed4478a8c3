"""The master's loop: deal out each round of samples, solve some, and gather the rest."""

import functools
import itertools
import math

from parqmc.campaign.batches import Batch, BatchSolver, Reply
from parqmc.campaign.parallel.communicator import Communicator, name_ranks
from parqmc.campaign.parallel.protocol import Cancel, Crashed, KernelCompiled, KernelMissing, Stopping
from parqmc.campaign.parallel.scheduler import EVERYTHING, Scheduler
from parqmc.campaign.recorder import Recorder
from parqmc.campaign.state import CampaignState, position_of
from parqmc.campaign.stopping import Stop
from parqmc.jit.cache import is_cached
from parqmc.sampling.model import Model

MASTER_SOLVES_UP_TO = 16
"""Ranks. With more, one more solver gains little, and answering at once gains more."""

NUMBERS_IN_A_BATCH = 2**16

_LAST_REPLY_SECONDS = 2.0
"""How long a stop waits for the batches under way. Samples that run for a second are given up anyway."""

_SUMMED_AT_ONCE = 2**14

_DEALT_AT_ONCE = 16
"""Between two looks at the replies, which may show that the batches should have another size."""


class Master:
    def __init__(
        self,
        communicator: Communicator,
        model: Model,
        solver: BatchSolver,
        state: CampaignState,
        recorder: Recorder,
        stop: Stop,
    ) -> None:
        self._communicator, self._solver, self._stop = communicator, solver, stop
        self._state, self._recorder = state, recorder

        @functools.cache
        def cost(level: int) -> float:
            return model.cost(level) + (model.cost(level - 1) if level else 0.0)

        largest_batch = max(
            1, NUMBERS_IN_A_BATCH // (state.planner.settings.dimension + len(model.quantities))
        )
        solves = communicator.size <= MASTER_SOLVES_UP_TO
        self._scheduler = Scheduler(communicator.workers, solves, largest_batch, cost)
        self._inbox: list[tuple[int, object]] = []
        self._kernels_tried: set[str] = set()
        self._gave_up_a_sample = False
        self._next_overdue_check = 0.0
        self._stop_waiting = math.inf

    def run(self) -> None:
        """Work until the plan has a verdict, a failure ends it, or it is told to stop."""
        scheduler, state = self._scheduler, self._state
        with self._stop.polling(self._is_ending if self._communicator.workers else None):
            while not self._stop.due() and state.ending_failure is None and (spans := state.missing()):
                if self._communicator.workers:
                    likely = state.planner.likely_terms()
                    scheduler.plan(spans + state.ahead(likely), state.limits, likely)
                else:
                    scheduler.plan(spans, state.limits)
                while not scheduler.round_finished:
                    self._step()
                state.advance()
                self._recorder.report_progress()
            self._cancel_if_ending()
            if state.ending_failure is not None and not self._stop.due():
                self._solve_before_failure()
            while scheduler.cutoff == EVERYTHING and scheduler.busy and self._now() < self._stop_waiting:
                self._step()

    def seconds_to_answer(self) -> float:
        """How long the workers may still need for what they have been dealt."""
        return self._scheduler.seconds_to_answer(self._now())

    def _solve_before_failure(self) -> None:
        """A failure that was found ahead of its round may follow others, which must be the ones reported."""
        self._scheduler.plan(self._state.missing(), self._state.limits)
        while not self._scheduler.round_finished:
            self._step()

    def _step(self) -> None:
        dealt = list(itertools.islice(self._scheduler.deal(self._now()), _DEALT_AT_ONCE))
        for rank, batch in dealt:
            self._communicator.send(rank, batch)
        active = len(dealt) == _DEALT_AT_ONCE or (not self._communicator.receiving and self._solve_own())
        active |= self._collect()
        self._withdraw_overdue()
        self._cancel_if_ending()
        self._recorder.tick()
        # Summing up in spare moments leaves little to do at the end of the round, when all ranks wait.
        if not active and not self._state.feed_planner(_SUMMED_AT_ONCE):
            self._communicator.idle()

    def _now(self) -> float:
        return self._communicator.now()

    def _solve_own(self) -> bool:
        batch = self._scheduler.take_own(self._now())
        if batch is None:
            return False
        self._state.feed_planner()
        self._recorder.tick(away=self._scheduler.seconds(batch.span))
        reply = self._solver.solve(batch, self._listen)
        self._take(reply, self._scheduler.settle(batch.span, reply.span, reply.seconds))
        return True

    def _listen(self) -> bool:
        """Keep messages moving while the master solves. They are dealt with when its batch is done."""
        self._inbox += self._communicator.receive()
        return True

    def _is_ending(self) -> bool:
        """Asked in the midst of a long sample of the master's own."""
        self._listen()
        messages = [message for _, message in self._inbox]
        if any(isinstance(message, Stopping | Crashed) for message in messages):
            return True
        return self._state.would_end([message for message in messages if isinstance(message, Reply)])

    def _collect(self) -> bool:
        self._listen()
        messages, self._inbox = self._inbox, []
        for rank, message in messages:
            match message:
                case Reply():
                    self._take(
                        message, self._scheduler.answered(rank, message.span, message.seconds, self._now())
                    )
                case Stopping(reason):
                    self._stop.request(reason)
                case Crashed(error):
                    raise error
                case KernelMissing():
                    self._compile(message)
                    self._communicator.send(rank, KernelCompiled())
        return bool(messages)

    def _take(self, reply: Reply, is_new: bool) -> None:
        if is_new:
            self._state.take(reply)
        if reply.interrupted:
            cutoff = self._scheduler.cutoff
            self._gave_up_a_sample |= cutoff is None or reply.span.position < cutoff

    def _compile(self, missing: KernelMissing) -> None:
        """Solve the sample that needs a kernel, only for that kernel to reach the cache."""
        tried = missing.name in self._kernels_tried
        if missing.sample and not (tried or is_cached(missing.name) or self._stop.due()):
            self._kernels_tried.add(missing.name)
            self._recorder.tick(away=math.inf)
            started = self._now()
            self._solver.solve(Batch(missing.sample, math.inf), self._listen)
            self._scheduler.postpone(self._now() - started)

    def _withdraw_overdue(self) -> None:
        now = self._now()
        if now >= self._next_overdue_check and not self._inbox:
            self._next_overdue_check = now + 0.5
            if late := self._scheduler.withdraw_overdue(now):
                self._recorder.listener.message(
                    f"{name_ranks(late)} should have answered by now. Other ranks take over the samples."
                )

    def _cancel_if_ending(self) -> None:
        """After a failure, the samples before it are still solved, unless slow: one may fail too."""
        failure = self._state.ending_failure
        if self._stop.due() or (failure and self._gave_up_a_sample):
            cutoff = EVERYTHING
        elif failure:
            cutoff = position_of(failure)
        else:
            return
        if cutoff != self._scheduler.cutoff:
            self._scheduler.cancel(cutoff)
            self._communicator.send_to_workers(Cancel(cutoff))
            if self._state.unsaved:  # before waiting for anyone: a kill may be close behind a signal
                self._recorder.checkpoint()
            self._stop_waiting = self._now() + _LAST_REPLY_SECONDS
