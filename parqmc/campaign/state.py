"""Rank 0's record of a campaign: the samples held, the plan that they feed, and what is not saved yet."""

import bisect
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from parqmc.campaign.batches import Fault, Position, Reply, Span
from parqmc.errors import InputError
from parqmc.job.job import SamplingJob
from parqmc.sampling.planning.planner import Planner
from parqmc.store.field_moments import FieldBlock, FieldSums
from parqmc.store.folder import Contents
from parqmc.store.hdf5 import Header, Snapshot
from parqmc.store.results import Failure
from parqmc.store.table import Table, true_ranges

_COPIES_IN_MEMORY = 3
"""Of each sample on rank 0, at worst: the table, its rows without the gaps, and the image of the file."""

_SMALL_TABLE_BYTES = 1 << 24
"""Less than the error of a model's estimate of its own memory, and so never refused."""

_BEFORE_PROBES = 1024

DOUBLINGS_AHEAD = 4
"""How far beyond the plan idle workers may go."""


@dataclass
class _Early:
    """The replies for one doubling of one level, which the plan has not asked for yet."""

    replies: list[Reply] = field(default_factory=list)
    fields: FieldSums = field(default_factory=FieldSums)
    """Their sums, merged as they come: each reply's are as large as the mesh."""


class CampaignState:
    """Samples that come ahead of the plan are held back, with their failures and fields, until it wants them.

    So neither the estimates nor the files show how many ranks there were. `memory(level)` is the number of
    bytes that the samples may take while the model uses the levels up to this one.
    """

    def __init__(
        self, job: SamplingJob, planner: Planner, quantities: int, memory: Callable[[int], int]
    ) -> None:
        self.planner = planner
        self.tables: list[Table] = []
        self.fields = FieldSums() if job.sampling.field_statistics else None
        self.skipped: list[Failure] = []
        """In the order of their positions."""
        self.computed = 0
        self._sampling = job.sampling
        self._failures_allowed = job.sampling.max_failures if job.sampling.on_failure == "skip" else 0
        self._shape = len(job.parameter_names), quantities
        self._memory = memory
        self._fatal: Failure | None = None
        self._faults: dict[Position, Fault] = {}
        self._fed: dict[int, int] = defaultdict(int)
        self._unsaved: dict[int, list[range]] = defaultdict(list)
        self._unsaved_failures: list[Failure] = []
        self._early: dict[tuple[int, int], _Early] = defaultdict(_Early)
        self.limits: tuple[int, ...] = ()
        """This round needs samples [0, limits[level]) of each level."""
        self.advance()

    @property
    def unsaved(self) -> bool:
        return bool(self._unsaved)

    @property
    def ending_failure(self) -> Failure | None:
        """The first failure, by position and not by time, that may not be skipped."""
        allowed = self._failures_allowed
        candidates = [*self.skipped[allowed : allowed + 1], *([self._fatal] if self._fatal else [])]
        return min(candidates, key=position_of, default=None)

    def would_end(self, replies: list[Reply]) -> bool:
        """Whether a failure ends the campaign once these are taken too."""
        faults = [reply.fault for reply in replies if reply.fault and self._is_wanted(reply.span)]
        too_many = len(self.skipped) + len(faults) > self._failures_allowed
        return too_many or self._fatal is not None or not all(fault.skippable for fault in faults)

    def fault_of(self, failure: Failure) -> Fault:
        return self._faults.get(position_of(failure)) or Fault(failure.reason, failure.level)

    def counts_as_sample(self, level: int) -> bool:
        """A single-level run's pairs on level 1 only measure its mesh error."""
        return level == 0 or self._sampling.multilevel

    def restore(self, contents: Contents) -> None:
        """Take over what earlier runs saved. The failure that ended one is tried again."""
        for table in contents.tables:
            self._require_same_points(table)
        self.tables[: len(contents.tables)] = contents.tables
        self.skipped = [each for each in contents.failures if self.tables[each.level].has_failed(each.index)]
        if self.fields is not None:
            self.fields = FieldSums(contents.field_blocks)
        self.limits = ()
        self.advance()

    def missing(self) -> list[Span]:
        """What this round still needs, if anything."""
        return [span for level, limit in enumerate(self.limits) for span in self._lacking(level, 0, limit)]

    def ahead(self, likely: Sequence[int] = ()) -> list[Span]:
        """What later rounds may need, if they add levels with these first samples.

        Rounds double a level's samples, so no span crosses a round's end.
        """
        wanted, settings = (*self.planner.wanted, *likely), self.planner.settings
        spare = settings.max_samples - sum(
            n for level, n in enumerate(wanted) if self.counts_as_sample(level)
        )
        self.tables += [Table(level, *self._shape) for level in range(len(self.tables), len(wanted))]
        spans = [
            span
            for level, count in enumerate(likely, len(self.limits))
            for span in self._lacking(level, 0, count)
        ]
        for level, limit in enumerate((*self.limits, *likely)):
            may_grow = settings.points is None and settings.dimension and self.counts_as_sample(level)
            most = wanted[level] + (spare if may_grow else 0)
            for _ in range(DOUBLINGS_AHEAD):
                start, limit = limit, min(2 * limit, wanted[level]) if limit < wanted[level] else 2 * limit
                if limit <= most:
                    spans += self._lacking(level, start, limit)
        return spans

    def take(self, reply: Reply) -> None:
        """Record a reply, or hold it back if it is ahead of the plan."""
        if not reply.span.size:
            return
        if self._is_wanted(reply.span):
            self._record(reply)
            return
        level = reply.span.level
        early = self._early[level, (reply.span.start // self.planner.shifts(level)).bit_length()]
        early.replies.append(reply._replace(blocks=[]))
        for block in reply.blocks:
            early.fields.add(block)

    def advance(self) -> None:
        """Move on to the first round that lacks samples, recording those that were held back for it."""
        while self.ending_failure is None or not self.limits:
            self.feed_planner()
            self._make_room()
            self.limits = self._round_limits()
            due = [key for key, early in self._early.items() if self._is_wanted(early.replies[0].span)]
            if not due:
                return
            for early in map(self._early.pop, due):
                for reply in early.replies:
                    self._record(reply)
                self._add_fields(early.fields.blocks)

    def _round_limits(self) -> tuple[int, ...]:
        """A long round is cut in two, so that the mesh error is known long before its end."""
        wanted, shifts = self.planner.wanted, self.planner.shifts(0)
        if self.counts_as_sample(len(wanted) - 1) or self.tables[1].held(wanted[1]).all():
            return wanted
        head = shifts << max(_BEFORE_PROBES // shifts, 1).bit_length() - 1
        return (min(head, wanted[0]), *wanted[1:])

    def _is_wanted(self, span: Span) -> bool:
        return span.level < len(self.limits) and span.stop <= self.limits[span.level]

    def _lacking(self, level: int, start: int, stop: int) -> Iterator[Span]:
        """A sample is solved again if only its fields were lost."""
        lacking = ~self.tables[level].held(stop)[start:]
        if level == 0 and self.fields is not None:
            covered = self.fields.covered(stop)[start:]
            yield from (Span(0, start + first, start + last, True) for first, last in true_ranges(~covered))
            lacking &= covered
        yield from (Span(level, start + first, start + last) for first, last in true_ranges(lacking))

    def _add_fields(self, blocks: list[FieldBlock]) -> None:
        if self.fields is not None:
            for block in blocks:
                self.fields.add(block)

    def _record(self, reply: Reply) -> None:
        level, start, _, with_fields = reply.span
        done = len(reply.values)
        dofs, iterations, retried = reply.counts.T
        columns = {"dofs": dofs, "iterations": iterations, "retried": retried, "failed": False}
        self._put(level, start, reply.omega[:done], reply.values, reply.coarse_values, columns)
        self._add_fields(reply.blocks)
        if reply.fault is None:
            return

        failure = Failure(level, start + done, reply.omega[done].copy(), reply.fault.reason)
        self._faults[position_of(failure)] = reply.fault
        if not (reply.fault.skippable and self._sampling.on_failure == "skip"):
            self._fatal = min(failure, self._fatal or failure, key=position_of)
            return
        if not self.tables[level].has_failed(failure.index):
            bisect.insort(self.skipped, failure, key=position_of)
        self._unsaved_failures.append(failure)
        columns = {"dofs": 0, "iterations": 0, "retried": False, "failed": True}
        self._put(level, failure.index, failure.omega[None], np.nan, np.nan, columns)
        if with_fields and self.fields is not None:
            self.fields.add_sample(failure.index, None)

    def feed_planner(self, most: int = sys.maxsize) -> bool:
        """Hand over each level's samples up to its first gap, or so many. Returns whether more are left."""
        more = False
        for table in self.tables:
            start = self._fed[table.level]
            stop = self._fed[table.level] = min(table.first_gap(start), start + most)
            more |= stop - start == most
            if stop > start:
                coarse = table.columns["coarse_values"][start:stop] if table.level else None
                self.planner.add(table.level, table.columns["values"][start:stop], coarse)
        return more

    def take_unsaved(self, header: Header) -> Snapshot:
        """What has come since the last call."""
        levels = [self.tables[level].samples(ranges) for level, ranges in self._unsaved.items()]
        blocks = self.fields.blocks if self.fields is not None and 0 in self._unsaved else []
        unsaved = Snapshot(header, levels, self._unsaved_failures, blocks)
        self._unsaved, self._unsaved_failures = defaultdict(list), []
        return unsaved

    def snapshot(self, header: Header) -> Snapshot:
        last = max((table.level for table in self.tables if table.count), default=0)
        return Snapshot(
            header,
            [table.samples() for table in self.tables[: last + 1]],
            sorted([*self.skipped, *([self._fatal] if self._fatal else [])], key=position_of),
            [] if self.fields is None else self.fields.blocks,
        )

    def _put(
        self,
        level: int,
        start: int,
        omega: np.ndarray,
        values: np.ndarray | float,
        coarse_values: np.ndarray | float,
        columns: dict,
    ) -> None:
        if not len(omega):
            return
        stop = start + len(omega)
        shift = np.arange(start, stop) % self.planner.shifts(level)
        self.tables[level].put(
            slice(start, stop),
            shift=shift,
            omega=omega,
            values=values,
            coarse_values=coarse_values,
            **columns,
        )
        self._unsaved[level].append(range(start, stop))
        if self.counts_as_sample(level):
            self.computed += len(omega)

    def _make_room(self) -> None:
        wanted = self.planner.wanted
        self.tables += [Table(level, *self._shape) for level in range(len(self.tables), len(wanted))]
        needed = sum(rows * table.row_bytes for table, rows in zip(self.tables, wanted, strict=False))
        needed, memory = needed * _COPIES_IN_MEMORY, self._memory(len(wanted) - 1)
        if needed <= max(memory, _SMALL_TABLE_BYTES):
            with suppress(MemoryError):
                for table, rows in zip(self.tables, wanted, strict=False):
                    table.reserve(rows)
                return
        raise InputError(
            f"Rank 0 would need about {needed / 1e9:.3g} GB to hold {sum(wanted):,} samples, and has "
            f"{memory / 1e9:.3g} GB left for them. Lower sampling.points or sampling.max_samples, or give it "
            "more memory: fewer ranks on its node, or a higher `ulimit -v`."
        )

    def _require_same_points(self, table: Table) -> None:
        """Samples of two point sets would average to a plausible number with a wrong error bar."""
        index = np.flatnonzero(table.held(table.capacity))
        chosen = index[np.linspace(0, len(index) - 1, min(len(index), 8)).astype(int)].tolist()
        if not chosen:
            return
        stored = table.columns["omega"][chosen]
        fresh = np.concatenate([self.planner.omega(table.level, each, each + 1) for each in chosen])
        if np.any(abs(fresh - stored) > 1e-9 * abs(stored).max(axis=0)):
            raise InputError(
                "This version of parqmc or SciPy draws other points than the one that began the campaign. "
                "Carry on with the versions recorded in results.h5, or choose another folder (-o)."
            )


def position_of(failure: Failure) -> Position:
    return failure.level, failure.index
