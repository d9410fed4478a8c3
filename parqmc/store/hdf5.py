"""The HDF5 format. results.h5 is a snapshot of all samples, and a checkpoint is one of the newest."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from parqmc.errors import InputError, StoreError
from parqmc.store.field_moments import FieldBlock, FieldSums
from parqmc.store.results import Failure, LevelSamples
from parqmc.store.summary import Summary
from parqmc.store.table import COLUMNS

FORMAT_VERSION = 2
CUT = "discretization.cut"
SETUP = "setup"
"""The key of `Header.meaning` that names the asset with a model's own arrays, such as a mesh's recipe."""

# HDF5 leaves the first bytes of a file to its user. The checksum of all the rest goes there, so that it
# is verified before the library sees bytes that could crash it.
_USER_BLOCK = 512
_MAGIC = b"parqmc campaign, sha256 "


@dataclass(frozen=True)
class Header:
    """What a campaign is and how far it has come. Each field is stored as one JSON text."""

    job: Any
    """None in all but the first checkpoint of a run: it holds the text of data files, which may be long."""
    meaning: dict[str, Any]
    parameter_names: list[str]
    quantity_names: list[str]
    versions: dict[str, str]
    summary: Summary = field(default_factory=lambda: cast(Summary, {}))
    history: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Snapshot:
    header: Header
    levels: list[LevelSamples] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    field_blocks: list[FieldBlock] = field(default_factory=list)
    sequence: int = 0
    """Counts the writes to a folder: the highest number has the newest header."""
    assets: dict[str, bytes] = field(default_factory=dict)
    """The files that the job names, and the model's setup, by `asset_name`."""
    design: dict[str, np.ndarray] = field(default_factory=dict)
    """The arrays of a design's control; see store/design.py."""


class DamagedFile(StoreError):
    """A file does not match its checksum."""


def encode_snapshot(snapshot: Snapshot) -> memoryview:
    """The bytes of the file. Built in memory, because HDF5 does not recover from a write that fails."""
    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=_USER_BLOCK) as file:
        file.attrs.update(format_version=FORMAT_VERSION, sequence=snapshot.sequence)
        for name, value in vars(snapshot.header).items():
            file[name] = json.dumps(value)
        levels = file.create_group("levels")
        for samples in snapshot.levels:
            for name in COLUMNS:
                if (column := getattr(samples, name)) is not None:
                    levels[f"{samples.level}/{name}"] = column
        for name, asset in snapshot.assets.items():
            file[f"assets/{name}"] = np.frombuffer(asset, np.uint8)
        _write_failures(file.create_group("failures"), snapshot)
        _write_fields(file, snapshot.field_blocks)
        file.update({f"design/{name}": array for name, array in snapshot.design.items()})
    content = image.getbuffer()
    content[:_USER_BLOCK] = _checksum_block(content)
    return content


def read_snapshot(path: Path) -> Snapshot:
    """Raises DamagedFile, InputError for a newer format, and FileNotFoundError."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise StoreError(
            f"Cannot read {path}: {error.strerror}. Check its permissions and its disk."
        ) from None
    if content[:_USER_BLOCK] != _checksum_block(memoryview(content)):
        refuse_newer_format(path, _claimed_version(content))
        raise DamagedFile(f"{path} is damaged: it does not match its checksum.")
    with h5py.File(io.BytesIO(content), "r") as file:
        version = int(file.attrs["format_version"])
        refuse_newer_format(path, version)
        header = Header(**{name: json.loads(file[name][()]) for name in Header.__dataclass_fields__})
        if version == 1:
            _upgrade_format_1(header)
        return Snapshot(
            header,
            [_read_level(int(level), group) for level, group in file["levels"].items()],
            _read_failures(file["failures"]),
            [_read_block(int(start), group) for start, group in file.get("field_sums", {}).items()],
            int(file.attrs["sequence"]),
            {name: asset[()].tobytes() for name, asset in file.get("assets", {}).items()},
            {name: array[()] for name, array in file.get("design", {}).items()},
        )


def asset_name(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def decode_arrays(content: bytes | None) -> dict[str, np.ndarray]:
    """The arrays of a setup, which is stored as NumPy's .npz."""
    return {} if content is None else dict(np.load(io.BytesIO(content), allow_pickle=False))


def _upgrade_format_1(header: Header) -> None:
    """Format 1 did not name its discretization, because there was only one."""
    if "discretization.order" in header.meaning:  # a user's own model has none
        header.meaning[CUT] = "level-set"
        if header.job is not None:
            header.job["job"]["discretization"]["cut"] = "level-set"


def looks_like_snapshot(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def refuse_newer_format(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this parqmc reads up to version {FORMAT_VERSION}. "
            "Upgrade parqmc to open it."
        )


def _checksum_block(content: memoryview) -> bytes:
    digest = hashlib.sha256(content[_USER_BLOCK:]).hexdigest()
    return (_MAGIC + digest.encode() + b"\n").ljust(_USER_BLOCK, b"\0")


def _claimed_version(content: bytes) -> int:
    """A later format may have another kind of checksum, and must not be taken for damage."""
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            return int(file.attrs["format_version"])
    except Exception:  # h5py turns damage into errors of many types
        return 0


def _read_level(level: int, group: h5py.Group) -> LevelSamples:
    columns: dict[str, Any] = {name: group[name][()] if name in group else None for name in COLUMNS}
    return LevelSamples(level, **columns)


def _write_failures(group: h5py.Group, snapshot: Snapshot) -> None:
    failures, width = snapshot.failures, len(snapshot.header.parameter_names)
    group["level"] = np.array([failure.level for failure in failures], dtype=np.int64)
    group["index"] = np.array([failure.index for failure in failures], dtype=np.int64)
    group["omega"] = np.array([failure.omega for failure in failures]).reshape(len(failures), width)
    group["reason"] = np.array([failure.reason for failure in failures], dtype=h5py.string_dtype())


def _read_failures(group: h5py.Group) -> list[Failure]:
    columns = group["level"][()].tolist(), group["index"][()].tolist(), group["omega"][()]
    return [Failure(*row) for row in zip(*columns, group["reason"].asstr()[()], strict=True)]


def _write_fields(file: h5py.File, blocks: list[FieldBlock]) -> None:
    for block in blocks:
        group = file.create_group(f"field_sums/{block.start}")
        group.attrs.update(size=block.size, samples=block.samples)
        if block.moments is not None:
            group["moments"] = block.moments
    if statistics := FieldSums(blocks).statistics():
        for name, value in asdict(statistics).items():
            file[f"fields/{name}"] = value


def _read_block(start: int, group: h5py.Group) -> FieldBlock:
    moments = group["moments"][()] if "moments" in group else None
    return FieldBlock(start, int(group.attrs["size"]), int(group.attrs["samples"]), moments)
