"""A worker solves the batches that it is sent. It touches no file."""

import time
from collections import deque

from parqmc.campaign.batches import Batch, Position, solve_batch
from parqmc.campaign.messages import Cancel, Deadline, End, Goodbye, Stopping
from parqmc.campaign.stopping import Stop
from parqmc.campaign.team import Team
from parqmc.sampling.integrand import Model


class Worker:
    def __init__(self, team: Team, model: Model, stop: Stop) -> None:
        self._team, self._model, self._stop = team, model, stop
        self._batches: deque[Batch] = deque()
        self._cutoff: Position | None = None
        self._end: End | None = None

    def serve(self) -> End:
        """Work until the master ends the campaign."""
        while True:
            self._listen()
            if self._end is not None:
                self._team.send(0, Goodbye())
                return self._end
            if self._batches:
                self._answer()
            else:
                self._team.nap()

    def _answer(self) -> None:
        batch = self._batches[0]
        if self._stop.reason or self._cancelled():
            batch = batch._replace(omega=batch.omega[:0])
        reply = solve_batch(self._model, batch, self._stop, self._still_wanted)
        if self._stop.reason:
            self._team.send(0, Stopping(self._stop.reason))
        self._team.send(0, reply)
        self._batches.popleft()

    def _still_wanted(self) -> bool:
        self._listen()
        return self._end is None and not self._cancelled()

    def _cancelled(self) -> bool:
        return self._cutoff is not None and self._batches[0].span.position > self._cutoff

    def _listen(self) -> None:
        for _, message in self._team.receive():
            match message:
                case Batch():
                    self._batches.append(message)
                case Cancel(after):
                    self._cutoff = after
                case Deadline(seconds, reason):
                    self._stop.set_deadline(time.monotonic() + seconds, reason)
                case End():
                    self._end = message
