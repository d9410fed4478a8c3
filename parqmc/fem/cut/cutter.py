"""Cuts a background mesh along all faces of a problem, for any ω."""

import numpy as np

from parqmc.errors import SampleError
from parqmc.fem.cut.background import NO_CELL, build_background
from parqmc.fem.cut.bisection import empty_pool
from parqmc.fem.cut.cut_mesh import CutMesh
from parqmc.fem.cut.face_code import COORDINATE
from parqmc.fem.cut.face_values import FaceValues
from parqmc.fem.cut.level_set import empty_domain, reaches_box
from parqmc.fem.cut.partition import Scratch, empty_partition, partition_cells, run_boxes
from parqmc.fem.cut.pieces.making import make_pieces
from parqmc.fem.cut.pieces.records import BOUNDARY, ON_BOX, SUB_CELL, empty_pieces
from parqmc.fem.cut.polyhedra import empty_polyhedra
from parqmc.fem.cut.pruning import empty_zones, tree_stack
from parqmc.fem.cut.tables import cut_table
from parqmc.fem.problem import Problem
from parqmc.geometry.faces.tags import Faces
from parqmc.geometry.resolution import resolution_of
from parqmc.mesh.mesh import Mesh


class Cutter:
    """One level set has no feature thinner than a cell, so there all neighbours in the part count as
    touching."""

    def __init__(self, mesh: Mesh, problem: Problem, faces: Faces) -> None:
        self.mesh, self.faces, self.connected_only = mesh, faces, not faces.is_level_set
        self._clip_to_box = problem.clip_to_box
        self.background = background = build_background(mesh)
        self.values = FaceValues(mesh, problem, faces)
        self._box_facets = np.argwhere(background.cell_neighbours == NO_CELL).astype(np.int32, order="C")
        # A level set has been moved off the vertices, so that nothing needs to count as zero.
        self._resolution = 0.0 if faces.is_level_set else resolution_of(mesh.box)
        if (self.values.instructions[:, 0] == COORDINATE).any():
            self._boxes = run_boxes(background, 8 * self._resolution)
        else:
            self._boxes = np.array([mesh.box, mesh.box], float)
        self._table = cut_table(mesh.dimension)
        self._allocate(room=1)

    def __call__(self, omega: np.ndarray) -> CutMesh:
        """Raises SampleError only for a level set that is not finite."""
        background, code = self.background, self.values.at_vertices(omega)
        while not (
            partition_cells(
                background, code, self._boxes, self._stack, self._zones, self._scratch, self._partition
            )
            and make_pieces(
                background,
                self._partition,
                self._zones,
                self._table,
                self._box_facets,
                self.connected_only,
                self._pieces,
            )
        ):
            self._allocate(2 * self._room)
        return CutMesh(background, code, self._partition, self._zones, self._pieces)

    def require_usable(self, cut_mesh: CutMesh) -> None:
        """Raise SampleError for an empty part, or one that leaves the box."""
        if not len(cut_mesh.inside) and not cut_mesh.counts[SUB_CELL]:
            raise empty_domain()
        if cut_mesh.counts[ON_BOX] and not self._clip_to_box:
            raise self._reaches_box(cut_mesh)

    def _reaches_box(self, cut_mesh: CutMesh) -> SampleError:
        """Names the side that the part covers most of."""
        dimension, pieces = (
            self.mesh.dimension,
            cut_mesh.pieces.records[BOUNDARY, : cut_mesh.counts[BOUNDARY]],
        )
        on_box = np.flatnonzero(cut_mesh.truths[cut_mesh.leaves["zone"][pieces["other"]], 0])
        normals = pieces["normal"][on_box, :dimension]
        sides = np.argmax(np.hstack([-normals, normals]), axis=1)
        side = int(np.argmax(np.bincount(sides, pieces["measure"][on_box])))
        number = on_box[sides == side][np.count_nonzero(sides == side) // 2]
        vertices = self.mesh.points[:, self.mesh.cells[cut_mesh.leaves["cell"][pieces["leaf"][number]]]]
        centre = vertices @ cut_mesh.pieces.corners[BOUNDARY, number, :dimension, : dimension + 1].mean(
            axis=0
        )
        return reaches_box(self.mesh, side % dimension, side // dimension, centre)

    def _allocate(self, room: int) -> None:
        """The kernels fill arrays that serve all samples. When one proves too short, all are doubled."""
        background, faces, pool = self.background, self.faces, empty_pool(1024 * room * min(room, 16))
        self._room, self._stack, self._zones = room, tree_stack(faces, room), empty_zones(faces, room)
        count, polyhedra = len(faces.tree.faces), empty_polyhedra(len(pool.measures))
        self._scratch = Scratch(
            pool, polyhedra, np.empty((count + 4, 4), np.int64), np.empty(count, np.int32)
        )
        self._partition = empty_partition(background, room, self._resolution)
        self._pieces = empty_pieces(background, room, pool, polyhedra)
