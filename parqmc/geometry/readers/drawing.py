"""The part in a drawing: its layers, without the title frame, and one of several views."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from parqmc.errors import InputError
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.arcs import Path
from parqmc.geometry.outlines.loops import CrossingError, enclosing_loops, rings_of
from parqmc.geometry.outlines.outline import Outline, polygons_of
from parqmc.geometry.readers.chaining import Curve, Drawing, Tangle, chain, without_kinks
from parqmc.geometry.readers.part import OutlinePart, PartChoice, choose_part, place
from parqmc.geometry.readers.title_frame import outside_the_drawing_area
from parqmc.text.suggestions import folded, shown, suggestion

GAP = 2e-4
"""The widest gap that is closed unasked, as a share of the drawing's size."""
_ROUNDNESS = 1e-3
# What people call the layers and blocks that are not cut.
_ANNOTATION = re.compile(
    r"(?<![a-z])(dim(s|ensions?)?|texts?|notes?|annotations?|border|title ?(block)?"
    r"|hatch(ing)?|hidden|defpoints|cent(er|re) ?(lines?|marks?)|construction|pockets?|engrav(e|ing)"
    r"|etch(ing)?|marking|bend(s|ing)?|bema(ss|ß)ung|schriftfeld|schraffur|mittellinien?)(?![a-z])"
)


def is_annotation(name: str) -> bool:
    return bool(_ANNOTATION.search(name.lower()))


class _Figure(NamedTuple):
    """A loop, or the hull of curves that fail to be one."""

    loop: Path
    tangle: Tangle | None = None


def part_of_drawing(
    drawing: Drawing,
    scale: float = 1.0,
    layers: Sequence[str] | None = None,
    part: PartChoice = None,
    frame: bool | None = None,
    gap: float | None = None,
) -> OutlinePart:
    """The arguments are the keys of [outlines]. Messages give the file's own coordinates."""
    notes: list[str] = []
    paths = [curve.path for curve in curves_on(drawing, layers, notes)]
    gap = gap or GAP * math.hypot(*np.ptp(np.concatenate(paths)[:, :2], axis=0))
    loops, tangles = chain(paths, gap)
    figures = [_Figure(_rounded(loop, drawing.roundness)) for loop in loops]
    figures += [_Figure(_hull(tangle, gap), tangle) for tangle in tangles if tangle.fault]
    strays = [path for tangle in tangles if not tangle.fault for path in tangle.paths]
    if not figures:
        raise InputError(f"it has no closed contour: its lines end loosely, as at {place(paths[0][0, :2])}.")
    left_out = drawing.left_out + Counter({"loose lines": len(strays)})
    if frame is not False and drawing.unit != "pixels":
        count = len(figures)
        figures = _without_frames(figures, strays, drawing, gap, bool(frame))
        if len(figures) < count:
            notes.append("A title frame was left out. If it is the part, give frame = false.")
    chosen = _chosen_figures(figures, part, left_out, notes)
    if kinds := [f"{kind} ({count:,})" for kind, count in left_out.items() if count]:
        notes.append(f"Left out: {', '.join(kinds)}.")
    for figure in chosen:
        if figure.tangle:
            raise InputError(f"{figure.tangle.fault}{_layers_hint(drawing)}")
    try:
        return OutlinePart(_outline([figure.loop for figure in chosen], scale, gap), drawing.unit, notes)
    except CrossingError as error:
        raise InputError(
            f"its contours cross or touch at {place(error.place / scale)}. Trim or unite them, "
            f"or choose the part's with the key layers.{_layers_hint(drawing)}"
        ) from None


def curves_on(drawing: Drawing, layers: Sequence[str] | None, notes: list[str]) -> list[Curve]:
    """Without `layers`: those of the visible layers whose names do not say that they hold something else."""
    present = list(dict.fromkeys(curve.layer for curve in drawing.curves))
    if not present:
        kinds = ", ".join(kind for kind, count in drawing.left_out.items() if count)
        raise InputError(
            f"it has no lines, arcs or curves{kinds and f', only {kinds}'}. Export the part's contours."
        )
    if layers is None:
        visible = [name for name in present if name not in drawing.hidden_layers] or present
        wanted = {name for name in visible if not is_annotation(name)} or set(visible)
        if skipped := [shown(name) for name in present if name not in wanted]:
            notes.append(f"Layers left out: {', '.join(skipped[:12])}. The key layers chooses others.")
    else:
        wanted = set()
        for word in layers:
            names = [word] if word in present else [name for name in present if folded(name) == folded(word)]
            if not names:
                raise InputError(
                    f"it has no curves on a layer {shown(word)}. {suggestion(word, present, 'layers')}"
                )
            wanted.update(names)
    curves = [curve for curve in drawing.curves if curve.layer in wanted]
    if not np.all(np.abs(np.concatenate([curve.path for curve in curves])) < 1e30):
        raise InputError("some of its coordinates are not finite numbers. Export it again.")
    return curves


def _layers_hint(drawing: Drawing) -> str:
    names = [shown(name) for name in dict.fromkeys(curve.layer for curve in drawing.curves)]
    return f" Its layers are {', '.join(names[:20])}." if len(names) > 1 else ""


def _rounded(loop: Path, roundness: float) -> Path:
    """A circle for a loop that is meant as one, such as four Bézier curves."""
    size = float(np.ptp(loop[:, :2], axis=0).max())
    circle = arcs.as_circle(loop, min(_ROUNDNESS + 2 * roundness / size, 0.1))
    return arcs.circle_loop(*circle.centre, circle.radius) if circle else loop


