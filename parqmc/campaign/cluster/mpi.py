"""Loading MPI, and refusing a launcher that does not belong to the library."""

import os
import sys
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

from parqmc.campaign.cluster.launcher import Launcher, find_launcher, has_stale_pmi
from parqmc.campaign.cluster.pmi_relay import short_pmi_requests
from parqmc.errors import InputError


def load_library() -> ModuleType:
    """`mpi4py.MPI`, loaded but not yet initialised. Raises InputError if there is no library."""
    try:
        import mpi4py

        settings = mpi4py.rc.initialize, mpi4py.rc.finalize
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "suspicious MPI execution environment")
                from mpi4py import MPI
        finally:
            mpi4py.rc.initialize, mpi4py.rc.finalize = settings
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"No MPI library could be loaded ({cause}). Install one with `pip install mpich`, "
            "or load the site's MPI module, or run parqmc without a launcher."
        ) from None
    return MPI


def launched_world() -> Any | None:
    """MPI's world; None, without touching MPI, if this process was started alone."""
    library = sys.modules.get("mpi4py.MPI")
    launcher = find_launcher()
    if launcher is None or launcher.size == 1:
        running = library and library.Is_initialized() and not library.Is_finalized()
        return library.COMM_WORLD if library and running else None

    library = load_library()
    if not library.Is_initialized():
        if has_stale_pmi():  # MPI_Init would die of it, before we could explain
            for name in ("PMI_FD", "PMI_RANK", "PMI_SIZE"):
                os.environ.pop(name, None)
        if _would_abort(library):
            raise _mismatch(library, launcher, "cannot join them")
        with short_pmi_requests():
            library.Init_thread(library.THREAD_FUNNELED)
    size = library.COMM_WORLD.size
    if launcher.size not in (None, size):
        raise _mismatch(library, launcher, f"sees a world of {size}")
    return library.COMM_WORLD


def describe_library(library: ModuleType) -> str:
    vendor, version = library.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def library_path() -> Path | None:
    """The file that MPI was loaded from, where the system tells."""
    return next((path for path in _loaded_files() if path.name.startswith(("libmpi.", "libmpich."))), None)


def is_open_mpi(library: ModuleType) -> bool:
    return library.get_vendor()[0] == "Open MPI"


def srun_mpi_type(library: ModuleType) -> str | None:
    """The start-up protocol to ask of srun; None where the site's default is the one."""
    if is_open_mpi(library):
        return "pmi2" if _open_mpi_has_pmi() and library_path() else "pmix"
    build = library.Get_library_version()
    if "CRAY MPICH" in build:
        return None
    return "pmix" if "--with-pmi=pmix" in build or "--with-pmix" in build else "pmi2"


def own_mpirun() -> str:
    """The launcher that came with the loaded library, as a phrase."""
    path = library_path()
    own = path.parent.parent / "bin" / "mpirun" if path else None
    return f"`{own}`" if own and own.exists() else "the mpirun of the MPI library"


def _would_abort(library: ModuleType) -> bool:
    """Whether MPI_Init is known to kill the process under this launcher, before we could explain."""
    if os.environ.get("PARQMC_TRUST_LAUNCHER"):
        return False
    pmix, pmi = "PMIX_RANK" in os.environ, "PMI_FD" in os.environ or "PMI_PORT" in os.environ
    if is_open_mpi(library):
        by_srun = "SLURM_STEP_NUM_TASKS" in os.environ and "OMPI_COMM_WORLD_SIZE" not in os.environ
        return by_srun and not pmix and not _open_mpi_has_pmi()
    build = library.Get_library_version()
    return pmix and not pmi and build.startswith("MPICH") and "configure:" in build and "pmix" not in build


def _open_mpi_has_pmi() -> bool:
    """Whether Open MPI was built for the older start-up protocols of SLURM or Cray."""
    path = library_path()
    if path is None or any(file.name.startswith(("libpmi.", "libpmi2.")) for file in _loaded_files()):
        return True
    return any(
        any(path.parent.glob(f"{folder}/mca_pmix_{component}.*"))
        for folder in ("openmpi", "openmpi/lib/*")
        for component in ("s1", "s2", "cray")
    )


def _loaded_files() -> list[Path]:
    try:
        lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
    except OSError:
        return []
    return [Path(line[line.index("/") :]) for line in lines if "/" in line]


def _mismatch(library: ModuleType, launcher: Launcher, symptom: str) -> InputError:
    path, mpi_type = library_path(), srun_mpi_type(library)
    return InputError(
        f"The launcher does not match the MPI library: {launcher.name} started {launcher.size or 'several'} "
        f"processes, but {describe_library(library)}{f' ({path})' if path else ''} {symptom}. "
        f"Start parqmc with {own_mpirun()} or with `srun{f' --mpi={mpi_type}' if mpi_type else ''}`; "
        "or set MPI4PY_LIBMPI to the libmpi.so that belongs to the launcher."
    )
