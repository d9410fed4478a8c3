"""Assemble the P1 matrices and loads of one sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.assembly import Assembly
from parqmc.fem.compiled.conditions import Conditions, Penalties, add_interfaces
from parqmc.fem.compiled.linear import forms
from parqmc.fem.compiled.linear.gather import clear_sums, gather
from parqmc.fem.compiled.linear.integrals import Integrals
from parqmc.fem.compiled.quadrature import Quadrature, flat_quadrature
from parqmc.fem.compiled.rules import simplex_rule
from parqmc.fem.compiled.space import Space
from parqmc.fem.compiled.tables import lazy_table
from parqmc.fem.cut.background import Background
from parqmc.fem.cut.cut_mesh import CutMesh
from parqmc.fem.cut.dof_map import DofMap
from parqmc.fem.cut.pieces.records import BOUNDARY, CONTACTS, INTERFACE, SUB_CELL
from parqmc.fem.formulas import Formulas
from parqmc.fem.system import Safeguards
from parqmc.linalg.blocks import Blocks, empty_blocks, with_blocks
from parqmc.linalg.sparse import Hierarchy, Index

_NO_CELL_DOFS = np.empty((0, 0), Index)
_NO_BLOCKS = empty_blocks(0, 0, 0)


class FlatGeometry(NamedTuple):
    cut_mesh: CutMesh

    def on_part(self, in_zones: np.ndarray | None = None, for_errors: bool = False) -> Iterator[Quadrature]:
        rule = simplex_rule(self.cut_mesh.dimension)
        return (flat_quadrature(pieces, rule) for pieces in self.cut_mesh.part(in_zones))

    def on_boundary(self) -> Iterator[Quadrature]:
        rule = simplex_rule(self.cut_mesh.dimension - 1)
        return (flat_quadrature(pieces, rule) for pieces in self.cut_mesh.simplices(BOUNDARY))


class LinearAssembler:
    def __init__(
        self, background: Background, formulas: Formulas, conditions: Conditions, penalties: Penalties
    ) -> None:
        self._background, self._conditions, self._penalties = background, conditions, penalties
        self._integrals = Integrals(background, formulas)
        self._functions = tuple(range(len(background.axes) + 1))
        self._sums = forms.Sums(
            lazy_table(background.points.shape[1], 4),
            lazy_table(len(background.sparsity_columns), 2),
            lazy_table(len(background.cells), 1),
        )

    def __call__(
        self,
        cut_mesh: CutMesh,
        dof_map: DofMap,
        hierarchy: Hierarchy,
        omega: np.ndarray,
        safeguards: Safeguards,
    ) -> Assembly:
        background, sums, integrals, truths = self._background, self._sums, self._integrals, cut_mesh.truths
        space = Space(
            self._functions, dof_map.numbers, dof_map.element_dofs, _NO_CELL_DOFS, dof_map.thickness
        )
        blocks, loads = self._blocks(cut_mesh, hierarchy), np.zeros((2, len(dof_map.vertices)))
        elements = forms.Elements(space, dof_map.regular, np.zeros((len(cut_mesh.leaves), 2)), blocks, loads)
        clear_sums(background, dof_map.vertices, sums)
        target_squared = 0.0
        if len(cut_mesh.inside):
            data = integrals.inside_loads(cut_mesh, omega), integrals.inside_material(cut_mesh, omega)
            target_squared += forms.add_inside_cells(background, cut_mesh.inside, *data, sums)
        for pieces in cut_mesh.simplices(SUB_CELL):
            at = flat_quadrature(pieces, simplex_rule(cut_mesh.dimension))
            data = integrals.loads(at, truths, omega).T, integrals.material(at, truths, omega)
            target_squared += forms.add_pieces(
                background, pieces, *data, dof_map.added_volume, sums, elements
            )
        rule = simplex_rule(cut_mesh.dimension - 1)
        for pieces in cut_mesh.simplices(BOUNDARY):
            values = self._conditions.on_boundary(flat_quadrature(pieces, rule), truths, omega)
            forms.add_boundary(background, pieces, rule, values, self._penalties, sums, elements)
        for pieces in cut_mesh.simplices(INTERFACE) if cut_mesh.counts[INTERFACE] else ():
            at = flat_quadrature(pieces, rule)
            diffusion = self._conditions.on_interface(at, truths, omega)
            add_interfaces(background, space, at, diffusion, self._penalties.nitsche, blocks)
        forms.add_ghost_penalty(
            background, cut_mesh.contacts, cut_mesh.leaves, self._penalties.ghost, sums, elements
        )
        pencil = gather(background, dof_map, sums, loads)
        if blocks.counts[0]:
            pencil = with_blocks(pencil, blocks)
        return Assembly(pencil, loads, target_squared, hierarchy, space, FlatGeometry(cut_mesh))

    def _blocks(self, cut_mesh: CutMesh, hierarchy: Hierarchy) -> Blocks:
        """Room for the terms that the background's pattern has no place for."""
        if hierarchy.materials is None:
            return _NO_BLOCKS
        count, size = 2 * sum(cut_mesh.counts[: CONTACTS + 1]) + 64, 2 * len(self._functions)
        return empty_blocks(count, count * size, count * size * size)
