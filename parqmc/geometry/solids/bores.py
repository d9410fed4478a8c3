"""The round holes of a solid: found among its faces, and plugged so that cylinders can cut them anew."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.geometry.solids.solid import Solid
from parqmc.geometry.solids.triangle_tree import Triangles, area_vectors

# A hole may break out of the part's side, but half a circle is the end of a slot.
_WIDEST_OPENING = math.radians(120)


class Bore(NamedTuple):
    """A cylinder between two heights along its hole's axis."""

    radius: float
    low: float
    high: float
    overruns: tuple[float, float] = (0.0, 0.0)
    """How far it may be cut past its low and its high end, so that it leaves no skin when it moves."""

    @property
    def depth(self) -> float:
        return self.high - self.low


class RoundHole(NamedTuple):
    """One bore, or several on one axis that lead into each other, such as a counterbored hole."""

    centre: NDArray[np.float64]
    """The point of the axis at height 0: the middle of the narrowest bore."""
    axis: NDArray[np.float64]
    bores: tuple[Bore, ...]
    """The narrowest first."""

    @property
    def volume(self) -> float:
        return sum(math.pi * bore.radius**2 * bore.depth for bore in self.bores)

    def contains(self, point: NDArray[np.float64]) -> bool:
        height = float((point - self.centre) @ self.axis)
        distance = np.linalg.norm(point - self.centre - height * self.axis)
        return any(bore.low <= height <= bore.high and distance < bore.radius for bore in self.bores)


class Wall(NamedTuple):
    """Concave faces on one cylinder."""

    foot: NDArray[np.float64]
    """The point of the axis that is nearest to the origin."""
    axis: NDArray[np.float64]
    bore: Bore
    triangles: NDArray[np.int64]


def find_walls(triangles: Triangles, normals: Triangles, faces: list[NDArray[np.int64]]) -> list[list[Wall]]:
    """The walls of each round hole. The corners lie on the true faces, and have their outward normals."""
    tolerance = 1e-5 * float(np.linalg.norm(np.ptp(triangles, axis=(0, 1))))
    patches = [wall for face in faces if (wall := _as_wall(triangles, normals, face, tolerance))]
    walls = []
    for group in _connected(patches, tolerance, same_radius=True):
        bore = Bore(
            group[0].bore.radius, min(each.bore.low for each in group), max(each.bore.high for each in group)
        )
        wall = group[0]._replace(bore=bore, triangles=np.concatenate([each.triangles for each in group]))
        angles = np.sort(np.arctan2(*(across(wall.axis) @ normals[wall.triangles].reshape(-1, 3).T)))
        if np.diff(angles, append=angles[0] + math.tau).max() < _WIDEST_OPENING:
            walls.append(wall)
    holes = [sorted(group, key=lambda wall: wall.bore) for group in _connected(walls, tolerance, False)]
    return sorted(holes, key=lambda hole: tuple(np.round(hole[0].foot / tolerance / 10)))


def plugged(
    triangles: Triangles, holes: list[list[Wall]], overlapping: bool
) -> tuple[Solid, list[RoundHole]]:
    """The solid with the convex hull of each wall added, and the holes that give it back."""
    from scipy.spatial import ConvexHull

    pieces, buried = [triangles], [np.zeros(len(triangles), dtype=bool)]
    for wall in (wall for hole in holes for wall in hole):
        hull = ConvexHull(np.unique(triangles[wall.triangles].reshape(-1, 3), axis=0))
        facets, outward = hull.points[hull.simplices], hull.equations[:, :3]
        inverted = np.sum(area_vectors(facets) * outward, axis=1) < 0
        facets[inverted] = facets[inverted, ::-1]
        clearance = -(outward @ wall.foot + hull.equations[:, 3])
        buried[0][wall.triangles] = True
        pieces.append(facets)
        buried.append((np.abs(outward @ wall.axis) < 1e-3) & (clearance > 0.98 * wall.bore.radius))
    solid = Solid(np.concatenate(pieces), overlapping or bool(holes), np.concatenate(buried))
    return solid, [_round_hole(hole, solid) for hole in holes]


