"""Sorts the cells by the faces, and gives each cut one a binary space partition.

The list of cells is halved again and again, and on each half the Boolean tree is pruned by the faces that
keep their sign there. So a cell looks only at the faces near it. In a cell each face is the linear function
with its values at the vertices, a *plane*. The cell's partition splits it by one plane after the other, until
each part, a convex *leaf*, lies in one zone. A *branch* is a split's number, or ~leaf.
"""

from typing import NamedTuple

import numpy as np

from parqmc.fem.cut.background import NO_CELL, Background, geometry_of
from parqmc.fem.cut.bisection import MOST_PARTS, Pool, append_side, set_levels, start_from_cell
from parqmc.fem.cut.face_code import FaceCode, evaluate_face, only_row, sign_in_box
from parqmc.fem.cut.polyhedra import Polyhedra, append_clipped, set_heights, start_from_tetrahedron
from parqmc.fem.cut.pruning import NO_ROOM, UNDECIDED, TreeStack, Zones, next_face, prune
from parqmc.geometry.faces.tree import FACE
from parqmc.jit.decorators import inline_kernel, inner_kernel, kernel
from parqmc.jit.stack import local_vector
from parqmc.linalg.sparse import Index

UNCUT, OUTSIDE = -1, -2
"""In place of an element: for a whole cell of the part, and for what is not in the part."""
CELLS_IN_A_RUN = 16
# How far a cell is continued beyond a side of the box, to see what holds just outside.
_OVERHANG = 0.01

CUT_CELL = np.dtype(
    [
        ("cell", np.int32),
        ("root", np.int32),
        ("planes", np.int32, 2),  # the first and one past the last
        ("leaves", np.int32, 2),
        ("beyond", np.int32, 4),  # by facet on a side of the box: the root of the overhang
        ("plain", np.bool_),  # one plane, through no vertex
    ],
    align=True,
)
SPLIT = np.dtype([("plane", np.int32), ("sides", np.int32, 2)], align=True)
LEAF = np.dtype(
    [
        ("volume", np.float64),
        ("surface", np.float64),  # of boundaries and interfaces
        ("cell", np.int32),
        ("zone", np.int32),
        ("element", np.int32),  # the first of the cell's leaves that it is connected to
        ("vertices", np.uint8),  # bit a is set if it holds the cell's vertex a
        ("partial", np.bool_),  # a boundary or an interface runs through the cell
    ],
    align=True,
)
COUNTS = np.dtype([(name, np.int64) for name in ("inside", "cut", "planes", "splits", "leaves")])


class Partition(NamedTuple):
    states: np.ndarray
    """[cell]: its place in `cut`, or ~zone if it is not cut."""
    inside: np.ndarray
    """The cells of the part that are not cut, rising."""
    cut: np.ndarray
    faces: np.ndarray
    """[plane]; −1 if the face does not matter in this cell."""
    planes: np.ndarray
    """[plane, quad]: the values at the vertices, the largest being ±1."""
    splits: np.ndarray
    leaves: np.ndarray
    counts: np.ndarray
    resolution: float
    """Planes nearer to each other, or to a vertex, than this length are taken to meet it."""


class Scratch(NamedTuple):
    pool: Pool
    polyhedra: Polyhedra
    tasks: np.ndarray
    plane_of: np.ndarray
    """[face], in the cell at hand."""


