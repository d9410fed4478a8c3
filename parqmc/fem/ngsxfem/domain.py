"""One sample's cut domain: its cells and unknowns, its curved map, and quadrature on its pieces."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from parqmc.fem.ngsxfem.background import BoxFacets, NgsolveBackground
from parqmc.fem.ngsxfem.basis import reference_rule
from parqmc.fem.ngsxfem.batch import MappedPoints
from parqmc.fem.ngsxfem.pieces import (
    ReferenceSimplices,
    inner_facet_parts,
    inner_parts,
    interfaces,
    uncut_cells,
)
from parqmc.linalg.sparse import Hierarchy, Index, Pencil

_POINTS_PER_BATCH = 2**15


class CutDomain:
    """D = Ψ({φ < 0}) for a piecewise linear φ and the map Ψ(x) = x + displacement(x)."""

    def __init__(self, background: NgsolveBackground, phi: np.ndarray) -> None:
        self.background = background
        self.phi = phi
        self.displacement: np.ndarray | None = None
        """Its coefficients (nodes, dim), above order 1. They are set before any rule is asked for."""
        inside = phi[background.mesh.cells] < 0
        self.active = np.asarray(inside.any(axis=1))
        self.cut = self.active & ~inside.all(axis=1)
        facets = background.box_facets
        reached = inside[facets.cells].sum(axis=1) > inside[facets.cells, facets.opposite]
        self.box_facets = BoxFacets(*(column[reached] for column in facets))
        self.nodes = np.flatnonzero(self._nodes_of(self.active))
        """Each unknown's node in the background space."""
        self.unknowns = np.full(background.node_count, -1)
        """Each node's unknown, or −1."""
        self.unknowns[self.nodes] = np.arange(len(self.nodes))

    def hierarchy(self) -> Hierarchy:
        cut_dofs = self._nodes_of(self.cut) | self._nodes_of(self.box_facets.cells)
        return Hierarchy(self.nodes.astype(np.int32), cut_dofs[self.nodes], self.background.parents)

    @cached_property
    def ghost_pairs(self) -> np.ndarray:
        """(facets, 2): active cells that share a facet, and of which at least one is cut."""
        cells, corners = self.background.mesh.cells, self.background.mesh.dimension + 1
        touched = np.zeros(len(self.phi), bool)
        touched[cells[self.cut]] = True
        near = np.flatnonzero(self.active & touched[cells].any(axis=1))
        facets = np.concatenate([np.delete(cells[near], vertex, axis=1) for vertex in range(corners)])
        order = np.lexsort(facets.T)
        owners = np.tile(near, corners)[order]
        twice = np.flatnonzero((np.diff(facets[order], axis=0) == 0).all(axis=1))
        pairs = np.column_stack([owners[twice], owners[twice + 1]])
        return pairs[self.cut[pairs].any(axis=1)]

    def zero_pencil(self) -> Pencil:
        """Zeros for every two unknowns that share an active cell, or a pair of cells at a ghost facet."""
        size = len(self.nodes)
        pattern = csr_array((size, size), dtype=bool)
        for groups in (np.flatnonzero(self.active), self.ghost_pairs):
            members = self.unknowns[self.background.cell_nodes[groups]]
            starts = np.arange(len(members) + 1) * math.prod(members.shape[1:])
            incidence = csr_array(
                (np.ones(members.size, bool), members.ravel(), starts), (len(members), size)
            )
            pattern = pattern + incidence.T.tocsr() @ incidence
        pattern.sort_indices()
        K, M = np.zeros((2, pattern.nnz))
        return Pencil(pattern.indptr.astype(Index), pattern.indices.astype(Index), K, M)

    def interior(self) -> Iterator[MappedPoints]:
        """The rule on D."""
        for pieces in self._interior_pieces:
            yield from self._batches(pieces)

    def interface(self) -> Iterator[MappedPoints]:
        """The rule on the part of ∂D where φ = 0."""
        return self._batches(self._interface_pieces)

    def box_sides(self) -> Iterator[MappedPoints]:
        """The rule on the part of ∂D that lies on the box."""
        cells, opposite, _ = self.box_facets
        if len(cells):
            yield from self._batches(inner_facet_parts(cells, opposite, self._phi_of(cells)))

    def batch(
        self,
        cells: np.ndarray,
        reference: np.ndarray,
        weights: np.ndarray | None = None,
        normals: np.ndarray | None = None,
    ) -> MappedPoints:
        """These points (cells or 1, points, dim), in reference coordinates, of these cells."""
        nodes = self.background.cell_nodes[cells]
        moves = None if self.displacement is None else self.displacement[nodes]
        return MappedPoints(self.background, cells, self.unknowns[nodes], moves, reference, weights, normals)

    def _batches(self, pieces: ReferenceSimplices) -> Iterator[MappedPoints]:
        barycentric, weights = reference_rule(pieces.corners.shape[1] - 1, self.background.degree)
        step = _POINTS_PER_BATCH // len(weights)
        for start in range(0, len(pieces.cells), step):
            chunk = pieces.take(slice(start, start + step))
            yield self.batch(
                chunk.cells,
                barycentric @ chunk.corners,
                weights=chunk.measures()[:, None] * weights,
                normals=chunk.normals,
            )

    @cached_property
    def _interior_pieces(self) -> list[ReferenceSimplices]:
        """Straight cells come apart from curved ones, as they need only one Jacobian each."""
        cut, inside = np.flatnonzero(self.cut), np.flatnonzero(self.active & ~self.cut)
        curved = np.zeros(len(inside), bool)
        if self.displacement is not None:
            curved = self.background.are_curved(inside, self.displacement)
        dimension = self.background.mesh.dimension
        return [
            uncut_cells(inside[~curved], dimension),
            uncut_cells(inside[curved], dimension),
            inner_parts(cut, self._phi_of(cut)),
        ]

    @cached_property
    def _interface_pieces(self) -> ReferenceSimplices:
        cut = np.flatnonzero(self.cut)
        return interfaces(cut, self._phi_of(cut))

    def _nodes_of(self, cells: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.background.node_count, bool)
        mask[self.background.cell_nodes[cells]] = True
        return mask

    def _phi_of(self, cells: np.ndarray) -> np.ndarray:
        return self.phi[self.background.mesh.cells[cells]]
