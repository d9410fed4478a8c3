"""Tells a drawing's title frame from a rectangular part."""

import numpy as np
import shapely
from numpy.typing import NDArray

from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.arcs import Path
from parqmc.geometry.outlines.loops import enclosing_loops, rings_of
from parqmc.geometry.outlines.outline import polygons_of
from parqmc.geometry.readers.chaining import Drawing

# ISO A4 to A0 and ANSI A to E, in millimetres.
_SHEETS = np.array(
    [
        *[(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189)],
        *[(215.9, 279.4), (279.4, 431.8), (431.8, 558.8), (558.8, 863.6), (863.6, 1117.6)],
    ]
)
# What the margins take from each side.
_MARGINS = np.array(
    [(0, 0), (10, 10), (20, 20), (20, 30), (30, 20), (10, 25), (25, 10), (12.7, 12.7), (25.4, 25.4)]
)


def outside_the_drawing_area(
    loops: list[Path], lines: list[Path], drawing: Drawing, gap: float, certain: bool
) -> NDArray[np.bool_]:
    """Which loops are the frame or lie in its title block; none if the outermost is no frame.

    A frame is a rectangle around everything with two of these: the size of a sheet, writing, a title block in
    a corner, and within it a part with holes of its own. Around nothing but circles it needs the title block.
    """
    nothing = np.zeros(len(loops), dtype=bool)
    corners = np.concatenate(loops)[:, :2]
    low, high = corners.min(axis=0), corners.max(axis=0)
    index = int(np.argmax([np.ptp(loop[:, 0]) if len(loop) > 3 else 0 for loop in loops]))
    if (
        not _is_rectangle(loops[index])
        or np.ptp(loops[index][:, :2], axis=0).prod() < 0.999 * (high - low).prod()
    ):
        return nothing
    polygons = polygons_of(loops)
    rings, sheet = rings_of(polygons), shapely.box(*low, *high)
    texts = shapely.points(np.reshape(drawing.texts, (-1, 2)))
    area = _drawing_area(
        sheet, [*rings, *(shapely.LineString(arcs.points_along(path)) for path in lines)], gap
    )
    for box in (
        shapely.Polygon(ring) for ring, loop in zip(rings, loops, strict=True) if _is_rectangle(loop)
    ):
        margins = np.abs(np.subtract(box.bounds, sheet.bounds)).reshape(2, 2).min(axis=0)
        if margins.max() < 0.03 * max(high - low) and box.area < sheet.area / 4 and box.contains(texts).any():
            area -= box.buffer(gap)
    clear_corners = shapely.dwithin(
        area, shapely.points(shapely.get_coordinates(sheet)[:4]), 0.04 * max(high - low)
    )
    has_title_block = np.count_nonzero(clear_corners) == 3
    shapely.prepare(area)
    inside = shapely.intersects(area, rings) & (np.arange(len(loops)) != index)

    depths, parents = enclosing_loops(polygons)
    round_ = np.array([arcs.as_circle(loop) is not None for loop in loops])
    has_nested_part = bool(np.any((depths > 1) & inside & ~round_[parents]))
    has_writing = bool(sheet.contains(texts).any())
    signs = sum([has_title_block, has_nested_part, has_writing, _is_a_sheet(high - low, drawing.unit)])
    if certain or (signs >= 2 and (has_title_block or not round_[inside].all())):
        return ~inside
    return nothing


def _is_rectangle(loop: Path) -> bool:
    if len(loop) < 4 or loop[:, 2].any():
        return False
    return bool(abs(arcs.loop_area(loop)) > 0.9999 * np.ptp(loop[:, :2], axis=0).prod())


def _is_a_sheet(sides: NDArray[np.float64], unit: str | None) -> bool:
    millimetres = np.sort(sides) * (25.4 if unit == "in" else 1)
    return bool(np.any(np.abs(_SHEETS[:, None] - _MARGINS - millimetres).max(axis=2) < 0.6))


def _drawing_area(sheet: shapely.Polygon, lines: list[shapely.Geometry], gap: float) -> shapely.Geometry:
    """The largest field that is left by the frame, the lines that end on it, and those that end on them."""
    tree, attached = shapely.STRtree(lines), np.array([sheet.exterior])
    for _ in range(3):
        touching = np.unique(tree.query(attached, predicate="dwithin", distance=gap)[1])
        attached = np.append(tree.geometries[touching[:1000]], np.array([sheet.exterior]))
    fields = shapely.get_parts(sheet - shapely.union_all(shapely.buffer(attached, 1.5 * gap, quad_segs=2)))
    return max(fields, key=lambda field: field.area, default=sheet)
