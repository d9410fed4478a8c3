"""Makes the pieces of all cut cells: by a table where a cell has one plane, and else by handing down."""

import numpy as np

from parqmc.fem.cut.background import NO_CELL, Background, geometry_of
from parqmc.fem.cut.bisection import start_from_cell
from parqmc.fem.cut.partition import OUTSIDE, Partition
from parqmc.fem.cut.pieces.arrival import add_sub_facet, merge_leaves, slope_in_cell
from parqmc.fem.cut.pieces.contacts import touch_at_vertices
from parqmc.fem.cut.pieces.handing_down import hand_down, hand_down_polyhedra, match_facet
from parqmc.fem.cut.pieces.records import CONTACTS, NOT_A_FACET, SAME_LEAF, SUB_CELL, UNIT, Pieces
from parqmc.fem.cut.pruning import Zones
from parqmc.fem.cut.tables import CutTable
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_quad, store
from parqmc.jit.stack import local_vector
from parqmc.linalg.sparse import Index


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
            done = hand_down_polyhedra(background, partition, zones, pieces, cut.cell, cut.root)
        else:
            start_from_cell(
                pieces.pool, 0, corners, corners, background.volumes[geometry_of(background, cut.cell)]
            )
            pieces.routes[0, 0], pieces.routes[0, 1], pieces.routes[0, 2] = cut.root, SAME_LEAF, NOT_A_FACET
            done = hand_down(background, partition, zones, pieces, cut.cell, cut.cell, 0)
        if not done:
            return False
        merge_leaves(partition.leaves, cut.leaves[0], cut.leaves[1])
    for cut in cut_cells:
        if pieces.counts[CONTACTS] + 2 * corners > len(pieces.contacts):
            return False
        for facet in range(corners):
            other = background.cell_neighbours[cut.cell, facet]
            if other == NO_CELL or (other > cut.cell and partition.states[other] >= 0):
                continue
            if cut.plain and (partition.states[other] < 0 or partition.cut[partition.states[other]].plain):
                touch_at_vertices(background, partition, zones, pieces, cut.cell, facet, connected_only)
            elif not match_facet(background, partition, zones, pieces, cut.cell, facet):
                return False
    for i in range(len(box_facets)):
        cell, state = box_facets[i, 0], partition.states[box_facets[i, 0]]
        needed = state >= 0 or zones.truths[~state, 0]
        if needed and not match_facet(background, partition, zones, pieces, cell, box_facets[i, 1]):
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
        * slope_in_cell(background, cell, values, local_vector())
        / (values[ends[0, 0, 1]] - values[ends[0, 0, 0]])
    )
    pieces.routes[0, 0], pieces.routes[0, 1], pieces.routes[0, 2] = (
        split.sides[0],
        split.sides[1],
        split.plane,
    )
    for i in range(table.counts[dimension + 2, mask]):
        pieces.pool.measures[0] = scale * _place_corners(ends[i], values, dimension, pieces.pool.corners[0])
        done &= add_sub_facet(background, partition, zones, pieces, 0, 0, 0)
    return done


@inline_kernel
def _place_corners(ends: np.ndarray, values: np.ndarray, count: int, corners: np.ndarray) -> float:
    """Put a piece's corners on the zeros of their edges. Returns the product of the new vertices' weights."""
    share = 1.0
    for corner in range(count):
        old, new = ends[corner, 0], ends[corner, 1]
        inverse = 1 / (values[old] - values[new])
        weight, rest = (1.0, 0.0) if old == new else (values[old] * inverse, -values[new] * inverse)
        store(corners, 4 * corner, rest * load_quad(UNIT, 4 * old) + weight * load_quad(UNIT, 4 * new))
        share *= weight if corner else 1.0
    return share
