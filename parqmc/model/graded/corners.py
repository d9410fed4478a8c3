"""Where two faces or two boundary conditions meet, and how singular the solution is there.

At a distance r from such a corner it behaves like r^λ. Between two boundaries at the inner angle θ, λ is
π/θ, or π/2θ if just one is Dirichlet (Grisvard, "Elliptic Problems in Nonsmooth Domains", 1985). At an
interface, λ lies between 1 and what it would be if the other material were a boundary.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.cut.pieces.records import BOUNDARY, SEAM
from parqmc.mesh.mesh import Mesh
from parqmc.model.graded.surfaces import Facets, Surfaces

# A transfer acts like a Dirichlet condition on lengths this many times diffusion / transfer.
_STRONG_TRANSFER = 10.0
# Where Dirichlet data jump, λ is 0 and the energy infinite. The state itself still converges.
JUMP_EXPONENT = 0.3
_LEAST_JUMP, _ROUNDING = 1e-3, 1e-12
_LEAST_WEIGHT = 1e-3
# By dimension: one over the shallowest angle that is allowed for. In 3D, doubt costs far more cells.
_GRAZING = {2: 40.0, 3: 3.0}
_MOST_AT_A_POINT = 6
_ODD_DIRECTION = np.array([0.7548776662, 0.5698402910, 0.3247179572])


class Corners(NamedTuple):
    """Points, or in 3D pieces of edges. The first axis runs over them."""

    centres: NDArray[np.float64]
    half_spans: NDArray[np.float64]
    exponents: NDArray[np.float64]
    """λ"""
    weights: NDArray[np.float64]
    """The energy of the singular part, relative to that at a right-angled re-entrant corner."""
    scales: NDArray[np.float64]
    """Nearer than this, it is mild."""
    doubts: NDArray[np.float64]
    """How far it may lie from the true one, since curved faces are cut as flat ones."""
    kinds: NDArray[np.str_]
    """"corner", "material corner" or "switch"."""

    def take(self, chosen: np.ndarray) -> "Corners":
        return Corners(*(column[chosen] for column in self))


def find_corners(surfaces: Surfaces, facets: Facets, length: float) -> Corners:
    """Those of the shape that was cut last, whose solution varies over about this length."""
    facets = facets.take((facets.kinds != SEAM) & _near_unlike_ones(facets, surfaces.mesh))
    (first, second), (at_first, at_second) = _junctions(
        facets, 1e-9 * np.ptp(surfaces.mesh.box, axis=1).max()
    )
    one, other, points = facets.take(first), facets.take(second), facets.corners[:, at_first, first]
    shapes = surfaces.local_shape(one, points), surfaces.local_shape(other, points)
    turn = np.arccos(np.clip(_dot(shapes[0].normals, shapes[1].normals), -1, 1))
    # At a convex corner each facet lies behind the other. If just one does, they bound different wedges.
    behind = [_dot(a.normals, b.centres - points) < 0 for a, b in ((one, other), (other, one))]
    outer = (one.kinds == BOUNDARY) & (other.kinds == BOUNDARY)
    usable = ~outer | (behind[0] == behind[1]) | (turn < 0.1)
    if surfaces.curved.any():
        usable &= _is_true(surfaces, one, points) & _is_true(surfaces, other, points)

    jumps = _data_jumps(facets, (one, other), (at_first, at_second))
    angle = np.pi + np.where(behind[0], -turn, turn)
    between = _between_boundaries(one, other, angle, jumps, length)
    exponents, weights, scales, kinds = map(
        np.where, [outer] * 4, between, _at_interfaces(one, other, points, turn)
    )

    sizes = surfaces.mesh.sizes[one.cells]
    doubts = 2 * np.maximum(shapes[0].distances, shapes[1].distances)
    if surfaces.curved.any():  # the face that bounds a condition is not known, and may be one of those
        doubts = np.where(kinds == "switch", np.maximum(doubts, sizes**2 / (8 * length)), doubts)
    # It may also meet the surface at a shallow angle, and then crosses a chord far from the true place.
    on_one_curve = surfaces.curved[one.faces] & (one.faces == other.faces)
    doubts = np.where(on_one_curve, np.clip(sizes / 2, doubts, _GRAZING[len(points)] * doubts), doubts)
    if len(points) == 3:
        doubts += sizes**2 * np.maximum(*(np.abs(shape.curvatures) for shape in shapes)) / 8
    # A condition on the normal changes from one facet to the next, wherever the true switch is.
    doubts = np.where(on_one_curve & (one.zones == other.zones).all(0), sizes, doubts)
    corners = Corners(points.T, np.zeros_like(points.T), exponents, weights, scales, doubts, kinds)
    kept = usable & (weights > _LEAST_WEIGHT)
    return _as_edges(corners.take(kept), np.array([one.cells, one.faces, other.faces, *one.zones])[:, kept])


def _near_unlike_ones(facets: Facets, mesh: Mesh) -> NDArray[np.bool_]:
    """A quick sieve: whether a facet of another face or condition lies in a cell that touches its own."""
    labels = np.cos(
        facets.faces + np.where(facets.faces < 0, _ODD_DIRECTION[: mesh.dimension] @ facets.normals, 0)
    )
    labels += 2.1 * facets.dirichlet + np.sqrt(2.0 + facets.zones[0]) + np.log(2.0 + facets.zones[1])
    vertices, label_at = mesh.cells[facets.cells], np.zeros(mesh.points.shape[1])
    label_at[vertices] = labels[:, None]
    mixed = np.zeros(len(label_at), bool)
    mixed[vertices[np.abs(label_at[vertices] - labels[:, None]) > 1e-9]] = True
    return np.asarray(mixed[vertices].any(axis=1))


def _junctions(facets: Facets, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of unlike facets that share a corner: (2, pairs) of facets, and the same of their corners."""
    dimension, _, count = facets.corners.shape
    facing = _ODD_DIRECTION[:dimension] @ facets.normals
    # Facets of the mesh have no face, and are told apart by their normals.
    facing = np.where(facets.faces < 0, np.round(1e6 * facing), np.sign(facing))
    labels = group_numbers(np.array([facing, facets.faces, facets.dirichlet, *facets.zones, facets.kinds]))
    places = group_numbers(np.floor(facets.corners.reshape(dimension, -1) / resolution + 0.37))
    # One corner of a facet for each place, label and cell, sorted in that order.
    keys = places * (count + 1) + np.tile(labels, dimension)
    chosen = np.unique(group_numbers(np.array([np.tile(facets.cells, dimension), keys])), return_index=True)[
        1
    ]
    keys, starts, cells = np.unique(keys[chosen], return_index=True, return_counts=True)
    places = keys // (count + 1)
    gaps = range(1, _MOST_AT_A_POINT)
    first, second = np.hstack(
        [np.flatnonzero(places[gap:] == places[:-gap]) + np.c_[0, gap].T for gap in gaps]
    )
    # A pair is listed for each cell that its first facet's face has there, so an edge gets both its ends.
    repeats = cells[first] if dimension == 3 else np.ones_like(first)
    within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    pairs = np.array([starts[first].repeat(repeats) + within, starts[second].repeat(repeats)])
    corners, numbers = np.divmod(chosen[pairs], max(count, 1))
    return numbers, corners


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("dn,dn->n", first, second)


