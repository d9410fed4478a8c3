"""Whether two jobs give the same samples, so that one may carry on the other's campaign."""

import functools
import hashlib
import importlib.metadata
import json
import os
import platform
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from parqmc.errors import InputError
from parqmc.job.loading import job_from_json
from parqmc.store.hdf5 import Header

_LIBRARIES = ("parqmc", "numpy", "scipy", "numba", "h5py", "mpi4py", "ngsolve", "xfem")

# These say how many samples to take, and never what a sample is.
_FREE_KEYS = (
    "name",
    "campaign",
    "sampling.control_variates",
    "sampling.criterion",
    "sampling.max_failures",
    "sampling.max_levels",
    "sampling.max_samples",
    "sampling.mesh_error",
    "sampling.multilevel",
    "sampling.on_failure",
    "sampling.points",
    "sampling.relative_tolerance",
    "sampling.tolerance",
)


def installed_versions() -> dict[str, str]:
    return dict(_read_versions())


@functools.cache  # it takes 50 ms, and a design runs hundreds of campaigns
def _read_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


@functools.cache
def processor_kind() -> str:
    """What Numba compiles for. NumPy and the C library choose their code by processor too."""
    from llvmlite.binding import get_host_cpu_name

    return os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()


def digest(meaning: dict[str, Any], quantity_names: tuple[str, ...]) -> str:
    """Equal on two ranks if they compute the same samples."""
    return hashlib.sha256(
        json.dumps([sample_defining_keys(meaning), quantity_names], sort_keys=True).encode()
    ).hexdigest()


def differences(stored: Header, new: Header, shared_keys_only: bool = False) -> dict[str, tuple[Any, Any]]:
    """The stored and the new value of each key that changes the samples."""
    before, after = sample_defining_keys(stored.meaning), sample_defining_keys(new.meaning)
    keys = before.keys() & after.keys() if shared_keys_only else before.keys() | after.keys()
    differing = {
        key: (before.get(key), after.get(key)) for key in sorted(keys) if before.get(key) != after.get(key)
    }
    if not differing and stored.parameter_names != new.parameter_names:
        differing["parameters"] = stored.parameter_names, new.parameter_names
    if not differing and stored.quantity_names != new.quantity_names:
        differing["quantities"] = stored.quantity_names, new.quantity_names
    return differing


def require_same_job(folder: Path, stored: Header, new: Header, assets: dict[str, bytes]) -> None:
    """Raises InputError, naming the keys that differ."""
    if stored.job is not None and (differing := differences(stored, new)):
        # An earlier release lacked the keys that have been added since, and may have spelt others in
        # another way. So ask what its job means now; but how it was discretized is a matter of record.
        now = json.loads(json.dumps(job_from_json(json.dumps(stored.job), assets).canonical_form()))
        recorded = {key for key in stored.meaning if key.startswith("discretization.")}
        updates = {
            key: now.get(key)
            for key in differing.keys() - recorded
            if key not in stored.meaning or now.get(key) == new.meaning.get(key)
        }
        stored = replace(stored, meaning=stored.meaning | updates)
    if differing := differences(stored, new):
        lines = [f"  {key}: was {_show(was)}, is now {_show(now)}" for key, (was, now) in differing.items()]
        if len(lines) > 20:
            lines[20:] = [f"  and {len(lines) - 20} more"]
        cure = (
            "Nothing was changed. To carry on, restore these keys; "
            "to start afresh, choose another folder (-o) or delete this one."
        )
        raise InputError("\n".join([f"{folder} holds a campaign of a different job:", *lines, cure]))


def sample_defining_keys(meaning: dict[str, Any]) -> dict[str, Any]:
    free = tuple(f"{key}." for key in _FREE_KEYS)
    return {key: value for key, value in meaning.items() if not f"{key}.".startswith(free)}


def _show(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:59]}…"
