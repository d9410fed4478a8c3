"""Rank 0's record of a campaign: the samples held, the plan that they feed, and what is not saved yet."""

import bisect
from collections import defaultdict

import numpy as np

from parqmc.campaign.batches import Batch, Fault, Position, Reply, Span
from parqmc.errors import InputError
from parqmc.job.job import SamplingJob
from parqmc.sampling.planning.planner import Planner
from parqmc.store.field_moments import FieldSums
from parqmc.store.folder import Contents
from parqmc.store.hdf5 import Header, Snapshot
from parqmc.store.results import Failure
from parqmc.store.table import Table, true_ranges

_COPIES_IN_MEMORY = 3
"""Of each sample on rank 0, at worst: the table, its rows without the gaps, and the image of the file."""

_BEFORE_PROBES = 1024


class CampaignState:
    def __init__(self, job: SamplingJob, planner: Planner, quantities: int, memory: int) -> None:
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
        self._make_room()

    @property
    def unsaved(self) -> bool:
        return bool(self._unsaved)

    @property
    def ending_failure(self) -> Failure | None:
        """The first failure, by position and not by time, that may not be skipped."""
        allowed = self._failures_allowed
        candidates = [*self.skipped[allowed : allowed + 1], *([self._fatal] if self._fatal else [])]
        return min(candidates, key=position_of, default=None)

    def would_end(self, faults: list[Fault]) -> bool:
        """Whether a failure ends the campaign once these are recorded too."""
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
        self.feed_planner()

    def missing(self) -> list[Span]:
        """What to solve next, if anything. A sample is solved again if only its fields were lost."""
        self._make_room()
        spans = []
        for table, wanted in zip(self.tables, self.planner.wanted, strict=False):
            lacking = ~table.held(wanted)
            if table.level == 0 and self.fields is not None:
                covered = self.fields.covered(wanted)
                spans += [Span(0, start, stop, fields=True) for start, stop in true_ranges(~covered)]
                lacking &= covered
            spans += [Span(table.level, start, stop) for start, stop in true_ranges(lacking)]
        return self._probes_early(spans)

    def _probes_early(self, spans: list[Span]) -> list[Span]:
        """Cut a long round in two, so that the mesh error is known long before its end."""
        if all(self.counts_as_sample(span.level) for span in spans):
            return spans
        heads = (span if span.level else span._replace(stop=min(span.stop, _BEFORE_PROBES)) for span in spans)
        return [span for span in heads if span.size > 0]

    def record(self, batch: Batch, reply: Reply) -> int:
        """Take a reply, and return how many of the batch's samples it settles."""
        level, start, _, with_fields = batch.span
        done = len(reply.values)
        dofs, iterations, retried = reply.counts.T
        columns = {"dofs": dofs, "iterations": iterations, "retried": retried, "failed": False}
        self._put(level, start, batch.omega[:done], reply.values, reply.coarse_values, columns)
        if self.fields is not None:
            for block in reply.blocks:
                self.fields.add(block)
        if reply.fault is None:
            return done

        failure = Failure(level, start + done, batch.omega[done].copy(), reply.fault.reason)
        self._faults[position_of(failure)] = reply.fault
        if not (reply.fault.skippable and self._sampling.on_failure == "skip"):
            self._fatal = min(failure, self._fatal or failure, key=position_of)
            return done + 1
        if not self.tables[level].has_failed(failure.index):
            bisect.insort(self.skipped, failure, key=position_of)
        self._unsaved_failures.append(failure)
        columns = {"dofs": 0, "iterations": 0, "retried": False, "failed": True}
        self._put(level, failure.index, failure.omega[None], np.nan, np.nan, columns)
        if with_fields and self.fields is not None:
            self.fields.add_sample(failure.index, None)
        return done + 1

    def feed_planner(self) -> None:
        """Hand over each level's samples up to its first gap."""
        for table in self.tables:
            start = self._fed[table.level]
            stop = self._fed[table.level] = table.first_gap(start)
            if stop > start:
                coarse = table.columns["coarse_values"][start:stop] if table.level else None
                self.planner.add(table.level, table.columns["values"][start:stop], coarse)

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
        if needed * _COPIES_IN_MEMORY > self._memory:
            raise InputError(
                f"Rank 0 would need about {needed * _COPIES_IN_MEMORY / 1e9:.3g} GB to hold {sum(wanted):,} "
                f"samples, and has {self._memory / 1e9:.3g} GB. Lower sampling.points or "
                "sampling.max_samples, or run on a node with more memory."
            )
        for table, rows in zip(self.tables, wanted, strict=False):
            table.reserve(rows)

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
