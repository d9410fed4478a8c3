"""The terms of K, M, d and b, summed on the background mesh's vertices and links.

λ are a cell's barycentric coordinates (the basis functions), and μ those of a piece of it.
"""

from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.background import NO_CELL, Background, far_vertex, find_entry, shape_of
from parqmc.fem.compiled.pieces import Pieces
from parqmc.fem.compiled.rules import Rule
from parqmc.fem.compiled.stack import local_matrix, local_vector
from parqmc.jit import inline_kernel, reduction_kernel


class Sums(NamedTuple):
    vertices: np.ndarray
    """[vertex]: the diagonals of K and M, then d and b."""
    links: np.ndarray
    """[link]: K and M."""
    cells: np.ndarray
    """[cell]: the integrals over T∩D of 1 and of a + c·h², whose ratio scales the ghost penalty."""


@reduction_kernel
def add_whole_cells(
    background: Background, cells: np.ndarray, loads: np.ndarray, material: np.ndarray, sums: Sums
) -> float:
    """(a∇w,∇v) + (c·w,v), (w,v), (f,v) and (y_d,v) on cells wholly inside. Returns ‖y_d‖² on them."""
    corners = len(background.axes) + 1
    target_squared = 0.0
    for cell in cells:
        shape = shape_of(background, cell)
        volume, means = background.volumes[shape], material[cell if len(material) > 1 else 0]
        K, M, d, b = local_matrix(), local_matrix(), local_vector(), local_vector()
        for i in range(corners):
            d[i], b[i] = volume * loads[cell, i], volume * loads[cell, corners + i]
            for j in range(corners):
                K[i, j] = volume * (means[0] * _dot(background, shape, i, j) + means[2 + corners * i + j])
                M[i, j] = volume * ((1 + (i == j)) / (corners * (corners + 1)))
        _scatter(background, cell, K, M, d, b, sums)
        sums.cells[cell, 0], sums.cells[cell, 1] = 1.0, means[0] + means[1] * background.sizes[shape] ** 2
        target_squared += volume * loads[cell, 2 * corners]
    return target_squared


@reduction_kernel
def add_pieces(
    background: Background, pieces: Pieces, loads: np.ndarray, material: np.ndarray, sums: Sums
) -> float:
    """The same terms on pieces of cut cells, where λ_i = Σ_k C[k,i]·μ_k. Returns ‖y_d‖² on them."""
    corners = len(background.axes) + 1
    target_squared = 0.0
    for piece in range(len(pieces.cells)):
        cell, volume, C = pieces.cells[piece], pieces.measures[piece], pieces.corners[piece]
        shape, means = shape_of(background, cell), material[piece if len(material) > 1 else 0]
        K, M, d, b, totals = local_matrix(), local_matrix(), local_vector(), local_vector(), local_vector()
        for i in range(corners):
            for k in range(corners):
                totals[i] += C[k, i]
                d[i] += volume * C[k, i] * loads[k, piece]
                b[i] += volume * C[k, i] * loads[corners + k, piece]
        for i in range(corners):
            for j in range(corners):
                overlap = totals[i] * totals[j]
                for k in range(corners):
                    overlap += C[k, i] * C[k, j]
                M[i, j] = volume * overlap * (1 / (corners * (corners + 1)))
                K[i, j] = volume * means[0] * _dot(background, shape, i, j)
        if means[1] != 0:
            _add_reaction(C, means[2:], volume, corners, K)
        _scatter(background, cell, K, M, d, b, sums)
        sums.cells[cell, 0] += volume
        sums.cells[cell, 1] += volume * (means[0] + means[1] * background.sizes[shape] ** 2)
        target_squared += volume * loads[2 * corners, piece]
    return target_squared


@inline_kernel
def _add_reaction(C: np.ndarray, means: np.ndarray, volume: float, corners: int, K: np.ndarray) -> None:
    """K += volume · Cᵀ R C, where R holds the means of c·μ_k·μ_l."""
    for j in range(corners):
        for k in range(corners):
            total = 0.0
            for m in range(corners):
                total += means[corners * k + m] * C[m, j]
            for i in range(corners):
                K[i, j] += volume * C[k, i] * total


