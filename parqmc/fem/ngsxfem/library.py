"""NGSolve and ngsxfem, imported in silence and run on one thread."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

from parqmc.availability import describe_mismatch, require
from parqmc.errors import InputError

__all__ = ["ng", "undisturbed", "xfem"]


@contextmanager
def _standard_output_dropped() -> Iterator[None]:
    """ngsxfem greets from C++, which only the file descriptor can stop."""
    with open(os.devnull, "wb") as sink:  # noqa: PTH123
        kept = os.dup(1)
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)


require()
try:
    with _standard_output_dropped():
        import ngsolve as ng
        import xfem
except ImportError as error:
    raise InputError(describe_mismatch(str(error))) from None

_THREAD_POOLS = ThreadpoolController()


@contextmanager
def undisturbed() -> Iterator[None]:
    """No messages and one BLAS thread, then the caller's settings again.

    NGSolve's own loops are serial unless the caller has opened a TaskManager.
    """
    level, ng.ngsglobals.msg_level = ng.ngsglobals.msg_level, 0
    try:
        with _THREAD_POOLS.limit(limits=1):
            yield
    finally:
        ng.ngsglobals.msg_level = level
