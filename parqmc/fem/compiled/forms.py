"""The terms of K, M, d and b, summed on the background mesh's vertices and sparsity pattern.

λ are a cell's barycentric coordinates (the basis functions), and μ those of a piece of it.
Local vectors, and the rows of local matrices, are quads (SIMD vectors of four lanes) over λ.
"""

from typing import Any, NamedTuple

import numpy as np

from parqmc.fem.compiled.background import (
    NO_CELL,
    Background,
    far_vertex,
    find_entry,
    geometry_of,
    gradient_along,
)
from parqmc.fem.compiled.cut_mesh import Simplices
from parqmc.fem.compiled.integrals import BoundaryData
from parqmc.fem.compiled.rules import QuadratureRule
from parqmc.jit.decorators import inline_kernel, reduction_kernel
from parqmc.jit.simd import lane, load_quad, quad_of, store
from parqmc.jit.stack import local_matrix
from parqmc.linalg.sparse import Index

_FIRST_VERTEX = np.array([1.0, 0.0, 0.0, 0.0])


class Sums(NamedTuple):
    vertices: np.ndarray
    """[vertex]: the diagonals of K and M, then d and b."""
    entries: np.ndarray
    """[entry of the pattern]: K and M."""
    cells: np.ndarray
    """[cell]: the integrals over T∩D of 1 and of a + c·h², whose ratio scales the ghost penalty."""


@reduction_kernel
def add_inside_cells(
    background: Background, cells: np.ndarray, loads: np.ndarray, material: np.ndarray, sums: Sums
) -> float:
    """(a∇w,∇v) + (c·w,v), (w,v), (f,v) and (y_d,v) on cells wholly inside. Returns ‖y_d‖² on them."""
    corners = len(background.axes) + 1
    target_squared = 0.0
    for cell in cells:
        geometry = geometry_of(background, cell)
        volume, means = background.volumes[geometry], material[cell if len(material) > 1 else Index(0)]
        K, M = local_matrix(), local_matrix()
        _add_stiffness(background, geometry, volume * means[0], K)
        for i in range(corners):
            for j in range(corners):
                M[i, j] = volume * ((1 + (i == j)) / (corners * (corners + 1)))
        if means[1] != 0:
            for i in range(corners):
                for j in range(corners):
                    K[i, j] += volume * means[2 + corners * i + j]
        d, b = volume * load_quad(loads[cell], 0), volume * load_quad(loads[cell], corners)
        _scatter(background, cell, K, M, d, b, sums)
        sums.cells[cell, 0], sums.cells[cell, 1] = 1.0, means[0] + means[1] * background.sizes[geometry] ** 2
        target_squared += volume * loads[cell, 2 * corners]
    return target_squared


@reduction_kernel
def add_pieces(
    background: Background, pieces: Simplices, loads: np.ndarray, material: np.ndarray, sums: Sums
) -> float:
    """The same terms on pieces of cut cells, where λ_i = Σ_k C[k,i]·μ_k. Returns ‖y_d‖² on them."""
    corners = len(background.axes) + 1
    target_squared, piece = 0.0, Index(0)
    while piece < len(pieces.cells):
        cell, K, M, d, b = pieces.cells[piece], local_matrix(), local_matrix(), quad_of(0.0), quad_of(0.0)
        geometry, covered, diffusion, reaction = geometry_of(background, cell), 0.0, 0.0, 0.0
        while piece < len(pieces.cells) and pieces.cells[piece] == cell:
            volume, C = pieces.measures[piece], pieces.corners[piece]
            means, totals = material[piece if len(material) > 1 else Index(0)], quad_of(0.0)
            # The mean of μ_k·μ_l is (1 + δ_kl) times this over the volume.
            mass = volume * (1 / (corners * (corners + 1)))
            for k in range(corners):
                row = load_quad(C, 4 * k)
                d, b = d + volume * loads[k, piece] * row, b + volume * loads[corners + k, piece] * row
                _add_outer(M, row, mass * row, corners)
                totals += row
            _add_outer(M, totals, mass * totals, corners)
            if means[1] != 0:
                _add_reaction(C, means[2:], volume, corners, K)
            covered, diffusion, reaction = (
                covered + volume,
                diffusion + volume * means[0],
                reaction + volume * means[1],
            )
            target_squared, piece = target_squared + volume * loads[2 * corners, piece], Index(piece + 1)
        _add_stiffness(background, geometry, diffusion, K)
        _scatter(background, cell, K, M, d, b, sums)
        sums.cells[cell, 0], sums.cells[cell, 1] = (
            covered,
            diffusion + reaction * background.sizes[geometry] ** 2,
        )
    return target_squared


@inline_kernel
def _add_reaction(C: np.ndarray, means: np.ndarray, volume: float, corners: int, K: np.ndarray) -> None:
    """K += volume · Cᵀ R C, where R holds the means of c·μ_k·μ_l."""
    for k in range(corners):
        row = quad_of(0.0)
        for m in range(corners):
            row += volume * means[corners * k + m] * load_quad(C, 4 * m)
        _add_outer(K, load_quad(C, 4 * k), row, corners)


