"""When to save and when to report: checkpoints, summary.json and progress."""

import time
from collections.abc import Iterable
from dataclasses import replace

from parqmc.campaign.state import CampaignState
from parqmc.campaign.summary import RunRecord, history, summarize
from parqmc.store.hdf5 import Header, Snapshot, asset_name
from parqmc.store.listener import Listener
from parqmc.store.summary import Summary
from parqmc.store.writer import Store

_PROGRESS_SECONDS = 0.25
_SUMMARY_SECONDS = 2.0


class Recorder:
    """Without a store it only reports progress."""

    def __init__(
        self,
        state: CampaignState,
        run: RunRecord,
        header: Header,
        store: Store | None,
        listener: Listener,
        checkpoint_seconds: float,
        assets: Iterable[bytes] = (),
    ) -> None:
        self.state, self._run, self._header = state, run, header
        self._store, self.listener = store, listener
        self._checkpoint_seconds = checkpoint_seconds
        self._assets = {asset_name(content): content for content in assets}
        self._job_saved = False
        self._saved = self._published = self._reported = time.monotonic()

    def tick(self, away: float = 0.0) -> None:
        """Do what is due, or would fall due while the master is away solving for so many seconds."""
        now = time.monotonic() + away
        if self.state.unsaved and now - self._saved >= self._checkpoint_seconds:
            self.checkpoint()
        if now - self._reported >= _PROGRESS_SECONDS:
            summary = self.report_progress()
            if self._store and now - self._published >= _SUMMARY_SECONDS:
                self._store.publish(summary)
                self._published = time.monotonic()

    def report_progress(self) -> Summary:
        summary = summarize(self.state, self._run)
        self.listener.progress(summary)
        self._reported = time.monotonic()
        return summary

    def checkpoint(self) -> None:
        header = self._current_header()
        unsaved = self.state.take_unsaved(replace(header, job=None) if self._job_saved else header)
        self._job_saved = True
        if self._store:
            self._store.checkpoint(replace(unsaved, assets=self._assets))
        self._saved = self._published = time.monotonic()

    def finish(self, status: str, stop_reason: str | None = None, error: str | None = None) -> Snapshot:
        # A segment is small and quick: it is safe even if there is no time or room left for the merge.
        # It still says "running", so that no summary reports an end before results.h5 is whole.
        if self.state.unsaved:
            self.checkpoint()
        self._run.status, self._run.stop_reason, self._run.error = status, stop_reason, error
        snapshot = replace(self.state.snapshot(self._current_header()), assets=self._assets)
        if self._store:
            self._store.finish(snapshot)
        return snapshot

    def _current_header(self) -> Header:
        self.state.feed_planner()
        return replace(self._header, summary=summarize(self.state, self._run), history=history(self.state))
