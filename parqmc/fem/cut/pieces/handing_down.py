"""Takes a cell, or one of its facets, down any partition to the leaves."""

import numpy as np

from parqmc.fem.cut.background import NO_CELL, Background, geometry_of
from parqmc.fem.cut.bisection import MOST_PARTS, Pool, append_side, copy_simplex, set_levels, start_from_cell
from parqmc.fem.cut.partition import OUTSIDE, UNCUT, Partition, add_leaf, tolerance_in
from parqmc.fem.cut.pieces.arrival import add_sub_cell, add_sub_facet, move_to_cell, slope_in_cell
from parqmc.fem.cut.pieces.records import CELL_FACET, CONTACTS, NOT_A_FACET, SAME_LEAF, UNIT, Pieces
from parqmc.fem.cut.polyhedra import (
    append_clipped,
    has_room_to_split,
    next_in_face,
    set_heights,
    start_from_tetrahedron,
    starts_a_face,
    volume_share,
)
from parqmc.fem.cut.pruning import Zones
from parqmc.jit.decorators import inline_kernel, inner_kernel
from parqmc.jit.simd import load_quad, store
from parqmc.jit.stack import local_vector

_PLATE = 1e-5  # of a cell


@inner_kernel
def hand_down(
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
            if plane == NOT_A_FACET:
                done = add_sub_cell(partition, pieces, simplex, dimension)
            else:
                done = add_sub_facet(background, partition, zones, pieces, simplex, facet, first_contact)
            if not done:
                return False
            continue
        turn, corners = int(route[0] < 0), dimension + (plane == NOT_A_FACET)
        split = partition.splits[route[turn]]
        move_to_cell(background, partition.planes[split.plane], other if turn else cell, cell, values)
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
    height = abs(pool.levels[simplex, apex]) / slope_in_cell(background, cell, values, local_vector())
    pool.measures[target] = dimension * pool.measures[simplex] / height
    return True


@inner_kernel
def match_facet(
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
    route[0], route[1], route[2] = _root_of(partition, zones, cell), SAME_LEAF, CELL_FACET
    if other != NO_CELL:
        route[1] = _root_of(partition, zones, other)
    elif state >= 0 and not partition.cut[state].plain:
        route[1] = partition.cut[state].beyond[facet]
    return hand_down(background, partition, zones, pieces, cell, cell if other == NO_CELL else other, facet)


@inline_kernel
def _root_of(partition: Partition, zones: Zones, cell: int) -> int:
    """A cell that is not cut gets a leaf for the occasion."""
    state = partition.states[cell]
    if state >= 0:
        return partition.cut[state].root
    return add_leaf(partition, cell, ~state, UNCUT if zones.truths[~state, 0] else OUTSIDE, 0)


@inner_kernel
def hand_down_polyhedra(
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
        scale = 3 * volume * slope_in_cell(background, cell, values, local_vector()) / abs(values[apex])
        for vertex in range(on_plane + 1, free):
            store(pool.corners, 0, load_quad(polyhedra.points, 4 * on_plane))
            store(pool.corners, 4, load_quad(polyhedra.points, 4 * vertex))
            store(pool.corners, 8, load_quad(polyhedra.points, 4 * polyhedra.links[vertex, 2]))
            store(pool.corners, 12, load_quad(UNIT, 4 * apex))
            pool.measures[0] = scale * volume_share(pool.corners[0])
            routes[0, 0], routes[0, 1], routes[0, 2] = split.sides[0], split.sides[1], split.plane
            if pool.measures[0] and not hand_down(background, partition, zones, pieces, cell, cell, 0):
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
                    lift = _PLATE * flat * (load_quad(UNIT, 4 * corner) - load_quad(points, 4 * point))
                    store(pool.corners, 4 * corner, load_quad(points, 4 * point) + lift)
                pool.measures[0] = volume * (_PLATE**3 if flat else volume_share(pool.corners[0]))
                if pool.measures[0] and not add_sub_cell(partition, pieces, 0, 3):
                    return False
                second, third = third, next_in_face(links, second, third)
    return True
