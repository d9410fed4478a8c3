"""The sub-cells and sub-facets of the cut cells, and which of their leaves touch.

A simplex is handed down a cell's partition, split wherever it straddles a plane, and ends in leaves. Where a
split leaves a facet on its plane, that facet is handed down both sides, and so learns the leaf on either. A
facet between two cells goes down both their partitions in the same way. Coinciding faces need no care of
their own: the second splits nothing that the first has not.

Leaves of one cell and one material that touch form an *element*, which has one polynomial.
"""

from typing import NamedTuple

import numpy as np

from parqmc.fem.cut.background import NO_CELL, Background, geometry_of, gradient_along
from parqmc.fem.cut.bisection import MOST_PARTS, Pool, append_side, copy_simplex, set_levels, start_from_cell
from parqmc.fem.cut.partition import OUTSIDE, UNCUT, Partition, add_leaf, tolerance_in
from parqmc.fem.cut.polyhedra import (
    Polyhedra,
    append_clipped,
    has_room_to_split,
    next_in_face,
    set_heights,
    start_from_tetrahedron,
    starts_a_face,
    volume_share,
)
from parqmc.fem.cut.pruning import Zones
from parqmc.fem.cut.tables import CutTable
from parqmc.jit.decorators import inline_kernel, inner_kernel, kernel
from parqmc.jit.simd import load_quad, store, total
from parqmc.jit.stack import local_vector
from parqmc.linalg.sparse import Index

SUB_CELL, BOUNDARY, INTERFACE, SEAM = range(4)
"""The kinds of piece. A seam lies within an element, where only the data jump."""
CONTACTS, ON_BOX = 4, 5
_NOT_A_FACET, _CELL_FACET = -2, -1
_UNIT = np.eye(4)
_PLATE = 1e-5  # of a cell
_SAME_LEAF = np.iinfo(np.int32).min

PIECE = np.dtype(
    [
        ("measure", np.float64),
        ("normal", np.float64, 3),  # towards the other leaf
        ("leaf", np.int32),
        ("other", np.int32),  # the leaf beyond a sub-facet
        ("face", np.int32),  # −1 on a facet of the cell
    ],
    align=True,
)
CONTACT = np.dtype([(name, np.int32) for name in ("cell", "element", "facet", "other_cell", "other_element")])
"""Two elements of one material that touch across a cell's facet."""


class Pieces(NamedTuple):
    records: np.ndarray
    """[kind, piece]"""
    corners: np.ndarray
    """[kind, piece, corner, quad]: barycentric coordinates in the leaf's cell."""
    counts: np.ndarray
    """By kind; of the contacts; and of the boundary's pieces where the box cuts the part off."""
    contacts: np.ndarray
    pool: Pool
    routes: np.ndarray
    """[simplex of the pool]: the branch that it has reached on either side, and the plane that it lies on."""
    polyhedra: Polyhedra


