"""Reading the files of a campaign folder. Safe while a run is writing."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from parqmc.errors import InputError
from parqmc.store.compatibility import differences
from parqmc.store.field_moments import FieldBlock
from parqmc.store.hdf5 import DamagedFile, Header, Snapshot, looks_like_snapshot, read_snapshot
from parqmc.store.names import CHECKPOINTS, FIELDS, RESULTS, SUMMARY
from parqmc.store.results import Failure
from parqmc.store.summary import Summary
from parqmc.store.table import Table


@dataclass
class Contents:
    """All that the intact files of a folder hold."""

    header: Header | None = None
    sequence: int = 0
    tables: list[Table] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    """The samples that were skipped, and the one that ended the last run."""
    field_blocks: list[FieldBlock] = field(default_factory=list)
    assets: dict[str, bytes] = field(default_factory=dict)
    damaged: list[Path] = field(default_factory=list)
    design: dict[str, Any] = field(default_factory=dict)


def snapshot_files(folder: Path) -> list[Path]:
    """results.h5 comes last: a checkpoint that vanishes while we read has been merged into it."""
    checkpoints = folder / CHECKPOINTS
    return [*sorted(checkpoints.glob("segment-*.h5")), checkpoints / FIELDS, folder / RESULTS]


def holds_campaign(folder: Path) -> bool:
    return read_summary(folder) is not None or any(map(looks_like_snapshot, snapshot_files(folder)))


def read_summary(folder: Path) -> Summary | None:
    """summary.json, if it is there, whole, and ours."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    ours = isinstance(summary, dict) and {"format_version", "computed_this_run"} <= summary.keys()
    return cast(Summary, summary) if ours else None


def read_contents(folder: Path) -> Contents:
    contents = Contents()
    snapshots: list[Snapshot] = []
    for path in snapshot_files(folder):
        try:
            snapshots.append(read_snapshot(path))
        except FileNotFoundError:
            continue
        except DamagedFile:
            contents.damaged.append(path)
    if not snapshots:
        return contents

    snapshots.sort(key=lambda snapshot: snapshot.sequence, reverse=True)
    newest = snapshots[0]
    job = next((snapshot.header.job for snapshot in snapshots if snapshot.header.job is not None), None)
    contents.header, contents.sequence = replace(newest.header, job=job), newest.sequence
    for snapshot in snapshots:
        if differing := differences(snapshot.header, newest.header, shared_keys_only=True):
            raise InputError(
                f"{folder} holds files of two campaigns, which differ in {', '.join(differing)}. "
                "Move the files that were copied into it out again."
            )
    contents.field_blocks = next((each.field_blocks for each in snapshots if each.field_blocks), [])
    contents.assets = {name: asset for each in snapshots for name, asset in each.assets.items()}
    contents.design = newest.design
    contents.tables = _merge_levels(snapshots)
    failures = {
        (failure.level, failure.index): failure
        for snapshot in snapshots
        for failure in snapshot.failures
        if snapshot is newest or contents.tables[failure.level].has_failed(failure.index)
    }
    contents.failures = [failures[position] for position in sorted(failures)]
    return contents


def _merge_levels(snapshots: list[Snapshot]) -> list[Table]:
    header = snapshots[0].header
    parts = [samples for snapshot in snapshots for samples in snapshot.levels]
    tables = [
        Table(level, len(header.parameter_names), len(header.quantity_names))
        for level in range(max((samples.level for samples in parts), default=0) + 1)
    ]
    # The highest indices first, so that each table grows once.
    for samples in sorted(parts, key=lambda samples: -samples.index.max(initial=0)):
        tables[samples.level].add(samples)
    return tables
