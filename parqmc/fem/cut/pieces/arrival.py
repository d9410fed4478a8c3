"""What becomes of a simplex that has reached its leaves: a piece, or a link between them."""

import numpy as np

from parqmc.fem.cut.background import Background, geometry_of, gradient_along
from parqmc.fem.cut.partition import OUTSIDE, Partition
from parqmc.fem.cut.pieces.contacts import add_contact
from parqmc.fem.cut.pieces.records import (
    BOUNDARY,
    CELL_FACET,
    CONTACTS,
    INTERFACE,
    ON_BOX,
    SAME_LEAF,
    SEAM,
    SUB_CELL,
    Pieces,
)
from parqmc.fem.cut.pruning import Zones
from parqmc.jit.decorators import inline_kernel
from parqmc.jit.simd import load_quad, store, total
from parqmc.jit.stack import local_vector


@inline_kernel
def add_sub_cell(partition: Partition, pieces: Pieces, simplex: int, dimension: int) -> bool:
    number, count = ~pieces.routes[simplex, 0], pieces.counts[SUB_CELL]
    leaf = partition.leaves[number]
    if leaf.element == OUTSIDE:
        return True
    if count == pieces.records.shape[1]:
        return False
    piece = pieces.records[SUB_CELL, count]
    piece.measure, piece.leaf, piece.other, piece.face = pieces.pool.measures[simplex], number, number, -1
    for k in range(dimension + 1):
        store(pieces.corners[SUB_CELL, count], 4 * k, load_quad(pieces.pool.corners, 16 * simplex + 4 * k))
    leaf.volume += piece.measure
    pieces.counts[SUB_CELL] += 1
    return True


@inline_kernel
def add_sub_facet(
    background: Background,
    partition: Partition,
    zones: Zones,
    pieces: Pieces,
    simplex: int,
    facet: int,
    first_contact: int,
) -> bool:
    """Join the two leaves, or keep the sub-facet between them, as that of the one which is in the part."""
    leaves, route = partition.leaves, pieces.routes[simplex]
    plane, near = route[2], ~route[0]
    far = near if route[1] == SAME_LEAF else ~route[1]
    cell, near_inside, far_inside = (
        leaves[near].cell,
        leaves[near].element != OUTSIDE,
        leaves[far].element != OUTSIDE,
    )
    kind = BOUNDARY if near == far or near_inside != far_inside else INTERFACE
    if not near_inside and not far_inside:
        return True
    if kind == INTERFACE and zones.keys[leaves[near].zone, 1] == zones.keys[leaves[far].zone, 1]:
        if plane == CELL_FACET:
            if pieces.counts[CONTACTS] == len(pieces.contacts):
                return False
            new = (cell + 0, leaves[near].element + 0, facet, leaves[far].cell + 0, leaves[far].element + 0)
            add_contact(pieces, first_contact, new)
        else:
            one, another = _element_of(leaves, near), _element_of(leaves, far)
            leaves[max(one, another)].element = min(one, another)
        if leaves[near].zone == leaves[far].zone:
            return True
        kind = SEAM
    count = pieces.counts[kind]
    if count == pieces.records.shape[1]:
        return False
    piece, rising, normal = pieces.records[kind, count], local_vector(), local_vector()
    piece.measure, piece.face = (
        pieces.pool.measures[simplex],
        -1 if plane == CELL_FACET else partition.faces[plane],
    )
    piece.leaf, piece.other = (near, far) if near_inside else (far, near)
    if plane == CELL_FACET:
        rising[facet] = -1.0
    else:
        store(rising, 0, load_quad(partition.planes, 4 * plane))
    scale = (1.0 if near_inside else -1.0) / slope_in_cell(background, cell, rising, normal)
    for axis in range(len(background.axes)):
        piece.normal[axis] = scale * normal[axis]
        move_to_cell(
            background,
            pieces.pool.corners[simplex, axis],
            cell,
            leaves[piece.leaf].cell,
            pieces.corners[kind, count, axis],
        )
    for number in (near, far):
        if kind != SEAM and leaves[number].element >= 0:
            # On a cell's facet the leaves have been merged already.
            leaf = leaves[leaves[number].element if plane == CELL_FACET else number]
            leaf.surface, leaf.partial = leaf.surface + piece.measure, leaf.partial | (plane != CELL_FACET)
        if near == far:
            break
    pieces.counts[kind] += 1
    if kind == BOUNDARY and zones.truths[leaves[piece.other].zone, 0]:
        pieces.counts[ON_BOX] += 1
    return True


@inline_kernel
def merge_leaves(leaves: np.ndarray, first: int, end: int) -> None:
    """Point each leaf straight at its element's first, and gather there what is known of the element."""
    for number in range(first, end):
        leaf = leaves[number]
        if 0 <= leaf.element < number:
            leaf.element = _element_of(leaves, number)
            element = leaves[leaf.element]
            element.volume, element.surface = element.volume + leaf.volume, element.surface + leaf.surface
            element.vertices, element.partial = (
                element.vertices | leaf.vertices,
                element.partial | leaf.partial,
            )


@inline_kernel
def _element_of(leaves: np.ndarray, leaf: int) -> int:
    while leaves[leaf].element != leaf:
        leaf = leaves[leaf].element
    return leaf


@inline_kernel
def move_to_cell(
    background: Background, values: np.ndarray, cell: int, other: int, moved: np.ndarray
) -> None:
    """Values by the vertices of one cell, put in the order of a neighbour's. Its far vertex gets zero."""
    if cell == other:
        store(moved, 0, load_quad(values, 0))
        return
    for b in range(len(background.axes) + 1):
        moved[b] = 0.0
        for a in range(len(background.axes) + 1):
            if background.cells[cell, a] == background.cells[other, b]:
                moved[b] = values[a]


@inline_kernel
def slope_in_cell(background: Background, cell: int, values: np.ndarray, gradient: np.ndarray) -> float:
    """The gradient of a linear function. Returns its length."""
    squared = 0.0
    for axis in range(len(background.axes)):
        gradient[axis] = total(
            load_quad(values, 0) * gradient_along(background, geometry_of(background, cell), axis)
        )
        squared += gradient[axis] * gradient[axis]
    return np.sqrt(squared)