@reduction_kernel
def add_boundary(
    background: Background,
    pieces: Simplices,
    rule: QuadratureRule,
    data: BoundaryData,
    penalties: tuple[float, float],
    sums: Sums,
) -> None:
    """The boundary conditions, imposed weakly (Nitsche 1971).

    On Γ_D: ⟨a·γ_D/h w,v⟩ − ⟨a∂ₙw,v⟩ − ⟨a∂ₙv,w⟩ in K, and ⟨a·g_D, γ_D/h v − ∂ₙv⟩ in d.
    On Γ_N: ⟨a·γ_N h ∂ₙw,∂ₙv⟩ in K, and ⟨g_N, v + γ_N h ∂ₙv⟩ in d.
    """
    dimension = len(background.axes)
    for piece in range(len(pieces.cells)):
        cell = pieces.cells[piece]
        geometry = geometry_of(background, cell)
        gamma_d, gamma_n = (
            penalties[0] / background.sizes[geometry],
            penalties[1] * background.sizes[geometry],
        )
        K, d, trace, slope = local_matrix(), quad_of(0.0), quad_of(0.0), quad_of(0.0)
        flux_penalty = flux_load = 0.0
        for point in range(len(rule.weights)):
            weight, basis = pieces.measures[piece] * rule.weights[point], quad_of(0.0)
            for k in range(dimension):
                basis += rule.points[point, k] * load_quad(pieces.corners[piece], 4 * k)
            stiffness = weight * data.diffusion[point, piece]
            if data.neumann_where[point, piece] != 0:
                flux_penalty += gamma_n * stiffness
                flux_load += gamma_n * weight * data.neumann[point, piece]
                d += weight * data.neumann[point, piece] * basis
            else:
                flux_load -= stiffness * data.dirichlet[point, piece]
                d, trace = (
                    d + gamma_d * stiffness * data.dirichlet[point, piece] * basis,
                    trace + stiffness * basis,
                )
                _add_outer(K, basis, gamma_d * stiffness * basis, dimension + 1)
        for axis in range(dimension):
            slope += pieces.normals[piece, axis] * gradient_along(background, geometry, axis)
        _add_outer(K, slope, flux_penalty * slope - trace, dimension + 1)
        _add_outer(K, trace, -1.0 * slope, dimension + 1)
        _scatter(background, cell, K, local_matrix(), d + flux_load * slope, quad_of(0.0), sums)


@reduction_kernel
def add_ghost_penalty(
    background: Background, cut: np.ndarray, masks: np.ndarray, penalty: float, sums: Sums
) -> None:
    """⟨γ_1 h (a + c·h²) [∂ₙw],[∂ₙv]⟩ on facets between these cut cells and inside or earlier cut ones.

    This is the ghost penalty of Burman (2010).
    """
    corners = len(background.axes) + 1
    for cell in cut:
        K = local_matrix()
        for facet in range(corners):
            other = background.cell_neighbours[cell, facet]
            if other == NO_CELL or not masks[other] or (other > cell and masks[other] != (1 << corners) - 1):
                continue
            size = (
                background.sizes[geometry_of(background, cell)]
                + background.sizes[geometry_of(background, other)]
            )
            scale = sums.cells[cell, 1] / sums.cells[cell, 0] + sums.cells[other, 1] / sums.cells[other, 0]
            _add_jump(background, cell, facet, other, penalty * size * scale / 4, K, sums)
        _scatter(background, cell, K, local_matrix(), quad_of(0.0), quad_of(0.0), sums)


@inline_kernel
def _add_jump(
    background: Background, cell: int, facet: int, other: int, weight: float, K: np.ndarray, sums: Sums
) -> None:
    """[∂ₙw] = (w(x) − Σ λ_i(x)·w_i) / height, where the neighbour's far vertex x stands that high."""
    dimension = len(background.axes)
    corners, geometry, vertices = dimension + 1, geometry_of(background, cell), background.cells[cell]
    far = far_vertex(background.cells, cell, facet, other, corners)
    basis, steepness = load_quad(_FIRST_VERTEX, 0), 0.0
    for axis in range(dimension):
        offset = background.points[axis, far] - background.points[axis, vertices[0]]
        basis += offset * gradient_along(background, geometry, axis)
        steepness += background.gradients[geometry, axis, Index(facet)] ** 2
    # |facet| = dim·|T|·|∇λ_facet| and height = |λ_facet(x)| / |∇λ_facet|.
    weight *= (
        dimension * background.volumes[geometry] * np.sqrt(steepness) * steepness / lane(basis, facet) ** 2
    )
    sums.vertices[far, 0] += weight
    for i in range(corners):
        low, high = min(vertices[i], far), max(vertices[i], far)
        entry = find_entry(background.sparsity_starts, background.sparsity_columns, low, high)
        sums.entries[entry, 0] -= weight * lane(basis, i)
    _add_outer(K, basis, weight * basis, corners)


@inline_kernel
def _add_stiffness(background: Background, geometry: int, factor: float, K: np.ndarray) -> None:
    """K += factor·∇λ_i·∇λ_j"""
    for axis in range(len(background.axes)):
        slope = gradient_along(background, geometry, axis)
        _add_outer(K, slope, factor * slope, len(background.axes) + 1)


@inline_kernel
def _add_outer(matrix: np.ndarray, left: Any, right: Any, corners: int) -> None:
    """matrix += left·rightᵀ"""
    for i in range(corners):
        store(matrix, 4 * i, load_quad(matrix, 4 * i) + lane(left, i) * right)


@inline_kernel
def _scatter(
    background: Background, cell: int, K: np.ndarray, M: np.ndarray, d: Any, b: Any, sums: Sums
) -> None:
    """Add a cell's local matrices, of which the upper triangles are read, and its local vectors."""
    corners = len(background.axes) + 1
    edge = 0
    for i in range(corners):
        row = sums.vertices[background.cells[cell, i]]
        row[0] += K[i, i]
        row[1] += M[i, i]
        row[2] += lane(d, i)
        row[3] += lane(b, i)
        for j in range(corners):
            if j > i:
                entry = sums.entries[background.edge_entries[cell, edge]]
                entry[0] += K[i, j]
                entry[1] += M[i, j]
                edge += 1
