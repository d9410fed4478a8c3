"""The `kernel` decorator: Numba compilation, with a cache that lives outside the installation."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba.core import event
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (parqmc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, in strict IEEE arithmetic.

    Without allocation Numba needs no reference counts, so slices and named tuples of arrays are free.
    """
    return _compile(function)


def reduction_kernel(function: Function) -> Function:
    """Compile like `kernel`, but let the compiler reorder sums and fuse products, so that they vectorise."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inline_kernel(function: Function) -> Function:
    """Compile a small function that is only called by kernels, and merge it into them."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


class _PrivateCallees(Compiler):
    """Makes each kernel call its own copies of its callees.

    Numba optimises a callee again inside each caller, where its sums may be reordered anew, and lets all
    callers share whichever copy was loaded first. The last bits would then depend on the state of the cache.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def optimise_and_hide_callees() -> None:
            optimise()
            for callee in library._final_module.functions:
                if callee.linkage == Linkage.linkonce_odr:
                    callee.linkage = Linkage.internal

        library._optimize_final_module = optimise_and_hide_callees
        return super().compile_extra(function)


def _compile(function: Function, **options: Any) -> Function:
    folder = None if options.get("no_cpython_wrapper") else _cache_folder(function.__module__)
    options |= {"cache": folder is not None, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    # Numba reads its cache folder from a global when it decorates; other libraries keep their own.
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(pipeline_class=_PrivateCallees, **options)(function))
    finally:
        config.CACHE_DIR = theirs


@functools.cache
def cache_root() -> Path | None:
    """The first writable of PARQMC_CACHE_DIR, the user's cache folder and a private temporary folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    chosen = os.environ.get("PARQMC_CACHE_DIR")
    shared = Path(tempfile.gettempdir(), f"parqmc-{os.getuid()}")
    for folder in [*([Path(chosen)] if chosen else []), home / "parqmc", shared]:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # Cached kernels are code: never load them from a folder that another user planted.
        if folder != shared or folder.stat().st_uid == os.getuid():
            return folder
    return None


@functools.cache
def _cache_folder(module: str) -> Path | None:
    """A folder named after all the source that a module's kernels can reach.

    Numba looks only at a kernel's own file, and so misses a change to a callee or a constant in another.
    """
    root = cache_root()
    if root is None:
        return None
    digest = hashlib.sha256(b"".join(map(_source, sorted(_reached_from(module)))))
    return root / f"{module.removeprefix('parqmc.')}-{digest.hexdigest()[:16]}"


def _reached_from(module: str) -> set[str]:
    """The module, those that it imports, and so on through every module that has kernels."""
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in reached:
            reached.add(name)
            if b"parqmc.jit" in _source(name):
                waiting += _imports(name)
    return reached


@functools.cache
def _imports(module: str) -> list[str]:
    """In `from a import b`, both a and a.b may be modules. One that is not has no source."""
    found = _IMPORT.findall(_source(module).decode())
    members = [f"{package}.{name}" for package, names in found for name in re.findall(r"\b[a-z]\w*", names)]
    return [package for package, _ in found] + members


@functools.cache
def _source(module: str) -> bytes:
    try:
        return _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b""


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