def _hull(tangle: Tangle, gap: float) -> Path:
    points = np.concatenate([arcs.points_along(path, 15) for path in tangle.paths])
    hull = shapely.MultiPoint(points).convex_hull
    return arcs.straight(shapely.get_coordinates(hull if hull.area else hull.buffer(gap))[:-1])


def _without_frames(
    figures: list[_Figure], strays: list[Path], drawing: Drawing, gap: float, certain: bool
) -> list[_Figure]:
    while len(figures) > 1:
        loops = [figure.loop for figure in figures]
        lines = strays + [path for figure in figures if figure.tangle for path in figure.tangle.paths]
        dropped = outside_the_drawing_area(loops, lines, drawing, gap, certain)
        if not dropped.any() or dropped.all():
            break
        figures, certain = [figure for figure, drop in zip(figures, dropped, strict=True) if not drop], False
    return figures


def _chosen_figures(
    figures: list[_Figure], choice: PartChoice, left_out: Counter[str], notes: list[str]
) -> list[_Figure]:
    """A part is a contour with the holes right inside it, and with whatever crosses that contour."""
    if choice == "all" or (len(figures) == 1 and choice in (None, 1)):
        return figures
    polygons = polygons_of([figure.loop for figure in figures])
    rings = rings_of(polygons)
    depths, parents = enclosing_loops(polygons)
    kept = _without_counterbores(figures, depths, parents, left_out)
    owners = np.where((depths % 2 == 1) & (parents >= 0), parents, np.arange(len(figures)))
    # What lies within a tangle's hull may be anything, so it stays with the tangle.
    for index in np.argsort(depths, kind="stable"):
        if parents[index] >= 0 and figures[owners[parents[index]]].tangle:
            owners[index] = owners[parents[index]]
    areas = shapely.area(shapely.polygons(rings))
    outers = sorted(
        set(owners[kept].tolist()), key=lambda index: (-float(f"{areas[index]:.6g}"), *polygons[index][0])
    )
    tree, absorbed = shapely.STRtree(rings), set()
    for outer in outers:
        if outer not in absorbed:
            crossing = set(tree.query(rings[outer], predicate="intersects").tolist()) - {outer}
            absorbed |= crossing
            if crossing:
                owners[np.isin(owners, list(crossing)) | np.isin(np.arange(len(owners)), list(crossing))] = (
                    outer
                )
    outers = [outer for outer in outers if outer not in absorbed]
    members = np.bincount(owners[kept], minlength=len(figures))
    descriptions = [_description(polygons[outer], members[outer] - 1, figures[outer]) for outer in outers]
    framed = len(outers) > 1 and np.count_nonzero(depths == 0) == 1
    hint = " If the largest is a title frame, give frame = true." if framed else ""
    (index,) = choose_part(descriptions, choice, "views or parts", hint)
    if len(outers) > 1:
        notes.append(f"This is part {index + 1} of {len(outers)}.")
    return [figures[member] for member in np.flatnonzero(kept & (owners == outers[index]))]


def _description(polygon: np.ndarray, holes: int, figure: _Figure) -> str:
    (width, height), centre = np.ptp(polygon, axis=0), (polygon.min(axis=0) + polygon.max(axis=0)) / 2
    detail = "no closed contour" if figure.tangle else f"{holes} hole{'' if holes == 1 else 's'}"
    return f"{width:.6g} × {height:.6g} around {place(centre)}, with {detail}"


def _without_counterbores(
    figures: list[_Figure], depths: np.ndarray, parents: np.ndarray, left_out: Counter[str]
) -> np.ndarray:
    """Of circles around one centre within a part, only the smallest goes through.

    Returns which figures stay, and moves each such circle up to the depth of the one around it.
    """
    kept = np.ones(len(figures), dtype=bool)
    children = np.bincount(parents[parents >= 0], minlength=len(figures))
    for index in np.argsort(depths, kind="stable"):
        parent = parents[index]
        if depths[index] < 2 or parent < 0 or children[parent] > 1 or figures[index].tangle:
            continue
        inner, outer = arcs.as_circle(figures[index].loop), _circle_around(figures[parent])
        if depths[parent] % 2 and inner and outer and math.dist(inner.centre, outer) < 0.01 * inner.radius:
            kept[parent], depths[index], parents[index] = False, depths[parent], parents[parent]
            left_out["counterbores, chamfers or threads around holes"] += 1
    return kept


def _circle_around(figure: _Figure) -> tuple[float, float] | None:
    """The centre of a circle, or of the open arc that stands for a thread."""
    loop = figure.loop
    if figure.tangle:
        path = figure.tangle.paths[0]
        if len(figure.tangle.paths) > 1 or len(path) != 3 or not 0.1 < abs(path[0, 2]) < 1:
            return None
        loop = path.copy()
        loop[2, 2] = math.tan(math.copysign(math.pi / 2, path[0, 2]) - 2 * math.atan(path[0, 2]))
    circle = arcs.as_circle(loop, 1e-6)
    return circle.centre if circle else None


def _outline(loops: list[Path], scale: float, gap: float) -> Outline:
    factors = np.array([scale, scale, 1.0])
    try:
        return Outline([loop * factors for loop in loops])
    except CrossingError:
        return Outline([without_kinks(loop, gap) * factors for loop in loops])
