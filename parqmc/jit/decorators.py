"""The decorators that compile kernels with Numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from parqmc.jit.cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, in strict IEEE arithmetic.

    The compiler may neither reorder sums nor fuse products: what it chose would depend on which kernels it
    had compiled before, and ranks would differ in their last bits. To vectorize a sum, use `jit.simd`.

    Without allocation Numba needs no reference counts, so slices and named tuples of arrays are free.
    """
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """Compile a small function that is only called by kernels, and merge it into them."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def inner_kernel(function: Function) -> Function:
    """Compile a large function that is only called by kernels. Copies of it would take long to compile."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    # Without the GIL, the threads that keep the folder's lock and watch for a stop run during a long kernel.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher: Any = numba.njit(**options)(function)
    if not options.get("no_cpython_wrapper"):  # an inline kernel is cached inside its callers
        attach_cache(dispatcher, function)
    # Numba would compile a callee anew for each constant argument, and for each width of integer.
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: template_for((*map(_widened, arguments),), named)
    return cast(Function, dispatcher)


def _widened(argument: Any) -> Any:
    argument = numba.types.unliteral(argument)
    return numba.int64 if argument in numba.types.signed_domain else argument


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce: Callable[[], None] | None = announce

    def on_start(self, started: event.Event) -> None:
        if self._announce and started.data["dispatcher"].py_func.__module__.startswith("parqmc."):
            announce, self._announce = self._announce, None
            announce()

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if and when a kernel is missing from the cache and has to be compiled."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield
