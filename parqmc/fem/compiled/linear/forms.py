"""The terms of K, M, d and b, summed on the background mesh's vertices and sparsity pattern.

λ are a cell's barycentric coordinates (the basis functions), and μ those of a piece of it.
Local vectors, and the rows of local matrices, are quads (SIMD vectors of four lanes) over λ.
"""

from typing import Any, NamedTuple

import numpy as np

from parqmc.fem.compiled.conditions import Penalties, boundary_terms
from parqmc.fem.compiled.rules import QuadratureRule
from parqmc.fem.compiled.space import Space, barycentric, dof_of
from parqmc.fem.cut.background import Background, far_vertex, find_entry, geometry_of, gradient_along
from parqmc.fem.cut.cut_mesh import ELEMENT, Simplices
from parqmc.fem.cut.dof_map import thickness_of
from parqmc.fem.cut.partition import UNCUT
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import lane, load_quad, quad_of, store
from parqmc.jit.stack import local_matrix
from parqmc.linalg.blocks import Blocks, open_block
from parqmc.linalg.sparse import Index


class Sums(NamedTuple):
    vertices: np.ndarray
    """[vertex]: the diagonals of K and M, then d and b."""
    entries: np.ndarray
    """[entry of the pattern]: K and M."""
    cells: np.ndarray
    """[cell, 1]: the mean of a + c·h², which scales the ghost penalty."""


class Elements(NamedTuple):
    """The sums hold only each vertex's first unknown. An element with others adds to the blocks and loads."""

    space: Space
    regular: np.ndarray
    integrals: np.ndarray
    """[element]: of 1 and of a + c·h²."""
    blocks: Blocks
    loads: np.ndarray


@kernel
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
        sums.cells[cell, 0] = means[0] + means[1] * background.sizes[geometry] ** 2
        target_squared += volume * loads[cell, 2 * corners]
    return target_squared


@kernel
def add_pieces(
    background: Background,
    pieces: Simplices,
    loads: np.ndarray,
    material: np.ndarray,
    added_volume: np.ndarray,
    sums: Sums,
    elements: Elements,
) -> float:
    """The same terms on pieces of cut cells, where λ_i = Σ_k C[k,i]·μ_k. Returns ‖y_d‖² on them."""
    corners = len(background.axes) + 1
    target_squared, piece = 0.0, Index(0)
    while piece < len(pieces.cells):
        cell, K, M, d, b = pieces.cells[piece], local_matrix(), local_matrix(), quad_of(0.0), quad_of(0.0)
        geometry, covered, diffusion, reaction = geometry_of(background, cell), 0.0, 0.0, 0.0
        element = Index(pieces.tags[ELEMENT, piece])
        while piece < len(pieces.cells) and pieces.tags[ELEMENT, piece] == element:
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
        integrals = elements.integrals[element]
        stiffened = added_volume[element] / covered if added_volume[element] and not integrals[0] else 0.0
        _add_stiffness(background, geometry, diffusion * (1 + stiffened), K)
        _scatter_element(background, cell, element, K, M, d, b, sums, elements)
        integrals[0] += covered
        integrals[1] += diffusion + reaction * background.sizes[geometry] ** 2
    return target_squared


@inline_kernel
def _add_reaction(C: np.ndarray, means: np.ndarray, volume: float, corners: int, K: np.ndarray) -> None:
    """K += volume · Cᵀ R C, where R holds the means of c·μ_k·μ_l."""
    for k in range(corners):
        row = quad_of(0.0)
        for m in range(corners):
            row += volume * means[corners * k + m] * load_quad(C, 4 * m)
        _add_outer(K, load_quad(C, 4 * k), row, corners)


@kernel
def add_boundary(
    background: Background,
    pieces: Simplices,
    rule: QuadratureRule,
    data: np.ndarray,
    penalties: Penalties,
    sums: Sums,
    elements: Elements,
) -> None:
    """The terms of `parqmc.fem.compiled.conditions`."""
    dimension, count = len(background.axes), len(pieces.cells)
    for piece in range(count):
        cell, element = pieces.cells[piece], pieces.tags[ELEMENT, piece]
        thickness = thickness_of(background, elements.space.thickness, cell, element)
        K, d, mixed, slope = local_matrix(), quad_of(0.0), quad_of(0.0), quad_of(0.0)
        slope_penalty = slope_load = 0.0
        for point in range(len(rule.weights)):
            weight, basis = pieces.measures[piece] * rule.weights[point], quad_of(0.0)
            for k in range(dimension):
                basis += rule.points[point, k] * load_quad(pieces.corners[piece], 4 * k)
            terms = boundary_terms(data, Index(count * point + piece), thickness, penalties, False)
            _add_outer(K, basis, weight * terms.value * basis, dimension + 1)
            d, mixed = d + weight * terms.value_load * basis, mixed + weight * terms.mixed * basis
            slope_penalty, slope_load = (
                slope_penalty + weight * terms.slope,
                slope_load + weight * terms.slope_load,
            )
        for axis in range(dimension):
            slope += pieces.normals[piece, axis] * gradient_along(
                background, geometry_of(background, cell), axis
            )
        _add_outer(K, slope, slope_penalty * slope + mixed, dimension + 1)
        _add_outer(K, mixed, slope, dimension + 1)
        d += slope_load * slope
        _scatter_element(background, cell, element, K, local_matrix(), d, quad_of(0.0), sums, elements)


