"""A design's own folder and summary, made from those of the campaigns that it consists of."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from parqmc.campaign.setup import settle_campaign
from parqmc.design.campaigns import Campaigns, Stopped
from parqmc.design.check import COSTS, Check
from parqmc.design.shared import SharedControl
from parqmc.design.training import Trained
from parqmc.design.verdict import Verdict, describe, judge, notes
from parqmc.sampling.estimates.summary import no_estimates
from parqmc.store.compatibility import sample_defining_keys
from parqmc.store.folder import read_contents
from parqmc.store.hdf5 import FORMAT_VERSION, Snapshot, asset_name
from parqmc.store.listener import Listener
from parqmc.store.names import DESIGN
from parqmc.store.reader import results_of
from parqmc.store.results import LevelSamples, Results
from parqmc.store.summary import Summary
from parqmc.store.table import Table
from parqmc.store.writer import Store

_SUMMARY_SECONDS = 2.0


class Record(Listener):
    """Holds the folder on rank 0, and listens to each campaign.

    The samples of the folder's results.h5 are those of the final check, and are written when the run ends.
    Until then every campaign saves its own, in a folder under design/.
    """

    def __init__(
        self, shared: SharedControl, campaigns: Campaigns, folder: Path | str | None, listener: Listener
    ) -> None:
        self._shared, self._campaigns, self._listener = shared, campaigns, listener
        self._job = job = shared.job
        self._folder = None if folder is None else Path(folder).absolute()
        self._store = None if self._folder is None else Store(self._folder, listener)
        self._header, assets, self.setup = settle_campaign(job, shared.model, self._store, campaigns.stop)
        self._assets = {asset_name(content): content for content in assets}
        self._phase, self._phase_told = "starting", True
        self._checking: tuple[Trained, Check] | None = None
        self._warnings: list[str] = []
        self._told: set[str] = set()
        self._earlier_seconds = 0.0
        self._started = self._published = self._saved = time.monotonic()
        campaigns.listener, campaigns.folder = self, self._folder and self._folder / DESIGN

    def __enter__(self) -> Self:
        if self._store is not None:
            try:
                if (earlier := self._store.open(self._header).header) is not None:
                    self._earlier_seconds = earlier.summary["total_seconds"]
                    self._warnings = earlier.summary["warnings"]
                    meaning = self._header.meaning | sample_defining_keys(earlier.meaning)
                    self._header = replace(self._header, meaning=meaning)
                    self._listener.message(f"Carrying on from the samples in {self._folder}.")
                self._save(self._summary(None))
            except BaseException:
                self._store.__exit__()
                raise
        return self

    def __exit__(self, *exception: object) -> None:
        if self._store is not None:
            self._store.__exit__()

    def announce(self, phase: str) -> None:
        """It is told with the phase's first new sample, so that a replay is silent."""
        self._phase, self._phase_told = phase, False

    def begin_training(self) -> None:
        self._checking = None

    def begin_check(self, trained: Trained, check: Check) -> None:
        self._checking = trained, check
        self.announce("checking the control on fresh shifts")

    def compiling(self) -> None:
        self._listener.compiling()

    def message(self, text: str) -> None:
        if not text.startswith("Carrying on"):
            self._listener.message(text)

    def warning(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._listener.warning(text)

    def progress(self, summary: Summary) -> None:
        if not self._phase_told:
            self._phase_told = True
            self._listener.message(f"Design: {self._phase}.")
        self._warnings = summary["warnings"] or self._warnings
        whole = self._summary(summary, summary["computed_this_run"])
        whole["status"], whole["error"] = "running", None
        self._listener.progress(whole)
        now = time.monotonic()
        if now - self._saved >= max(self._job.campaign.checkpoint_seconds, _SUMMARY_SECONDS):
            self._save(whole)
        elif self._store is not None and now - self._published >= _SUMMARY_SECONDS:
            self._store.publish(whole)
            self._published = now

    def fail(self, error: Exception) -> None:
        summary = self._summary(None)
        summary["status"], summary["error"] = "failed", str(error)
        self._save(summary)
        self._listener.progress(summary)

    def stop(self, stopped: Stopped) -> Results:
        """Save the results so far."""
        latest = stopped.results
        if latest is not None and self._checking is not None:
            return self.finish(judge(self._shared, self._campaigns, *self._checking, latest))
        summary = self._summary(None if latest is None else latest.summary)
        summary["status"], summary["stop_reason"] = "stopped", stopped.reason
        return results_of(self._save(summary), self._job, self._folder)

    def finish(self, verdict: Verdict) -> Results:
        checked, shared = verdict.results, self._shared
        summary = self._summary(checked.summary)
        summary["status"], summary["design"] = verdict.status, describe(shared, verdict)
        summary["notes"] = [*notes(shared, verdict), *summary["notes"]]
        if summary["error_ratio"] is not None and verdict.error > 0 and verdict.tolerance > 0:
            summary["error_ratio"] = max(summary["error_ratio"], verdict.error / verdict.tolerance)
        snapshot = Snapshot(
            replace(
                self._header, summary=summary, history=[self._jobs_own(each) for each in checked.history]
            ),
            [self._jobs_columns(samples) for samples in checked.levels],
            list(checked.failures),
            read_contents(checked.folder).field_blocks if checked.folder and checked.fields else [],
            assets=self._assets,
            design=shared.arrays(verdict.trained.candidate) | {"costs": _compared_costs(checked)},
        )
        if self._store is not None:
            self._store.finish(snapshot)
        return replace(results_of(snapshot, self._job, self._folder), fields=checked.fields)

    def _save(self, summary: Summary) -> Snapshot:
        empty = Table(0, len(self._header.parameter_names), len(self._header.quantity_names))
        snapshot = Snapshot(replace(self._header, summary=summary), [empty.samples()], assets=self._assets)
        if self._store is not None:
            self._store.finish(snapshot)
        self._saved = self._published = time.monotonic()
        return snapshot

    def _summary(self, part: Summary | None, still_counting: int = 0) -> Summary:
        """The design's, from that of the campaign under way. Only the final check has estimates."""
        seconds = time.monotonic() - self._started
        summary: dict[str, Any] = {"name": self._job.name, "status": "running"}
        summary |= dict.fromkeys(("samples", "failed", "retried", "samples_wanted"), 0)
        summary |= {"stop_reason": None, "error": None, "format_version": FORMAT_VERSION}
        summary.update(part or {})
        if part is not None and self._checking is not None:
            summary = self._jobs_own(summary)
            summary["notes"] = list(dict.fromkeys([*self._warnings, *part["notes"]]))
        else:
            summary |= {"samples_in_estimate": 0, "error_ratio": None, "levels": [], "notes": self._warnings}
            summary["quantities"] = no_estimates(self._header.quantity_names, []).quantities
        for name, unit in self._job.units.items():
            summary["quantities"][name] = summary["quantities"][name] | {"unit": unit}
        summary |= {
            "computed_this_run": self._campaigns.computed + still_counting,
            "ranks": self._campaigns.ranks,
            "seconds": seconds,
            "total_seconds": self._earlier_seconds + seconds,
            "warnings": self._warnings,
            "mesh": self._shared.model.describe_meshes(max(len(summary["levels"]), 1)),
            "design": describe(self._shared, None) | {"phase": self._phase},
        }
        return cast(Summary, summary)

    def _jobs_own(self, figures: dict[str, Any]) -> dict[str, Any]:
        """A summary, a round or a level, with only the job's quantities."""
        kept = figures | {
            "quantities": {name: figures["quantities"][name] for name in self._header.quantity_names}
        }
        return kept | (
            {"levels": list(map(self._jobs_own, figures["levels"]))} if "levels" in figures else {}
        )

    def _jobs_columns(self, samples: LevelSamples) -> LevelSamples:
        count, coarse = len(self._header.quantity_names), samples.coarse_values
        return replace(
            samples,
            values=samples.values[:, :count],
            coarse_values=None if coarse is None else coarse[:, :count],
        )


def _compared_costs(checked: Results) -> NDArray[np.float64]:
    """(shapes, 3) on level 0, each column moved to the mean that the finer levels give it."""
    samples, rows = checked.levels[0], checked.summary["levels"]
    used = (samples.index < (rows[0]["samples"] if rows else 0)) & ~samples.failed
    costs = samples.values[used][:, [checked.quantity_names.index(column) for column in COSTS]]
    means = np.array([checked.summary["quantities"][column]["mean"] for column in COSTS], float)
    return costs + np.nan_to_num(means - costs.mean(axis=0)) if len(costs) else costs
