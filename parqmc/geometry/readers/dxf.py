"""The curves in a DXF file's model space."""

import io
import itertools
import logging
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from ezdxf import recover
from ezdxf.document import Drawing as Document
from ezdxf.lldxf.tagger import binary_tags_loader
from numpy.typing import NDArray

from parqmc.errors import InputError
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.arcs import Path
from parqmc.geometry.readers.chaining import MAX_ENTITIES, MAX_NESTING, Curve, Drawing
from parqmc.geometry.readers.drawing import is_annotation
from parqmc.geometry.readers.part import place

MAX_VERTICES = 2_000_000

_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 9: "mil", 13: "µm"}
_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE"}
_TEXTS = {"TEXT", "MTEXT", "ATTDEF"}
_KINDS = {"DIMENSION": "dimensions", "HATCH": "hatches", "LEADER": "leaders", "MULTILEADER": "leaders"}
_STARTS_AN_ENTITY = re.compile(
    rb"(?:\n *0\r?\n|\0)(?:LINE|ARC|CIRCLE|ELLIPSE|(?:LW)?POLYLINE|SPLINE|INSERT)[\r\n\0]"
)
_SPLINE_FRAME_VERTEX = 16


def read_dxf(data: bytes) -> Drawing:
    logger = logging.getLogger("ezdxf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        return _Reader(_document(data)).drawing
    except InputError:
        raise
    except Exception as error:  # ezdxf raises many kinds for a damaged file
        raise InputError(f"it is a damaged DXF file ({str(error)[:100]!r}). Export it again.") from None
    finally:
        logger.setLevel(level)


def _document(data: bytes) -> Document:
    if re.match(rb"AC10\d\d", data):
        raise InputError("it is a DWG file. Save it as DXF.")
    is_binary = data.startswith(b"AutoCAD Binary DXF")
    if not is_binary:
        if b"\0" in data[:100]:
            data = data.decode("utf-16-be" if data.startswith((b"\xfe", b"\0")) else "utf-16-le").encode()
        data = data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").replace(b"\r", b"\n").lstrip()
        data = re.sub(rb"(?<![ \t])[ \t]++\n", b"\n", data)
    if b"SECTION" not in data[:100_000]:
        raise InputError("it is no DXF file: it has no SECTION. Export the drawing as DXF.")
    if b"EOF" not in data[-1000:]:
        raise InputError("it does not end with EOF, so it is cut short. Export or copy it again.")
    _check_count(sum(1 for _ in itertools.islice(_STARTS_AN_ENTITY.finditer(data), MAX_ENTITIES + 1)))
    if is_binary:
        return Document.load(binary_tags_loader(data))
    # Left to itself, ezdxf would read "1,5" as 1 and "n/a" as 0.
    data = re.sub(rb"(\n *[1-5]\d\n *[-+]?\d+),(?=\d+(?:[eE][-+]?\d+)? *\n)", rb"\1.", data)
    lines = io.BytesIO(data)
    for number, (code, value) in enumerate(zip(lines, lines, strict=False), 1):
        if code.strip().isdigit() and 10 <= int(code) < 60:
            try:
                float(value)
            except ValueError:
                found = value.strip()[:40].decode("latin-1")
                raise InputError(f"line {2 * number} has {found!r}, not a number. Export it again.") from None
    tags = recover.Recover.run(io.BytesIO(data))
    document = Document()
    document._load_section_dict(tags.section_dict)  # `recover.read` would also delete what it cannot mend
    return document


def _check_count(entities: int) -> None:
    if entities > MAX_ENTITIES:
        raise InputError(
            f"it has more than {MAX_ENTITIES:,} entities, with all copies of blocks. Export the part alone."
        )


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self.drawing = Drawing(unit=_UNITS.get(document.header.get("$INSUNITS", 0)))
        self._layers = {layer.dxf.name.lower(): layer for layer in document.layers}
        self.drawing.hidden_layers = {
            layer.dxf.name for layer in self._layers.values() if layer.is_off() or layer.is_frozen()
        }
        self._dashed = {
            each.dxf.name.lower() for each in document.linetypes if len(each.simplified_line_pattern()) > 1
        }
        self._sizes: dict[str, int] = {}
        self._paths: dict[int, Path | None] = {}
        self._vertices = 0
        _check_count(self._count(document.modelspace(), 0))
        self._read(document.modelspace(), None, "0")

    def _count(self, entities: Iterable[Any], depth: int) -> int:
        """With all copies of blocks, before any is made."""
        if depth > MAX_NESTING:
            raise InputError(
                f"its blocks are nested more than {MAX_NESTING} deep, or hold themselves. Explode them."
            )
        total = 0
        for entity in entities:
            total += 1
            if entity.dxftype() == "INSERT":
                name = entity.dxf.name
                if name not in self._sizes:
                    self._sizes[name] = self._count(self._block(name), depth + 1)
                total += (self._sizes[name] + 1) * entity.mcount - 1
        return total

    def _block(self, name: str) -> Any:
        block: Any = self._document.blocks.get(name)
        if block is None:
            raise InputError(f"it inserts the block {name[:60]!r}, but does not define it. Export it again.")
        if block.block.is_xref and not len(block) and not is_annotation(name):
            raise InputError(
                f"its block {name[:60]!r} is in another file, which is never opened. Bind or detach it."
            )
        return block

    def _read(self, entities: Iterable[Any], matrix: NDArray[np.float64] | None, outer_layer: str) -> None:
        """`matrix` (3, 2) maps the entities into the drawing. Those on layer 0 take their block's layer."""
        drawing = self.drawing
        for entity in entities:
            kind = entity.dxftype()
            if kind not in (*_CURVES, *_TEXTS, "INSERT"):
                drawing.left_out[_KINDS.get(kind, f"{kind[:30]} entities")] += 1
                continue
            name = outer_layer if entity.dxf.layer == "0" else entity.dxf.layer
            layer = self._layers.get(name.lower())
            name = name if layer is None else layer.dxf.name
            linetype = entity.dxf.linetype.lower()
            if linetype == "bylayer" and layer is not None:
                linetype = layer.dxf.linetype.lower()
            if kind in _TEXTS:
                at = np.array(entity.dxf.insert.vec2)
                drawing.texts.append(tuple(at if matrix is None else at @ matrix[:2] + matrix[2]))
                drawing.left_out["texts"] += 1
            elif entity.dxf.invisible or (linetype in self._dashed and kind != "INSERT"):
                drawing.left_out["dashed or invisible lines"] += 1
            elif kind == "INSERT":
                self._insert(entity, matrix, name)
            elif (path := self._path(entity)) is not None:
                drawing.curves.append(Curve(path if matrix is None else arcs.transformed(path, matrix), name))

    def _insert(self, insert: Any, outer: NDArray[np.float64] | None, layer: str) -> None:
        if is_annotation(insert.dxf.name):
            self.drawing.left_out["blocks of notes and marks"] += 1
            return
        block, turn = self._block(insert.dxf.name), math.radians(insert.dxf.rotation)
        rotation = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
        linear = np.diag([insert.dxf.xscale, insert.dxf.yscale]) @ rotation
        origin = np.array(insert.dxf.insert.vec2) - np.array(block.block.dxf.base_point.vec2) @ linear
        spacing = np.array([insert.dxf.column_spacing, insert.dxf.row_spacing])
        counts = np.where(spacing != 0, [insert.dxf.column_count, insert.dxf.row_count], 1).clip(1)
        for cell in np.ndindex(*counts):
            matrix = np.vstack([linear, origin + (spacing * cell) @ rotation]) * [_handedness(insert), 1]
            if outer is not None:
                matrix = matrix @ outer[:2] + [[0, 0], [0, 0], outer[2]]
            self._read(block, matrix, layer)

    def _path(self, entity: Any) -> Path | None:
        if id(entity) not in self._paths:
            self._paths[id(entity)] = _path_of(entity)
        path = self._paths[id(entity)]
        if path is None or len(path) < 2:
            self.drawing.left_out["meshes and empty curves"] += 1
            return None
        self._vertices += len(path)
        if self._vertices > MAX_VERTICES:
            raise InputError(f"its curves have more than {MAX_VERTICES:,} vertices. Export the part alone.")
        return path


def _handedness(entity: Any) -> int:
    """−1 for an entity that is seen from below, whose x axis then points the other way."""
    x, y, z = entity.dxf.extrusion
    if math.hypot(x, y) > 1e-6 * abs(z):
        raise _not_flat(entity)
    return 1 if z >= 0 else -1


def _not_flat(entity: Any, where: str = "") -> InputError:
    return InputError(
        f"a {entity.dxftype()}{where} does not lie in the x-y plane. Export one flat view, or a STEP file."
    )


def _flat(entity: Any, points: Any) -> NDArray[np.float64]:
    points = np.array([tuple(point) for point in points]).reshape(-1, 3)
    if len(points) and np.ptp(points[:, 2]) > 1e-3 * np.ptp(points[:, :2], axis=0).max() + 1e-9:
        raise _not_flat(entity, f" at {place(points[0])}")
    return points[:, :2]


def _path_of(entity: Any) -> Path | None:
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        (x0, y0, z0), (x1, y1, z1) = dxf.start.xyz, dxf.end.xyz
        if z0 != z1:
            _flat(entity, [dxf.start, dxf.end])
        return np.array([[x0, y0, 0.0], [x1, y1, 0.0]])
    if kind == "SPLINE":
        return _spline(entity)
    if kind == "ELLIPSE":
        _handedness(entity)
        ellipse = entity.construction_tool()
        axes = np.array([ellipse.major_axis.vec2, ellipse.minor_axis.vec2, ellipse.center.vec2])
        return arcs.transformed(arcs.arc_path(0, 0, 1, ellipse.start_param, ellipse.param_span), axes)
    if kind in ("ARC", "CIRCLE"):
        start, sweep = 0.0, 360.0
        if kind == "ARC" and dxf.start_angle == dxf.end_angle:
            return None
        if kind == "ARC":
            start, sweep = dxf.start_angle, (dxf.end_angle - dxf.start_angle) % 360 or 360.0
        path = arcs.arc_path(
            dxf.center.x, dxf.center.y, abs(dxf.radius), math.radians(start), math.radians(sweep)
        )
    elif kind == "LWPOLYLINE":
        path = np.array(entity.get_points("xyb"), dtype=np.float64).reshape(-1, 3)
    elif entity.is_2d_polyline or entity.is_3d_polyline:
        vertices = [each.dxf for each in entity.vertices if not each.dxf.flags & _SPLINE_FRAME_VERTEX]
        points = _flat(entity, [each.location for each in vertices])
        path = np.column_stack([points, [each.bulge for each in vertices]])
    else:
        return None
    if kind.endswith("POLYLINE") and entity.is_closed:
        path = np.concatenate([path, path[:1]])
    return path * [-1, 1, -1] if _handedness(entity) < 0 else path


def _spline(entity: Any) -> Path | None:
    """Arcs along each stretch between corners, which are knots that are repeated as often as the degree."""
    from scipy.interpolate import BSpline

    if max(len(entity.control_points), len(entity.fit_points)) < 2:
        return None
    spline = entity.construction_tool()
    controls, knots, degree = _flat(entity, spline.control_points), np.array(spline.knots()), spline.degree
    weights = np.array(spline.weights() or np.ones(len(controls)))[:, None]
    curve = BSpline(knots, np.hstack([controls * weights, weights]), degree)
    breaks, repeats = np.unique(knots[degree : len(controls) + 1], return_counts=True)
    corners = [0, *(np.flatnonzero(repeats[1:-1] >= degree) + 1), len(breaks) - 1]
    stretches = []
    for first, last in itertools.pairwise(corners):
        steps = (last - first) * max(16, 256 // (last - first))
        values = curve(np.interp(np.linspace(first, last, steps + 1), np.arange(len(breaks)), breaks))
        stretches.append(arcs.fit_arcs(values[:, :2] / values[:, 2:]))
    return arcs.joined(stretches)