def group_numbers(rows: np.ndarray) -> NDArray[np.int64]:
    """The same number for equal columns."""
    order = np.lexsort(rows)
    numbers = np.zeros(len(order), np.int64)
    numbers[order[1:]] = np.cumsum(np.diff(rows[:, order], axis=1).any(axis=0))
    return numbers


def _is_true(surfaces: Surfaces, facets: Facets, points: np.ndarray) -> NDArray[np.bool_]:
    """Where a fillet, cut as chords, joins a flat side, it leaves a small step that the true shape lacks."""
    along = facets.centres - points
    further = points + along * (surfaces.mesh.sizes[facets.cells] / 3 / np.linalg.norm(along, axis=0))
    unchecked = surfaces.curved[facets.faces] | (facets.faces < 0)
    return unchecked | surfaces.are_true(facets, facets.centres) | surfaces.are_true(facets, further)


def _data_jumps(
    facets: Facets, meeting: tuple[Facets, Facets], corners: tuple[np.ndarray, np.ndarray]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether the data of each two facets disagree at their corner; and whether their ambient values do."""
    (one, other), pairs = meeting, np.arange(len(corners[0]))
    drawn = [each.dirichlet | (each.transfer > 0) for each in (facets, one, other)]
    ambient, fed = facets.ambient[:, drawn[0]], facets.values[:, ~facets.dirichlet]
    rounding = _ROUNDING * np.abs(ambient).max(initial=0)
    # Only differences of temperature count: 293 K beside 293.2 K is as much a jump as 0 beside 1.
    least = _LEAST_JUMP * (np.ptp(ambient) if ambient.size else 0.0) + rounding
    step = np.abs(one.ambient[corners[0], pairs] - other.ambient[corners[1], pairs])
    torn = drawn[1] & drawn[2] & (step > least)
    step = np.abs(one.values[corners[0], pairs] - other.values[corners[1], pairs])
    jumps = ~one.dirichlet & ~other.dirichlet & (step > _LEAST_JUMP * np.abs(fed).max(initial=0))
    # Where the kind of condition changes, a constant value suits an insulated side, whatever the constant.
    uneven = [
        np.where(each.dirichlet, np.ptp(each.values, axis=0) > rounding, each.values.any(axis=0))
        for each in (one, other)
    ]
    return torn | jumps | ((one.dirichlet != other.dirichlet) & (uneven[0] | uneven[1])), torn


def _between_boundaries(
    one: Facets, other: Facets, angle: np.ndarray, jumps: tuple[np.ndarray, np.ndarray], length: float
) -> tuple[np.ndarray, ...]:
    """The exponents, weights, scales and kinds."""
    data_jump, ambient_jump = jumps
    transfer = np.array([one.transfer / one.diffusion[0], other.transfer / other.diffusion[0]])
    dirichlet = np.array([one.dirichlet, other.dirichlet])
    held = dirichlet | (transfer * length > _STRONG_TRANSFER)
    mixed, flat = held[0] != held[1], np.abs(angle - np.pi) < 0.02
    exponents = np.pi / np.maximum(angle, 0.1) / np.where(mixed, 2, 1)
    weights = np.minimum(9 * (exponents - 1) ** 2, 1)
    # With λ = 1 the leading term is linear, and smooth. Data that do not fit it add r·log r, or r²·log r.
    convects = (transfer > 0).any(axis=0) & (dirichlet.any(axis=0) | ~np.isclose(*transfer))
    logarithmic = (weights < 0.1) & (convects | (data_jump & (mixed | flat)))
    exponents, weights = np.where(logarithmic, 1.0, exponents), np.where(logarithmic, 0.3, weights)
    right = mixed & (weights < 0.01)
    exponents, weights = np.where(right, 2.0, exponents), np.where(right, 1.0, weights)
    torn = held.all(axis=0) & ambient_jump
    exponents, weights = np.where(torn, JUMP_EXPONENT, exponents), np.where(torn, 1.0, weights)
    strongest = np.where(mixed & ~dirichlet.any(axis=0) & (angle < 1.1 * np.pi), transfer.max(axis=0), np.inf)
    # A transfer smooths a step over the length diffusion / transfer.
    strongest = np.where(torn, np.where(dirichlet, np.inf, transfer).min(axis=0), strongest)
    kinds = np.where(mixed | flat | torn, "switch", "corner")
    return exponents, weights, 0.1 / strongest, kinds


def _at_interfaces(
    one: Facets, other: Facets, points: np.ndarray, turn: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The same where at least one of the two facets lies between materials."""
    diffusion = np.vstack([one.diffusion, other.diffusion])
    contrast = np.ptp(diffusion, axis=0) / (diffusion.max(axis=0) + diffusion.min(axis=0))
    # The normals of interfaces point either way, so a sharp tip is told from a slight bend by the facets.
    bend = np.minimum(turn, np.pi - turn)
    sides = [_dot(a.normals, b.centres - points) for a, b in ((one, other), (other, one))]
    sharp = (sides[0] * sides[1] * np.cos(turn) < 0) & (bend > 0.1)
    on_boundary = (one.kinds == BOUNDARY) | (other.kinds == BOUNDARY)
    # An interface that meets a boundary at a right angle is its own mirror image, and so has no corner.
    excess = np.where(on_boundary, 1 - 2 * bend / np.pi, np.where(sharp, np.pi - bend, bend) / np.pi)
    exponents = 1 / (1 + contrast * excess)
    exponents = np.minimum(exponents, _as_checkerboard(one, other, points))
    weights = np.minimum(9 * (exponents - 1) ** 2, 1)
    fluxes = (
        (one.transfer + other.transfer > 0) | (one.values != 0).any(axis=0) | (other.values != 0).any(axis=0)
    )
    weights = np.where(on_boundary & fluxes, np.maximum(weights, 0.3 * contrast**2), weights)
    return exponents, weights, np.zeros(len(turn)), np.full(len(turn), "material corner")


def _as_checkerboard(one: Facets, other: Facets, points: np.ndarray) -> np.ndarray:
    """λ where the better conductor changes sides along a straight interface (Kellogg 1975); elsewhere 1."""
    towards_better = [each.normals * np.sign(each.diffusion[1] - each.diffusion[0]) for each in (one, other)]
    crossed = (_dot(*towards_better) < -0.9) & (_dot(one.centres - points, other.centres - points) < 0)
    ratio = np.maximum(*(each.diffusion.min(axis=0) / each.diffusion.max(axis=0) for each in (one, other)))
    return np.where(crossed, 4 / np.pi * np.arctan(np.sqrt(ratio)), 1.0)


def _as_edges(corners: Corners, keys: np.ndarray) -> Corners:
    """Join the points that have one key, which lie on one edge in one cell."""
    if corners.centres.shape[1] == 2 or not len(corners.centres):
        return corners
    groups = group_numbers(keys)
    ends = corners.centres[np.unique(groups, return_index=True)[1]]
    for _ in range(2):  # the farthest from any point is an end, and the farthest from that is the other
        starts, distances = ends, np.linalg.norm(corners.centres - ends[groups], axis=1)
        farthest = np.lexsort([distances, groups])[np.cumsum(np.bincount(groups)) - 1]
        ends = corners.centres[farthest]
    return corners.take(farthest)._replace(centres=(starts + ends) / 2, half_spans=(ends - starts) / 2)
