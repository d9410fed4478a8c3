"""Whether the optional libraries are installed, found out without the cost of importing them."""

import importlib.util

from parqmc.errors import InputError


def require() -> None:
    """Raise InputError unless the ngsxfem engine can run."""
    _require(("ngsolve", "xfem"), "The ngsxfem engine", 'set discretization.engine = "compiled"')


def require_netgen() -> None:
    """Raise InputError unless Netgen can make meshes."""
    _require(("netgen",), 'mesh.kind = "netgen"', 'set mesh.kind = "grid"')


def describe_mismatch(cause: str) -> str:
    """The message for an ngsolve and an xfem that are installed, and cannot be imported."""
    import importlib.metadata

    named = []
    for name in ("ngsolve", "xfem"):
        try:
            named.append(f"{name} {importlib.metadata.version(name)}")
        except importlib.metadata.PackageNotFoundError:
            named.append(name)
    return (
        f"{' and '.join(named)} cannot be loaded together ({cause}). Each xfem is built for one ngsolve: "
        "run `pip install --upgrade ngsolve xfem`, and unload any module that brings another ngsolve."
    )


def _require(modules: tuple[str, ...], feature: str, alternative: str) -> None:
    missing = [module for module in modules if not _installed(module)]
    if missing:
        raise InputError(
            f"{feature} needs {' and '.join(missing)}, which this Python does not have. "
            f"Run `pip install ngsolve xfem` (there are no wheels for Linux on ARM), or {alternative}."
        )


def _installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except ImportError:
        return False
