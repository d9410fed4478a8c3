"""Quadrature on the true, curved part, as signed corrections to its flat pieces.

Each sub-facet on a curved face is moved onto it by a polynomial displacement D of one degree more than the
elements. The *sliver* that it sweeps is added to the material behind it, and taken from that beyond, each
with its own polynomial. Where a sub-facet ends on a second face, it then falls short of the true edge, or
overshoots it. A narrow *strip* makes that up, and a *wedge* closes the volume between sliver and strip.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.quadrature import Quadrature, flat_quadrature
from parqmc.fem.compiled.rules import QuadratureRule, lattice_points, rule_of_degree
from parqmc.fem.compiled.tabulated.projection import FLAT, Edges, Projector, within_reach
from parqmc.fem.compiled.tabulated.walls import Walls, find_walls
from parqmc.fem.cut.cut_mesh import ELEMENT, OTHER_CELL, OTHER_ELEMENT, OTHER_ZONE, ZONE, CutMesh, Simplices
from parqmc.fem.cut.pieces.records import BOUNDARY, INTERFACE, SEAM
from parqmc.jit.decorators import kernel
from parqmc.linalg.sparse import Index

_NO_NORMALS = np.empty((0, 0))
# Gauss's points across a sliver, by dimension.
_DEPTHS = {2: (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)), 3: (0.5,)}


class CurvedGeometry:
    def __init__(self, cut_mesh: CutMesh, projector: Projector, order: int) -> None:
        self._cut_mesh, self._projector, self._order = cut_mesh, projector, order
        self._tables = _facet_tables(cut_mesh.dimension, order)
        self.corrections: list[Quadrature] = []
        self.walls: list[Walls] = []
        self.surfaces: dict[int, list[Quadrature]] = {BOUNDARY: [], INTERFACE: [], SEAM: []}
        for kind in self.surfaces:
            for pieces in cut_mesh.simplices(kind):
                self._add(kind, pieces)

    def on_part(self, in_zones: np.ndarray | None = None, for_errors: bool = False) -> Iterator[Quadrature]:
        yield from self.on_flat_pieces(self._cut_mesh.part(in_zones), for_errors)
        yield from self.corrections

    def on_flat_pieces(self, chunks: Iterator[Simplices], for_errors: bool = False) -> Iterator[Quadrature]:
        rule = rule_of_degree(self._cut_mesh.dimension, 2 * self._order + 2 * for_errors)
        return (flat_quadrature(pieces, rule) for pieces in chunks)

    def on_boundary(self) -> Iterator[Quadrature]:
        return iter(self.surfaces[BOUNDARY])

    def _add(self, kind: int, pieces: Simplices) -> None:
        tables, count = self._tables, len(pieces.cells)
        faces, edges = self._projector.classify(pieces)
        surface, curved = flat_quadrature(pieces, tables.rule), np.flatnonzero(faces != FLAT)
        self.surfaces[kind].append(surface)
        if not len(curved) and not len(edges.pieces):
            return
        all_sizes = self._cut_mesh.background.sizes
        sizes, corners = all_sizes[pieces.cells % len(all_sizes)], pieces.coordinates[:, :, :count]
        moves = np.zeros((len(corners), len(tables.nodes), count))
        if len(curved):
            chosen, normals = corners.take(curved, axis=2), pieces.normals[curved].T
            found = self._projector.displacements(faces[curved], _times(tables.nodes, chosen), sizes[curved])
            moves[:, :, curved] = found
            self._bend(kind, surface, curved, _Patches(chosen, normals), found)
            if self._order > 2 and kind != SEAM:
                self.walls.append(find_walls(pieces, curved, found[:, tables.nodes.argmax(axis=0)]))
        if len(edges.pieces):
            self._add_strips(
                kind,
                pieces,
                edges,
                faces[edges.pieces],
                moves.take(edges.pieces, axis=2),
                sizes[edges.pieces],
            )

    def _bend(
        self, kind: int, surface: Quadrature, curved: np.ndarray, patches: "_Patches", moves: np.ndarray
    ) -> None:
        """Move the curved sub-facets' points of `surface` onto their faces, and add the slivers."""
        rule, dimension = self._tables.rule, len(moves)
        shifts, *rates = np.split(_times(self._tables.at_points, moves), dimension, axis=1)
        points, normals = (
            each.reshape(dimension, len(rule.weights), -1) for each in (surface.points, surface.normals)
        )
        flat, areas = points[:, :, curved], patches.areas(rates, 1.0)
        normals[:, :, curved], lengths = patches.unit(areas)
        points[:, :, curved] = flat + shifts
        surface.weights.reshape(len(rule.weights), -1)[:, curved] = rule.weights[:, None] * lengths
        depths = _DEPTHS[dimension]
        volumes = np.array([(patches.areas(rates, depth) * shifts).sum(axis=0) for depth in depths])
        places = np.stack([flat + depth * shifts for depth in depths], axis=1)
        self._correct(
            kind,
            surface.cells[curved],
            surface.tags.take(curved, axis=1),
            places,
            volumes * rule.weights[:, None] / len(depths),
        )

    def _add_strips(
        self,
        kind: int,
        pieces: Simplices,
        edges: Edges,
        faces: np.ndarray,
        moves: np.ndarray,
        sizes: np.ndarray,
    ) -> None:
        tables, dimension, every = self._tables, len(moves), np.arange(len(edges.pieces))
        corners = pieces.coordinates.take(edges.pieces, axis=2)
        patches = _Patches(corners, pieces.normals[edges.pieces].T)
        flat = np.einsum("eqk,ake->aqe", tables.edge_points[edges.opposite], corners)
        shifts, *rates = np.split(
            np.einsum("eqn,ane->aqe", tables.at_edges[edges.opposite], moves), dimension, axis=1
        )
        normals, ends = patches.unit(patches.areas(rates, 1.0))[0], flat + shifts
        # The direction out of the sub-facet, along it and across its edge, times the edge's length.
        if dimension == 2:
            outward, flat_outward = _turned(normals), _turned(patches.normals)
        else:
            along = [
                np.zeros_like(rates[0]),
                *(span + rate for span, rate in zip(patches.spans, rates, strict=True)),
            ]
            first, second = (edges.opposite + 1) % 3, (edges.opposite + 2) % 3
            outward = _cross(np.choose(second, along) - np.choose(first, along), normals)
            flat_outward = _cross(
                (corners[:, second, every] - corners[:, first, every])[:, None], patches.normals
            )
        away = (flat_outward * (flat[:, :1] - corners[:, edges.opposite, every][:, None])).sum(axis=0)
        outward, lengths = patches.unit(outward * np.where(away < 0, -1.0, 1.0))
        widths = self._widths(edges, shifts, ends, outward, sizes)
        if self._order > 2 and len(bent := np.flatnonzero(faces != FLAT)):
            # Across the strip a curved face leaves its tangent, by enough to move the edge at order 3.
            tips, lifts = (ends + widths * outward)[..., bent], np.zeros_like(widths)
            lifts[:, bent] = self._projector.distances(
                faces[bent], tips, normals[..., bent], lifts[:, bent], sizes[bent]
            )
            widths = self._widths(edges, shifts + lifts * normals, ends + lifts * normals, outward, sizes)
        cells, tags = pieces.cells[edges.pieces], pieces.tags.take(edges.pieces, axis=1)
        areas, reach = tables.edge_weights[:, None] * lengths * widths, widths * outward
        across = rule_of_degree(1, 4)
        points = np.stack([ends + share * reach for share in across.points[:, 1]], axis=1)
        weights, normals_across = (
            np.multiply.outer(across.weights, areas),
            np.stack([normals] * len(across.weights), axis=1),
        )
        self.surfaces[kind].append(
            Quadrature(cells, tags, _by_axis(points), weights.ravel(), _by_axis(normals_across))
        )
        self._correct(
            kind, cells, tags, (flat + 2 * ends + reach) / 3, areas * (shifts * normals).sum(axis=0) / 2
        )

    def _widths(
        self, edges: Edges, shifts: np.ndarray, ends: np.ndarray, outward: np.ndarray, sizes: np.ndarray
    ) -> np.ndarray:
        """How far outward the second face lies from the ends, which are shifted off its plane."""
        with np.errstate(all="ignore"):
            widths = -(shifts * edges.normals[:, None]).sum(axis=0) / (outward * edges.normals[:, None]).sum(
                axis=0
            )
        widths = within_reach(widths, sizes)
        if len(curved := np.flatnonzero(edges.faces != FLAT)):
            rays = edges.faces[curved], ends[..., curved], outward[..., curved]
            for _ in range(2):
                widths[:, curved] = self._projector.distances(*rays, widths[:, curved], sizes[curved])
        return widths

    def _correct(
        self, kind: int, cells: np.ndarray, tags: np.ndarray, points: np.ndarray, volumes: np.ndarray
    ) -> None:
        """Add a volume behind some sub-facets, and take it from what lies beyond them."""
        points, weights = _by_axis(points), volumes.ravel()
        self.corrections.append(Quadrature(cells, tags, points, weights, _NO_NORMALS))
        if kind != BOUNDARY:
            beyond = tags.copy()
            beyond[[ZONE, ELEMENT]] = tags[[OTHER_ZONE, OTHER_ELEMENT]]
            self.corrections.append(
                Quadrature(tags[OTHER_CELL].astype(Index), beyond, points, -weights, _NO_NORMALS)
            )


