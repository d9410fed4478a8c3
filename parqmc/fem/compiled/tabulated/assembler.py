"""Assemble the matrices and loads of one sample at order 2 or 3."""

import itertools

import numpy as np

from parqmc.fem.coefficients import require_positive
from parqmc.fem.compiled.assembly import Assembly
from parqmc.fem.compiled.conditions import Conditions, Penalties, add_interfaces
from parqmc.fem.compiled.quadrature import Quadrature
from parqmc.fem.compiled.rules import rule_of_degree
from parqmc.fem.compiled.space import Space
from parqmc.fem.compiled.tables import lazy_table
from parqmc.fem.compiled.tabulated import forms, ghost, whole_cells
from parqmc.fem.compiled.tabulated.curving import CurvedGeometry
from parqmc.fem.compiled.tabulated.numbering import Numbering, function_count, number_higher_unknowns
from parqmc.fem.compiled.tabulated.projection import Projector
from parqmc.fem.compiled.tabulated.thin import add_thin_penalty, thin_vertices
from parqmc.fem.compiled.tabulated.walls import add_walls
from parqmc.fem.cut.cut_mesh import ELEMENT, OTHER_ELEMENT, CutMesh
from parqmc.fem.cut.cutter import Cutter
from parqmc.fem.cut.dof_map import DofMap
from parqmc.fem.cut.pieces.records import BOUNDARY, CONTACTS, INTERFACE, SEAM, SUB_CELL
from parqmc.fem.formulas import Formulas
from parqmc.fem.system import Safeguards
from parqmc.geometry.faces.structure import Attribute, degree
from parqmc.linalg.blocks import Blocks, empty_blocks, empty_pencil, with_blocks
from parqmc.linalg.sparse import Hierarchy, HigherUnknowns, Index


