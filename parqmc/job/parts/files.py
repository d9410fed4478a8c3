"""Hands each file of [outlines] and [solids] to its reader. A reader is imported only when it is needed."""

import functools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.assets import check_size
from parqmc.job.sections.parts import OutlineSection, SolidSection
from parqmc.text.decoding import decode_text

if TYPE_CHECKING:
    from parqmc.formula.expression import Expression
    from parqmc.geometry.readers.chaining import Drawing
    from parqmc.geometry.readers.part import OutlinePart, SolidPart

Kind = Literal["DXF", "SVG", "image", "table", "STL", "OBJ", "STEP"]

SOLID_KINDS = ("STL", "OBJ", "STEP")
_EXTENSIONS: dict[Kind, str] = {
    "DXF": "dxf dwg",
    "SVG": "svg svgz",
    "image": "png jpg jpeg tif tiff bmp gif pbm pgm ppm webp",
    "STL": "stl",
    "OBJ": "obj",
    "STEP": "step stp p21 stpz",
}
_BEGINNINGS: dict[Kind, bytes] = {
    "DXF": rb"AutoCAD Binary DXF|AC10\d\d|\s*(999\s.*\s+)*0\s+SECTION",
    "SVG": rb"\s*<(\?xml|svg|!--|!DOCTYPE svg)",
    "image": rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8",
    "STEP": rb"\s*ISO-10303-21",
}
_UNREADABLE = {
    "pdf ai eps cdr": "Export it as DXF or SVG.",
    "igs iges sldprt sldasm ipt prt catpart f3d fcstd x_t sat 3dm 3mf ply": "Export it as STEP or STL.",
}
_DRAWING_KEYS = ("layers", "part", "frame", "gap", "edges")
_KEYS = {"DXF": _DRAWING_KEYS, "SVG": _DRAWING_KEYS, "table": ("columns",), "STEP": ("part",)}


def kind_of(name: str, data: bytes) -> Kind:
    """By how the file begins, or else by its extension."""
    extension = name.strip().rpartition(".")[2].lower()
    for extensions, cure in _UNREADABLE.items():
        if extension in extensions.split():
            raise InputError(f"{name}: {extension.upper()} files cannot be read. {cure}")
    by_content = (kind for kind, beginning in _BEGINNINGS.items() if re.match(beginning, data[:1000]))
    by_name = (kind for kind, extensions in _EXTENSIONS.items() if extension in extensions.split())
    return next(by_content, None) or next(by_name, "table")


# A job is read anew whenever one of its keys is replaced.
@functools.lru_cache(maxsize=8)
def read_outline_file(section: OutlineSection, data: bytes) -> "OutlinePart":
    from parqmc.geometry.readers.part import OutlinePart

    if _checked_kind(section, data) == "table":
        from parqmc.geometry.readers.tables.loops import read_outline

        check_size(section.file, len(data), limits.DATA_FILE_BYTES)
        text = decode_text(data, section.file)
        return OutlinePart(read_outline(text, section.file, section.scale, section.columns), None, [])

    from parqmc.geometry.readers.drawing import part_of_drawing

    with _naming(section):
        drawing = read_drawing(section.file, data, section.material)
        return part_of_drawing(
            drawing, section.scale, section.layers, section.part, section.frame, section.gap
        )


def read_edges(section: OutlineSection, data: bytes) -> "Expression":
    """A shape whose surface holds the lines of some layers."""
    from parqmc.geometry.outlines.strips import strips_along
    from parqmc.geometry.readers.drawing import curves_on

    _checked_kind(section, data)
    with _naming(section):
        curves = curves_on(read_drawing(section.file, data, None), section.layers, [])
        return strips_along([curve.path * (section.scale, section.scale, 1) for curve in curves])


@functools.lru_cache(maxsize=2)
def read_drawing(name: str, data: bytes, material: Literal["dark", "light"] | None) -> "Drawing":
    kind = kind_of(name, data)
    if kind == "DXF":
        from parqmc.geometry.readers.dxf import read_dxf

        return read_dxf(data)
    if kind == "SVG":
        from parqmc.geometry.readers.svg import read_svg

        return read_svg(data)

    from parqmc.geometry.readers.images import read_image

    return read_image(data, material)


@functools.lru_cache(maxsize=2)
def read_solid_file(section: SolidSection, files: tuple[bytes, ...]) -> "SolidPart":
    from parqmc.geometry.readers.part import SolidPart

    kind, scale = _checked_kind(section, files[0]), section.scale
    with _naming(section):
        if kind == "image":
            from parqmc.geometry.readers.images import read_stack

            spacing = (scale, scale, section.slice_distance or scale)
            return SolidPart(read_stack(files, section.material, spacing), [], "pixels", [])
        if len(files) > 1:
            raise InputError("it matches several files, and only images can be stacked. Name one file.")
        if kind == "STEP":
            from parqmc.geometry.readers.step import read_step

            return read_step(files[0], scale, section.part)

        from parqmc.geometry.readers.surface_repair import closed_solid
        from parqmc.geometry.readers.triangle_files import read_obj, read_stl

        notes: list[str] = []
        triangles = (read_stl if kind == "STL" else read_obj)(files[0])
        return SolidPart(closed_solid(triangles, notes, scale), [], None, notes)


def _checked_kind(section: OutlineSection | SolidSection, data: bytes) -> Kind:
    kind, is_solid = kind_of(section.file, data), isinstance(section, SolidSection)
    with _naming(section):
        if kind != "image" and is_solid != (kind in SOLID_KINDS):
            raise InputError(
                "it is no STEP, STL or OBJ file. Name a drawing or a table under [outlines]."
                if is_solid
                else f"it is a solid in {kind}. Name it under [solids]."
            )
        if not 1e-30 < section.scale < 1e30:
            raise InputError(f"scale is {section.scale}. Give a factor such as 0.001 from mm to m.")
        allowed = _KEYS.get(kind, ())
        if kind == "image":
            allowed = ("material", "slice_distance") if is_solid else ("material", "part")
        for key, value in section:
            if value is not None and key not in ("file", "scale", *allowed):
                raise InputError(f"the key {key} means nothing for this kind of file ({kind}). Remove it.")
    return kind


@contextmanager
def _naming(section: OutlineSection | SolidSection) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{section.file}: {error}") from None
