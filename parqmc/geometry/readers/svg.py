"""The curves in an SVG file, in millimetres, with y upwards from the bottom of the page.

The elements are walked here, so that copies are counted before they are made and no address is followed.
svgelements reads the shapes, the lengths and the transforms.
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import svgelements

from parqmc.errors import InputError
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.arcs import Path
from parqmc.geometry.readers.chaining import MAX_ENTITIES, MAX_NESTING, Curve, Drawing
from parqmc.text.decoding import decode_text

_PIXELS = {"": 1, "px": 1, "mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96, "pt": 96 / 72, "pc": 16}
_LENGTHS = {
    "rect": ("x", "y", "width", "height", "rx", "ry"),
    "circle": ("cx", "cy", "r"),
    "ellipse": ("cx", "cy", "rx", "ry"),
    "line": ("x1", "y1", "x2", "y2"),
}
_SHAPES = {*_LENGTHS, "path", "polyline", "polygon"}
_GROUPS = {"svg", "g", "a", "switch"}
_INHERITED = ("fill", "stroke", "stroke-dasharray", "visibility")
_INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}"

_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_VALUE = rf"{_NUMBER}[\s,]*+"
_ARGUMENTS = {"Zz": "", "HhVv": _VALUE, "MmLlTt": _VALUE * 2, "SsQq": _VALUE * 4, "Cc": _VALUE * 6}
_ARGUMENTS["Aa"] = _VALUE * 3 + r"[01][\s,]*+" * 2 + _VALUE * 2
_COMMANDS = "|".join(rf"[{letters}][\s,]*+(?:{values})++" for letters, values in _ARGUMENTS.items())
_PATH_DATA = re.compile(rf"\s*+(?:(?=[Mm])(?:{_COMMANDS})*+)?")
_TRANSFORMS = re.compile(
    rf"(?:\s*+(?:matrix|translate|scale|rotate|skew[XY])\s*+\(\s*+(?:{_VALUE})++\)[\s,]*+)*+\s*"
)
_SHARES = np.linspace(0, 1, 129)


def read_svg(data: bytes) -> Drawing:
    if data.startswith(b"\x1f\x8b"):
        raise InputError("it is compressed. Save it as plain SVG.")
    # Numbers are ASCII in any encoding, and the declaration may no longer be true.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode_text(data, "it"))
    if re.search(r"<!ENTITY\s+(?![\w.-]+\s+(?:\"[^\"&]{0,200}\"|'[^'&]{0,200}')\s*>)", text):
        raise InputError(
            "it declares XML entities that refer to files or to each other. Save it as plain SVG."
        )
    if len(re.findall(rf"<(?:\w+:)?(?:{'|'.join(_SHAPES)}|use)\b", text)) > MAX_ENTITIES:
        raise _too_many()
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"it is not well-formed XML ({error}). Export it again.") from None
    if _tag(root) != "svg":
        raise InputError("it is XML, but no SVG. Export the drawing as SVG.")
    try:
        with np.errstate(all="ignore"):
            return _Reader(root).drawing
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"one of its shapes cannot be read ({str(error)[:100]!r}). Export it again."
        ) from None


def _too_many() -> InputError:
    return InputError(f"it has more than {MAX_ENTITIES:,} shapes, counting each copy. Export the part alone.")


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _named(element: Element) -> str:
    return (
        f"the {_tag(element)} {element.attrib['id'][:60]!r}"
        if "id" in element.attrib
        else f"a {_tag(element)}"
    )


def _length(element: Element, key: str, whole: float = 0.0) -> float:
    match = re.fullmatch(rf"\s*({_NUMBER})\s*([a-z]*|%)\s*", element.get(key, "0").lower())
    if not match or match[2] not in (*_PIXELS, "%"):
        raise InputError(
            f"{_named(element)} has {key}={element.attrib[key][:40]!r}, which is no length. Mend it."
        )
    return float(match[1]) * (whole / 100 if match[2] == "%" else _PIXELS[match[2]])


def _declarations(style: str) -> dict[str, str]:
    return {
        key.strip(): value.strip() for key, _, value in (each.partition(":") for each in style.split(";"))
    }


def _transform(element: Element) -> svgelements.Matrix:
    text = element.get("transform", "")
    if not _TRANSFORMS.fullmatch(text) and text.strip() != "none":
        raise InputError(f"{_named(element)} has the transform {text[:60]!r}, which cannot be read. Mend it.")
    return svgelements.Matrix(text)


def _viewport(element: Element, sized: Element) -> tuple[svgelements.Matrix, list[float]]:
    """The map from an element's viewBox to pixels, and the box's width and height in pixels."""
    box = [float(each) for each in re.findall(_NUMBER, element.get("viewBox", ""))]
    if box and (len(box) != 4 or min(box[2:]) <= 0):
        raise InputError(
            f"its viewBox {element.attrib['viewBox'][:60]!r} is not x, y, width and height. Mend it."
        )
    sides = [_length(sized, key, 0) or _length(element, key, 0) for key in ("width", "height")]
    if not box:
        return svgelements.Matrix(), sides
    scales = [side / extent for side, extent in zip(sides, box[2:], strict=True)]
    scales = [each or max(scales) or 1 for each in scales]
    sides = [scale * extent for scale, extent in zip(scales, box[2:], strict=True)]
    alignment = element.get("preserveAspectRatio", "xMidYMid")
    if "none" not in alignment:
        scales = [max(scales) if "slice" in alignment else min(scales)] * 2
    shares = [0 if f"{axis}Min" in alignment else 1 if f"{axis}Max" in alignment else 0.5 for axis in "xY"]
    x, y = (shares[k] * (sides[k] - scales[k] * box[k + 2]) - scales[k] * box[k] for k in (0, 1))
    return svgelements.Matrix(scales[0], 0, 0, scales[1], x, y), sides


class _Reader:
    def __init__(self, root: Element) -> None:
        self.drawing = Drawing(unit="mm")
        self._root = root
        self._by_id = {element.attrib["id"]: element for element in root.iter() if "id" in element.attrib}
        self._rules: dict[str, dict[str, str]] = {}
        for sheet in (element.text or "" for element in root.iter() if _tag(element) == "style"):
            for selectors, _, style in (rule.rpartition("{") for rule in sheet.split("}")):
                for selector in selectors.split(","):
                    self._rules.setdefault(selector.strip(), {}).update(_declarations(style))
        self._sizes: dict[Element, int] = {}
        if self._count(root, 0) > MAX_ENTITIES:
            raise _too_many()
        to_pixels, (width, height) = _viewport(root, root)
        pixel = 25.4 / 96
        self._page = np.array([width, height]) * pixel
        self._extent = width / to_pixels.a, height / to_pixels.d
        to_page = to_pixels * svgelements.Matrix(pixel, 0, 0, -pixel, 0, height * pixel)
        self._read(root, to_page, {"fill": "black", "stroke": "none"}, "")

    def _children(self, element: Element) -> list[Element]:
        if _tag(element) != "use":
            return list(element) if _tag(element) in (*_GROUPS, "symbol") else []
        target = element.get("href") or element.get("{http://www.w3.org/1999/xlink}href", "")
        if not target.startswith("#") or target[1:] not in self._by_id:
            raise InputError(
                f"it uses {target[:60]!r}, which is not in the file. Other files are never opened."
            )
        return [self._by_id[target[1:]]]

    def _count(self, element: Element, depth: int) -> int:
        if depth > 2 * MAX_NESTING:
            raise InputError(
                f"its groups are nested more than {2 * MAX_NESTING} deep, or use themselves. Ungroup them."
            )
        if element not in self._sizes:
            self._sizes[element] = (
                sum(self._count(child, depth + 1) for child in self._children(element)) or 1
            )
        return self._sizes[element]

    def _read(
        self, element: Element, matrix: svgelements.Matrix, inherited: dict[str, str], layer: str
    ) -> None:
        tag, drawing = _tag(element), self.drawing
        style = inherited | element.attrib
        for selector in (
            tag,
            *(f".{name}" for name in style.get("class", "").split()),
            f"#{style.get('id')}",
        ):
            style |= self._rules.get(selector, {})
        style |= _declarations(style.get("style", ""))
        is_layer = element.get(f"{_INKSCAPE}groupmode") == "layer" or (
            tag == "g" and not layer and "id" in style
        )
        if is_layer:
            layer = element.get(f"{_INKSCAPE}label") or element.get("data-name") or style.get("id", "")
        if style.get("display") == "none":
            if not is_layer:
                return
            drawing.hidden_layers.add(layer)
        if "transform" in element.attrib:
            matrix = _transform(element) * matrix
        if tag in ("use", "svg") and element is not self._root:
            matrix = svgelements.Matrix.translate(_length(element, "x"), _length(element, "y")) * matrix
            matrix = _viewport(element, element)[0] * matrix
        if tag in ("text", "image"):
            drawing.left_out[f"{tag}s"] += 1
            x, y = (float([*re.findall(_NUMBER, element.get(axis, "")), 0][0]) for axis in "xy")
            drawing.texts.append(tuple(matrix.point_in_matrix_space((x, y))))
        elif tag in _SHAPES:
            self._add_shape(element, matrix, style, layer)
        for child in self._children(element):
            if _tag(child) != "symbol" or tag == "use":
                inner = _viewport(child, element)[0] * matrix if _tag(child) == "symbol" else matrix
                self._read(child, inner, {key: style[key] for key in _INHERITED if key in style}, layer)

    def _add_shape(self, element: Element, matrix: Any, style: dict[str, str], layer: str) -> None:
        is_filled, is_stroked = (style[key] != "none" for key in ("fill", "stroke"))
        is_dashed = is_stroked and not is_filled and re.search("[1-9]", style.get("stroke-dasharray", ""))
        if is_dashed or style.get("visibility") in ("hidden", "collapse"):
            self.drawing.left_out["dashed or invisible lines"] += 1
            return
        is_white = style["fill"].lower() in ("white", "#fff", "#ffffff", "none")
        affine = np.array(
            [[matrix.a, matrix.b], [matrix.c, matrix.d], [matrix.e, matrix.f]], dtype=np.float64
        )
        for path in self._paths(element):
            path = arcs.transformed(path, affine)
            if is_filled and not is_stroked and len(path) > 2:
                path = np.concatenate([path, path[:1]])  # a fill closes itself
            if (
                is_white
                and not is_stroked
                and len(path) < 7
                and np.all(np.ptp(path[:, :2], axis=0) > 0.999 * self._page)
                and self._page.all()
            ):
                self.drawing.left_out["backgrounds"] += 1
            else:
                self.drawing.curves.append(Curve(path, layer))

    def _paths(self, element: Element) -> Iterable[Path]:
        tag = _tag(element)
        if tag in _LENGTHS:
            given = (key for key in _LENGTHS[tag] if key in element.attrib)
            sizes = {key: _length(element, key, self._extent["y" in key or key == "height"]) for key in given}
            if tag == "circle":
                x, y, radius = (sizes.get(key, 0.0) for key in _LENGTHS[tag])
                return [arcs.arc_path(x, y, abs(radius), 0, math.tau)]
            kind = {"rect": svgelements.Rect, "ellipse": svgelements.Ellipse, "line": svgelements.SimpleLine}[
                tag
            ]
            return _subpaths(kind(sizes))
        data = element.get("d", "")
        if tag != "path" and (points := element.get("points", "").strip()):
            data = f"M{points}{'Z' if tag == 'polygon' else ''}"
        # svgelements would stop at a mistake, and keep what came before it.
        sound = _PATH_DATA.match(data)
        if (end := sound.end() if sound else 0) < len(data):
            raise InputError(
                f"the data of {_named(element)} cannot be read from {data[end : end + 30]!r} on. Mend it."
            )
        return _subpaths(svgelements.Path(data))


def _subpaths(shape: Any) -> Iterator[Path]:
    sides: list[Path] = []
    for segment in [*shape.segments(transformed=False), None]:
        if not isinstance(segment, svgelements.Move | None):
            sides.append(_side(segment))
        elif sides:
            yield arcs.joined(sides)
            sides = []


def _side(segment: Any) -> Path:
    start, end = segment.start, segment.end
    if isinstance(segment, svgelements.Arc) and segment.sweep:
        if math.isclose(segment.rx, segment.ry, rel_tol=1e-9):
            middle, bulge = segment.point(0.5), math.tan(segment.sweep / 8)
            return np.array([[start.x, start.y, bulge], [middle.x, middle.y, bulge], [end.x, end.y, 0.0]])
    elif not isinstance(segment, svgelements.QuadraticBezier | svgelements.CubicBezier):
        return np.array([[start.x, start.y, 0.0], [end.x, end.y, 0.0]])
    return arcs.fit_arcs(np.asarray(segment.npoint(_SHARES)))