def across(axis: NDArray[np.float64]) -> NDArray[np.float64]:
    """(2, 3): two unit vectors at right angles to an axis; two coordinate axes if it is the third."""
    first, second = np.delete(np.eye(3), np.abs(axis).argmax(), axis=0)
    first = first - (first @ axis) * axis
    first /= np.linalg.norm(first)
    other = np.cross(axis, first)
    return np.array([first, other * np.sign(other @ second)]) + 0.0


def _as_wall(
    triangles: Triangles, normals: Triangles, face: NDArray[np.int64], tolerance: float
) -> Wall | None:
    points, outward = triangles[face].reshape(-1, 3), normals[face].reshape(-1, 3)
    _, spreads, directions = np.linalg.svd(outward, full_matrices=False)
    if spreads[1] < 1e-2 * spreads[0] or spreads[2] > 1e-5 * spreads[0]:
        return None
    axis = np.where(np.abs(directions[2]) < 1e-9, 0.0, directions[2])
    axis *= np.sign(axis @ (1, 2.718, 7.389)) / np.linalg.norm(axis)
    heights = points @ axis
    flat = points - heights[:, None] * axis
    # In a hole, the normals lead to the axis: point + radius·normal is the same for all.
    spread = outward - outward.mean(axis=0)
    radius = -float(np.sum(spread * flat) / np.sum(spread**2))
    feet = flat + radius * outward
    if radius <= 0 or np.ptp(feet, axis=0).max() > tolerance:
        return None
    return Wall(feet.mean(axis=0), axis, Bore(radius, float(heights.min()), float(heights.max())), face)


def _connected(walls: list[Wall], tolerance: float, same_radius: bool) -> list[list[Wall]]:
    """Groups of walls on one axis that overlap or abut along it."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    if not walls:
        return []
    keys = [[*wall.foot, *(1e5 * tolerance * wall.axis), wall.bore.radius * same_radius] for wall in walls]
    first, second = KDTree(keys).query_pairs(3 * tolerance, output_type="ndarray").T
    low, high = np.array([(wall.bore.low, wall.bore.high) for wall in walls]).T
    meet = np.maximum(low[first], low[second]) <= np.minimum(high[first], high[second]) + tolerance
    graph = coo_array((np.ones(meet.sum()), (first[meet], second[meet])), shape=(len(walls),) * 2)
    count, labels = csgraph.connected_components(graph, directed=False)
    return [[walls[index] for index in np.flatnonzero(labels == label)] for label in range(count)]


def _round_hole(walls: list[Wall], solid: Solid) -> RoundHole:
    middle = (walls[0].bore.low + walls[0].bore.high) / 2
    bores = []
    for wall in walls:
        radius, low, high, _ = wall.bore
        overruns = _overrun(wall, low, -1, walls, solid), _overrun(wall, high, 1, walls, solid)
        bores.append(Bore(radius, low - middle, high - middle, overruns))
    return RoundHole(walls[0].foot + middle * walls[0].axis, walls[0].axis, tuple(bores))


def _overrun(wall: Wall, end: float, sign: int, hole: list[Wall], solid: Solid) -> float:
    """How far a cylinder may reach past this end of its wall and cut nothing else."""
    radius = wall.bore.radius
    beyond = end + sign * 1e-3 * radius
    for other in (each.bore for each in hole if each is not wall and each.bore.low < beyond < each.bore.high):
        return other.depth / 2 if other.radius > radius else 0.0
    angles = np.linspace(0, math.tau, 16, endpoint=False)
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ across(wall.axis)

    def is_clear(distance: float, widening: float) -> bool:
        return not solid.contains((wall.foot + (end + sign * distance) * wall.axis + widening * ring).T).any()

    for distance in (radius, radius / 4):
        if is_clear(distance, 1.2) and is_clear(distance / 2, 1.0) and is_clear(distance / 2, 0.0):
            return distance
    # The cone that a drill leaves, or a flat bottom.
    return 1e-3 * radius if is_clear(1e-3 * radius, 0.0) else 0.0