class _Patches:
    """Flat sub-facets with corners (axis, corner, piece). Vectors on them are (axis, point, piece)."""

    def __init__(self, corners: np.ndarray, normals: np.ndarray) -> None:
        self.normals = normals[:, None]
        self.spans = [corners[:, k, None] - corners[:, :1] for k in range(1, len(corners))]
        towards = (self._spanned(self.spans) * self.normals).sum(axis=0)
        self._scale = np.where(towards < 0, -1.0, 1.0) / math.factorial(len(self.spans))

    def areas(self, rates: list[np.ndarray], depth: float) -> np.ndarray:
        """The outward normal times the area, after this share of a displacement with these derivatives."""
        return self._scale * self._spanned(
            [span + depth * rate for span, rate in zip(self.spans, rates, strict=True)]
        )

    def unit(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their directions and lengths."""
        lengths = np.sqrt((vectors * vectors).sum(axis=0))
        return np.where(lengths > 0, vectors / np.maximum(lengths, 1e-300), self.normals), lengths

    @staticmethod
    def _spanned(tangents: list[np.ndarray]) -> np.ndarray:
        return _turned(*tangents) if len(tangents) == 1 else _cross(*tangents)


def _turned(vectors: np.ndarray) -> np.ndarray:
    return np.array([vectors[1], -vectors[0]])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3)])


def _by_axis(vectors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vectors).reshape(len(vectors), -1)


def _times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrix @ vectors, for each axis. Unlike in BLAS, no bit depends on the shapes."""
    products = np.zeros((len(vectors), len(matrix), vectors.shape[2]))
    _add_products(matrix, np.ascontiguousarray(vectors), products)
    return products


@kernel
def _add_products(matrix: np.ndarray, vectors: np.ndarray, products: np.ndarray) -> None:
    for axis in range(len(vectors)):
        for i in range(matrix.shape[0]):
            for j in range(matrix.shape[1]):
                factor, row, product = matrix[i, j], vectors[axis, j], products[axis, i]
                for piece in range(len(row)):
                    product[piece] += factor * row[piece]


class _FacetTables(NamedTuple):
    rule: QuadratureRule
    nodes: np.ndarray
    """[node, corner]: where the displacement is found."""
    at_points: np.ndarray
    """From the nodes to the values at the rule's points, and then to each derivative there."""
    edge_points: np.ndarray
    """[opposite corner, point, corner]"""
    edge_weights: np.ndarray
    at_edges: np.ndarray
    """As `at_points`, for each edge."""


@functools.cache
def _facet_tables(dimension: int, order: int) -> _FacetTables:
    rule, nodes = (
        rule_of_degree(dimension - 1, 2 * order + 2 * (dimension == 2)),
        lattice_points(dimension, order + 1),
    )
    powers = np.rint(nodes[:, 1:] * (order + 1))

    def monomials(points: np.ndarray) -> np.ndarray:
        """Their values, and their derivatives from the first corner towards each of the others."""
        at = points[:, None, 1:]
        rates = [
            powers[:, k] * (at ** np.maximum(powers - step, 0)).prod(axis=2)
            for k, step in enumerate(np.eye(dimension - 1))
        ]
        return np.vstack([(at**powers).prod(axis=2), *rates])

    from_nodes = np.linalg.inv(monomials(nodes)[: len(nodes)])
    edge_rule = rule_of_degree(1, 4) if dimension == 3 else QuadratureRule(np.ones((1, 1)), np.ones(1))
    edge_points = np.array(
        [np.insert(edge_rule.points, opposite, 0.0, axis=1) for opposite in range(dimension)]
    )
    at_edges = np.array([monomials(points) @ from_nodes for points in edge_points])
    return _FacetTables(
        rule, nodes, monomials(rule.points) @ from_nodes, edge_points, edge_rule.weights, at_edges
    )
