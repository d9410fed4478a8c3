"""The first job for a part file: steady conduction, with a tolerance on each round hole."""

import math
import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import tomli_w
from pydantic import ValidationError

from parqmc.errors import InputError
from parqmc.formula.names import check_name
from parqmc.geometry.drawn_holes import DrawnHole, HoledOutline, HoledSolid
from parqmc.geometry.functions import FUNCTIONS
from parqmc.job.assets import Files
from parqmc.job.parts.files import SOLID_KINDS, kind_of, read_drawing, read_outline_file, read_solid_file
from parqmc.job.parts.named import METRES, scaled_unit
from parqmc.job.reading.messages import explain
from parqmc.job.sections.parts import OutlineSection, SolidSection

MOST_HOLES = 1000
"""The largest so many get names."""

_OWN_NAMES = re.compile(
    r"holes?\d*|opening\d+|metre|thickness|conductivity|film|power|size|e|left|right|top|bottom"
)
_FILM = 500
_WARMING = 30


class Starter(NamedTuple):
    text: str
    part: HoledOutline | HoledSolid
    holes: dict[str, DrawnHole]
    unit: str | None
    title: str
    notes: list[str]


def starter_job(source: Path, target: Path, picture: str, keys: Mapping[str, Any]) -> Starter:
    """The job for a file, or a folder of images, that is to be saved as `target`. `keys` go with the file."""
    pattern = _stack_in(source) if source.is_dir() else source
    contents = Files(Path()).read_matching(str(pattern))
    section = _section(str(pattern), contents, keys)
    part: HoledOutline | HoledSolid
    layers: list[str] = []
    if isinstance(section, SolidSection):
        solid, bores, file_unit, notes = read_solid_file(section, contents)
        part = HoledSolid(solid, bores)
    else:
        outline, file_unit, notes = read_outline_file(section, contents[0])
        part = HoledOutline(outline)
        if kind_of(section.file, contents[0]) in ("DXF", "SVG"):
            layers = list(
                dict.fromkeys(each.layer for each in read_drawing(section.file, contents[0], None).curves)
            )

    unit = scaled_unit(file_unit, section.scale)
    holes = _named(part.holes())
    round_holes = {name: hole for name, hole in holes.items() if hole.diameter}
    sides = np.ptp(part.bounds, axis=1)
    count = len(part.holes())
    summary = " × ".join(f"{side:.5g}" for side in sides) + (f" {unit}" if unit else "")
    if count:
        summary += f", with {count:,} hole{'s' * (count != 1)}"
    entry = section.model_dump(exclude_defaults=True) | {"file": _as_named(pattern, target)}
    metre = 1 / METRES[unit or "mm"]
    thickness = _rounded(min(0.003 * metre, sides.min() / 10))
    walls = sum(hole.wall for hole in holes.values()) if round_holes else part.boundary
    title = _one_line(f"{source.name}: {summary}")
    text = _template().render(
        title=title,
        picture=_one_line(picture),
        notes=[_one_line(note) for note in notes],
        is_solid=isinstance(part, HoledSolid),
        name=_shape_name(name_of(source)),
        entry=_inline(entry if len(entry) > 1 else entry["file"]),
        file=_inline(entry["file"]),
        other_layer=_inline(layers[-1]) if len(layers) > 1 else None,
        unit=unit,
        file_unit=file_unit,
        scaled=section.scale != 1,
        metre=_number(metre),
        thickness=_number(thickness),
        size=f"{part.size:.5g}",
        power=_number(_rounded(_FILM * _WARMING * walls * (thickness if len(sides) == 2 else 1) / metre**2)),
        film=_FILM,
        holes=[_hole_line(name, hole, metre) for name, hole in holes.items()],
        has_round_holes=bool(round_holes),
        middle=", ".join(f"{each:.4g}" for each in part.bounds.mean(axis=1)),
        reach=_number(_rounded(sides.min() / 4)),
    )
    return Starter(text, part, holes, unit, title, notes)


def name_of(source: Path) -> str:
    """A stack of images is named after its folder."""
    if "*" in source.name:
        source = source.parent
    return source.resolve().name if source.is_dir() else source.stem


def _as_named(file: Path, job: Path) -> str:
    """Relative to the job, so that the two can move together; unless the user named a file far away."""
    relative = Path(os.path.relpath(file.parent.resolve() / file.name, job.parent.resolve()))
    return (file if file.is_absolute() and ".." in relative.parts else relative).as_posix()


def _stack_in(folder: Path) -> Path:
    extensions = {
        path.suffix
        for path in folder.iterdir()
        if path.suffix.lower() in (".png", ".tif", ".tiff", ".bmp", ".jpg")
    }
    if len(extensions) != 1:
        raise InputError(
            f"{folder} is a folder, but not of images of one kind. Name a file, or a pattern in quotes."
        )
    return folder / f"*{extensions.pop()}"


def _section(
    name: str, contents: tuple[bytes, ...], keys: Mapping[str, Any]
) -> OutlineSection | SolidSection:
    kind = kind_of(name, contents[0])
    is_solid = kind in SOLID_KINDS or len(contents) > 1
    if kind == "image" and not is_solid:
        from parqmc.geometry.readers.images import count_images

        is_solid = count_images(contents[0]) > 1
    table = SolidSection if is_solid else OutlineSection
    try:
        return table.model_validate({**keys, "file": name})
    except ValidationError as error:
        raise InputError(f"--set {explain(error, table, None, [])}") from None


def _named(holes: list[DrawnHole]) -> dict[str, DrawnHole]:
    """Round holes and others, each numbered row by row from the top."""
    largest = sorted(holes, key=lambda hole: -hole.wall)[:MOST_HOLES]
    in_rows = sorted(largest, key=lambda hole: (-float(f"{hole.point[1]:.6g}"), hole.point))
    names: dict[str, DrawnHole] = {}
    for word, is_round in (("hole", True), ("opening", False)):
        chosen = [hole for hole in in_rows if bool(hole.diameter) == is_round]
        names |= {f"{word}{number}": hole for number, hole in enumerate(chosen, 1)}
    return names


def _hole_line(name: str, hole: DrawnHole, metre: float) -> dict[str, str | None]:
    digits = 3 - math.floor(math.log10(hole.clearance))
    tolerance = _number(_rounded(min(1e-4 * metre, hole.diameter / 20))) if hole.diameter else None
    return {
        "name": name,
        "at": ", ".join(_number(round(each, digits)) for each in hole.point),
        "diameter": (hole.diameter and f"{hole.diameter:.8g}") or None,
        "tolerance": tolerance,
    }


def _shape_name(stem: str) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", unicodedata.normalize("NFKD", stem).lower()).strip("_")[:24]
    try:
        check_name(name)
    except InputError:
        return "part"
    return "part" if _OWN_NAMES.fullmatch(name) or name in (*FUNCTIONS[3], "front", "back") else name


def _rounded(value: float) -> float:
    """To one digit."""
    return float(f"{value:.0e}")


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _inline(value: Any) -> str:
    """As TOML, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"value": value}).partition(" = ")[2].strip()


def _one_line(text: str) -> str:
    """A file's or a layer's name must not end the comment that it stands in."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _template() -> jinja2.Template:
    text = (Path(__file__).parent / "templates" / "starter.toml.j2").read_text("utf-8")
    return jinja2.Template(
        text, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
