"""Opening a campaign, whether it is finished, running or was killed. Nothing here writes."""

import json
from pathlib import Path

from parqmc.errors import InputError, StoreError
from parqmc.job.job import SamplingJob
from parqmc.job.loading import job_from_json
from parqmc.store.design import Design
from parqmc.store.field_moments import FieldSums
from parqmc.store.folder import holds_campaign, read_contents, read_summary
from parqmc.store.hdf5 import SETUP, Snapshot, decode_arrays, refuse_newer_format
from parqmc.store.lock import is_running
from parqmc.store.names import RESULTS, SUMMARY, default_folder
from parqmc.store.results import Results
from parqmc.store.summary import Summary


def open_results(folder: Path | str) -> Results:
    """Open a campaign that is finished, running or was killed. Nothing is written.

    Parameters
    ----------
    folder
        The folder that `run` or `parqmc run` wrote.

    Returns
    -------
    Results
        All that has been saved there.

    Raises
    ------
    InputError
        If the folder holds no campaign.
    StoreError
        If its files are damaged, or were written by a newer parqmc.

    Examples
    --------
    >>> import parqmc
    >>> job = parqmc.load_job("jobs/random-disc.toml", {"sampling.tolerance": 1e-3})
    >>> _ = parqmc.run(job, "disc-results")
    >>> parqmc.open_results("disc-results").summary["status"]
    'converged'
    """
    folder = _campaign_folder(Path(folder))
    snapshot = _read_saved(folder)
    return results_of(snapshot, job_from_json(json.dumps(snapshot.header.job), snapshot.assets), folder)


def current_summary(folder: Path | str) -> Summary:
    """The summary. That of a live run is at most seconds old, and includes samples not yet saved."""
    folder = _campaign_folder(Path(folder))
    if is_running(folder) and (summary := read_summary(folder)):
        refuse_newer_format(folder / SUMMARY, summary["format_version"])
        return summary
    return _read_saved(folder).header.summary


def results_of(snapshot: Snapshot, job: SamplingJob, folder: Path | None) -> Results:
    header = snapshot.header
    return Results(
        folder=folder,
        job=job,
        summary=header.summary,
        parameter_names=tuple(header.parameter_names),
        quantity_names=tuple(header.quantity_names),
        levels=tuple(snapshot.levels),
        history=tuple(header.history),
        failures=tuple(snapshot.failures),
        fields=FieldSums(snapshot.field_blocks).statistics(),
        versions=header.versions,
        setup=decode_arrays(snapshot.assets.get(header.meaning.get(SETUP, ""))),
        design=Design.of(header.summary["design"], snapshot.design) if snapshot.design else None,
    )


def _campaign_folder(path: Path) -> Path:
    try:
        folder = path.parent if path.name in (RESULTS, SUMMARY) and path.is_file() else path
        if folder.is_dir() and holds_campaign(folder):
            return folder
        problem = "holds no campaign" if folder.is_dir() else "is not a folder"
        problem = problem if folder.exists() else "does not exist"
        meant = [default_folder(path), path.parent / default_folder(path)]
        if found := next(filter(holds_campaign, meant), None):
            raise InputError(f"{folder} {problem}. Did you mean {found}?")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    raise InputError(f"{folder} {problem}. Give the folder that `parqmc run` wrote, such as JOB-results.")


def _read_saved(folder: Path) -> Snapshot:
    was_running = is_running(folder)
    contents = read_contents(folder)
    cure = "Run the campaign again to recompute what is lost."
    if contents.header is None or contents.header.job is None:
        problem = "is damaged" if contents.damaged else "is missing"
        raise StoreError(f"{(contents.damaged or [folder / RESULTS])[0]} {problem}. {cure}")
    if contents.header.meaning.get(SETUP) not in (None, *contents.assets):
        raise StoreError(f"{folder / RESULTS} is damaged or missing, and held the campaign's mesh. {cure}")
    summary = contents.header.summary
    if summary["status"] == "running" and not was_running and not is_running(folder):
        summary["status"], summary["stop_reason"] = "stopped", "it was killed, or could not save"
    summary["notes"] += [
        f"{path} is damaged, and its samples are missing. {cure}" for path in contents.damaged
    ]
    levels = [table.samples() for table in contents.tables]
    return Snapshot(
        contents.header,
        levels,
        contents.failures,
        contents.field_blocks,
        assets=contents.assets,
        design=contents.design,
    )