def empty_pieces(background: Background, room: int, pool: Pool, polyhedra: Polyhedra) -> Pieces:
    """Only the pages that get written take memory."""
    dimension = len(background.axes)
    capacity = room * (1024 + len(background.cells) // 8 * dimension)
    return Pieces(
        np.empty((4, capacity), PIECE),
        np.empty((4, capacity, dimension + 1, 4)),
        np.zeros(6, np.int64),
        np.empty(capacity, CONTACT),
        pool,
        np.empty((len(pool.measures), 3), np.int32),
        polyhedra,
    )


@kernel
def make_pieces(
    background: Background,
    partition: Partition,
    zones: Zones,
    table: CutTable,
    box_facets: np.ndarray,
    connected_only: bool,
    pieces: Pieces,
) -> bool:
    """Without `connected_only`, active neighbours count as touching.

    Returns False if an array is too short.
    """
    corners = len(background.axes) + 1
    for kind in range(len(pieces.counts)):
        pieces.counts[kind] = 0
    cut_cells = partition.cut[: partition.counts[0].cut]
    for cut in cut_cells:
        if cut.plain:
            done = _split_once(background, partition, zones, table, pieces, cut.cell, cut.root)
        elif corners == 4:
            done = _hand_down_polyhedra(background, partition, zones, pieces, cut.cell, cut.root)
        else:
            start_from_cell(
                pieces.pool, 0, corners, corners, background.volumes[geometry_of(background, cut.cell)]
            )
            pieces.routes[0, 0], pieces.routes[0, 1], pieces.routes[0, 2] = cut.root, _SAME_LEAF, _NOT_A_FACET
            done = _hand_down(background, partition, zones, pieces, cut.cell, cut.cell, 0)
        if not done:
            return False
        _merge_leaves(partition.leaves, cut.leaves[0], cut.leaves[1])
    for cut in cut_cells:
        if pieces.counts[CONTACTS] + 2 * corners > len(pieces.contacts):
            return False
        for facet in range(corners):
            other = background.cell_neighbours[cut.cell, facet]
            if other == NO_CELL or (other > cut.cell and partition.states[other] >= 0):
                continue
            if cut.plain and (partition.states[other] < 0 or partition.cut[partition.states[other]].plain):
                _touch_at_vertices(background, partition, zones, pieces, cut.cell, facet, connected_only)
            elif not _match_facet(background, partition, zones, pieces, cut.cell, facet):
                return False
    for i in range(len(box_facets)):
        cell, state = box_facets[i, 0], partition.states[box_facets[i, 0]]
        needed = state >= 0 or zones.truths[~state, 0]
        if needed and not _match_facet(background, partition, zones, pieces, cell, box_facets[i, 1]):
            return False
    return True


@inline_kernel
def _split_once(
    background: Background,
    partition: Partition,
    zones: Zones,
    table: CutTable,
    pieces: Pieces,
    cell: int,
    root: int,
) -> bool:
    """The pieces that handing down would give a cell with one plane, looked up by the signs of its
    vertices."""
    dimension, split = len(background.axes), partition.splits[Index(root)]
    values, volume = partition.planes[Index(split.plane)], background.volumes[geometry_of(background, cell)]
    if pieces.counts[SUB_CELL] + 2 * dimension > pieces.records.shape[1]:
        return False
    for side in range(2):
        number = Index(~split.sides[side])
        leaf = partition.leaves[number]
        mask = Index(leaf.vertices & ((2 << dimension) - 1))
        for i in range(table.counts[dimension + 1, mask] if leaf.element != OUTSIDE else 0):
            count = Index(pieces.counts[SUB_CELL])
            piece, ends = pieces.records[SUB_CELL, count], table.ends[dimension + 1, mask, i]
            piece.measure = volume * _place_corners(
                ends, values, dimension + 1, pieces.corners[SUB_CELL, count]
            )
            piece.leaf, piece.other, piece.face = number, number, -1
            leaf.volume += piece.measure
            pieces.counts[SUB_CELL] += 1
    mask, done = Index(partition.leaves[Index(~split.sides[0])].vertices), True
    ends = table.ends[dimension + 2, mask]
    # A cone of height 1/|∇λ| over a facet has the volume |facet| / (dim·|∇λ|).
    scale = (
        dimension
        * volume
        * _slope(background, cell, values, local_vector())
        / (values[ends[0, 0, 1]] - values[ends[0, 0, 0]])
    )
    pieces.routes[0, 0], pieces.routes[0, 1], pieces.routes[0, 2] = (
        split.sides[0],
        split.sides[1],
        split.plane,
    )
    for i in range(table.counts[dimension + 2, mask]):
        pieces.pool.measures[0] = scale * _place_corners(ends[i], values, dimension, pieces.pool.corners[0])
        done &= _add_sub_facet(background, partition, zones, pieces, 0, 0, 0)
    return done


@inline_kernel
def _place_corners(ends: np.ndarray, values: np.ndarray, count: int, corners: np.ndarray) -> float:
    """Put a piece's corners on the zeros of their edges. Returns the product of the new vertices' weights."""
    share = 1.0
    for corner in range(count):
        old, new = ends[corner, 0], ends[corner, 1]
        inverse = 1 / (values[old] - values[new])
        weight, rest = (1.0, 0.0) if old == new else (values[old] * inverse, -values[new] * inverse)
        store(corners, 4 * corner, rest * load_quad(_UNIT, 4 * old) + weight * load_quad(_UNIT, 4 * new))
        share *= weight if corner else 1.0
    return share


@inner_kernel
def _hand_down_polyhedra(
    background: Background, partition: Partition, zones: Zones, pieces: Pieces, cell: int, root: int
) -> bool:
    """Take a tetrahedral cell to its leaves in one piece each, and hand down the polygon of each split."""
    polyhedra, pool, routes = pieces.polyhedra, pieces.pool, pieces.routes
    tasks, tolerance = polyhedra.tasks, tolerance_in(background, partition, cell)
    volume = background.volumes[geometry_of(background, cell)]
    start_from_cell(pool, 0, 4, 4, volume)
    start_from_tetrahedron(polyhedra, pool.corners[0])
    tasks[0, 0], tasks[0, 1], tasks[0, 2], top = 0, 4, root, 1
    while top:
        top -= 1
        first, end, branch = tasks[top]
        if branch < 0:
            if not _add_polyhedron(partition, pieces, first, end, branch, volume):
                return False
            continue
        if not has_room_to_split(polyhedra, first, end):
            return False
        split = partition.splits[branch]
        values, on_plane, free = partition.planes[split.plane], 0, end + 0
        set_heights(polyhedra, first, end, values, tolerance)
        for side in (1, 0):
            tasks[top, 0], tasks[top, 2] = free, split.sides[side]
            on_plane, free = append_clipped(polyhedra, first, end, -1.0 if side else 1.0, free)
            tasks[top, 1], top = free, top + 1
        # A triangle's area comes from the cone over it, whose apex is the cell's vertex farthest from it.
        apex = 0
        for a in range(4):
            apex = a if abs(values[a]) > abs(values[apex]) else apex
        scale = 3 * volume * _slope(background, cell, values, local_vector()) / abs(values[apex])
        for vertex in range(on_plane + 1, free):
            store(pool.corners, 0, load_quad(polyhedra.points, 4 * on_plane))
            store(pool.corners, 4, load_quad(polyhedra.points, 4 * vertex))
            store(pool.corners, 8, load_quad(polyhedra.points, 4 * polyhedra.links[vertex, 2]))
            store(pool.corners, 12, load_quad(_UNIT, 4 * apex))
            pool.measures[0] = scale * volume_share(pool.corners[0])
            routes[0, 0], routes[0, 1], routes[0, 2] = split.sides[0], split.sides[1], split.plane
            if pool.measures[0] and not _hand_down(background, partition, zones, pieces, cell, cell, 0):
                return False
    return True


@inline_kernel
def _add_polyhedron(
    partition: Partition, pieces: Pieces, first: int, end: int, branch: int, volume: float
) -> bool:
    """A leaf's sub-cells."""
    if partition.leaves[~branch].element == OUTSIDE:
        return True
    pieces.routes[0, 0] = branch
    if not _add_fans(partition, pieces, first, end, volume, False):
        return False
    if partition.leaves[~branch].volume:
        return True
    # Rounding has flattened it. Thin plates on its faces give its unknowns something that can be stiffened.
    return _add_fans(partition, pieces, first, end, volume, True)


@inner_kernel
def _add_fans(partition: Partition, pieces: Pieces, first: int, end: int, volume: float, flat: bool) -> bool:
    """The cones from a polyhedron's first vertex over a fan of triangles on each other face."""
    points, links, pool = pieces.polyhedra.points, pieces.polyhedra.links, pieces.pool
    for vertex in range(first, end):
        for k in range(3):
            if not starts_a_face(links, vertex, links[vertex, k], first):
                continue
            second = links[vertex, k]
            third = next_in_face(links, vertex, second)
            while third != vertex:
                for corner, point in enumerate((first + 0, vertex + 0, second + 0, third + 0)):
                    lift = _PLATE * flat * (load_quad(_UNIT, 4 * corner) - load_quad(points, 4 * point))
                    store(pool.corners, 4 * corner, load_quad(points, 4 * point) + lift)
                pool.measures[0] = volume * (_PLATE**3 if flat else volume_share(pool.corners[0]))
                if pool.measures[0] and not _add_sub_cell(partition, pieces, 0, 3):
                    return False
                second, third = third, next_in_face(links, second, third)
    return True


@inline_kernel
def _element_of(leaves: np.ndarray, leaf: int) -> int:
    while leaves[leaf].element != leaf:
        leaf = leaves[leaf].element
    return leaf


@inline_kernel
def _merge_leaves(leaves: np.ndarray, first: int, end: int) -> None:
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
def _touch_at_vertices(
    background: Background,
    partition: Partition,
    zones: Zones,
    pieces: Pieces,
    cell: int,
    facet: int,
    connected_only: bool,
) -> None:
    """With one plane at most in either cell, and none through a vertex, each leaf that meets the facet holds
    one of its vertices.
    """
    other, first = background.cell_neighbours[cell, facet] + 0, pieces.counts[CONTACTS]
    own, state = partition.cut[Index(partition.states[Index(cell)])], partition.states[other]
    other_facet = 0
    for b in range(len(background.axes) + 1):
        other_facet += b * (background.cell_neighbours[other, b] == cell)
    for side in range(2):
        leaf = partition.leaves[Index(own.leaves[0] + side)]
        held = _on_facet(leaf.vertices, facet, len(background.axes)) | (not connected_only) << 4
        if leaf.element == OUTSIDE or not held:
            continue
        if state < 0:
            if zones.truths[Index(~state), 0]:
                _add_contact(pieces, first, (cell, leaf.element + 0, facet, other, UNCUT))
            continue
        for other_side in range(2):
            beyond = partition.leaves[Index(partition.cut[Index(state)].leaves[0] + other_side)]
            if beyond.element != OUTSIDE and held & (
                _on_facet(beyond.vertices, other_facet, len(background.axes)) | 1 << 4
            ):
                _add_contact(pieces, first, (cell, leaf.element + 0, facet, other, beyond.element + 0))


@inline_kernel
def _on_facet(vertices: int, facet: int, dimension: int) -> int:
    """A set of a cell's vertices as one of a facet's, on whose order both its cells agree."""
    below = (1 << facet) - 1
    return (vertices & below | vertices >> 1 & ~below) & ((1 << dimension) - 1)


@inline_kernel
def _add_contact(pieces: Pieces, first: int, new: tuple[int, int, int, int, int]) -> None:
    """Unless it is among the contacts from `first` on, which are across the same facet."""
    for contact in pieces.contacts[first : pieces.counts[CONTACTS]]:
        if contact.element == new[1] and contact.other_element == new[4]:
            return
    contact = pieces.contacts[pieces.counts[CONTACTS]]
    contact.cell, contact.element, contact.facet, contact.other_cell, contact.other_element = new
    pieces.counts[CONTACTS] += 1


@inner_kernel
def _match_facet(
    background: Background, partition: Partition, zones: Zones, pieces: Pieces, cell: int, facet: int
) -> bool:
    """Hand a cell's facet down the partitions on its two sides."""
    dimension, geometry = len(background.axes), geometry_of(background, cell)
    if partition.counts[0].leaves + 2 > len(partition.leaves):
        return False
    other, state, steepness = background.cell_neighbours[cell, facet] + 0, partition.states[cell], 0.0
    for axis in range(dimension):
        steepness += background.gradients[geometry, axis, facet] ** 2
    # A cone of height 1/|∇λ| over a facet has the volume |facet| / (dim·|∇λ|).
    start_from_cell(
        pieces.pool, 0, dimension + 1, facet, dimension * background.volumes[geometry] * np.sqrt(steepness)
    )
    route = pieces.routes[0]
    route[0], route[1], route[2] = _root_of(partition, zones, cell), _SAME_LEAF, _CELL_FACET
    if other != NO_CELL:
        route[1] = _root_of(partition, zones, other)
    elif state >= 0 and not partition.cut[state].plain:
        route[1] = partition.cut[state].beyond[facet]
    return _hand_down(background, partition, zones, pieces, cell, cell if other == NO_CELL else other, facet)


@inline_kernel
def _root_of(partition: Partition, zones: Zones, cell: int) -> int:
    """A cell that is not cut gets a leaf for the occasion."""
    state = partition.states[cell]
    if state >= 0:
        return partition.cut[state].root
    return add_leaf(partition, cell, ~state, UNCUT if zones.truths[~state, 0] else OUTSIDE, 0)


@inner_kernel
def _hand_down(
    background: Background,
    partition: Partition,
    zones: Zones,
    pieces: Pieces,
    cell: int,
    other: int,
    facet: int,
) -> bool:
    """Take the pool's first simplex to its leaves.

    Its second route, if any, leads through the cell `other`.
    """
    dimension, pool, routes, values = len(background.axes), pieces.pool, pieces.routes, local_vector()
    tolerance, first_contact = tolerance_in(background, partition, cell), pieces.counts[CONTACTS]
    simplex, end = -1, 1
    while (simplex := simplex + 1) < end:
        route, plane = routes[simplex], routes[simplex, 2]
        if end + 2 * MOST_PARTS > len(routes):
            return False
        if max(route[0], route[1]) < 0:
            if plane == _NOT_A_FACET:
                done = _add_sub_cell(partition, pieces, simplex, dimension)
            else:
                done = _add_sub_facet(background, partition, zones, pieces, simplex, facet, first_contact)
            if not done:
                return False
            continue
        turn, corners = int(route[0] < 0), dimension + (plane == _NOT_A_FACET)
        split = partition.splits[route[turn]]
        _in_cell(background, partition.planes[split.plane], other if turn else cell, cell, values)
        negative, positive = set_levels(pool, simplex, corners, values, tolerance)
        for side in range(2):
            branch, first = split.sides[side], end
            if (positive if side else not positive) and not (negative and positive):
                copy_simplex(pool, simplex, end, 1.0)
                end += 1
            elif negative and positive:
                # A sub-cell outside the part is needed only for its facets, and these come from side 0.
                unwanted = (
                    side
                    and corners > dimension
                    and branch < 0
                    and partition.leaves[~branch].element == OUTSIDE
                )
                end = end if unwanted else append_side(pool, simplex, corners, -1.0 if side else 1.0, end)
            for new in range(first, end):
                routes[new, turn], routes[new, 1 - turn], routes[new, 2] = branch, route[1 - turn], plane
            if corners > dimension and not side:
                for new in range(first, end):
                    if _facet_on_plane(background, pool, new, end, cell, values):
                        routes[end, 0], routes[end, 1], routes[end, 2] = branch, split.sides[1], split.plane
                        end += 1
    return True


@inline_kernel
def _in_cell(background: Background, values: np.ndarray, cell: int, other: int, moved: np.ndarray) -> None:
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
def _slope(background: Background, cell: int, values: np.ndarray, gradient: np.ndarray) -> float:
    """The gradient of a linear function. Returns its length."""
    squared = 0.0
    for axis in range(len(background.axes)):
        gradient[axis] = total(
            load_quad(values, 0) * gradient_along(background, geometry_of(background, cell), axis)
        )
        squared += gradient[axis] * gradient[axis]
    return np.sqrt(squared)


@inline_kernel
def _facet_on_plane(
    background: Background, pool: Pool, simplex: int, target: int, cell: int, values: np.ndarray
) -> bool:
    """If all corners but one lie on the plane, write the facet that they span."""
    dimension, apex, count = len(background.axes), 0, 0
    for k in range(dimension + 1):
        if pool.levels[simplex, k] != 0:
            apex, count = k, count + 1
    if count != 1:
        return False
    for k in range(dimension):
        store(
            pool.corners, 16 * target + 4 * k, load_quad(pool.corners, 16 * simplex + 4 * (k + (k >= apex)))
        )
    height = abs(pool.levels[simplex, apex]) / _slope(background, cell, values, local_vector())
    pool.measures[target] = dimension * pool.measures[simplex] / height
    return True


@inline_kernel
def _add_sub_cell(partition: Partition, pieces: Pieces, simplex: int, dimension: int) -> bool:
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
def _add_sub_facet(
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
    far = near if route[1] == _SAME_LEAF else ~route[1]
    cell, near_inside, far_inside = (
        leaves[near].cell,
        leaves[near].element != OUTSIDE,
        leaves[far].element != OUTSIDE,
    )
    kind = BOUNDARY if near == far or near_inside != far_inside else INTERFACE
    if not near_inside and not far_inside:
        return True
    if kind == INTERFACE and zones.keys[leaves[near].zone, 1] == zones.keys[leaves[far].zone, 1]:
        if plane == _CELL_FACET:
            if pieces.counts[CONTACTS] == len(pieces.contacts):
                return False
            new = (cell + 0, leaves[near].element + 0, facet, leaves[far].cell + 0, leaves[far].element + 0)
            _add_contact(pieces, first_contact, new)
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
        -1 if plane == _CELL_FACET else partition.faces[plane],
    )
    piece.leaf, piece.other = (near, far) if near_inside else (far, near)
    if plane == _CELL_FACET:
        rising[facet] = -1.0
    else:
        store(rising, 0, load_quad(partition.planes, 4 * plane))
    scale = (1.0 if near_inside else -1.0) / _slope(background, cell, rising, normal)
    for axis in range(len(background.axes)):
        piece.normal[axis] = scale * normal[axis]
        _in_cell(
            background,
            pieces.pool.corners[simplex, axis],
            cell,
            leaves[piece.leaf].cell,
            pieces.corners[kind, count, axis],
        )
    for number in (near, far):
        if kind != SEAM and leaves[number].element >= 0:
            # On a cell's facet the leaves have been merged already.
            leaf = leaves[leaves[number].element if plane == _CELL_FACET else number]
            leaf.surface, leaf.partial = leaf.surface + piece.measure, leaf.partial | (plane != _CELL_FACET)
        if near == far:
            break
    pieces.counts[kind] += 1
    if kind == BOUNDARY and zones.truths[leaves[piece.other].zone, 0]:
        pieces.counts[ON_BOX] += 1
    return True
