"""What `parqmc doctor` finds out: the installation, the MPI library, and whether the launcher fits it."""

import shutil
import socket
import subprocess
import sys
from collections import Counter
from types import ModuleType
from typing import Any

from parqmc.availability import describe_mismatch
from parqmc.campaign.cluster.launcher import find_launcher
from parqmc.campaign.cluster.memory import MemoryLimits, rank_memory
from parqmc.campaign.cluster.mpi import (
    describe_library,
    is_open_mpi,
    library_path,
    load_library,
    own_mpirun,
    srun_mpi_type,
)
from parqmc.campaign.parallel.communicator import Communicator
from parqmc.errors import InputError
from parqmc.jit.cache import cache_root
from parqmc.store.compatibility import installed_versions, processor_kind


def diagnose() -> dict[str, Any] | None:
    """The findings on rank 0, None on the others. Raises InputError under a launcher that does not fit."""
    with Communicator() as communicator:
        if communicator.rank:
            communicator.send(0, socket.gethostname())
            return None
        hosts = Counter([socket.gethostname(), *communicator.gather(str).values()])
    launcher, cache = find_launcher(), cache_root()
    findings: dict[str, Any] = {
        "versions": installed_versions(),
        "processor": processor_kind(),
        "cache": cache,
        "memory": rank_memory([MemoryLimits.here()]),
        "mpi": None,
        "mpirun": None,
        "launcher": launcher and launcher.name,
        "ranks": communicator.size,
        "hosts": dict(hosts),
        "problems": [],
    }
    if cache is None:
        findings["problems"].append(
            "No cache folder can be written, so every rank compiles in every run. Set PARQMC_CACHE_DIR."
        )
    if {"ngsolve", "xfem"} <= findings["versions"].keys() and (cause := _why_xfem_fails()):
        findings["problems"].append(describe_mismatch(cause))
    try:
        library = load_library()
    except InputError as error:
        findings["problems"].append(str(error))
        return findings
    findings["mpi"] = {
        "library": describe_library(library),
        "path": library_path(),
        "srun_mpi_type": srun_mpi_type(library),
    }
    if launcher is None:  # under one, the world that it made is the proof
        path = shutil.which("mpirun")
        matches = _matches(path, library) if path else None
        findings["mpirun"] = {"path": path, "matches": matches}
        if path is None or matches is False:
            problem = f"{path} belongs to another MPI" if path else "There is no mpirun on the PATH"
            findings["problems"].append(f"{problem}. Start parqmc with {own_mpirun()}.")
    return findings


def _why_xfem_fails() -> str | None:
    """Tried in another process, because libraries that do not match may crash it."""
    try:
        tried = subprocess.run(
            [sys.executable, "-c", "import ngsolve, xfem"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=120,
            check=False,
        )
    except (OSError, subprocess.SubprocessError) as error:
        return str(error)
    lines = tried.stderr.decode(errors="replace").strip().splitlines() or ["importing them crashes Python"]
    return lines[-1] if tried.returncode else None


def _matches(mpirun: str, library: ModuleType) -> bool | None:
    """Whether a launcher is of the library's family, by what it calls itself; None if it does not say."""
    try:
        told = subprocess.run(
            [mpirun, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=10, check=False
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    if any(mark in told for mark in (b"Open MPI", b"OpenRTE", b"PRRTE")):
        return is_open_mpi(library)
    if any(mark in told for mark in (b"HYDRA", b"Intel(R) MPI")):
        return not is_open_mpi(library)
    return None
