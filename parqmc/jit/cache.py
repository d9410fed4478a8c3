"""Compiled kernels on disk, outside the installation.

Numba's own cache does not suit a cluster. It looks only at a kernel's own file for changes, keeps an index
that two writers can corrupt, writes a probe file for each kernel in each process, and raises if a file is
truncated or the disk is full. Here each compiled signature is one checksummed file, named after all that
went into it, and a file that cannot be read or written is a cache miss.
"""

import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

import llvmlite
import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from parqmc.atomic_file import write_atomically
from parqmc.jit.fingerprint import fingerprint

_CHECKSUM_BYTES = 32


class KernelCache(NullCache, CompileResultCacheImpl):
    """One kernel's cache. The first base is what Numba's dispatcher calls; the second serialises."""

    writable = True
    on_miss: ClassVar[Callable[[str], None] | None] = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._name(sig, target_context.codegen())
        payload = _read(name)
        if payload is None and KernelCache.on_miss is not None:
            KernelCache.on_miss(name)
            payload = _read(name)
        if payload is None:
            return None
        # Numba's own cache loads the whole compiler first, which takes longer than all the rest of start-up.
        # Compiled code needs none of it, unless it calls Numba's memory management.
        if b"NRT_" in payload:
            rtsys.initialize(target_context)
        return self.rebuild(target_context, pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        root = cache_root()
        # Dynamic globals are addresses, which mean nothing to another process.
        if self.writable and root is not None and not cres.library.has_dynamic_globals:
            path, payload = root / self._name(sig, cres.codegen), dumps(self.reduce(cres))
            with suppress(OSError):
                path.parent.mkdir(exist_ok=True)
                write_atomically(path, hashlib.sha256(payload).digest() + payload)

    def _name(self, signature: Any, codegen: Any) -> str:
        """The file's path inside the cache."""
        function = self._function
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__
        key = fingerprint(function), signature, codegen.magic_tuple(), settings, versions
        name = f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.kernel"
        return f"{function.__module__.removeprefix('parqmc.')}/{name}"


def is_cached(name: str) -> bool:
    return _read(name) is not None


def _read(name: str) -> bytes | None:
    if (root := cache_root()) is not None:
        with suppress(OSError):
            content = (root / name).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                return payload
    return None


@contextmanager
def read_only_cache(on_miss: Callable[[str], None] | None = None) -> Iterator[None]:
    """Keep what is compiled meanwhile in memory, so that thousands of ranks do not write the same file.

    `on_miss` gets the name of a kernel that is not cached, and may wait for another process to compile it.
    """
    before = KernelCache.writable, KernelCache.on_miss
    KernelCache.writable, KernelCache.on_miss = False, on_miss
    try:
        yield
    finally:
        KernelCache.writable, KernelCache.on_miss = before


@functools.cache
def cache_root() -> Path | None:
    """The first writable of PARQMC_CACHE_DIR, the user's cache folder and a private temporary folder."""
    for folder, shared in _candidate_roots():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code: never load them from a folder that another user planted.
            if os.access(folder, os.W_OK) and not (shared and folder.stat().st_uid != os.getuid()):
                return folder.absolute()
    return None


def _candidate_roots() -> Iterator[tuple[Path, bool]]:
    """Each folder, and whether other users could have made it."""
    if chosen := os.environ.get("PARQMC_CACHE_DIR"):
        yield Path(chosen), False
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "parqmc"), False  # noqa: PTH111
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"parqmc-{os.getuid()}"), True


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Numba has no public way to do this. Were it to rename the attribute, kernels would only be uncached."""
    dispatcher._cache = KernelCache(function)
