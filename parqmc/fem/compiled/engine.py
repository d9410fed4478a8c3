"""Assemble the P1 matrices and loads of one sample."""

import numpy as np

from parqmc.fem.compiled import forms
from parqmc.fem.compiled.background import build_background
from parqmc.fem.compiled.cut_mesh import CutMesh, Simplices, find_box_facets
from parqmc.fem.compiled.dof_map import find_ordering_start, gather, number_unknowns
from parqmc.fem.compiled.integrals import Integrals
from parqmc.fem.compiled.rules import simplex_rule
from parqmc.fem.compiled.system import CompiledSystem
from parqmc.fem.compiled.tables import lazy_table
from parqmc.fem.cut.level_set import LevelSet
from parqmc.fem.problem import Discretization, Problem
from parqmc.linalg.sparse import Hierarchy
from parqmc.mesh.mesh import Mesh


class CompiledEngine:
    """P1 cut elements with Nitsche's terms and a ghost penalty."""

    def __init__(self, mesh: Mesh, problem: Problem, discretization: Discretization) -> None:
        if discretization.order != 1:
            raise ValueError("the compiled engine has order 1 only")
        self._mesh, self._discretization = mesh, discretization
        self._background = background = build_background(mesh)
        self._level_set = LevelSet(mesh, problem)
        self._integrals = Integrals(mesh, problem)
        self._box_facets = find_box_facets(background) if problem.clip_to_box else []
        self._sums = forms.Sums(
            lazy_table(mesh.points.shape[1], 4),
            lazy_table(len(background.sparsity_columns), 2),
            lazy_table(len(mesh.cells), 2),
        )

    def assemble(self, omega: np.ndarray) -> CompiledSystem:
        cut_mesh = CutMesh(self._background, self._level_set(omega), self._box_facets)
        dof_map = number_unknowns(cut_mesh, self._sums)
        target_squared = self._add_inside_cells(cut_mesh, omega) if len(cut_mesh.inside) else 0.0
        for cut in cut_mesh.chunks(cut_mesh.cut):
            target_squared += self._add_cut_cells(cut_mesh, cut, omega)
        for pieces in cut_mesh.box_pieces():
            self._add_boundary(pieces, omega)
        pencil, (d, b) = gather(self._background, dof_map, self._sums)
        ordering_start = find_ordering_start(self._mesh.points, dof_map.vertices)
        hierarchy = Hierarchy(
            dof_map.vertices.view(np.int32), dof_map.cut_dofs, self._mesh.parents, ordering_start
        )
        return CompiledSystem(
            self._mesh, cut_mesh.phi, pencil, d, b, target_squared, hierarchy, cut_mesh, dof_map.numbers
        )

    def _add_inside_cells(self, cut_mesh: CutMesh, omega: np.ndarray) -> float:
        loads = self._integrals.inside_loads(cut_mesh, omega)
        material = self._integrals.inside_material(cut_mesh, omega)
        return forms.add_inside_cells(self._background, cut_mesh.inside, loads, material, self._sums)

    def _add_cut_cells(self, cut_mesh: CutMesh, cut: np.ndarray, omega: np.ndarray) -> float:
        """All three terms of one chunk, while its sums are in the cache."""
        background, pieces = self._background, cut_mesh.sub_cells(cut)
        loads, material = self._integrals.loads(pieces, omega).T, self._integrals.material(pieces, omega)
        target_squared = forms.add_pieces(background, pieces, loads, material, self._sums)
        self._add_boundary(cut_mesh.sub_facets(cut), omega)
        forms.add_ghost_penalty(
            background, cut, cut_mesh.masks, float(self._discretization.ghost_penalty), self._sums
        )
        return target_squared

    def _add_boundary(self, pieces: Simplices, omega: np.ndarray) -> None:
        settings, rule = self._discretization, simplex_rule(self._mesh.dimension - 1)
        penalties = (float(settings.nitsche), float(settings.neumann_penalty))
        data = self._integrals.on_boundary(pieces, omega)
        forms.add_boundary(self._background, pieces, rule, data, penalties, self._sums)
