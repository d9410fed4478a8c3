"""One sample's way through the kernels."""

import numpy as np

from parqmc.fem.compiled import forms
from parqmc.fem.compiled.background import build_background
from parqmc.fem.compiled.cut_mesh import CutMesh, Simplices, find_box_facets
from parqmc.fem.compiled.dof_map import find_tip, gather, number_unknowns
from parqmc.fem.compiled.integrals import Integrals
from parqmc.fem.compiled.rules import simplex_rule
from parqmc.fem.compiled.system import CompiledSystem
from parqmc.fem.compiled.tables import sparse_table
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
            sparse_table(mesh.points.shape[1], 4),
            sparse_table(len(background.link_ends), 2),
            sparse_table(len(mesh.cells), 2),
        )

    def assemble(self, omega: np.ndarray) -> CompiledSystem:
        domain = CutMesh(self._background, self._level_set(omega), self._box_facets)
        unknowns = number_unknowns(domain, self._sums)
        target_squared = self._add_whole_cells(domain, omega) if len(domain.whole) else 0.0
        for cut in domain.chunks(domain.cut):
            target_squared += self._add_cut_cells(domain, cut, omega)
        for pieces in domain.box_pieces():
            self._add_boundary(pieces, omega)
        pencil, (d, b) = gather(self._background, unknowns, self._sums)
        tip = find_tip(self._mesh.points, unknowns.vertices)
        hierarchy = Hierarchy(unknowns.vertices.view(np.int32), unknowns.interface, self._mesh.parents, tip)
        return CompiledSystem(
            self._mesh, domain.phi, pencil, d, b, target_squared, hierarchy, domain, unknowns.numbers
        )

    def _add_whole_cells(self, domain: CutMesh, omega: np.ndarray) -> float:
        loads, material = (
            self._integrals.whole_loads(domain, omega),
            self._integrals.whole_material(domain, omega),
        )
        return forms.add_whole_cells(self._background, domain.whole, loads, material, self._sums)

    def _add_cut_cells(self, domain: CutMesh, cut: np.ndarray, omega: np.ndarray) -> float:
        """All three terms of one chunk, while its sums are in the cache."""
        background, pieces = self._background, domain.inside(cut)
        loads, material = self._integrals.loads(pieces, omega).T, self._integrals.material(pieces, omega)
        target_squared = forms.add_pieces(background, pieces, loads, material, self._sums)
        self._add_boundary(domain.interface(cut), omega)
        forms.add_ghost_penalty(
            background, cut, domain.masks, float(self._discretization.ghost_penalty), self._sums
        )
        return target_squared

    def _add_boundary(self, pieces: Simplices, omega: np.ndarray) -> None:
        chosen, rule = self._discretization, simplex_rule(self._mesh.dimension - 1)
        penalties = (float(chosen.nitsche), float(chosen.neumann_penalty))
        data = self._integrals.on_boundary(pieces, omega)
        forms.add_boundary(self._background, pieces, rule, data, penalties, self._sums)
