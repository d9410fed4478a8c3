"""The unit of work, and solving one. Master and workers share this code."""

import math
import traceback
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.campaign.stopping import Stop
from parqmc.errors import InputError, ParqmcError, RankLost, SampleError
from parqmc.sampling.model import Model, Sample
from parqmc.store.field_moments import FieldBlock, FieldSums

_POLL_SECONDS = 0.002

Position = tuple[int, int]
"""(level, index). Of several failures, the first in this order is reported."""


class Span(NamedTuple):
    """Samples start ≤ i < stop of one level. Above level 0 each is solved on the next coarser mesh too."""

    level: int
    start: int
    stop: int
    fields: bool = False

    @property
    def position(self) -> Position:
        return self.level, self.start

    @property
    def size(self) -> int:
        return self.stop - self.start

    def between(self, start: int, stop: int) -> "Span":
        return Span(self.level, start, stop, self.fields)


class Batch(NamedTuple):
    span: Span
    seconds: float
    """After this long the solver hands back what it has: the master misjudged the cost."""
    patience: float = math.inf
    """After this long the master gives the samples to another rank."""


class Fault(NamedTuple):
    """Why a sample failed. Plain data, because the exception itself may not pickle."""

    reason: str
    mesh_level: int
    skippable: bool = True
    """False where the machine or the job is to blame, and not this ω."""
    bad_input: bool = False
    trace: str | None = None
    """The traceback, unless the error is one of ours."""


class Reply(NamedTuple):
    """The first samples of a batch; perhaps all, perhaps none. A fault belongs to the one after them."""

    span: Span
    """The samples that were solved, and the one that failed."""
    omega: NDArray[np.float64]
    values: NDArray[np.float64]
    coarse_values: NDArray[np.float64]
    counts: NDArray[np.int64]
    """(samples, 3): unknowns, iterations, retried."""
    blocks: list[FieldBlock]
    fault: Fault | None
    seconds: float
    interrupted: bool = False
    """The next sample was given up halfway."""


class BatchSolver:
    """`draw(level, start, stop)` gives the samples' ω, so that none has to travel to a worker."""

    def __init__(
        self, model: Model, draw: Callable[[int, int, int], NDArray[np.float64]], stop: Stop
    ) -> None:
        self._model, self._draw, self._stop = model, draw, stop
        self.index = 0
        """Of the sample that is being solved."""

    def solve(self, batch: Batch, still_wanted: Callable[[], bool]) -> Reply:
        """Solve samples in order until the batch ends, one fails, time is up, or `still_wanted` says no."""
        model, stop, span = self._model, self._stop, batch.span
        level, width = span.level, len(model.quantities)
        omegas = self._draw(level, span.start, span.stop)
        values: list[float] = []
        coarse_values: list[float] = []
        counts: list[int] = []
        sums, fault, mesh_level = FieldSums(), None, level
        started = now = polled = monotonic()
        stop.interrupted = False
        try:
            # The copies keep a model that writes to its argument from changing what is stored.
            for self.index, omega in enumerate(np.array(omegas, order="C"), span.start):
                stop.busy_since = now
                if level:
                    mesh_level = level - 1
                    coarse = model.evaluate(omega.copy(), mesh_level, False)
                    coarse_row = _checked_values(coarse, width)
                    mesh_level = level
                sample = model.evaluate(omega, level, span.fields)
                stop.busy_since = math.inf
                if stop.interrupted:  # and the model swallowed the exception, so its answer means nothing
                    break
                row = _checked_values(sample, width)
                if span.fields:
                    sums.add_sample(self.index, _checked_fields(sample))
                values += row
                counts += (sample.dofs, sample.iterations, sample.retried or (level > 0 and coarse.retried))
                if level:
                    coarse_values += coarse_row
                now = monotonic()
                if now - polled > _POLL_SECONDS:
                    polled = now
                    if now - started > batch.seconds or stop.due() or not still_wanted():
                        break
        except BaseException as error:  # also SystemExit: a rank that left would keep the others waiting
            stop.busy_since = math.inf
            if isinstance(error, RankLost):
                raise
            # The signal may be the cause, say by killing a model's subprocess. The next run tries again.
            if stop.reason is None and not stop.interrupted:
                fault = _describe(error, mesh_level)
        settled = len(counts) // 3 + (fault is not None)
        return Reply(
            span.between(span.start, span.start + settled),
            omegas[:settled],
            np.array(values, dtype=np.float64).reshape(-1, width),
            np.array(coarse_values, dtype=np.float64).reshape(-1, width),
            np.array(counts, dtype=np.int64).reshape(-1, 3),
            sums.blocks,
            fault,
            monotonic() - started,
            stop.interrupted,
        )


def _checked_values(sample: Sample, width: int) -> list[float]:
    row = sample.values.tolist()
    if sample.values.shape != (width,):
        raise InputError(f"The model has {width} quantities, but returned {row}. Return one number for each.")
    if not all(map(math.isfinite, row)):
        raise SampleError(f"The model returned a value that is not finite: {row}.")
    return row


def _checked_fields(sample: Sample) -> np.ndarray:
    if sample.fields is None:
        raise InputError("The model gives no fields. Set sampling.field_statistics = false.")
    return sample.fields


def _describe(error: BaseException, mesh_level: int) -> Fault:
    ours = isinstance(error, ParqmcError)
    text = str(error) if ours else "".join(traceback.format_exception_only(error)).strip()
    return Fault(
        # HDF5 strings hold neither NUL nor lone surrogates.
        reason=text.replace("\0", "").encode(errors="replace").decode(),
        mesh_level=mesh_level,
        skippable=isinstance(error, Exception) and not isinstance(error, InputError | MemoryError | OSError),
        bad_input=isinstance(error, InputError),
        trace=None if ours else "".join(traceback.format_exception(error)),
    )