def empty_partition(background: Background, room: int, resolution: float) -> Partition:
    """Only the pages that get written take memory."""
    cells = len(background.cells)
    some = room * (256 + cells // 8)
    return Partition(
        np.empty(cells, np.int32),
        np.empty(cells, Index),
        np.empty(min(some, cells) + 1, CUT_CELL),
        np.empty(2 * some, np.int32),
        np.zeros((2 * some, 4)),
        np.empty(2 * some, SPLIT),
        np.empty(4 * some, LEAF),
        np.zeros(1, COUNTS),
        resolution,
    )


def run_boxes(background: Background, margin: float) -> np.ndarray:
    """[node, axis, end] of a binary heap over runs of cells: node k has the halves 2k and 2k + 1."""
    runs = 1 << (-(-len(background.cells) // CELLS_IN_A_RUN) - 1).bit_length()
    boxes = np.empty((2 * runs, len(background.axes), 2))
    boxes[..., 0], boxes[..., 1] = np.inf, -np.inf
    _fill_boxes(background, margin, boxes)
    return boxes


@kernel
def _fill_boxes(background: Background, margin: float, boxes: np.ndarray) -> None:
    for cell in range(len(background.cells)):
        box = boxes[len(boxes) // 2 + cell // CELLS_IN_A_RUN]
        for axis in range(len(background.axes)):
            for vertex in background.cells[cell]:
                place = background.points[axis, vertex]
                box[axis, 0], box[axis, 1] = (
                    min(box[axis, 0], place - margin),
                    max(box[axis, 1], place + margin),
                )
    for node in range(len(boxes) // 2 - 1, 0, -1):
        for axis in range(len(background.axes)):
            boxes[node, axis, 0] = min(boxes[2 * node, axis, 0], boxes[2 * node + 1, axis, 0])
            boxes[node, axis, 1] = max(boxes[2 * node, axis, 1], boxes[2 * node + 1, axis, 1])


@inline_kernel
def tolerance_in(background: Background, partition: Partition, cell: int) -> float:
    """A plane's value counts as zero up to this."""
    return partition.resolution / background.sizes[geometry_of(background, cell)]


@inline_kernel
def add_leaf(partition: Partition, cell: int, zone: int, element: int, vertices: int) -> int:
    """Returns its branch."""
    number = partition.counts[0].leaves
    partition.counts[0].leaves = number + 1
    leaf = partition.leaves[number]
    leaf.cell, leaf.zone, leaf.element, leaf.vertices = cell, zone, element, vertices
    leaf.volume, leaf.surface, leaf.partial = 0.0, 0.0, False
    return ~number


@kernel
def partition_cells(
    background: Background,
    code: FaceCode,
    boxes: np.ndarray,
    stack: TreeStack,
    zones: Zones,
    scratch: Scratch,
    partition: Partition,
) -> bool:
    """Returns False if an array is too short."""
    counts, cells, runs = partition.counts[0], len(background.cells), len(boxes) // 2
    counts.inside = counts.cut = counts.planes = counts.splits = counts.leaves = zones.in_use[0] = 0
    node, level = 1, 0
    while node:
        length = (runs >> level) * CELLS_IN_A_RUN if runs > 1 else cells
        first = (node - (1 << level)) * length
        end = min(first + length, cells)
        if first < end:
            for i in range(stack.starts[level], stack.starts[level + 1]):
                if stack.nodes[i, 0] == FACE:
                    stack.signs[stack.nodes[i, 1]] = sign_in_box(code, stack.nodes[i, 1], boxes[node])
            zone = prune(stack, zones, level, False)
            if zone == UNDECIDED and node < runs:
                node, level = 2 * node, level + 1
                continue
            if zone >= 0:
                for cell in range(first, end):
                    _keep_whole(partition, zones, cell, zone)
            elif zone == NO_ROOM or not _sort_run(
                background, code, stack, zones, scratch, partition, (first, end), level + 1
            ):
                return False
        while node & 1:
            node, level = node >> 1, level - 1
        node += node > 0
    return True


@inline_kernel
def _keep_whole(partition: Partition, zones: Zones, cell: int, zone: int) -> None:
    counts = partition.counts[0]
    partition.states[Index(cell)], partition.inside[Index(counts.inside)] = ~zone, cell
    counts.inside += zones.truths[Index(zone), 0]


@inline_kernel
def _sort_run(
    background: Background,
    code: FaceCode,
    stack: TreeStack,
    zones: Zones,
    scratch: Scratch,
    partition: Partition,
    run: tuple[int, int],
    level: int,
) -> bool:
    """Most runs have one face left, and so two zones, which are found once."""
    face, faces, sides = 0, 0, (0, 0)
    for i in range(stack.starts[level], stack.starts[level + 1]):
        if stack.nodes[i, 0] == FACE:
            face, faces = stack.nodes[i, 1] + 0, faces + 1
    if faces == 1:
        stack.signs[face] = -1
        below = prune(stack, zones, level, True)
        stack.signs[face] = 1
        sides = (below, prune(stack, zones, level, True))
        if min(sides) == NO_ROOM:
            return False
    cell, end = run
    while cell < end:
        if faces == 1:
            cell = _sort_by_one_face(background, code, zones, partition, (cell, end), face, sides)
        if cell < end and not _sort_cell(background, code, stack, zones, scratch, partition, cell, level):
            return False
        cell += 1
    return True


@inline_kernel
def _has_room(partition: Partition, more: int) -> bool:
    counts = partition.counts[0]
    return (
        counts.cut < len(partition.cut)
        and max(counts.planes, counts.splits) + more <= len(partition.splits)
        and counts.leaves + 2 * more <= len(partition.leaves)
    )


@inner_kernel
def _sort_by_one_face(
    background: Background,
    code: FaceCode,
    zones: Zones,
    partition: Partition,
    run: tuple[int, int],
    face: int,
    sides: tuple[int, int],
) -> int:
    """Stops at a cell with a vertex on the face, or for which there is no room, and returns it."""
    corners, counts, row = len(background.axes) + 1, partition.counts[0], only_row(code, face)
    values, inside = local_vector(), counts.inside
    inside_below, inside_above = zones.truths[sides[0], 0], zones.truths[sides[1], 0]
    stop = np.int64(run[1])
    rows, exact = code.rows[max(row, 0) :], not partition.resolution
    for cell in range(np.uint64(run[0]), np.uint64(run[1])):
        if exact:  # the quickest way past a level set's many cells that are not cut
            count = 0
            for a in range(corners):
                count += rows[0, background.cells[cell, a]] < 0
            if count == 0 or count == corners:
                partition.states[cell], partition.inside[Index(inside)] = (
                    ~(sides[0] if count else sides[1]),
                    cell,
                )
                inside += count > 0
                continue
        if row < 0:
            evaluate_face(code, face, background.cells[cell], values)
        negatives, nearest, scale = 0, np.inf, 0.0
        for a in range(corners):
            value = values[a] = values[a] if row < 0 else rows[0, background.cells[cell, a]]
            negatives |= (value < 0) << a
            nearest, scale = min(nearest, abs(value)), scale + abs(value)
        if not nearest > scale * tolerance_in(background, partition, cell):
            stop = np.int64(cell)
            break
        if negatives == 0 or negatives == (1 << corners) - 1 or sides[0] == sides[1]:
            partition.states[cell], partition.inside[Index(inside)] = (
                ~(sides[0] if negatives else sides[1]),
                cell,
            )
            inside += inside_below if negatives else inside_above
            continue
        if not _has_room(partition, 1):
            stop = np.int64(cell)
            break
        plane, first_leaf, split = counts.planes, counts.leaves, partition.splits[counts.splits]
        _add_plane(partition, face, values, corners, 0.0)
        split.plane = plane
        split.sides[0] = add_leaf(
            partition, cell, sides[0], first_leaf if inside_below else OUTSIDE, negatives
        )
        split.sides[1] = add_leaf(
            partition, cell, sides[1], first_leaf + 1 if inside_above else OUTSIDE, ~negatives
        )
        _add_cut_cell(partition, cell, counts.splits, plane, first_leaf, True)
        counts.splits += 1
    counts.inside = inside
    return int(stop)


@inline_kernel
def _add_plane(partition: Partition, face: int, values: np.ndarray, corners: int, tolerance: float) -> None:
    plane, scale = partition.counts[0].planes, 1e-300
    for a in range(corners):
        scale = max(scale, abs(values[a]))
    for a in range(corners):
        value = values[a] * (1 / scale)
        partition.planes[plane, a] = value if abs(value) > tolerance else 0.0
    partition.faces[plane], partition.counts[0].planes = face, plane + 1


@inline_kernel
def _add_cut_cell(
    partition: Partition, cell: int, root: int, first_plane: int, first_leaf: int, plain: bool
) -> None:
    counts = partition.counts[0]
    cut = partition.cut[counts.cut]
    cut.cell, cut.root, cut.plain = cell, root, plain
    cut.planes[0], cut.planes[1] = first_plane, counts.planes
    cut.leaves[0], cut.leaves[1] = first_leaf, counts.leaves
    partition.states[cell] = counts.cut
    counts.cut += 1


@inner_kernel
def _sort_cell(
    background: Background,
    code: FaceCode,
    stack: TreeStack,
    zones: Zones,
    scratch: Scratch,
    partition: Partition,
    cell: int,
    level: int,
) -> bool:
    """Any cell. A face that only touches it stays open, so that what lies just beyond is known too."""
    corners, counts, values = len(background.axes) + 1, partition.counts[0], local_vector()
    first_plane, first_leaf, tolerance = (
        counts.planes,
        counts.leaves,
        tolerance_in(background, partition, cell),
    )
    if not _has_room(partition, stack.starts[level + 1] - stack.starts[level]):
        return False
    for i in range(stack.starts[level], stack.starts[level + 1]):
        if stack.nodes[i, 0] == FACE:
            face, plane = stack.nodes[i, 1], counts.planes
            evaluate_face(code, face, background.cells[cell], values)
            _add_plane(partition, face, values, corners, tolerance)
            negatives = positives = 0
            for a in range(corners):
                negatives += partition.planes[plane, a] < 0
                positives += partition.planes[plane, a] > 0
            stack.signs[face], scratch.plane_of[face] = (positives == corners) - (negatives == corners), plane
            counts.planes -= stack.signs[face] != 0
    zone = prune(stack, zones, level, False)
    if zone != UNDECIDED:
        counts.planes = first_plane
        if zone >= 0:
            _keep_whole(partition, zones, cell, zone)
        return zone >= 0
    plain, faces = True, 0
    for plane in range(first_plane, counts.planes):
        partition.faces[plane] = -1
    for i in range(stack.starts[level + 1], stack.starts[level + 2]):
        if stack.nodes[i, 0] == FACE:
            faces += 1
            partition.faces[scratch.plane_of[stack.nodes[i, 1]]] = stack.nodes[i, 1]
            for a in range(corners):
                plain &= faces == 1 and partition.planes[scratch.plane_of[stack.nodes[i, 1]], a] != 0
    # The cell itself comes first, then its overhangs.
    for facet in range(corners, -1, -1):
        if facet < corners and (plain or background.cell_neighbours[cell, facet] != NO_CELL):
            continue
        start_from_cell(scratch.pool, 0, corners, corners, 1.0)
        for a in range(corners if facet < corners else 0):
            scratch.pool.corners[0, facet, a] = -_OVERHANG if a == facet else (1 + _OVERHANG) / (corners - 1)
        if not _grow(stack, zones, scratch, partition, cell, level + 1, corners, facet < corners, tolerance):
            return False
        root = scratch.tasks[0, 3]
        if facet == corners:
            _add_cut_cell(partition, cell, root, first_plane, first_leaf, plain)
        else:
            partition.cut[counts.cut - 1].beyond[facet] = root
    return True


@inner_kernel
def _grow(
    stack: TreeStack,
    zones: Zones,
    scratch: Scratch,
    partition: Partition,
    cell: int,
    first_level: int,
    corners: int,
    overhang: bool,
    tolerance: float,
) -> bool:
    """Partition the pool's first simplex, depth first, and leave the root in tasks[0, 3].

    A task is a convex region: its first triangle, or in 3D its first vertex; the end of them; its level; and
    2·split + side of its parent.
    """
    pool, tasks, counts = scratch.pool, scratch.tasks, partition.counts[0]
    tasks[1, 0], tasks[1, 1], tasks[1, 2], tasks[1, 3] = 0, 1, first_level, -1
    if corners == 4:
        start_from_tetrahedron(scratch.polyhedra, pool.corners[0])
        tasks[1, 1] = 4
    top = 1
    while top:
        first, end, level, parent = tasks[top]
        top -= 1
        if not _has_room_to_split(partition) or end + MOST_PARTS * (end - first) > len(pool.measures):
            return False
        for i in range(stack.starts[level], stack.starts[level + 1]):
            if stack.nodes[i, 0] == FACE:
                face = stack.nodes[i, 1]
                values = partition.planes[scratch.plane_of[face]]
                negative, positive = _signs_in_region(scratch, first, end, corners, values, tolerance)
                stack.signs[face] = 0 if negative and positive else (-1 if negative else 1)
        zone = prune(stack, zones, level, True)
        if zone == NO_ROOM:
            return False
        if zone >= 0:
            element = counts.leaves if zones.truths[zone, 0] and not overhang else OUTSIDE
            branch = add_leaf(partition, cell, zone, element, _vertices_held(scratch, first, end, corners))
        else:
            branch, plane = counts.splits, scratch.plane_of[next_face(stack, level + 1)]
            partition.splits[branch].plane = plane
            counts.splits += 1
            free = end + 0
            if corners == 4:
                set_heights(scratch.polyhedra, first, end, partition.planes[plane], tolerance)
            for side in (1, 0):
                top += 1
                tasks[top, 0], tasks[top, 2], tasks[top, 3] = free, level + 1, 2 * branch + side
                if corners == 4:
                    free = append_clipped(scratch.polyhedra, first, end, -1.0 if side else 1.0, free)[1]
                for simplex in range(first, end if corners == 3 else first):
                    negative, positive = set_levels(
                        pool, simplex, corners, partition.planes[plane], tolerance
                    )
                    if positive if side else negative:
                        free = append_side(pool, simplex, corners, -1.0 if side else 1.0, free)
                tasks[top, 1] = free
        if parent < 0:
            tasks[0, 3] = branch
        else:
            partition.splits[parent >> 1].sides[parent & 1] = branch
    return True


@inline_kernel
def _signs_in_region(
    scratch: Scratch, first: int, end: int, corners: int, values: np.ndarray, tolerance: float
) -> tuple[bool, bool]:
    """Whether a plane is negative somewhere in it, and positive."""
    if corners == 4:
        return set_heights(scratch.polyhedra, first, end, values, tolerance)
    negative = positive = False
    for simplex in range(first, end):
        found = set_levels(scratch.pool, simplex, corners, values, tolerance)
        negative, positive = negative | found[0], positive | found[1]
    return negative, positive


@inline_kernel
def _has_room_to_split(partition: Partition) -> bool:
    counts = partition.counts[0]
    return counts.splits < len(partition.splits) and counts.leaves < len(partition.leaves)


@inline_kernel
def _vertices_held(scratch: Scratch, first: int, end: int, corners: int) -> int:
    held = 0
    for index in range(first, end):
        for k in range(1 if corners == 4 else corners):
            point = scratch.polyhedra.points[index] if corners == 4 else scratch.pool.corners[index, k]
            for a in range(corners):
                held |= (point[a] == 1) << a
    return held
