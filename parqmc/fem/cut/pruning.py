"""Boolean trees that shrink as the signs of their faces become known, and the zones that they end in.

Each level of a stack holds the tree for a region inside that of the level before. A *zone* is one set of
truths of all conditions: within it there is one material, and one branch of every formula.
"""

from typing import NamedTuple

import numpy as np

from parqmc.geometry.faces.tags import Faces
from parqmc.geometry.faces.tree import FACE, FALSE, TRUE
from parqmc.jit.decorators import inline_kernel, inner_kernel

UNDECIDED, NO_ROOM = -1, -2
# Halvings of the list of cells, before the levels within a cell.
_MOST_HALVINGS = 34


class TreeStack(NamedTuple):
    nodes: np.ndarray
    """As `BooleanTree.nodes`, for all levels end to end."""
    starts: np.ndarray
    """Where each level's nodes begin."""
    roots: np.ndarray
    """[level, condition]: its literal."""
    on_part: int
    signs: np.ndarray
    """[face]: −1, 1, or 0 if both occur in the region at hand."""
    renamed: np.ndarray


class Zones(NamedTuple):
    truths: np.ndarray
    """[zone, condition]"""
    keys: np.ndarray
    """[zone]: a hash of its truths, and one of those that separate materials. Both hold for any sample."""
    condition_keys: np.ndarray
    in_use: np.ndarray


def tree_stack(faces: Faces, room: int) -> TreeStack:
    size, levels = len(faces.tree.nodes), len(faces.tree.faces) + _MOST_HALVINGS + 4
    nodes = np.empty((room * (8 * size + 256), 3), np.int32)
    nodes[:size] = faces.tree.nodes
    starts, roots = np.zeros(levels, np.int32), np.zeros((levels, len(faces.conditions)), np.int32)
    starts[:2], roots[0] = (1, size), faces.conditions
    signs, renamed = np.zeros(len(faces.tree.faces), np.int8), np.zeros(len(nodes), np.int32)
    return TreeStack(nodes, starts, roots, faces.on_part, signs, renamed)


def empty_zones(faces: Faces, room: int) -> Zones:
    count, capacity = len(faces.conditions), room * (16 + 4 * len(faces.conditions))
    # The same numbers in every run: a linear congruence, with its weak low bits mixed into by the high ones.
    numbers = np.cumprod(np.full(count, 0xD1342543DE82EF95, np.uint64), dtype=np.uint64)
    numbers ^= numbers >> np.uint64(29)
    keys = np.stack([numbers, numbers * np.isin(np.arange(count), list(faces.separating))], axis=1)
    empty = np.zeros((capacity, 2), np.int64)
    return Zones(np.zeros((capacity, count), np.bool_), empty, keys.view(np.int64), np.zeros(1, np.int64))


@inner_kernel
def prune(stack: TreeStack, zones: Zones, level: int, in_cell: bool) -> int:
    """Write the next level for `stack.signs`. Returns its zone, if that is decided.

    Off the part no condition matters, except that those of the boundary do just outside it: `in_cell`.
    """
    nodes, renamed, first = stack.nodes, stack.renamed, stack.starts[level + 1]
    end = first + 0
    if 2 * first - stack.starts[level] > len(nodes):
        return NO_ROOM
    for node in range(stack.starts[level], first):
        condition, then, otherwise = nodes[node, 0] + 0, nodes[node, 1] + 0, nodes[node, 2] + 0
        literal = UNDECIDED
        if condition != FACE:
            condition, then = _renamed(renamed, condition), _renamed(renamed, then)
            otherwise = _renamed(renamed, otherwise)
            literal = _folded(condition, then, otherwise)
        elif stack.signs[then]:
            literal = TRUE if stack.signs[then] < 0 else FALSE
        if literal == UNDECIDED:
            nodes[end, 0], nodes[end, 1], nodes[end, 2], renamed[end] = condition, then, otherwise, 0
            literal, end = 2 * end, end + 1
        renamed[node] = literal
    roots = stack.roots[level + 1]
    for i in range(len(roots)):
        dropped = i > 0 and roots[0] == FALSE and (i < stack.on_part or not in_cell)
        roots[i] = FALSE if dropped else _renamed(renamed, stack.roots[level, i])
    stack.starts[level + 2] = _drop_unused(nodes, renamed, roots, first, end)
    return UNDECIDED if stack.starts[level + 2] > first else _zone_of(zones, roots)


@inline_kernel
def _renamed(renamed: np.ndarray, literal: int) -> int:
    return renamed[literal >> 1] ^ (literal & 1)


@inline_kernel
def _folded(condition: int, then: int, otherwise: int) -> int:
    if condition == TRUE or then == otherwise:
        return then
    if condition == FALSE:
        return otherwise
    if then + otherwise == TRUE + FALSE:
        return condition ^ otherwise
    return UNDECIDED


@inline_kernel
def _drop_unused(nodes: np.ndarray, renamed: np.ndarray, roots: np.ndarray, first: int, end: int) -> int:
    """Close up the nodes that no root needs.

    Their entries of `renamed` come in as zeros. Returns the new end.
    """
    for root in roots:
        renamed[root >> 1] = 1
    for node in range(end - 1, first - 1, -1):
        if renamed[node] and nodes[node, 0] != FACE:
            for k in range(3):
                renamed[nodes[node, k] >> 1] = 1
    renamed[0], kept = 0, first + 0
    for node in range(first, end):
        if renamed[node]:
            is_face = nodes[node, 0] == FACE
            for k in range(3):
                nodes[kept, k] = nodes[node, k] if is_face else _renamed(renamed, nodes[node, k])
            renamed[node], kept = 2 * kept, kept + 1
    for i in range(len(roots)):
        roots[i] = _renamed(renamed, roots[i])
    return kept


@inline_kernel
def _zone_of(zones: Zones, truths: np.ndarray) -> int:
    key = material = 0
    for i in range(len(truths)):
        key ^= truths[i] * zones.condition_keys[i, 0]
        material ^= truths[i] * zones.condition_keys[i, 1]
    count = zones.in_use[0]
    for zone in range(count - 1, -1, -1):
        if zones.keys[zone, 0] == key:
            return zone
    if count == len(zones.keys):
        return NO_ROOM
    zones.keys[count, 0], zones.keys[count, 1], zones.in_use[0] = key, material, count + 1
    for i in range(len(truths)):
        zones.truths[count, i] = truths[i]
    return count


@inline_kernel
def next_face(stack: TreeStack, level: int) -> int:
    """The face to cut by first: the one that the first open condition asks about first."""
    node = 0
    for root in stack.roots[level]:
        node = node or root >> 1
    while stack.nodes[node, 0] != FACE:
        node = stack.nodes[node, 0] >> 1
    return stack.nodes[node, 1]
