"""Job files, dictionaries and stored JSON → validated jobs."""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.assets import Files, read_text
from parqmc.job.canonical import FUNCTION_MARK
from parqmc.job.job import Job
from parqmc.job.memory import available_bytes, check_mesh_fits
from parqmc.job.python_functions import StoredFunction
from parqmc.job.reading.overrides import read_changes, restore
from parqmc.job.reading.toml_text import read_toml
from parqmc.job.sampling_job import Origin, SamplingJob
from parqmc.job.sections.section import known_key
from parqmc.text.suggestions import suggestion


def load_job(
    path: str | PathLike[str],
    overrides: Iterable[str] | Mapping[str, Any] | None = (),
    *,
    check_memory: bool = True,
) -> Job:
    """Read and check a job file.

    Parameters
    ----------
    path
        A TOML file. The files that it names are relative to its folder.
    overrides
        Changes to its keys: values by dotted key, or KEY=VALUE texts as for `--set`.
    check_memory
        Whether to refuse a mesh too large for this machine. Pass False for a job that will run on another.

    Returns
    -------
    Job
        The job, with every default filled in.

    Raises
    ------
    InputError
        If a file cannot be read or a key is wrong. The message names the key and the cure.

    Examples
    --------
    >>> import parqmc
    >>> parqmc.load_job("jobs/random-disc.toml", {"problem.alpha": 0.1}).problem.alpha
    0.1
    """
    path, changes = Path(path), read_changes(overrides)
    text = read_text(path, limits.JOB_FILE_BYTES)
    try:
        tables = read_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not tables:
        raise InputError(f"{path} has no keys. `parqmc new` lists example jobs to start from.")
    if not any(known_key(key, ["name"]) for key in tables):
        tables["name"] = "".join(filter(str.isprintable, path.stem)).strip()[: limits.NAME_LENGTH] or None
    job = Job.read(tables, Origin(Files(path.parent), path), changes)
    _refuse_idle_definitions(job, tables)
    if check_memory:
        check_mesh_fits(job, available_bytes())
    return job


def build_job(tables: Mapping[str, Any], folder: str | PathLike[str] | None = None) -> Job:
    """Make a job from a dictionary.

    Parameters
    ----------
    tables
        The tables of a job file. A Python function may stand for any formula.
    folder
        Where the files that the job names are. By default the working directory.

    Returns
    -------
    Job
        The job, with every default filled in.

    Raises
    ------
    InputError
        If a key is wrong, a file cannot be read, or the mesh would not fit in memory.

    Examples
    --------
    >>> import parqmc
    >>> job = parqmc.build_job(
    ...     {
    ...         "parameters": {"R": {"distribution": "uniform", "low": 0.8, "high": 1.2}},
    ...         "geometry": {"box": [[-1.5, 1.5], [-1.5, 1.5]], "level_set": "hypot(x, y) - R"},
    ...         "problem": {"alpha": 0.01, "target": 1},
    ...         "mesh": {"cells": [32, 32]},
    ...     }
    ... )
    >>> job.parameter_names
    ('R',)
    """
    job = Job.read(tables, Origin(Files(Path(folder or ""))))
    check_mesh_fits(job, available_bytes())
    return job


def build_sampling_job(
    tables: Mapping[str, Any], quantities: Sequence[str] = (), model: str | None = None
) -> SamplingJob:
    """The job for a model of the user's own, which has these quantities and this description."""
    return SamplingJob.read(tables, Origin(Files(Path()), model_quantities=tuple(quantities), model=model))


def job_from_json(text: str, assets: Mapping[str, bytes] | None = None) -> SamplingJob:
    """The `Job` or `SamplingJob` that `to_json` wrote. It reads no file, and runs no code.

    `assets` are the files that were not embedded, by their digests.
    """
    stored, assets = json.loads(text, object_hook=_stored_function), assets or {}
    files = {name: content.encode() for name, content in stored["files"].items()}
    files |= {name: base64.b64decode(content) for name, content in stored.get("base64", {}).items()}
    files |= {name: assets[digest] for name, digest in stored.get("assets", {}).items() if digest in assets}
    origin = Origin(
        Files(None, files),
        Path(stored["path"]) if stored["path"] else None,
        tuple(stored["overrides"]),
        tuple(stored["quantities"]),
        stored.get("model"),
    )
    return (Job if "geometry" in stored["job"] else SamplingJob).read(
        restore(stored["job"], stored.get("written", ())), origin
    )


def _refuse_idle_definitions(job: Job, tables: Mapping[str, Any]) -> None:
    """An override with a misspelt name would add a definition, and leave the one that was meant as it is."""
    written: Mapping[str, Any] = next(
        (table for key, table in tables.items() if known_key(key, ["definitions"])), {}
    )
    for name in (name for name in job.definitions if name not in written):
        try:
            without = job.replace({f"definitions.{name}": None})
        except InputError:
            continue
        if without.expressions == job.expressions:
            cure = suggestion(name, written, "definitions in the file")
            raise InputError(f"{job.path}: definitions.{name} (as overridden): no formula uses it. {cure}")


def _stored_function(table: dict[str, Any]) -> Any:
    return StoredFunction(table[FUNCTION_MARK]) if FUNCTION_MARK in table else table
