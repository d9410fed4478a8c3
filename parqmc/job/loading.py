"""Job files, dictionaries and stored JSON → validated jobs."""

import json
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.files import Files, read_text
from parqmc.job.meaning import FUNCTION_MARK
from parqmc.job.memory import available_bytes, check_mesh_fits
from parqmc.job.messages import explain
from parqmc.job.overrides import apply_overrides, read_override
from parqmc.job.python_functions import StoredFunction
from parqmc.job.section import known_key
from parqmc.job.spec import Job, Origin, SamplingJob
from parqmc.job.toml_text import read_toml

Kind = TypeVar("Kind", bound=SamplingJob)


def load_job(
    path: str | PathLike[str],
    overrides: Iterable[str] | Mapping[str, Any] | None = (),
    *,
    check_memory: bool = True,
) -> Job:
    """Read a job file. `overrides` are KEY=VALUE texts, or values by dotted key.

    Pass `check_memory=False` for a job that will run on another machine.
    """
    path = Path(path)
    if isinstance(overrides, Mapping):
        changes = list(overrides.items())
        texts = tuple(f"{key}={_as_typed(value)}" for key, value in changes)
    else:
        texts = (overrides,) if isinstance(overrides, str) else tuple(overrides or ())
        changes = [read_override(text) for text in texts]
    text = read_text(path, limits.JOB_FILE_BYTES)
    try:
        data = read_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    data = apply_overrides(data, changes)
    if known_key("name", data) is None:
        data["name"] = "".join(filter(str.isprintable, path.stem)).strip()[: limits.NAME_LENGTH] or None
    job = _validate(Job, data, Origin(Files(path.parent), path, texts), [key for key, _ in changes])
    if check_memory:
        check_mesh_fits(job, available_bytes())
    return job


def build_job(data: Mapping[str, Any], folder: str | PathLike[str] | None = None) -> Job:
    """A job from the tables of a job file. Files that it names are relative to `folder`."""
    job = _validate(Job, data, Origin(Files(Path(folder or ""))))
    check_mesh_fits(job, available_bytes())
    return job


def build_sampling_job(data: Mapping[str, Any], quantities: Sequence[str] = ()) -> SamplingJob:
    """The job for a model of the user's own, which has these quantities."""
    return _validate(SamplingJob, data, Origin(Files(Path()), model_quantities=tuple(quantities)))


def job_from_json(text: str) -> SamplingJob:
    """The `Job` or `SamplingJob` that `to_json` wrote. It reads no file, and runs no code."""
    stored = json.loads(text, object_hook=_stored_function)
    path = Path(stored["path"]) if stored["path"] else None
    origin = Origin(
        Files(None, stored["files"]), path, tuple(stored["overrides"]), tuple(stored["quantities"])
    )
    return _validate(Job if "geometry" in stored["job"] else SamplingJob, stored["job"], origin)


def _stored_function(table: dict[str, Any]) -> Any:
    return StoredFunction(table[FUNCTION_MARK]) if FUNCTION_MARK in table else table


def _as_typed(value: Any) -> str:
    return (
        "" if value is None else json.dumps(value, default=lambda item: getattr(item, "__name__", str(item)))
    )


def _validate(kind: type[Kind], data: Mapping[str, Any], origin: Origin, changed: Sequence[str] = ()) -> Kind:
    try:
        return kind.model_validate(data, context=origin)
    except ValidationError as error:
        raise InputError(explain(error, kind, origin.path, changed)) from None
