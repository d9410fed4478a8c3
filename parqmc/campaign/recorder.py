"""When to save and when to tell: checkpoints, summary.json and progress."""

import time
from dataclasses import replace
from typing import Any

from parqmc.campaign.state import CampaignState
from parqmc.campaign.summary import RunRecord, history, summarise
from parqmc.store.hdf5 import Header, Snapshot
from parqmc.store.listener import Listener
from parqmc.store.writer import Store

_PROGRESS_SECONDS = 0.25
_SUMMARY_SECONDS = 2.0


class Recorder:
    """Without a store it only tells."""

    def __init__(
        self,
        ledger: CampaignState,
        run: RunRecord,
        header: Header,
        store: Store | None,
        listener: Listener,
        checkpoint_seconds: float,
    ) -> None:
        self._ledger, self._run, self._header = ledger, run, header
        self._store, self._listener = store, listener
        self._checkpoint_seconds = checkpoint_seconds
        self._job_saved = False
        self._saved = self._published = self._told = time.monotonic()

    def tick(self, away: float = 0.0) -> None:
        """Do what is due, or would fall due while the master is away solving for so many seconds."""
        now = time.monotonic() + away
        if self._ledger.unsaved and now - self._saved >= self._checkpoint_seconds:
            self.checkpoint()
        if now - self._told >= _PROGRESS_SECONDS:
            summary = self.tell()
            if self._store and now - self._published >= _SUMMARY_SECONDS:
                self._store.publish(summary)
                self._published = time.monotonic()

    def tell(self) -> dict[str, Any]:
        self._ledger.feed_planner()
        summary = summarise(self._ledger, self._run)
        self._listener.progress(summary)
        self._told = time.monotonic()
        return summary

    def checkpoint(self) -> None:
        header = self._current_header()
        news = self._ledger.news(replace(header, job=None) if self._job_saved else header)
        self._job_saved = True
        if self._store:
            self._store.checkpoint(news)
        self._saved = self._published = time.monotonic()

    def finish(self, status: str, stop_reason: str | None = None, error: str | None = None) -> Snapshot:
        # A segment is small and quick: it is safe even if there is no time or room left for the merge.
        # It still says "running", so that no summary reports an end before results.h5 is whole.
        if self._ledger.unsaved:
            self.checkpoint()
        self._run.status, self._run.stop_reason, self._run.error = status, stop_reason, error
        everything = self._ledger.everything(self._current_header())
        if self._store:
            self._store.finish(everything)
        return everything

    def _current_header(self) -> Header:
        self._ledger.feed_planner()
        return replace(
            self._header, summary=summarise(self._ledger, self._run), history=history(self._ledger)
        )
