"""Which elements touch across the facets of cells."""

from parqmc.fem.cut.background import Background
from parqmc.fem.cut.partition import OUTSIDE, UNCUT, Partition
from parqmc.fem.cut.pieces.records import CONTACTS, Pieces
from parqmc.fem.cut.pruning import Zones
from parqmc.jit.decorators import inline_kernel
from parqmc.linalg.sparse import Index


@inline_kernel
def touch_at_vertices(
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
                add_contact(pieces, first, (cell, leaf.element + 0, facet, other, UNCUT))
            continue
        for other_side in range(2):
            beyond = partition.leaves[Index(partition.cut[Index(state)].leaves[0] + other_side)]
            if beyond.element != OUTSIDE and held & (
                _on_facet(beyond.vertices, other_facet, len(background.axes)) | 1 << 4
            ):
                add_contact(pieces, first, (cell, leaf.element + 0, facet, other, beyond.element + 0))


@inline_kernel
def _on_facet(vertices: int, facet: int, dimension: int) -> int:
    """A set of a cell's vertices as one of a facet's, on whose order both its cells agree."""
    below = (1 << facet) - 1
    return (vertices & below | vertices >> 1 & ~below) & ((1 << dimension) - 1)


@inline_kernel
def add_contact(pieces: Pieces, first: int, new: tuple[int, int, int, int, int]) -> None:
    """Unless it is among the contacts from `first` on, which are across the same facet."""
    for contact in pieces.contacts[first : pieces.counts[CONTACTS]]:
        if contact.element == new[1] and contact.other_element == new[4]:
            return
    contact = pieces.contacts[pieces.counts[CONTACTS]]
    contact.cell, contact.element, contact.facet, contact.other_cell, contact.other_element = new
    pieces.counts[CONTACTS] += 1
