"""The ghost penalty of orders 2 and 3: the gap between two neighbours' polynomials, over both cells.

On straight cells this is ngsxfem's dFacetPatch. On curved ones that extrapolates a cell's map into its
neighbour, where the map may fold: on coarse meshes K got entries of 10⁹, and order 3 fell behind order 2.
Here a function on a curved cell is first replaced by the polynomial in x that has the same values at the
cell's nodes. That is as accurate, and can be extended anywhere.
"""

import numpy as np

from parqmc.fem.ngsxfem.basis import reference_rule
from parqmc.fem.ngsxfem.domain import CutDomain
from parqmc.fem.ngsxfem.scatter import Scatter

_PATCHES_PER_BATCH = 256


def add_patch_penalty(K: Scatter, domain: CutDomain, weights: np.ndarray) -> None:
    """Σ over ghost facets of ∫ weight·(w₁ − w₂)(v₁ − v₂), with the mean of its two cells' weights."""
    background = domain.background
    mesh = background.mesh
    barycentric, rule_weights = reference_rule(mesh.dimension, 2 * background.order)
    pairs = domain.ghost_pairs
    band, places = np.unique(pairs, return_inverse=True)
    polynomials = _as_polynomials(domain, band)
    for start in range(0, len(pairs), _PATCHES_PER_BATCH):
        cells, place = pairs[start : start + _PATCHES_PER_BATCH], places[start : start + _PATCHES_PER_BATCH]
        points = (barycentric @ mesh.points.T[mesh.cells[cells]]).reshape(len(cells), -1, mesh.dimension)
        first, second = (_shapes_at(domain, cells[:, i], points) @ polynomials[place[:, i]] for i in (0, 1))
        gaps = np.concatenate([first, -second], axis=2)
        measures = (mesh.sizes[cells, None] ** mesh.dimension * rule_weights).reshape(len(cells), -1, 1)
        integrals = (weights[cells].mean(axis=1)[:, None, None] * measures * gaps).mT @ gaps
        K.add_local(domain.unknowns[background.cell_nodes[cells]].reshape(len(cells), -1), integrals)


def _as_polynomials(domain: CutDomain, cells: np.ndarray) -> np.ndarray:
    """For each cell, the matrix from a function's coefficients to those of its polynomial in x."""
    basis = domain.background.basis
    nodes = domain.batch(cells, basis.nodes[None])
    moved = nodes.points.T.reshape(*nodes.shape, basis.nodes.shape[1])
    return np.linalg.solve(_shapes_at(domain, cells, moved), nodes.shapes)


def _shapes_at(domain: CutDomain, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The straight cells' shape functions at points (cells, points, dim), which may lie outside them."""
    mesh = domain.background.mesh
    offsets = points - mesh.points.T[mesh.cells[cells, -1:]]
    return domain.background.basis.values(offsets @ mesh.gradients(cells)[:, :-1].mT)