class TabulatedAssembler:
    def __init__(
        self, cutter: Cutter, formulas: Formulas, conditions: Conditions, penalties: Penalties, order: int
    ) -> None:
        self._cutter, self._conditions, self._penalties, self._order = cutter, conditions, penalties, order
        self._data = formulas(*forms.VOLUME_KEYS)
        mesh, faces, degree_of = cutter.mesh, cutter.faces, Attribute(degree)
        self._functions = function_count(mesh.dimension, order)
        self._cell_dofs = lazy_table(len(mesh.cells), self._functions // 2).view(Index)
        self._cell_stiffness = lazy_table(len(mesh.cells), 1)
        self._reference: whole_cells.ReferenceCell | None = None
        self._curved = np.array(
            [degree_of(face) > 1 and face not in faces.rough for face in faces.tree.faces], bool
        )
        # The first coarsening keeps the unknowns of the vertices. All others have one further node, with no
        # parent.
        vertices = np.append(np.arange(mesh.points.shape[1], dtype=np.int32), np.int32(-1))
        self._to_vertices = np.column_stack([vertices, vertices])

    def __call__(
        self,
        cut_mesh: CutMesh,
        dof_map: DofMap,
        hierarchy: Hierarchy,
        omega: np.ndarray,
        safeguards: Safeguards,
    ) -> Assembly:
        background, conditions, penalties, truths = (
            cut_mesh.background,
            self._conditions,
            self._penalties,
            cut_mesh.truths,
        )
        numbering = number_higher_unknowns(cut_mesh, dof_map, self._order, self._cell_dofs)
        projector = Projector(self._cutter.values, self._curved & safeguards.curved, cut_mesh, omega)
        geometry = CurvedGeometry(cut_mesh, projector, self._order)
        space, blocks, loads = numbering.space, self._blocks(cut_mesh), np.zeros((2, len(numbering.cut_dofs)))
        by_element = np.zeros(len(cut_mesh.leaves), forms.ELEMENT_SUMS)
        by_element["stiffening"] = dof_map.added_volume / np.maximum(cut_mesh.leaves["volume"], 1e-300)
        target_squared = self._add_volume(cut_mesh, geometry, space, omega, by_element, blocks, loads)
        for at in geometry.surfaces[BOUNDARY]:
            data = conditions.on_boundary(at, truths, omega)
            forms.add_boundary(background, space, at, data, penalties, by_element, blocks, loads)
        for at in geometry.surfaces[INTERFACE]:
            add_interfaces(
                background, space, at, conditions.on_interface(at, truths, omega), penalties.nitsche, blocks
            )
            areas = np.abs(at.weights).reshape(-1, len(at.cells)).sum(axis=0)
            for elements in at.tags[[ELEMENT, OTHER_ELEMENT]]:
                np.add.at(by_element["held"], elements[elements >= 0], areas[elements >= 0])
        if geometry.walls:
            add_walls(cut_mesh, space, geometry.walls, by_element, blocks)
        self._add_ghost_penalty(cut_mesh, space, by_element, safeguards.ghost_factor, blocks)
        for kind, sides in ((BOUNDARY, 1), (INTERFACE, 2)):
            for at in geometry.surfaces[kind]:
                add_thin_penalty(background, space, at, sides, by_element, penalties.nitsche, blocks)
        pencil = with_blocks(empty_pencil(loads.shape[1]), blocks)
        return Assembly(
            pencil,
            loads,
            target_squared,
            self._hierarchy(hierarchy, numbering, cut_mesh),
            space,
            geometry,
            numbering.owners[len(dof_map.vertices) :],
        )

    def _add_volume(
        self,
        cut_mesh: CutMesh,
        geometry: CurvedGeometry,
        space: Space,
        omega: np.ndarray,
        by_element: np.ndarray,
        blocks: Blocks,
        loads: np.ndarray,
    ) -> float:
        """Returns ‖y_d‖²."""
        background, by_cell, squares = cut_mesh.background, self._cell_stiffness, 0.0
        if self._reference is None:
            rule = rule_of_degree(cut_mesh.dimension, 2 * self._order)
            self._reference = whole_cells.reference_cell(background, space, rule)
        for at in geometry.on_flat_pieces(cut_mesh.whole_cells(cut_mesh.inside)):
            data = self._checked_data(at, cut_mesh, omega)
            if whole_cells.has_constant_coefficients(at, data):
                squares += whole_cells.add_whole_cells(
                    background, space, self._reference, at, data, by_cell, blocks, loads
                )
            else:
                squares += forms.add_volume(background, space, at, data, (by_element, by_cell), blocks, loads)
        sub_cells = geometry.on_flat_pieces(cut_mesh.simplices(SUB_CELL))
        for at in itertools.chain(sub_cells, geometry.corrections):
            data = self._checked_data(at, cut_mesh, omega)
            squares += forms.add_volume(background, space, at, data, (by_element, by_cell), blocks, loads)
        return squares

    def _checked_data(self, at: Quadrature, cut_mesh: CutMesh, omega: np.ndarray) -> np.ndarray:
        data = self._data(self._data.inputs(at.points, cut_mesh.truths, at.tags), omega)
        require_positive("problem.diffusion", data[forms.DIFFUSION], at.points)
        require_positive("problem.reaction", data[forms.REACTION], at.points, or_zero=True)
        return data

    def _add_ghost_penalty(
        self,
        cut_mesh: CutMesh,
        space: Space,
        by_element: np.ndarray,
        factor: float,
        blocks: Blocks,
    ) -> None:
        background, leaves, order, penalty = (
            cut_mesh.background,
            cut_mesh.leaves,
            self._order,
            self._penalties.ghost,
        )
        rules = (
            rule_of_degree(cut_mesh.dimension, 2 * order),
            rule_of_degree(cut_mesh.dimension - 1, 2 * order - 2),
        )
        sizes = background.sizes[leaves["cell"] % len(background.sizes)]
        penalties = (
            factor * ghost.GAP_SHARE[cut_mesh.dimension] * penalty * order**2,
            ghost.jump_weights(leaves, by_element, sizes, self._penalties) * (factor, 1),
        )
        sums = by_element, self._cell_stiffness
        ghost.add_ghost_penalty(background, space, cut_mesh.contacts, leaves, rules, penalties, sums, blocks)

    def _blocks(self, cut_mesh: CutMesh) -> Blocks:
        """Room for each sub-facet and strip: its own terms, its slivers, walls and thin layers."""
        counts, size = cut_mesh.counts, self._functions
        pieces = len(cut_mesh.inside) + counts[SUB_CELL]
        facets = (counts[BOUNDARY] + counts[INTERFACE] + counts[SEAM]) * (cut_mesh.dimension + 1)
        blocks = pieces + 11 * facets + 2 * counts[CONTACTS] + 64
        return empty_blocks(blocks, size * blocks, 2 * size * size * blocks)

    def _hierarchy(self, linear: Hierarchy, numbering: Numbering, cut_mesh: CutMesh) -> Hierarchy:
        nodes = np.full(len(numbering.cut_dofs), len(self._to_vertices) - 1, np.int32)
        nodes[: len(linear.nodes)] = linear.nodes
        materials = None if linear.materials is None else numbering.materials
        higher = None
        if cut_mesh.dimension == 3:
            ends = numbering.ends[len(linear.nodes) :]
            thin = thin_vertices(cut_mesh, numbering.space.thickness)[linear.nodes]
            higher = HigherUnknowns(ends, np.concatenate([thin, thin[ends[:, 0]] & thin[ends[:, 1]]]))
        return Hierarchy(
            nodes,
            numbering.cut_dofs,
            (self._to_vertices, *linear.parents),
            linear.ordering_start,
            materials,
            higher,
        )