@kernel
def add_ghost_penalty(
    background: Background,
    contacts: np.ndarray,
    leaves: np.ndarray,
    penalty: float,
    sums: Sums,
    elements: Elements,
) -> None:
    """⟨γ_1 h (a + c·h²) [∂ₙw],[∂ₙv]⟩ between touching elements, of which one is partial (Burman 2010).

    In a layer thinner than a cell it shrinks with the thickness, or it would outweigh the layer's own
    stiffness.
    """
    for contact in contacts:
        cell, other, beyond = Index(contact.cell), Index(contact.other_cell), contact.other_element
        if not (leaves[Index(contact.element)].partial or (beyond != UNCUT and leaves[beyond].partial)):
            continue
        size, other_size = (
            background.sizes[geometry_of(background, cell)],
            background.sizes[geometry_of(background, other)],
        )
        scale, share = _mean(elements, contact.element), 1.0
        if beyond == UNCUT:
            scale += sums.cells[other, 0]
        else:
            scale += _mean(elements, beyond)
            share = max(
                elements.space.thickness[Index(contact.element)] / size,
                elements.space.thickness[beyond] / other_size,
            )
        _add_jump(background, contact, penalty * share * (size + other_size) * scale / 4, sums, elements)


@inline_kernel
def _mean(elements: Elements, element: int) -> float:
    return elements.integrals[Index(element), 1] / elements.integrals[Index(element), 0]


@inline_kernel
def _add_jump(background: Background, contact: Any, weight: float, sums: Sums, elements: Elements) -> None:
    """[∂ₙw] = (w(x) − Σ λ_i(x)·w_i) / height, where the neighbour's far vertex x stands that high."""
    dimension, cell, other, facet = (
        len(background.axes),
        Index(contact.cell),
        Index(contact.other_cell),
        Index(contact.facet),
    )
    corners, geometry, vertices = dimension + 1, geometry_of(background, cell), background.cells[cell]
    far = far_vertex(background.cells, cell, facet, other, corners)
    basis, steepness = barycentric(background, cell, background.points, far), 0.0
    for axis in range(dimension):
        steepness += background.gradients[geometry, axis, facet] ** 2
    # |facet| = dim·|T|·|∇λ_facet| and height = |λ_facet(x)| / |∇λ_facet|.
    weight *= (
        dimension * background.volumes[geometry] * np.sqrt(steepness) * steepness / lane(basis, facet) ** 2
    )
    regular = elements.regular[Index(contact.element)]
    if not (regular and (contact.other_element == UNCUT or elements.regular[contact.other_element])):
        _add_jump_as_block(background, contact, far, basis, weight, elements)
        return
    sums.vertices[far, 0] += weight
    edge = 0
    for i in range(corners):
        low, high = min(vertices[i], far), max(vertices[i], far)
        entry = find_entry(background.sparsity_starts, background.sparsity_columns, low, high)
        sums.entries[entry, 0] -= weight * lane(basis, i)
        sums.vertices[vertices[i], 0] += weight * lane(basis, i) * lane(basis, i)
        for j in range(corners):
            if j > i:
                sums.entries[background.edge_entries[cell, edge], 0] += (
                    weight * lane(basis, i) * lane(basis, j)
                )
                edge += 1


@inline_kernel
def _add_jump_as_block(
    background: Background, contact: Any, far: int, basis: Any, weight: float, elements: Elements
) -> None:
    corners, blocks, space = len(background.axes) + 1, elements.blocks, elements.space
    first_dof, first, _ = open_block(blocks, corners + 1, False)
    for i in range(corners):
        blocks.dofs[first_dof + i] = space.element_dofs[contact.element, i]
        if background.cells[contact.other_cell, i] == far:
            blocks.dofs[first_dof + corners] = dof_of(
                background, space, contact.other_cell, contact.other_element, i
            )
    for i in range(corners + 1):
        for j in range(corners + 1):
            product = (lane(basis, i) if i < corners else -1.0) * (lane(basis, j) if j < corners else -1.0)
            blocks.values[first + (corners + 1) * i + j] = weight * product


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
def _scatter_element(
    background: Background,
    cell: int,
    element: int,
    K: np.ndarray,
    M: np.ndarray,
    d: Any,
    b: Any,
    sums: Sums,
    elements: Elements,
) -> None:
    if element == UNCUT or elements.regular[Index(element)]:
        _scatter(background, cell, K, M, d, b, sums)
        return
    corners, blocks = len(background.axes) + 1, elements.blocks
    first_dof, first_K, first_M = open_block(blocks, corners, True)
    for i in range(corners):
        dof = blocks.dofs[first_dof + i] = elements.space.element_dofs[element, i]
        elements.loads[0, dof] += lane(d, i)
        elements.loads[1, dof] += lane(b, i)
        for j in range(corners):
            blocks.values[first_K + corners * i + j] = K[min(i, j), max(i, j)]
            blocks.values[first_M + corners * i + j] = M[min(i, j), max(i, j)]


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
