"""The picture that `parqmc new --from` draws: a part, with the names of its holes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from parqmc.geometry.drawn_holes import DrawnHole, HoledOutline, HoledSolid
from parqmc.geometry.outlines.outline import polygons_of
from parqmc.geometry.solids.bores import across
from parqmc.geometry.solids.solid import Solid
from parqmc.geometry.solids.triangle_tree import Triangles, area_vectors

_FILL, _EDGE, _NAME = "#d5dde6", "#33414f", "#b3261e"
_MOST_TRIANGLES = 50_000
_PIXELS = 160


def named_holes_figure(
    part: HoledOutline | HoledSolid, holes: Mapping[str, DrawnHole], title: str, unit: str | None
) -> Figure:
    views = [(0, 1)] if isinstance(part, HoledOutline) else [(0, 1), (0, 2), (1, 2)]
    sides = np.ptp(part.bounds, axis=1)
    width = 10 if len(holes) < 100 else 24
    heights = [
        np.clip(sides[up] / sides[[each[0] for each in views]].max(), 0.2, 1 / len(views) + 0.1)
        for _, up in views
    ]
    figure = Figure(figsize=(width, 0.9 * width * sum(heights) + len(views)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for axes, view in zip(
        figure.subplots(len(views), squeeze=False, height_ratios=heights).flat, views, strict=True
    ):
        if isinstance(part, HoledOutline):
            rings = [
                Path(np.vstack([each, each[:1]]), closed=True) for each in polygons_of(part.outline.loops)
            ]
            axes.add_artist(PathPatch(Path.make_compound_path(*rings), facecolor=_FILL, edgecolor=_EDGE))
        else:
            _draw_solid(axes, part, view)
        margin = 0.06 * sides[list(view)].max() * np.array([-1, 1])
        labels = [f"{'xyz'[axis]} ({unit})" if unit else "xyz"[axis] for axis in view]
        axes.set(xlim=part.bounds[view[0]] + margin, ylim=part.bounds[view[1]] + margin, aspect="equal")
        axes.set(xlabel=labels[0], ylabel=labels[1])
        axes.ticklabel_format(useOffset=False)
        # A hole is named in the view that looks along it.
        seen = "".join("xyz"[axis] for axis in view)
        in_view = {name: hole for name, hole in holes.items() if hole.move_names.replace("uv", "xy") == seen}
        _write_names(axes, part, in_view, view, sides.max() / (60 * width))
    return figure


def _write_names(
    axes: Axes,
    part: HoledOutline | HoledSolid,
    holes: Mapping[str, DrawnHole],
    view: tuple[int, int],
    point_size: float,
) -> None:
    """Each name stands on the side of its hole that is farthest from other holes and names."""
    font = 9 if len(holes) < 100 else 5
    taken = [np.take(hole.point, view) for hole in holes.values()]
    for index, (name, hole) in enumerate(holes.items()):
        at = centre = taken[index]
        half = np.array([0.33 * len(name), 0.8]) * font * point_size
        if hole.clearance < half[0]:
            places = centre + np.array([(0, 1), (0, -1), (1, 0), (-1, 0)]) * (hole.clearance + half)
            others = np.array([*taken[:index], *taken[index + 1 :], centre + 1e3 * half])
            room = (np.abs(places[:, None] - others) / half).max(axis=2).min(axis=1)
            scores = np.minimum(room, 2.5)
            if isinstance(part, HoledOutline):  # within another hole, it would seem to name that
                scores -= part.outline.evaluate(places.T.copy(), np.empty(0)) > -half[1]
            at = places[scores.argmax()]
            taken.append(at)
        axes.text(at[0], at[1], name, color=_NAME, fontsize=font, ha="center", va="center")


def _draw_solid(axes: Axes, part: HoledSolid, view: tuple[int, int]) -> None:
    """As if it were made of glass: its shadow, and all its sharp edges."""
    solid = part.solid
    if isinstance(solid, Solid) and len(surface := solid.surface) <= _MOST_TRIANGLES:
        axes.add_collection(PolyCollection(list(surface[..., view]), color=_FILL, linewidths=0.3))
        axes.add_collection(
            LineCollection(list(_sharp_edges(surface)[..., view]), color=_EDGE, linewidths=0.8)
        )
    else:
        counts = [_PIXELS if axis in view else 24 for axis in range(3)]
        lines = [
            np.linspace(low, high, count) for (low, high), count in zip(solid.bounds, counts, strict=True)
        ]
        points = np.array(np.meshgrid(*lines, indexing="ij")).reshape(3, -1)
        depth = solid.contains(points).reshape(counts).mean(axis=3 - sum(view))
        (left, right), (bottom, top) = solid.bounds[list(view)]
        axes.imshow(depth.T, origin="lower", extent=(left, right, bottom, top), cmap="Blues", vmax=1.5)
    angles = np.linspace(0, 2 * np.pi, 73)
    for hole in part.round_holes:
        ring = np.column_stack([np.cos(angles), np.sin(angles)]) @ across(hole.axis)
        for bore in hole.bores:
            ends = np.array(
                [hole.centre + height * hole.axis + bore.radius * ring for height in (bore.low, bore.high)]
            )
            rulings = ends[:, ::18].swapaxes(0, 1)
            axes.add_collection(
                LineCollection([*ends[..., view], *rulings[..., view]], color=_NAME, linewidths=0.7)
            )


def _sharp_edges(triangles: Triangles) -> np.ndarray:
    """(n, 2, 3): where two triangles meet at more than 25°."""
    vectors = area_vectors(triangles)
    normals = np.repeat(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300), 3, axis=0)
    edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    _, first, edge, counts = np.unique(
        edges.sum(axis=1), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    sums = np.column_stack([np.bincount(edge, each) for each in normals.T])
    return edges[first[np.linalg.norm(sums, axis=1) < counts * np.cos(np.radians(12.5))]]
