"""The example jobs that ship with the package."""

import tomllib
from pathlib import Path

from parqmc.errors import InputError
from parqmc.text.suggestions import folded, shown, suggestion

_FOLDER = Path(__file__).parent.parent / "examples"


def list_examples() -> dict[str, str]:
    """What each example is about, by name: the comment that it starts with."""
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != "gasket", path.stem))
    return {path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in paths}


def copy_example(name: str, target: Path | None = None) -> list[Path]:
    """Write an example to a file or into a folder, with the files that it names. Never overwrites.

    Returns what was written, the job first.
    """
    source = _find(name)
    target = target or Path()
    try:
        target = target / source.name if target.is_dir() else target
        if target.exists() or target.is_symlink():
            raise InputError(f"{target} already exists. Choose another name: parqmc new {source.stem} FILE.")
        files = [(target, source.read_bytes()), *_missing_data(source, target)]
    except OSError as error:
        raise _unwritable(error, target) from None
    return write_new_files(files)


def write_new_files(files: list[tuple[Path, bytes]]) -> list[Path]:
    """All of them or none. Never overwrites."""
    written: list[Path] = []
    try:
        for path, content in files:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except OSError as error:
        for path in written:
            path.unlink()
        raise _unwritable(error, files[0][0]) from None
    return written


def _unwritable(error: OSError, target: Path) -> InputError:
    return InputError(
        f"{error.filename or target} cannot be written: {error.strerror}. Choose another place."
    )


def _find(name: str) -> Path:
    names = {folded(known): known for known in list_examples()}
    wanted = folded(name).removesuffix(".toml")
    if wanted not in names:
        raise InputError(
            f"there is no example {shown(name)}. {suggestion(wanted, names.values(), 'examples')}"
        )
    return _FOLDER / f"{names[wanted]}.toml"


def _missing_data(source: Path, target: Path) -> list[tuple[Path, bytes]]:
    """The files that the job names and that are not beside its copy yet, with their content."""
    tables = tomllib.loads(source.read_text("utf-8"))
    names = [each if isinstance(each, str) else each["file"] for each in tables.get("outlines", {}).values()]
    names.append(tables.get("sampling", {}).get("generating_vector"))
    files = {target.parent / name: (_FOLDER / name).read_bytes() for name in names if isinstance(name, str)}
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"the example needs {path}, and yours is different. Choose another folder.")
    return [(path, content) for path, content in files.items() if not path.exists()]
