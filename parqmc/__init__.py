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
    from parqmc.api.campaigns import run, run_model
    from parqmc.api.solving import Solution, solve
    from parqmc.campaign.reading import open_results
    from parqmc.campaign.results import Results
    from parqmc.job.loading import build_job, load_job
    from parqmc.job.spec import Job
else:
    # Imported on first use, so that the command line starts at once.
    _MODULES = {
        "Job": "job.spec",
        "Results": "campaign.results",
        "Solution": "api.solving",
        "build_job": "job.loading",
        "load_job": "job.loading",
        "open_results": "campaign.reading",
        "run": "api.campaigns",
        "run_model": "api.campaigns",
        "solve": "api.solving",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"parqmc has no {name!r}. It has {', '.join(__all__)}.")
        return getattr(importlib.import_module(f"parqmc.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
