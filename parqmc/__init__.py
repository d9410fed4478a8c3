"""Optimal control on uncertain shapes, with error bars that include the mesh."""

import importlib
from typing import TYPE_CHECKING

from parqmc.errors import InputError, ParqmcError, SampleError, StoreError

__version__ = "0.1.0"

# All that is public. Every other module and name may change without notice.
__all__ = [
    "InputError",
    "Job",
    "ParqmcError",
    "Results",
    "SampleError",
    "Solution",
    "StoreError",
    "build_job",
    "load_job",
    "open_results",
    "run",
    "run_model",
    "solve",
]

if TYPE_CHECKING:
    from parqmc.api.run import run, run_model
    from parqmc.api.solve import Solution, solve
    from parqmc.job.job import Job
    from parqmc.job.loading import build_job, load_job
    from parqmc.store.reader import open_results
    from parqmc.store.results import Results
else:
    # Imported on first use, so that the command line starts at once.
    _MODULES = {
        "Job": "job.job",
        "Results": "store.results",
        "Solution": "api.solve",
        "build_job": "job.loading",
        "load_job": "job.loading",
        "open_results": "store.reader",
        "run": "api.run",
        "run_model": "api.run",
        "solve": "api.solve",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"parqmc has no {name!r}. It has {', '.join(__all__)}.")
        return getattr(importlib.import_module(f"parqmc.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
