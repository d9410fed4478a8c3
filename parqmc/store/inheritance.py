"""What a job takes over from the campaign that it carries on, so that two discretizations never meet."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from parqmc.errors import InputError, StoreError
from parqmc.job.job import Job, SamplingJob
from parqmc.store.folder import snapshot_files
from parqmc.store.hdf5 import CUT, Header, read_snapshot


def stored_header(folder: Path | None) -> Header | None:
    """The header of any intact file of the campaign in `folder` that holds the job."""
    for path in [] if folder is None else snapshot_files(folder):
        with suppress(FileNotFoundError, StoreError):  # the run that opens the folder reports these
            if (header := read_snapshot(path).header).job is not None:
                return header
    return None


def inherited_changes(job: SamplingJob, folder: Path | None, warn: Callable[[str], None]) -> dict[str, Any]:
    """The keys that `job` leaves open and the campaign in `folder` has settled, for `job.replace`."""
    if not isinstance(job, Job) or job.discretization.cut is not None or not job.discretization.faces:
        return {}
    header = stored_header(folder)
    if header is None or header.meaning.get(CUT) != "level-set":
        return {}
    changes = {CUT: "level-set"}
    try:
        job.replace(changes)
    except InputError:  # it is another job, and opening the folder will say how
        return {}
    warn(
        f'The campaign in {folder} began with {CUT} = "level-set", and carries on with it. '
        "For exact corners and jumps, start it again in another folder."
    )
    return changes