@reduction_kernel
def add_boundary(
    background: Background,
    pieces: Pieces,
    rule: Rule,
    data: np.ndarray,
    penalties: tuple[float, float],
    sums: Sums,
) -> None:
    """Nitsche's terms.

    On Γ_D: ⟨a·γ_D/h w,v⟩ − ⟨a∂ₙw,v⟩ − ⟨a∂ₙv,w⟩ in K, and ⟨a·g_D, γ_D/h v − ∂ₙv⟩ in d.
    On Γ_N: ⟨a·γ_N h ∂ₙw,∂ₙv⟩ in K, and ⟨g_N, v + γ_N h ∂ₙv⟩ in d.
    """
    dimension = len(background.axes)
    corners = dimension + 1
    for piece in range(len(pieces.cells)):
        cell = pieces.cells[piece]
        shape = shape_of(background, cell)
        gamma_d, gamma_n = penalties[0] / background.sizes[shape], penalties[1] * background.sizes[shape]
        K, d, trace, slope = local_matrix(), local_vector(), local_vector(), local_vector()
        flux_penalty = flux_load = 0.0
        for point in range(len(rule.weights)):
            weight, basis = pieces.measures[piece] * rule.weights[point], local_vector()
            for i in range(corners):
                for k in range(dimension):
                    basis[i] += rule.points[point, k] * pieces.corners[piece, k, i]
            stiffness = weight * data[3, point, piece]
            if data[0, point, piece] != 0:
                load = weight * data[2, point, piece]
                flux_penalty += gamma_n * stiffness
                flux_load += gamma_n * load
                stiffness = 0.0
            else:
                load = gamma_d * stiffness * data[1, point, piece]
                flux_load -= stiffness * data[1, point, piece]
            for i in range(corners):
                d[i] += load * basis[i]
                trace[i] += stiffness * basis[i]
                for j in range(corners):
                    K[i, j] += gamma_d * stiffness * basis[i] * basis[j]
        for i in range(corners):
            for axis in range(dimension):
                slope[i] += background.gradients[shape, i, axis] * pieces.normals[piece, axis]
        for i in range(corners):
            d[i] += flux_load * slope[i]
            for j in range(corners):
                K[i, j] += flux_penalty * slope[i] * slope[j] - trace[i] * slope[j] - trace[j] * slope[i]
        _scatter(background, cell, K, local_matrix(), d, local_vector(), sums)


@reduction_kernel
def add_ghost_penalty(
    background: Background, cut: np.ndarray, masks: np.ndarray, penalty: float, sums: Sums
) -> None:
    """⟨γ_1 h (a + c·h²) [∂ₙw],[∂ₙv]⟩ on each facet between a cut cell and an active one."""
    corners = len(background.axes) + 1
    for cell in cut:
        for facet in range(corners):
            other = background.across[cell, facet]
            if other == NO_CELL or not masks[other] or (other < cell and masks[other] != (1 << corners) - 1):
                continue
            size = (
                background.sizes[shape_of(background, cell)] + background.sizes[shape_of(background, other)]
            )
            scale = sums.cells[cell, 1] / sums.cells[cell, 0] + sums.cells[other, 1] / sums.cells[other, 0]
            _add_jump(background, cell, facet, other, penalty * size * scale / 4, sums)


@inline_kernel
def _add_jump(background: Background, cell: int, facet: int, other: int, weight: float, sums: Sums) -> None:
    """[∂ₙw] = (w(x) − Σ λ_i(x)·w_i) / height, for the neighbour's far vertex x at that height over the facet."""
    dimension = len(background.axes)
    corners, shape, vertices = dimension + 1, shape_of(background, cell), background.cells[cell]
    far = far_vertex(background.cells, cell, facet, other, corners)
    basis, K = local_vector(), local_matrix()
    basis[0] = 1.0
    beyond = 1.0 if facet == 0 else 0.0
    for axis in range(dimension):
        offset = background.points[axis, far] - background.points[axis, vertices[0]]
        beyond += background.gradients[shape, facet, axis] * offset
        for i in range(corners):
            basis[i] += background.gradients[shape, i, axis] * offset
    # |facet| = dim·|T|·|∇λ_facet| and height = |λ_facet(x)| / |∇λ_facet|.
    steepness = _dot(background, shape, facet, facet)
    weight *= dimension * background.volumes[shape] * np.sqrt(steepness) * steepness / beyond**2
    sums.vertices[far, 0] += weight
    for i in range(corners):
        low, high = min(vertices[i], far), max(vertices[i], far)
        sums.links[find_entry(background.link_starts, background.link_ends, low, high), 0] -= (
            weight * basis[i]
        )
        for j in range(corners):
            K[i, j] = weight * basis[i] * basis[j]
    _scatter(background, cell, K, local_matrix(), local_vector(), local_vector(), sums)


@inline_kernel
def _dot(background: Background, shape: int, i: int, j: int) -> float:
    """∇λ_i·∇λ_j"""
    total = 0.0
    for axis in range(len(background.axes)):
        total += background.gradients[shape, i, axis] * background.gradients[shape, j, axis]
    return total


@inline_kernel
def _scatter(
    background: Background, cell: int, K: np.ndarray, M: np.ndarray, d: np.ndarray, b: np.ndarray, sums: Sums
) -> None:
    """Add a cell's local matrices, of which the upper triangles are read, and its local vectors."""
    corners = len(background.axes) + 1
    edge = 0
    for i in range(corners):
        row = sums.vertices[background.cells[cell, i]]
        row[0] += K[i, i]
        row[1] += M[i, i]
        row[2] += d[i]
        row[3] += b[i]
        for j in range(corners):
            if j > i:
                link = sums.links[background.cell_links[cell, edge]]
                link[0] += K[i, j]
                link[1] += M[i, j]
                edge += 1
